//! A run: sorted rows that never change. Its file has its blocks, then its block index, then its
//! Bloom filter. The last two stay in memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sled::IVec;

use super::{
    block::{Block, BlockWriter},
    filter::{Filter, FilterWriter, Probe},
    run_file::{FileWriter, RunFile, Span},
    storage::{Access, BlockId, Storage},
};
use crate::{Error, Result};

pub(super) const BLOCK_BYTES: usize = 4096;
/// A run of up to this many blocks stays in memory, and keeps no file open.
const MOST_HELD_BLOCKS: usize = 16;
/// Every scan that meets a deletion pays for it, so runs that have many are merged sooner.
const DELETION_WEIGHT: usize = 256;

pub(super) struct Run {
    pub meta: RunMeta,
    /// The first key of each block, and its span.
    pub index: Block,
    filter: Filter,
    blocks: Blocks,
}

enum Blocks {
    Held(Vec<Block>),
    InFile(RunFile),
}

/// What the manifest says of a run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct RunMeta {
    pub id: u64,
    index: Span,
    filter: Span,
    /// The size of its keys and values.
    pub bytes: usize,
    deletions: usize,
    pub tags: Tags,
}

/// A bit for each table that has rows. Most tables are empty in most runs.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tags([u64; 4]);

/// Takes rows in ascending order.
pub(super) struct RunWriter {
    meta: RunMeta,
    /// None before the first block, and in a store that has no files.
    file: Option<FileWriter>,
    /// Its blocks, unless they are too many.
    held: Option<Vec<Block>>,
    block: BlockWriter,
    index: BlockWriter,
    filter: FilterWriter,
}

impl Tags {
    pub fn has(&self, tag: u8) -> bool {
        self.0[usize::from(tag / 64)] & 1 << (tag % 64) != 0
    }

    fn add(&mut self, tag: u8) {
        self.0[usize::from(tag / 64)] |= 1 << (tag % 64);
    }
}

impl RunMeta {
    pub fn file_bytes(&self) -> u64 {
        self.filter.end()
    }
}

impl Run {
    pub fn load(storage: &Storage, meta: RunMeta) -> Result<Self> {
        let folder = storage.runs.as_ref().ok_or_else(|| Error::damaged("no folder of runs"))?;
        let file = folder.open(meta.id)?;
        let index = file.read(meta.index)?;
        let filter = Filter::decode(&file.read(meta.filter)?)?;
        let blocks = match index.rows() {
            count @ ..=MOST_HELD_BLOCKS => {
                let blocks = (0..count).map(|number| file.read(span_in(&index, number)?));
                Blocks::Held(blocks.collect::<Result<_>>()?)
            }
            _ => Blocks::InFile(file),
        };
        Ok(Self { meta, index, filter, blocks })
    }

    /// Fails unless every block can be read.
    pub fn verify(&self, storage: &Storage) -> Result<()> {
        (0..self.index.rows()).try_for_each(|at| self.block(storage, at, Access::Step).map(drop))
    }

    /// One of the blocks that the index names.
    pub fn block(&self, storage: &Storage, number: usize, access: Access) -> Result<Block> {
        match &self.blocks {
            Blocks::Held(blocks) => Ok(blocks[number].clone()),
            Blocks::InFile(file) => {
                storage.cached(BlockId::Run { id: self.meta.id, number }, access, || {
                    let block = file.read(span_in(&self.index, number)?);
                    block.inspect_err(|_| storage.database.distrust())
                })
            }
        }
    }

    /// False if it surely has no key with the probe's prefix.
    pub fn may_have(&self, probe: &Probe) -> bool {
        self.meta.tags.has(probe.tag()) && self.filter.may_have(probe)
    }

    /// What the run says of `key`, if anything: a value, or that it is deleted.
    fn get(&self, storage: &Storage, key: &[u8]) -> Result<Option<Option<IVec>>> {
        let Some(number) = self.index.last_up_to(key) else { return Ok(None) };
        let block = self.block(storage, number, Access::Jump)?;
        Ok(block.find(key).map(|row| block.shared_value(row)))
    }

