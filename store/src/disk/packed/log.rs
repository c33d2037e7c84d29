//! The log's rows, a few to a value. Where one lies follows from its number, so it needs no
//! block index and is never merged.
//!
//! The last few entries are a *tail* in the manifest, so that a small batch need not wait for sled.
//! New entries go to sled before the manifest that counts them, so a kill can leave some past the
//! log's extent. Nothing reads those, and later entries replace them.
//!
//! Deleting an entry rewrites its value in place, atomically with the manifest. That starts a new
//! edition of the log, and the old value is first copied to each earlier edition that some view
//! still reads.

use std::{
    collections::{BTreeMap, HashMap},
    iter,
    ops::Range,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sled::IVec;

use super::{
    Change, Pair,
    block::{Block, BlockWriter},
    overflow,
    storage::{Access, BlockId, Series, Storage},
};
use crate::{
    Error, Result,
    disk::database::Writes,
    keys::{Parts, Seq},
};

/// About 3 KB.
const ENTRIES_PER_BLOCK: u64 = 8;
const MOST_TAIL_BYTES: usize = 16 << 10;
/// The most memory that one edition holds in values that were rewritten.
const MAX_KEPT_BYTES: usize = 256 << 20;

#[derive(Clone)]
pub(super) struct Log {
    pub extent: Extent,
    pub sums: Sums,
    /// The entries past the extent.
    pub tail: Block,
    edition: Arc<Edition>,
}

/// How far the log has come in sled.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Extent {
    pub last: Seq,
    /// Values below this have been reserved or written.
    reserved: u64,
}

/// Over all the log's values.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sums {
    pub bytes: u64,
    checksums: u64,
}

#[derive(Default)]
struct Edition {
    number: u64,
    earlier: Vec<Weak<Edition>>,
    kept: Mutex<Kept>,
}

/// Values as they were before a later edition rewrote them.
#[derive(Default)]
struct Kept {
    values: HashMap<u64, IVec>,
    bytes: usize,
}

impl Log {
    pub fn new(extent: Extent, sums: Sums, tail: Block) -> Self {
        Self { extent, sums, tail, edition: Arc::default() }
    }

    /// The last entry that it has had.
    pub fn last(&self) -> Seq {
        let in_tail = self.tail.rows().checked_sub(1).map(|row| seq_in(self.tail.key(row)));
        in_tail.and_then(Result::ok).unwrap_or(self.extent.last)
    }

    pub fn bytes(&self) -> u64 {
        self.sums.bytes + self.tail.bytes().len() as u64
    }

    pub fn get(&self, storage: &Storage, key: &[u8]) -> Result<Option<IVec>> {
        let seq = seq_in(key)?;
        if seq > self.extent.last {
            return Ok(self.tail.find(key).and_then(|row| self.tail.shared_value(row)));
        }
        let number = seq / ENTRIES_PER_BLOCK;
        let load = || {
            let stored = storage.get(Series::Log, number, Access::Jump);
            Block::new(self.in_this_edition(number, stored)?.unwrap_or_default())
        };
        let id = BlockId::Log { edition: self.edition.number, number };
        let is_full = number < self.extent.last / ENTRIES_PER_BLOCK;
        let block = match is_full {
            true => storage.cached(id, Access::Jump, load)?,
            false => load()?,
        };
        let Some(row) = block.find(key) else { return Ok(None) };
        overflow::entry(storage, &block, row).map(Some).or_else(|missing| {
            // A later edition may have deleted it.
            let kept = Block::new(self.in_this_edition(number, Err(missing))?.unwrap_or_default())?;
            Ok(kept.find(key).and_then(|row| kept.shared_value(row)))
        })
    }

    /// The entries from `first` on.
    pub fn rows(self, storage: Arc<Storage>, first: Seq) -> impl Iterator<Item = Result<Pair>> {
        let tail = self.tail.clone();
        let skipped = tail.count_before(|key| seq_in(key).is_ok_and(|seq| seq < first));
        let in_tail = (skipped..tail.rows()).filter_map(move |row| tail.pair(row));
        let in_sled = (first <= self.extent.last).then(|| self.rows_in_sled(storage, first));
        in_sled.into_iter().flatten().chain(in_tail.map(Ok))
    }

