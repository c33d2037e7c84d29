//! A run: sorted rows that never change. In sled it is its blocks, then its block index, then its
//! Bloom filter. The last two stay in memory.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use sled::IVec;

use super::{
    block::{Block, BlockWriter},
    filter::{Filter, FilterWriter, Probe},
    storage::{Access, Series, Storage},
};
use crate::{Error, Result, keys::Table};

/// sled reads eight values at a time, and keeps several hundred bytes in memory for each eight.
pub(super) const BLOCK_BYTES: usize = 4096;
/// Every scan that meets a deletion pays for it, so runs that have many are merged sooner.
const DELETION_WEIGHT: usize = 256;
/// A paused writer keeps its index and filter so far in the values from this one on.
const SAVED_AT: u64 = 1 << 62;

pub(super) struct Run {
    pub meta: RunMeta,
    /// The first key of each block.
    pub index: Block,
    filter: Filter,
}

/// What the manifest says of a run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct RunMeta {
    pub id: u64,
    pub blocks: u64,
    index_parts: u64,
    filter_parts: u64,
    /// The size of its keys and values.
    pub bytes: usize,
    deletions: usize,
    /// A bit for each table that it has rows of. Most tables are empty in most runs.
    tags: [u8; 32],
}

/// Takes rows in ascending order.
pub(super) struct RunWriter {
    slots: Slots,
    meta: RunMeta,
    block: BlockWriter,
    index: BlockWriter,
    filter: FilterWriter,
    paused: Paused,
}

/// How far a [`RunWriter`] had come when it was last paused.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Paused {
    pub meta: RunMeta,
    saved_values: u64,
}

/// A run whose blocks are all written, but not yet all its index and filter.
pub(super) struct Sealing {
    slots: Slots,
    parts: VecDeque<IVec>,
    run: Arc<Run>,
}

/// Where a run's next value goes.
struct Slots {
    series: Series,
    next: u64,
    reserved: u64,
    expected: u64,
}

impl Run {
    pub fn load(storage: &Storage, meta: RunMeta) -> Result<Self> {
        let joined = |numbers: Range<u64>| Block::new(storage.joined(meta.id, numbers)?.into());
        let filter_at = meta.blocks + meta.index_parts;
        let index = joined(meta.blocks..filter_at)?;
        let filter = Filter::decode(&joined(filter_at..filter_at + meta.filter_parts)?)?;
        Ok(Self { meta, index, filter })
    }

    /// Fails unless every block can be read, and is the one that the index names.
    pub fn verify(&self, storage: &Storage) -> Result<()> {
        for number in 0..self.index.rows() {
            let block = storage.block(self.meta.id, number as u64, Access::Step)?;
            if block.rows() == 0 || block.key(0) != self.index.key(number) {
                return Err(Error::damaged("a block of rows is out of place"));
            }
        }
        Ok(())
    }

    /// False if it surely has no key under `prefix`. A short prefix has no probe.
    pub fn may_have(&self, prefix: &[u8], probe: Option<&Probe>) -> bool {
        let has_table = |tag: &u8| self.meta.tags[usize::from(tag / 8)] & 1 << (tag % 8) != 0;
        prefix.first().is_none_or(has_table)
            && probe.is_none_or(|probe| self.filter.may_have(probe))
    }

    /// What the run says of `key`, if anything: a value, or that it is deleted.
    pub fn get(
        &self,
        storage: &Storage,
        key: &[u8],
        probe: &Probe,
    ) -> Result<Option<Option<IVec>>> {
        let number = self.may_have(key, Some(probe)).then(|| self.index.last_up_to(key)).flatten();
        let Some(number) = number else { return Ok(None) };
        let block = storage.block(self.meta.id, number as u64, Access::Jump)?;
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
    let newest = runs.iter().rev().find_map(|run| run.get(storage, key, &probe).transpose());
    Ok(newest.transpose()?.flatten())
}

/// What a row adds to [`RunMeta::bytes`].
pub(super) fn row_bytes(key: &[u8], value: Option<&[u8]>) -> usize {
    key.len() + value.map_or(0, <[u8]>::len)
}

impl RunWriter {
    pub fn new(id: u64, expected_bytes: usize) -> Self {
        // The index, the filter and the rows' ends add about a quarter.
        let expected = (expected_bytes / BLOCK_BYTES * 5 / 4) as u64;
        Self {
            slots: Slots { series: Series::Run(id), next: 0, reserved: 0, expected },
            meta: RunMeta { id, ..RunMeta::default() },
            block: BlockWriter::default(),
            index: BlockWriter::default(),
            filter: FilterWriter::default(),
            paused: Paused { meta: RunMeta { id, ..RunMeta::default() }, saved_values: 0 },
        }
    }

