//! Sorted rows in one string of bytes, which is searched without being decoded.
//!
//! It is each row's key and value; then for each row where those two end; then the number of rows.
//! Numbers are four bytes, big-endian. The top bit of a value's end marks a deletion. No bytes at
//! all are a block with no rows.

use std::ops::Range;

use sled::IVec;

use super::Pair;
use crate::{Error, Result};

const DELETED: u32 = 1 << 31;

#[derive(Clone, Default)]
pub(super) struct Block {
    bytes: IVec,
    rows: usize,
    /// Where the list of ends starts.
    ends_at: usize,
}

#[derive(Default)]
pub(super) struct BlockWriter {
    bytes: Vec<u8>,
    ends: Vec<[u8; 4]>,
}

impl Block {
    /// Checks every offset, so that no other method can go out of bounds.
    pub fn new(bytes: IVec) -> Result<Self> {
        let damaged = || Error::damaged("a block of rows cannot be read");
        let Some((rest, rows)) = bytes.split_last_chunk() else {
            return if bytes.is_empty() { Ok(Self::default()) } else { Err(damaged()) };
        };
        let rows = u32::from_be_bytes(*rows) as usize;
        let ends_at = rest.len().checked_sub(rows.saturating_mul(8)).ok_or_else(damaged)?;
        let block = Self { bytes, rows, ends_at };
        let ends = (0..2 * rows).map(|at| block.end(at));
        if ends.chain([ends_at]).is_sorted() { Ok(block) } else { Err(damaged()) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn bytes(&self) -> &IVec {
        &self.bytes
    }

    pub fn key(&self, row: usize) -> &[u8] {
        &self.bytes[self.key_span(row)]
    }

    /// `None` for a deletion.
    pub fn value(&self, row: usize) -> Option<&[u8]> {
        self.value_span(row).map(|span| &self.bytes[span])
    }

    /// The value, sharing the block's memory.
    pub fn shared_value(&self, row: usize) -> Option<IVec> {
        self.value_span(row).map(|span| self.bytes.subslice(span.start, span.len()))
    }

    pub fn pair(&self, row: usize) -> Option<Pair> {
        let key = self.key_span(row);
        Some((self.bytes.subslice(key.start, key.len()), self.shared_value(row)?))
    }

    /// How many rows come first and have keys that `is_before` accepts.
    pub fn count_before(&self, is_before: impl Fn(&[u8]) -> bool) -> usize {
        let (mut low, mut high) = (0, self.rows);
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.key(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }

    pub fn find(&self, key: &[u8]) -> Option<usize> {
        self.last_up_to(key).filter(|row| self.key(*row) == key)
    }

    /// The last row whose key is not greater than `key`.
    pub fn last_up_to(&self, key: &[u8]) -> Option<usize> {
        self.count_before(|held| held <= key).checked_sub(1)
    }

    fn key_span(&self, row: usize) -> Range<usize> {
        (2 * row).checked_sub(1).map_or(0, |before| self.end(before))..self.end(2 * row)
    }

    fn value_span(&self, row: usize) -> Option<Range<usize>> {
        let is_deleted = self.number(2 * row + 1) & DELETED != 0;
        (!is_deleted).then(|| self.end(2 * row)..self.end(2 * row + 1))
    }

    fn end(&self, at: usize) -> usize {
        (self.number(at) & !DELETED) as usize
    }

    fn number(&self, at: usize) -> u32 {
        u32::from_be_bytes(self.bytes[self.ends_at..].as_chunks().0[at])
    }
}

impl BlockWriter {
    /// Keys must come in ascending order.
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.bytes.extend_from_slice(key);
        self.ends.push((self.bytes.len() as u32).to_be_bytes());
        self.bytes.extend_from_slice(value.unwrap_or_default());
        let flag = if value.is_some() { 0 } else { DELETED };
        self.ends.push((self.bytes.len() as u32 | flag).to_be_bytes());
    }

    pub fn size(&self) -> usize {
        self.bytes.len() + 4 * self.ends.len()
    }

    /// Gives the rows so far, and starts again.
    pub fn take(&mut self) -> Block {
        let (rows, ends_at) = (self.ends.len() / 2, self.bytes.len());
        if rows > 0 {
            self.bytes.extend_from_slice(self.ends.as_flattened());
            self.bytes.extend((rows as u32).to_be_bytes());
        }
        let block = Block { bytes: self.bytes.as_slice().into(), rows, ends_at };
        self.bytes.clear();
        self.ends.clear();
        block
    }
}
