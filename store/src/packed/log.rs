//! The log's rows, a few to a value. Where one lies follows from its number, so it needs no fence
//! and is never merged.

use std::{collections::BTreeMap, iter, sync::Arc};

use sled::IVec;

use super::{
    Pair,
    block::{Block, BlockWriter},
    shelf::{Access, Place, Series, Shelf},
};
use crate::{
    Result,
    keys::{Parts, Seq},
};

/// About 3 KB.
const ENTRIES_PER_BLOCK: u64 = 8;

/// How far the log has come.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Log {
    last: Seq,
    /// Values below this have been reserved or written.
    reserved: u64,
    /// Grows when a full value is rewritten, so that no cached copy of it is found again.
    #[serde(skip)]
    edition: u64,
}

impl Log {
    pub fn get(self, shelf: &Shelf, key: &[u8]) -> Result<Option<IVec>> {
        let seq = seq_in(key)?;
        if seq > self.last {
            return Ok(None);
        }
        let number = seq / ENTRIES_PER_BLOCK;
        let load = || Ok(shelf.get(Series::Log, number, Access::Jump)?.unwrap_or_default());
        let block = match self.is_full(number) {
            true => {
                shelf.cached(Place::Log { edition: self.edition, number }, Access::Jump, load)?
            }
            false => Block::new(load()?)?,
        };
        Ok(block.find(key).and_then(|row| block.shared_value(row)))
    }

    /// The entries from `first` on.
    pub fn rows(self, shelf: Arc<Shelf>, first: Seq) -> impl Iterator<Item = Result<Pair>> {
        let mut numbers = first / ENTRIES_PER_BLOCK..self.last / ENTRIES_PER_BLOCK + 1;
        let mut next_block = move || {
            while let Some(number) = numbers.next() {
                match read(&shelf, number, Access::Step)? {
                    None => {
                        let next = shelf.first(Series::Log, number..numbers.end)?;
                        numbers.start = next.unwrap_or(numbers.end).max(number + 1);
                    }
                    block => return Ok(block),
                }
            }
            Ok(None)
        };
        let (mut block, mut rows) = (Block::default(), 0..0);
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
                rows = before(&|seq| seq < first)..before(&|seq| seq <= self.last);
            }
        })
    }

    /// Gives `put` each value that the changes alter. They must come in ascending order.
    pub fn write<'a>(
        &mut self,
        shelf: &Shelf,
        changes: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>,
        mut put: impl FnMut(IVec, IVec) -> Result<()>,
    ) -> Result<()> {
        let (mut changes, mut writer) = (changes.peekable(), BlockWriter::default());
        while let Some((first, _)) = changes.peek() {
            let number = seq_in(first)? / ENTRIES_PER_BLOCK;
            let is_new = number > self.last / ENTRIES_PER_BLOCK;
            self.edition += u64::from(self.is_full(number));
            let old = if is_new { None } else { read(shelf, number, Access::Jump)? };
            let old = old.unwrap_or_default();
            let mut rows: BTreeMap<_, _> =
                (0..old.rows()).map(|row| (old.key(row), old.value(row))).collect();
            let is_here = |key| seq_in(key).is_ok_and(|seq| seq / ENTRIES_PER_BLOCK == number);
            while let Some((key, value)) = changes.next_if(|(key, _)| is_here(key)) {
                self.last = self.last.max(seq_in(key)?);
                rows.insert(key, value);
            }
            rows.into_iter()
                .filter(|row| row.1.is_some())
                .for_each(|row| writer.push(row.0, row.1));
            if is_new {
                shelf.reserve(Series::Log, number, u64::MAX, &mut self.reserved)?;
            }
            put(Series::Log.key(number), writer.take().bytes().clone())?;
        }
        Ok(())
    }

    fn is_full(self, number: u64) -> bool {
        number < self.last / ENTRIES_PER_BLOCK
    }
}

fn read(shelf: &Shelf, number: u64, access: Access) -> Result<Option<Block>> {
    shelf.get(Series::Log, number, access)?.map(Block::new).transpose()
}

pub(super) fn seq_in(key: &[u8]) -> Result<Seq> {
    Parts(key.get(1..).unwrap_or_default()).number()
}