    /// Goes on from a pause, and gives the last key that was taken before it.
    pub fn resume(
        storage: &Storage,
        paused: Paused,
        expected_bytes: usize,
    ) -> Result<(Self, Vec<u8>)> {
        let Paused { meta, saved_values } = paused;
        let mut writer = Self { meta, paused, ..Self::new(meta.id, expected_bytes) };
        writer.slots.next = meta.blocks;
        let saved = storage.joined(meta.id, SAVED_AT..SAVED_AT + saved_values)?;
        let mut rest = &saved[..];
        while !rest.is_empty() {
            let (index, filter): (Vec<&[u8]>, &[u8]);
            ((index, filter), rest) = postcard::take_from_bytes(rest).map_err(Error::damaged)?;
            index.into_iter().for_each(|key| writer.index.push(key, Some(&[])));
            writer.filter.restore(&Block::new(filter.into())?)?;
        }
        let last = storage.block(meta.id, meta.blocks.saturating_sub(1), Access::Step)?;
        let last_key = last.rows().checked_sub(1).map(|row| last.key(row).to_vec());
        Ok((writer, last_key.unwrap_or_default()))
    }

    /// Writes what is only in memory, which is in proportion to the rows since the last pause.
    pub fn pause(&mut self, storage: &Storage) -> Result<()> {
        self.close_block(storage)?;
        let index: Vec<_> = self.index.keys_from(self.paused.meta.blocks as usize).collect();
        if index.is_empty() {
            return Ok(());
        }
        let filter = self.filter.save();
        let saved = postcard::to_stdvec(&(index, &filter.bytes()[..])).map_err(Error::damaged)?;
        for part in saved.chunks(BLOCK_BYTES) {
            storage.put(self.slots.series.key(SAVED_AT + self.paused.saved_values), part.into())?;
            self.paused.saved_values += 1;
        }
        self.paused.meta = RunMeta { blocks: self.slots.next, ..self.meta };
        Ok(())
    }

    /// `None` if there is nothing to go on from.
    pub fn paused(&self) -> Option<Paused> {
        (self.paused.meta.blocks > 0).then_some(self.paused)
    }

    pub fn push(&mut self, storage: &Storage, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let bytes = row_bytes(key, value);
        if self.block.size() + bytes > BLOCK_BYTES {
            self.close_block(storage)?;
        }
        if self.block.size() == 0 {
            self.index.push(key, Some(&[]));
        }
        self.block.push(key, value);
        self.filter.add(key);
        if let Some(tag) = key.first() {
            self.meta.tags[usize::from(tag / 8)] |= 1 << (tag % 8);
        }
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
    pub fn finish(self, storage: &Storage) -> Result<Option<Arc<Run>>> {
        let mut sealing = self.seal(storage)?;
        sealing.advance(storage, &mut { usize::MAX })?;
        Ok(sealing.run())
    }

    pub fn seal(mut self, storage: &Storage) -> Result<Sealing> {
        self.close_block(storage)?;
        let index = self.index.take();
        let filter = self.filter.finish();
        let mut parts: VecDeque<_> = parts_of(&index).collect();
        let blocks = self.slots.next;
        let index_parts = parts.len() as u64;
        parts.extend(parts_of(&filter.encode()));
        let filter_parts = parts.len() as u64 - index_parts;
        let meta = RunMeta { blocks, index_parts, filter_parts, ..self.meta };
        Ok(Sealing { slots: self.slots, parts, run: Arc::new(Run { meta, index, filter }) })
    }

    fn close_block(&mut self, storage: &Storage) -> Result<()> {
        if self.block.size() == 0 {
            return Ok(());
        }
        let block = self.block.take();
        // Or each merge would have the writer read these from sled again, a page for each.
        if Table::of(block.key(0)).is_some_and(Table::is_hot) {
            storage.warm(self.meta.id, self.slots.next, block.clone());
        }
        self.slots.append(storage, block.bytes().clone())
    }
}

impl Sealing {
    /// Writes up to about `budget` bytes, and says whether the run is whole.
    pub fn advance(&mut self, storage: &Storage, budget: &mut usize) -> Result<bool> {
        while self.run.meta.blocks > 0
            && let Some(part) = self.parts.pop_front_if(|_| *budget > 0)
        {
            *budget = budget.saturating_sub(part.len());
            self.slots.append(storage, part[..].into())?;
        }
        Ok(self.run.meta.blocks == 0 || self.parts.is_empty())
    }

    /// `None` if it has no rows.
    pub fn run(&self) -> Option<Arc<Run>> {
        (self.run.meta.blocks > 0).then(|| self.run.clone())
    }
}

impl Slots {
    fn append(&mut self, storage: &Storage, value: IVec) -> Result<()> {
        storage.reserve(self.series, self.next, self.expected, &mut self.reserved)?;
        storage.put(self.series.key(self.next), value)?;
        self.next += 1;
        Ok(())
    }
}

fn parts_of(block: &Block) -> impl Iterator<Item = IVec> + use<> {
    let bytes = block.bytes().clone();
    let length = block.bytes().len();
    (0..length).step_by(BLOCK_BYTES).map(move |at| bytes.subslice(at, BLOCK_BYTES.min(length - at)))
}
