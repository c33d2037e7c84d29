//! The log's large entries, which are kept apart from their blocks, in parts.
//!
//! sled holds some hundreds of pages in memory, however large they are, and a page of the log has
//! 64 entries. So no value may be large. A stored block marks such an entry as a run would a deletion.

use sled::IVec;

use super::{
    block::{Block, BlockWriter},
    log::seq_in,
    run::BLOCK_BYTES,
    storage::{Access, Series, Storage},
};
use crate::{Error, Result, disk::database::Writes};

const MOST_INLINE_BYTES: usize = 2048;

/// Writes the block's large entries, and gives the value that stands for the block. sled skips a
/// part that it has already.
pub(super) fn split(storage: &Storage, block: &Block) -> Result<IVec> {
    if !(0..block.rows()).any(|row| block.value(row).is_some_and(is_large)) {
        return Ok(block.bytes().clone());
    }
    let mut stored = BlockWriter::default();
    for row in 0..block.rows() {
        let (key, value) = (block.key(row), block.value(row));
        stored.push(key, value.filter(|value| !is_large(value)));
        if let Some(value) = value.filter(|value| is_large(value)) {
            write_parts(storage, Series::Entry(seq_in(key)?), value)?;
        }
    }
    Ok(stored.take().bytes().clone())
}

/// Undoes [`split`].
pub(super) fn join(storage: &Storage, stored: IVec) -> Result<IVec> {
    let block = Block::new(stored)?;
    if (0..block.rows()).all(|row| block.value(row).is_some()) {
        return Ok(block.bytes().clone());
    }
    let mut whole = BlockWriter::default();
    for row in 0..block.rows() {
        whole.push(block.key(row), Some(&entry(storage, &block, row)?));
    }
    Ok(whole.take().bytes().clone())
}

/// One entry of a stored block.
pub(super) fn entry(storage: &Storage, stored: &Block, row: usize) -> Result<IVec> {
    if let Some(inline) = stored.shared_value(row) {
        return Ok(inline);
    }
    let series = Series::Entry(seq_in(stored.key(row))?);
    let mut bytes = Vec::new();
    for number in 0.. {
        let part = storage.get(series, number, Access::Step)?;
        let part = part.ok_or_else(|| Error::damaged("part of a large entry is missing"))?;
        bytes.extend_from_slice(&part);
        if part.len() < BLOCK_BYTES {
            break;
        }
    }
    Ok(bytes.into())
}

/// What deletes the parts of an entry, if it has any.
pub(super) fn deletion(key: &[u8], value: &[u8]) -> Result<Writes> {
    let series = Series::Entry(seq_in(key)?);
    let parts = if is_large(value) { part_count(value) } else { 0 };
    Ok((0..parts).map(|number| (series.key(number), None)).collect())
}

fn write_parts(storage: &Storage, series: Series, value: &[u8]) -> Result<()> {
    let count = part_count(value);
    // A reader may be among the parts of an entry that is written again, so none is emptied.
    let mut reserved = if storage.get(series, 0, Access::Step)?.is_some() { count } else { 0 };
    for (number, part) in (0..count).zip(value.chunks(BLOCK_BYTES).chain([&[][..]])) {
        storage.reserve(series, number, count, &mut reserved)?;
        storage.put(series.key(number), part.into())?;
    }
    Ok(())
}

/// The last part is short, if need be empty.
fn part_count(value: &[u8]) -> u64 {
    (value.len() / BLOCK_BYTES + 1) as u64
}

fn is_large(value: &[u8]) -> bool {
    value.len() > MOST_INLINE_BYTES
}