    fn rows_in_sled(self, storage: Arc<Storage>, first: Seq) -> impl Iterator<Item = Result<Pair>> {
        let last = self.extent.last;
        let mut numbers = self.numbers_from(first);
        let mut next_block = move || {
            let next = self.next_value(&storage, &mut numbers)?;
            next.map(|(_, value)| Block::new(value)).transpose()
        };
        let mut block = Block::default();
        let mut rows = 0..0;
        iter::from_fn(move || {
            loop {
                if let Some(pair) = rows.find_map(|row| block.pair(row)) {
                    return Some(Ok(pair));
                }
                block = match next_block().transpose()? {
                    Ok(next) => next,
                    Err(error) => return Some(Err(error)),
                };
                let before = |is_before: &dyn Fn(Seq) -> bool| {
                    block.count_before(|key| seq_in(key).is_ok_and(is_before))
                };
                rows = before(&|seq| seq < first)..before(&|seq| seq <= last);
            }
        })
    }

    /// Gives the values that must be written with the manifest: none if the changes only append.
    /// They must come in ascending order.
    pub fn write(&mut self, storage: &Storage, changes: &[Change<'_>]) -> Result<Writes> {
        let mut tail = BlockWriter::default();
        (0..self.tail.rows()).for_each(|row| tail.push(self.tail.key(row), self.tail.value(row)));
        for (key, value) in changes.iter().copied() {
            let fits = value.is_some_and(|value| tail.size() + value.len() <= MOST_TAIL_BYTES);
            if !fits || seq_in(key)? <= self.last() {
                return self.write_through(storage, changes);
            }
            tail.push(key, value);
        }
        self.tail = tail.take();
        Ok(Writes::new())
    }

    /// As [`Self::write`], and leaves no tail.
    pub fn write_through(&mut self, storage: &Storage, changes: &[Change<'_>]) -> Result<Writes> {
        let tail = std::mem::take(&mut self.tail);
        let mut all = Vec::from_iter((0..tail.rows()).map(|row| (tail.key(row), tail.value(row))));
        all.extend(changes);
        // The sort is stable, so the deletion of an entry of the tail comes after that entry.
        all.sort_by_key(|(key, _)| *key);
        let mut changes = all.into_iter().peekable();
        let mut writer = BlockWriter::default();
        let mut atomic = Writes::new();
        let first = changes.peek().map(|(first, _)| seq_in(first)).transpose()?;
        let is_rewrite = first.is_some_and(|first| first <= self.extent.last);
        if is_rewrite {
            self.edition = Arc::new(self.edition.next());
        }
        while let Some((first, _)) = changes.peek() {
            let number = seq_in(first)? / ENTRIES_PER_BLOCK;
            let is_new = number > self.extent.last / ENTRIES_PER_BLOCK;
            let old = if is_new { None } else { self.read(storage, number, Access::Jump)? };
            let old = self.within_extent(old.unwrap_or_default())?;
            self.clear_skipped(storage, number)?;
            if seq_in(first)? <= self.extent.last {
                self.edition.keep_for_earlier(number, old.bytes());
            }
            let mut rows: BTreeMap<_, _> =
                (0..old.rows()).map(|row| (old.key(row), old.value(row))).collect();
            let is_here = |key| seq_in(key).is_ok_and(|seq| seq / ENTRIES_PER_BLOCK == number);
            while let Some((key, value)) = changes.next_if(|(key, _)| is_here(key)) {
                self.extent.last = self.extent.last.max(seq_in(key)?);
                if let (Some(Some(deleted)), None) = (rows.insert(key, value), value) {
                    atomic.extend(overflow::deletion(key, deleted)?);
                }
            }
            rows.into_iter()
                .filter(|row| row.1.is_some())
                .for_each(|row| writer.push(row.0, row.1));
            if is_new {
                storage.reserve(Series::Log, number, u64::MAX, &mut self.extent.reserved)?;
            }
            let new = writer.take();
            self.sums.replace(number, old.bytes(), new.bytes());
            let new = overflow::split(storage, &new)?;
            match is_rewrite {
                true => atomic.push((Series::Log.key(number), Some(new))),
                false => storage.put(Series::Log.key(number), new)?,
            }
        }
        Ok(atomic)
    }

    /// A value without what a kill left in it.
    fn within_extent(&self, value: IVec) -> Result<Block> {
        let block = Block::new(value)?;
        let rows = block.count_before(|key| seq_in(key).is_ok_and(|seq| seq <= self.extent.last));
        if rows == block.rows() {
            return Ok(block);
        }
        let mut writer = BlockWriter::default();
        (0..rows).for_each(|row| writer.push(block.key(row), block.value(row)));
        Ok(writer.take())
    }

    /// Removes what a kill may have left between the log's end and its next value.
    fn clear_skipped(&self, storage: &Storage, next: u64) -> Result<()> {
        let mut skipped = self.extent.last.saturating_add(1) / ENTRIES_PER_BLOCK..next;
        while !skipped.is_empty()
            && let Some(number) = storage.first(Series::Log, skipped.clone())?
        {
            let stored = storage.get(Series::Log, number, Access::Step)?.unwrap_or_default();
            storage.put(Series::Log.key(number), self.within_extent(stored)?.bytes().clone())?;
            skipped.start = number + 1;
        }
        Ok(())
    }

    pub fn verify(&self, storage: &Storage) -> Result<()> {
        let mut numbers = self.numbers_from(0);
        let mut found = Sums::default();
        while let Some((number, value)) = self.next_value(storage, &mut numbers)? {
            found.replace(number, &[], self.within_extent(value)?.bytes());
        }
        match found == self.sums {
            true => Ok(()),
            false => Err(Error::damaged("its log does not match its checksum")),
        }
    }

    fn numbers_from(&self, first: Seq) -> Range<u64> {
        first / ENTRIES_PER_BLOCK..self.extent.last / ENTRIES_PER_BLOCK + 1
    }

    fn next_value(
        &self,
        storage: &Storage,
        numbers: &mut Range<u64>,
    ) -> Result<Option<(u64, IVec)>> {
        while let Some(number) = numbers.next() {
            if let Some(value) = self.read(storage, number, Access::Step)? {
                return Ok(Some((number, value)));
            }
            let next = storage.first(Series::Log, number..numbers.end)?;
            numbers.start = next.unwrap_or(numbers.end).max(number + 1);
        }
        Ok(None)
    }

    /// A value with its large entries.
    fn read(&self, storage: &Storage, number: u64, access: Access) -> Result<Option<IVec>> {
        let stored = storage.get(Series::Log, number, access)?;
        self.in_this_edition(number, stored.map(|it| overflow::join(storage, it)).transpose())
    }

    /// sled is read before the kept values, so any rewrite that sled showed is already among them.
    fn in_this_edition(&self, number: u64, latest: Result<Option<IVec>>) -> Result<Option<IVec>> {
        let kept = self.edition.kept.lock();
        match kept.bytes > MAX_KEPT_BYTES {
            true => Err(Error::Outrun),
            false => kept.values.get(&number).map_or(latest, |kept| Ok(Some(kept.clone()))),
        }
    }
}

impl Sums {
    fn replace(&mut self, number: u64, old: &[u8], new: &[u8]) {
        // Nothing for an empty value, and another sum in another place.
        let checksum = |value| u64::from(crc32fast::hash(value)).wrapping_mul(2 * number + 1);
        self.checksums = self.checksums.wrapping_sub(checksum(old)).wrapping_add(checksum(new));
        self.bytes = (self.bytes + new.len() as u64).saturating_sub(old.len() as u64);
    }
}

impl Edition {
    fn next(self: &Arc<Self>) -> Self {
        let read = self.earlier.iter().filter(|edition| edition.strong_count() > 0).cloned();
        let earlier = read.chain([Arc::downgrade(self)]).collect();
        Self { number: self.number + 1, earlier, kept: Mutex::default() }
    }

    fn keep_for_earlier(&self, number: u64, value: &IVec) {
        for edition in self.earlier.iter().filter_map(Weak::upgrade) {
            let mut kept = edition.kept.lock();
            if !kept.values.contains_key(&number) {
                kept.bytes += value.len();
                kept.values.insert(number, value.clone());
            }
            if kept.bytes > MAX_KEPT_BYTES {
                kept.values = HashMap::new();
            }
        }
    }
}

pub(super) fn seq_in(key: &[u8]) -> Result<Seq> {
    Parts(key.get(1..).unwrap_or_default()).number()
}
