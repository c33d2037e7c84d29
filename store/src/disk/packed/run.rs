//! Sorted rows that never change. Its values in sled are its blocks, then its fences, then its
//! filter. The last two stay in memory.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use sled::IVec;

use super::{
    block::{Block, BlockWriter},
    filter::{Filter, FilterWriter, Stem},
    shelf::{Access, Series, Shelf},
};
use crate::{Error, Result};

/// sled reads eight values at a time, and keeps several hundred bytes in memory for each eight.
const BLOCK_BYTES: usize = 4096;
/// Every scan that meets a deletion pays for it, so runs that have many are merged sooner.
const DELETION_WEIGHT: usize = 256;
/// A paused writer keeps its fences and filter so far in the values from this one on.
const SAVED_AT: u64 = 1 << 62;

pub(super) struct Run {
    pub shape: Shape,
    /// The first key of each block.
    pub fences: Block,
    filter: Filter,
}

/// What the manifest says of a run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Shape {
    pub id: u64,
    pub blocks: u64,
    fence_parts: u64,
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
    shape: Shape,
    block: BlockWriter,
    fences: BlockWriter,
    filter: FilterWriter,
    paused: Paused,
}

/// How far a [`RunWriter`] had come when it was last paused.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Paused {
    pub shape: Shape,
    saved_values: u64,
}

/// A run whose blocks are all written, but not yet all its fences and filter.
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
    pub fn load(shelf: &Shelf, shape: Shape) -> Result<Self> {
        let joined = |numbers: Range<u64>| Block::new(shelf.joined(shape.id, numbers)?.into());
        let filter_at = shape.blocks + shape.fence_parts;
        let fences = joined(shape.blocks..filter_at)?;
        let filter = Filter::decode(&joined(filter_at..filter_at + shape.filter_parts)?)?;
        Ok(Self { shape, fences, filter })
    }

    /// Fails unless every block can be read, and is the one that its fence names.
    pub fn verify(&self, shelf: &Shelf) -> Result<()> {
        for number in 0..self.fences.rows() {
            let block = shelf.block(self.shape.id, number as u64, Access::Step)?;
            if block.rows() == 0 || block.key(0) != self.fences.key(number) {
                return Err(Error::damaged("a block of rows is out of place"));
            }
        }
        Ok(())
    }

    /// False if it surely has no key under `prefix`, whose stem is given if it has one.
    pub fn may_have(&self, prefix: &[u8], stem: Option<&Stem>) -> bool {
        let has_table = |tag: &u8| self.shape.tags[usize::from(tag / 8)] & 1 << (tag % 8) != 0;
        prefix.first().is_none_or(has_table) && stem.is_none_or(|stem| self.filter.may_have(stem))
    }

    /// What the run says of `key`, if anything: a value, or that it is deleted.
    pub fn get(&self, shelf: &Shelf, key: &[u8], stem: &Stem) -> Result<Option<Option<IVec>>> {
        let number = self.may_have(key, Some(stem)).then(|| self.fences.last_up_to(key)).flatten();
        let Some(number) = number else { return Ok(None) };
        let block = shelf.block(self.shape.id, number as u64, Access::Jump)?;
        Ok(block.find(key).map(|row| block.shared_value(row)))
    }

    /// How soon it is merged. All small runs are alike.
    pub fn weight(&self) -> usize {
        (self.shape.bytes + DELETION_WEIGHT * self.shape.deletions).max(BLOCK_BYTES)
    }
}

/// The value of `key` in `runs`, the oldest first.
pub(super) fn get(shelf: &Shelf, runs: &[Arc<Run>], key: &[u8]) -> Result<Option<IVec>> {
    let stem = Stem::of_key(key);
    let newest = runs.iter().rev().find_map(|run| run.get(shelf, key, &stem).transpose());
    Ok(newest.transpose()?.flatten())
}

/// What a row adds to [`Shape::bytes`].
pub(super) fn row_bytes(key: &[u8], value: Option<&[u8]>) -> usize {
    key.len() + value.map_or(0, <[u8]>::len)
}

impl RunWriter {
    pub fn new(id: u64, expected_bytes: usize) -> Self {
        // Fences, filter and the rows' ends add about a quarter.
        let expected = (expected_bytes / BLOCK_BYTES * 5 / 4) as u64;
        Self {
            slots: Slots { series: Series::Run(id), next: 0, reserved: 0, expected },
            shape: Shape { id, ..Shape::default() },
            block: BlockWriter::default(),
            fences: BlockWriter::default(),
            filter: FilterWriter::default(),
            paused: Paused { shape: Shape { id, ..Shape::default() }, saved_values: 0 },
        }
    }