    /// How soon it is merged. All small runs are alike.
    pub fn weight(&self) -> usize {
        (self.meta.bytes + DELETION_WEIGHT * self.meta.deletions).max(BLOCK_BYTES)
    }
}

/// The value of `key` in `runs`, the oldest first.
pub(super) fn get(storage: &Storage, runs: &[Arc<Run>], key: &[u8]) -> Result<Option<IVec>> {
    let probe = Probe::of_key(key);
    for run in runs.iter().rev().filter(|run| run.may_have(&probe)) {
        if let Some(value) = run.get(storage, key)? {
            return Ok(value);
        }
    }
    Ok(None)
}

/// What a row adds to [`RunMeta::bytes`].
pub(super) fn row_bytes(key: &[u8], value: Option<&[u8]>) -> usize {
    key.len() + value.map_or(0, <[u8]>::len)
}

fn span_in(index: &Block, number: usize) -> Result<Span> {
    Span::decode(index.value(number).unwrap_or_default())
}

impl RunWriter {
    pub fn new(id: u64) -> Self {
        Self {
            meta: RunMeta { id, ..RunMeta::default() },
            file: None,
            held: Some(Vec::new()),
            block: BlockWriter::default(),
            index: BlockWriter::default(),
            filter: FilterWriter::default(),
        }
    }

    /// Goes on with a run that nobody reads yet, in place of its index and filter.
    pub fn extending(storage: &Storage, run: Run) -> Result<Self> {
        let Run { meta, index, filter, blocks } = run;
        let file = storage.runs.as_ref().map(|runs| runs.write_from(meta.id, meta.index.start));
        let held = match blocks {
            Blocks::Held(blocks) => Some(blocks),
            Blocks::InFile(_) => None,
        };
        let mut writer =
            Self { meta, file: file.transpose()?, held, filter: filter.into(), ..Self::new(0) };
        (0..index.rows()).for_each(|row| writer.index.push(index.key(row), index.value(row)));
        Ok(writer)
    }

    pub fn push(&mut self, storage: &Storage, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let bytes = row_bytes(key, value);
        if self.block.size() + bytes > BLOCK_BYTES {
            self.close_block(storage)?;
        }
        self.block.push(key, value);
        self.filter.add(key);
        self.meta.tags.add(key.first().copied().unwrap_or_default());
        self.meta.bytes += bytes;
        self.meta.deletions += usize::from(value.is_none());
        Ok(())
    }

    /// As [`Self::push`], but leaves out the deletion of a row that `older` does not have.
    pub fn push_over(
        &mut self,
        storage: &Storage,
        older: &[Arc<Run>],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        if value.is_some() || get(storage, older, key)?.is_some() {
            self.push(storage, key, value)?;
        }
        Ok(())
    }

    /// `None` if it has no rows.
    pub fn finish(mut self, storage: &Storage) -> Result<Option<Arc<Run>>> {
        self.close_block(storage)?;
        let Self { mut meta, file, held, mut index, filter, .. } = self;
        let (index, filter) = (index.take(), filter.finish());
        let mut in_file = None;
        if let Some(mut file) = file {
            meta.index = file.append(index.bytes())?;
            meta.filter = file.append(filter.encode().seal())?;
            in_file = Some(Blocks::InFile(file.finish()?));
        }
        let blocks = held.map(Blocks::Held).or(in_file).filter(|_| index.rows() > 0);
        Ok(blocks.map(|blocks| Arc::new(Run { meta, index, filter, blocks })))
    }

    fn close_block(&mut self, storage: &Storage) -> Result<()> {
        let Some(first_key) = self.block.first_key().map(<[u8]>::to_vec) else { return Ok(()) };
        if let (None, Some(runs)) = (&self.file, &storage.runs) {
            self.file = Some(runs.write_from(self.meta.id, 0)?);
        }
        let bytes = self.block.seal();
        let span = self.file.as_mut().map(|file| file.append(bytes)).transpose()?;
        self.index.push(&first_key, Some(&span.unwrap_or_default().encode()));
        self.held.take_if(|held| span.is_some() && held.len() == MOST_HELD_BLOCKS);
        if let Some(held) = &mut self.held {
            held.push(Block::new(bytes.into())?);
        }
        self.block.clear();
        Ok(())
    }
}
