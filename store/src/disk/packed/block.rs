//! Sorted rows in one string of bytes, which is searched without being decoded.
//!
//! It is each row's key and value; then for each row where those two end; then the number of rows.
//! Numbers are big-endian: two bytes in a block under 32 KiB, and four in any other. The lowest bit of
//! an end marks a deletion, and the others are the offset. No bytes at all are a block with no rows.

use std::{cmp::Ordering, ops::Range};

use sled::IVec;

use super::{Change, Pair};
use crate::{Error, Result};

const DELETED: usize = 1;
const SMALL_BYTES: usize = 1 << 15;

#[derive(Clone, Default)]
pub(super) struct Block {
    bytes: IVec,
    rows: usize,
    /// Where the list of ends starts.
    ends_at: usize,
}

#[derive(Clone, Copy)]
struct Layout<'a> {
    bytes: &'a [u8],
    ends: &'a [u8],
    width: usize,
}

#[derive(Default)]
pub(super) struct BlockWriter {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Block {
    /// Checks every offset, so that no other method can go out of bounds.
    pub fn new(bytes: IVec) -> Result<Self> {
        let damaged = || Error::damaged("a block of rows cannot be read");
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let width = width_in(bytes.len());
        let rows_at = bytes.len().checked_sub(width).ok_or_else(damaged)?;
        let rows = Layout { bytes: &bytes, ends: &bytes[rows_at..], width }.number(0);
        let ends_at = rows_at.checked_sub(rows.saturating_mul(2 * width)).ok_or_else(damaged)?;
        let ends = &bytes[ends_at..rows_at];
        let is_sound = match width {
            2 => ascend_to(ends_at, ends, |end| u16::from_be_bytes(end).into()),
            _ => ascend_to(ends_at, ends, |end| u32::from_be_bytes(end) as usize),
        };
        if is_sound { Ok(Self { bytes, rows, ends_at }) } else { Err(damaged()) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn bytes(&self) -> &IVec {
        &self.bytes
    }

    pub fn key(&self, row: usize) -> &[u8] {
        self.layout().key(row)
    }

    /// `None` for a deletion.
    pub fn value(&self, row: usize) -> Option<&[u8]> {
        self.change(row).1
    }

    pub fn change(&self, row: usize) -> Change<'_> {
        let layout = self.layout();
        (layout.key(row), layout.value_span(row).map(|span| &layout.bytes[span]))
    }

    /// The value, sharing the block's memory.
    pub fn shared_value(&self, row: usize) -> Option<IVec> {
        self.layout().value_span(row).map(|span| self.bytes.subslice(span.start, span.len()))
    }

    pub fn pair(&self, row: usize) -> Option<Pair> {
        let key = self.layout().key_span(row);
        Some((self.bytes.subslice(key.start, key.len()), self.shared_value(row)?))
    }

    /// How many rows come first and have keys that `is_before` accepts.
    pub fn count_before(&self, is_before: impl Fn(&[u8]) -> bool) -> usize {
        let layout = self.layout();
        let (mut low, mut high) = (0, self.rows);
        while low < high {
            let middle = low.midpoint(high);
            if is_before(layout.key(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }

    pub fn find(&self, key: &[u8]) -> Option<usize> {
        self.last_up_to(key).filter(|row| self.key(*row) == key)
    }

    /// The last row whose key is not greater than `key`.
    pub fn last_up_to(&self, key: &[u8]) -> Option<usize> {
        self.count_before(|held| compare(held, key).is_le()).checked_sub(1)
    }

    fn layout(&self) -> Layout<'_> {
        let bytes = &self.bytes[..];
        Layout { bytes, ends: &bytes[self.ends_at..], width: width_in(bytes.len()) }
    }
}

// These are the inner loop of every search and merge.
impl<'a> Layout<'a> {
    #[inline(always)]
    fn key(self, row: usize) -> &'a [u8] {
        &self.bytes[self.key_span(row)]
    }

    #[inline(always)]
    fn key_span(self, row: usize) -> Range<usize> {
        let start = if row == 0 { 0 } else { self.number(2 * row - 1) >> 1 };
        start..self.number(2 * row) >> 1
    }

    #[inline(always)]
    fn value_span(self, row: usize) -> Option<Range<usize>> {
        let end = self.number(2 * row + 1);
        (end & DELETED == 0).then_some(self.number(2 * row) >> 1..end >> 1)
    }

    #[inline(always)]
    fn number(self, at: usize) -> usize {
        match self.width {
            2 => u16::from_be_bytes(self.ends.as_chunks().0[at]).into(),
            _ => u32::from_be_bytes(self.ends.as_chunks().0[at]) as usize,
        }
    }
}

impl BlockWriter {
    /// Keys must come in ascending order.
    pub fn push(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.bytes.extend_from_slice(key);
        self.ends.push(self.bytes.len() << 1);
        self.bytes.extend_from_slice(value.unwrap_or_default());
        self.ends.push(self.bytes.len() << 1 | if value.is_some() { 0 } else { DELETED });
    }

    pub fn first_key(&self) -> Option<&[u8]> {
        self.ends.first().map(|end| &self.bytes[..end >> 1])
    }

    /// As a small block, and without the number of rows.
    pub fn size(&self) -> usize {
        self.bytes.len() + 2 * self.ends.len()
    }

    /// Gives the rows so far, and starts again.
    pub fn take(&mut self) -> Block {
        let (rows, ends_at) = (self.ends.len() / 2, self.bytes.len());
        let block = Block { bytes: self.seal().into(), rows, ends_at };
        self.clear();
        block
    }

    /// Gives the block's bytes. Nothing but [`Self::clear`] may follow.
    pub fn seal(&mut self) -> &[u8] {
        let rows = self.ends.len() / 2;
        let is_small = width_in(self.size() + 2) == 2;
        self.ends.extend((rows > 0).then_some(rows));
        match is_small {
            true => self.bytes.extend(self.ends.iter().flat_map(|it| (*it as u16).to_be_bytes())),
            false => self.bytes.extend(self.ends.iter().flat_map(|it| (*it as u32).to_be_bytes())),
        }
        &self.bytes
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

/// A key's first 16 bytes. Keys whose heads differ are in the order of those.
#[inline]
pub(super) fn head_of(key: &[u8]) -> u128 {
    u128::from_be_bytes(key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..key.len()].copy_from_slice(key);
        padded
    }))
}

/// The order of keys. Most differ in their first eight bytes, which takes no call to find out.
#[inline]
pub(super) fn compare(one: &[u8], other: &[u8]) -> Ordering {
    match (one.first_chunk(), other.first_chunk()) {
        (Some(start), Some(others)) if start != others => {
            u64::from_be_bytes(*start).cmp(&u64::from_be_bytes(*others))
        }
        _ => one.cmp(other),
    }
}

/// Every block that is read is checked, so the width is fixed outside the loop.
fn ascend_to<const WIDTH: usize>(
    last: usize,
    ends: &[u8],
    read: impl Fn([u8; WIDTH]) -> usize,
) -> bool {
    ends.as_chunks().0.iter().map(|end| read(*end) >> 1).chain([last]).is_sorted()
}

fn width_in(block_bytes: usize) -> usize {
    if block_bytes < SMALL_BYTES { 2 } else { 4 }
}