    /// Goes on from a pause, and gives the last key that was taken before it.
    pub fn resume(shelf: &Shelf, paused: Paused, expected_bytes: usize) -> Result<(Self, Vec<u8>)> {
        let Paused { shape, saved_values } = paused;
        let mut writer = Self { shape, paused, ..Self::new(shape.id, expected_bytes) };
        writer.slots.next = shape.blocks;
        let saved = shelf.joined(shape.id, SAVED_AT..SAVED_AT + saved_values)?;
        let mut rest = &saved[..];
        while !rest.is_empty() {
            let (fences, filter): (Vec<&[u8]>, &[u8]);
            ((fences, filter), rest) = postcard::take_from_bytes(rest).map_err(Error::damaged)?;
            fences.into_iter().for_each(|key| writer.fences.push(key, Some(&[])));
            writer.filter.restore(&Block::new(filter.into())?)?;
        }
        let last = shelf.block(shape.id, shape.blocks.saturating_sub(1), Access::Step)?;
        let last_key = last.rows().checked_sub(1).map(|row| last.key(row).to_vec());
        Ok((writer, last_key.unwrap_or_default()))
    }

    /// Writes what is only in memory, which is in proportion to the rows since the last pause.
    pub fn pause(&mut self, shelf: &Shelf) -> Result<()> {
        self.close_block(shelf)?;
        let fences: Vec<_> = self.fences.keys_from(self.paused.shape.blocks as usize).collect();
        if fences.is_empty() {
            return Ok(());
        }
        let filter = self.filter.save();
        let saved = postcard::to_stdvec(&(fences, &filter.bytes()[..])).map_err(Error::damaged)?;
        for part in saved.chunks(BLOCK_BYTES) {
            shelf.put(self.slots.series.key(SAVED_AT + self.paused.saved_values), part.into())?;
            self.paused.saved_values += 1;
        }
        self.paused.shape = Shape { blocks: self.slots.next, ..self.shape };
        Ok(())
    }

    /// `None` if there is nothing to go on from.
    pub fn paused(&self) -> Option<Paused> {
        (self.paused.shape.blocks > 0).then_some(self.paused)
    }

    pub fn push(&mut self, shelf: &Shelf, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let bytes = row_bytes(key, value);
        if self.block.size() + bytes > BLOCK_BYTES {
            self.close_block(shelf)?;
        }
        if self.block.size() == 0 {
            self.fences.push(key, Some(&[]));
        }
        self.block.push(key, value);
        self.filter.add(key);
        if let Some(tag) = key.first() {
            self.shape.tags[usize::from(tag / 8)] |= 1 << (tag % 8);
        }
        self.shape.bytes += bytes;
        self.shape.deletions += usize::from(value.is_none());
        Ok(())
    }

    /// As [`Self::push`], but leaves out the deletion of a row that `older` does not have.
    pub fn push_over(
        &mut self,
        shelf: &Shelf,
        older: &[Arc<Run>],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        if value.is_some() || get(shelf, older, key)?.is_some() {
            self.push(shelf, key, value)?;
        }
        Ok(())
    }

    /// `None` if it has no rows.
    pub fn finish(self, shelf: &Shelf) -> Result<Option<Arc<Run>>> {
        let mut sealing = self.seal(shelf)?;
        sealing.advance(shelf, &mut { usize::MAX })?;
        Ok(sealing.run())
    }

    pub fn seal(mut self, shelf: &Shelf) -> Result<Sealing> {
        self.close_block(shelf)?;
        let (fences, filter) = (self.fences.take(), self.filter.finish());
        let mut parts: VecDeque<_> = parts_of(&fences).collect();
        let (blocks, fence_parts) = (self.slots.next, parts.len() as u64);
        parts.extend(parts_of(&filter.encode()));
        let filter_parts = parts.len() as u64 - fence_parts;
        let shape = Shape { blocks, fence_parts, filter_parts, ..self.shape };
        Ok(Sealing { slots: self.slots, parts, run: Arc::new(Run { shape, fences, filter }) })
    }

    fn close_block(&mut self, shelf: &Shelf) -> Result<()> {
        match self.block.size() {
            0 => Ok(()),
            _ => self.slots.append(shelf, self.block.take().bytes().clone()),
        }
    }
}

impl Sealing {
    /// Writes up to about `budget` bytes, and says whether the run is whole.
    pub fn advance(&mut self, shelf: &Shelf, budget: &mut usize) -> Result<bool> {
        while self.run.shape.blocks > 0
            && let Some(part) = self.parts.pop_front_if(|_| *budget > 0)
        {
            *budget = budget.saturating_sub(part.len());
            self.slots.append(shelf, part[..].into())?;
        }
        Ok(self.run.shape.blocks == 0 || self.parts.is_empty())
    }

    /// `None` if it has no rows.
    pub fn run(&self) -> Option<Arc<Run>> {
        (self.run.shape.blocks > 0).then(|| self.run.clone())
    }
}

impl Slots {
    fn append(&mut self, shelf: &Shelf, value: IVec) -> Result<()> {
        shelf.reserve(self.series, self.next, self.expected, &mut self.reserved)?;
        shelf.put(self.series.key(self.next), value)?;
        self.next += 1;
        Ok(())
    }
}

fn parts_of(block: &Block) -> impl Iterator<Item = IVec> + use<> {
    let (bytes, length) = (block.bytes().clone(), block.bytes().len());
    (0..length).step_by(BLOCK_BYTES).map(move |at| bytes.subslice(at, BLOCK_BYTES.min(length - at)))
}
