//! Where blocks are kept: sled's numbered values, the runs' folder, and a cache over both.

use std::{ops::Range, sync::Arc};

use parking_lot::Mutex;
use quick_cache::{OptionsBuilder, Weighter, sync::Cache};
use sled::IVec;

use super::{block::Block, run::BLOCK_BYTES, run_file::RunFolder};
use crate::{
    Result,
    disk::database::Database,
    keys::{Parts, Seq},
};

const ENTRY: u8 = b'K';
const LOG: u8 = b'L';
const RUN: u8 = b'R';

/// sled splits a page at 17 keys by writing both halves anew, which triples what is written. So
/// keys are first inserted this far ahead with empty values, and the pages split while empty.
const RESERVED_AHEAD: u64 = 24;
/// sled evicts from each 256th of its cache only at every 64th access to it. If each access were to
/// another page, it would hold 16,384 pages more than it was allowed. So a page is accessed again,
/// for nothing, when it is unlikely to be anyway.
const ACCESSES_PER_JUMP: usize = 32;
const ACCESSES_PER_STEP: usize = 2;
/// A jump this near to a recent one is likely to land on the same page.
const NEAR: u64 = 2;
const RECENT_JUMPS: usize = 4;
/// The rest of the cache is for blocks that were read once, as a cascade's are before its next step.
const HOT_SHARE: f64 = 0.8;
/// About what the cache spends on an entry.
const ENTRY_BYTES: usize = 128;

/// A sequence of values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Series {
    Log,
    Format2Run(u64),
    /// The parts of a large entry of the log.
    Entry(Seq),
}

/// Whether the value after this one is likely to be read next.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Jump,
    Step,
}

pub(super) struct Storage {
    pub database: Arc<Database>,
    /// None in a store that has no files.
    pub runs: Option<RunFolder>,
    /// sled's own cache holds whole pages, of eight blocks each.
    cache: Cache<BlockId, Block, BlockBytes>,
    /// The last few values that were jumped to, the latest first.
    jumps: Mutex<[(Series, u64); RECENT_JUMPS]>,
}

/// A name for a block that will never change.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum BlockId {
    Run { id: u64, number: usize },
    Log { edition: u64, number: u64 },
}

#[derive(Clone)]
struct BlockBytes;

impl Series {
    pub fn key(self, number: u64) -> IVec {
        let mut key = [LOG; 17];
        key[9..].copy_from_slice(&number.to_be_bytes());
        let (tag, id) = match self {
            Self::Log => return key[8..].into(),
            Self::Format2Run(id) => (RUN, id),
            Self::Entry(seq) => (ENTRY, seq),
        };
        key[0] = tag;
        key[1..9].copy_from_slice(&id.to_be_bytes());
        key[..].into()
    }
}

impl Storage {
    pub fn new(database: Arc<Database>) -> Self {
        let bytes = database.block_cache_bytes();
        let mut options = OptionsBuilder::new();
        options.estimated_items_capacity(bytes / BLOCK_BYTES).weight_capacity(bytes as u64);
        let options = options.hot_allocation(HOT_SHARE).build().expect("its weight is set");
        let cache =
            Cache::with_options(options, BlockBytes, Default::default(), Default::default());
        let runs = database.runs_dir().map(RunFolder);
        Self { database, runs, cache, jumps: Mutex::new([(Series::Log, 0); RECENT_JUMPS]) }
    }

    pub fn get(&self, series: Series, number: u64, access: Access) -> Result<Option<IVec>> {
        let key = series.key(number);
        let accesses = match access {
            Access::Jump if self.is_far(series, number) => ACCESSES_PER_JUMP,
            _ => ACCESSES_PER_STEP,
        };
        for _ in 1..accesses {
            self.database.get(&key)?;
        }
        self.database.get(&key)
    }

    pub fn put(&self, key: IVec, value: IVec) -> Result<()> {
        self.database.set(key, Some(value))
    }

    fn is_far(&self, series: Series, number: u64) -> bool {
        let mut jumps = self.jumps.lock();
        let is_far = !jumps.iter().any(|to| to.0 == series && to.1.abs_diff(number) <= NEAR);
        jumps.rotate_right(1);
        jumps[0] = (series, number);
        is_far
    }

    /// Only a jump fills the cache, so that a long scan or a merge does not empty it.
    pub fn cached(
        &self,
        id: BlockId,
        access: Access,
        read: impl FnOnce() -> Result<Block>,
    ) -> Result<Block> {
        if let Some(cached) = self.cache.get(&id) {
            return Ok(cached);
        }
        let block = read()?;
        if let Access::Jump = access {
            self.cache.insert(id, block.clone());
        }
        Ok(block)
    }

    /// Inserts empty values from `next` on, up to [`RESERVED_AHEAD`] of them and none from `end`.
    /// `reserved` is the first number that has none yet.
    pub fn reserve(&self, series: Series, next: u64, end: u64, reserved: &mut u64) -> Result<()> {
        for number in next.max(*reserved)..end.min(next.saturating_add(RESERVED_AHEAD)) {
            self.put(series.key(number), IVec::default())?;
            *reserved = number + 1;
        }
        Ok(())
    }

    /// The first number in `numbers` that has a value.
    pub fn first(&self, series: Series, numbers: Range<u64>) -> Result<Option<u64>> {
        let first = self.database.first_in(series.key(numbers.start)..series.key(numbers.end))?;
        first.map(|(key, _)| number_in(&key)).transpose()
    }

    pub fn forget(&self, id: BlockId) {
        self.cache.remove(&id);
    }
}

impl Weighter<BlockId, Block> for BlockBytes {
    fn weight(&self, _: &BlockId, block: &Block) -> u64 {
        (block.bytes().len() + ENTRY_BYTES) as u64
    }
}

pub(super) fn number_in(key: &[u8]) -> Result<u64> {
    Parts(&key[key.len().saturating_sub(8)..]).number()
}
