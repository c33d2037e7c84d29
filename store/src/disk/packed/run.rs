//! A run: sorted rows that never change. Its file has its blocks, then its block index, then its
//! Bloom filter. The last two stay in memory.

use std::{mem, sync::Arc};

use serde::{Deserialize, Serialize};
use sled::IVec;

use super::{
    block::{Block, BlockWriter},
    filter::{Filter, FilterWriter, Probe},
    run_file::{FileWriter, MOST_EMBEDDED_BYTES, RunFile, Span},
    storage::{Access, BlockId, Storage},
};
use crate::Result;

pub(super) const BLOCK_BYTES: usize = 4096;
/// For a row's ends and the allocator's header, so that a cached block takes no more than a page.
const SPARE_BYTES: usize = 32;
/// Every scan that meets a deletion pays for it, so runs that have many are merged sooner.
const DELETION_WEIGHT: usize = 256;

pub(super) struct Run {
    pub meta: RunMeta,
    /// The first key of each block, and its span.
    pub index: Block,
    filter: Filter,
    file: RunFile,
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
    file: FileWriter,
    block: BlockWriter,
    index: BlockWriter,
    filter: FilterWriter,
}

impl Tags {
    pub fn has(&self, tag: u8) -> bool {
        self.0[usize::from(tag / 64)] & 1 << (tag % 64) != 0
    }

    pub fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }

    fn add(&mut self, tag: u8) {
        self.0[usize::from(tag / 64)] |= 1 << (tag % 64);
    }
}

impl RunMeta {
    pub fn has_file(&self) -> bool {
        self.filter.end() > MOST_EMBEDDED_BYTES
    }
}

impl Run {
    /// If it has no file, its bytes are taken off the start of `embedded`.
    pub fn load(storage: &Storage, meta: RunMeta, embedded: &mut &[u8]) -> Result<Self> {
        let length = meta.filter.end();
        let file = match storage.runs.as_ref().filter(|_| meta.has_file()) {
            Some(folder) => folder.open(meta.id, length)?,
            None => RunFile::Held(embedded.split_off(..length as usize).unwrap_or_default().into()),
        };
        let index = file.read(meta.index)?;
        Ok(Self { meta, index, filter: Filter::decode(&file.read(meta.filter)?)?, file })
    }

    /// What the manifest must keep of it.
    pub fn embedded(&self) -> &[u8] {
        match &self.file {
            RunFile::Held(bytes) if !self.meta.has_file() => bytes,
            _ => &[],
        }
    }

    /// Fails unless every block can be read.
    pub fn verify(&self, storage: &Storage) -> Result<()> {
        (0..self.index.rows()).try_for_each(|at| self.block(storage, at, Access::Step).map(drop))
    }

    /// One of the blocks that the index names.
    pub fn block(&self, storage: &Storage, number: usize, access: Access) -> Result<Block> {
        let read = || {
            let span = Span::decode(self.index.value(number).unwrap_or_default())?;
            self.file.read(span).inspect_err(|_| storage.database.distrust())
        };
        match self.file {
            RunFile::Held(_) => read(),
            RunFile::Open(_) => {
                storage.cached(BlockId::Run { id: self.meta.id, number }, access, read)
            }
        }
    }

    pub fn uncache(&self, storage: &Storage) {
        (0..self.index.rows())
            .for_each(|number| storage.forget(BlockId::Run { id: self.meta.id, number }));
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

impl Drop for Run {
    fn drop(&mut self) {
        mem::replace(&mut self.file, RunFile::Held(IVec::default())).close();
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

impl RunWriter {
    pub fn new(storage: &Storage, id: u64) -> Self {
        Self {
            meta: RunMeta { id, ..RunMeta::default() },
            file: FileWriter::new(storage.runs.as_ref(), id),
            block: BlockWriter::default(),
            index: BlockWriter::default(),
            filter: FilterWriter::default(),
        }
    }

    /// Goes on with a run that nobody reads yet, in place of its index and filter.
    pub fn extending(storage: &Storage, mut run: Run) -> Self {
        let filter = mem::take(&mut run.filter).into();
        let Run { meta, index, file, .. } = &run;
        let mut writer = Self { meta: *meta, filter, ..Self::new(storage, meta.id) };
        writer.file.keep(file, meta.index.start);
        (0..index.rows()).for_each(|row| writer.index.push(index.key(row), index.value(row)));
        writer
    }

    pub fn id(&self) -> u64 {
        self.meta.id
    }

    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let bytes = row_bytes(key, value);
        if self.block.size() + bytes > BLOCK_BYTES - SPARE_BYTES {
            self.close_block()?;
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
            self.push(key, value)?;
        }
        Ok(())
    }

    /// `None` if it has no rows.
    pub fn finish(mut self) -> Result<Option<Arc<Run>>> {
        self.close_block()?;
        let Self { mut meta, mut file, mut index, filter, .. } = self;
        let (index, filter) = (index.take(), filter.finish());
        if index.rows() == 0 {
            return Ok(None);
        }
        meta.index = file.append(index.bytes())?;
        meta.filter = file.append(filter.encode().seal())?;
        Ok(Some(Arc::new(Run { meta, index, filter, file: file.finish()? })))
    }

    fn close_block(&mut self) -> Result<()> {
        let Some(first_key) = self.block.first_key().map(<[u8]>::to_vec) else { return Ok(()) };
        let span = self.file.append(self.block.seal())?;
        self.index.push(&first_key, Some(&span.encode()));
        self.block.clear();
        Ok(())
    }
}
