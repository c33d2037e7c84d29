//! Making one run of several, a bounded step at a time.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    cursor::{Cursor, Direction},
    run::{self, Run, RunMeta, RunWriter},
    storage::{Access, Storage},
};
use crate::{Error, Result};

/// About this many runs of one size make one of the next. With more, a row is rewritten less often,
/// and a read has more filters to ask.
const FAN_IN: usize = 6;

pub(super) struct Merge {
    pub inputs: Vec<Arc<Run>>,
    /// A deletion can go once none of these has the row.
    older: Vec<Arc<Run>>,
    cursor: Cursor,
    output: RunWriter,
    bytes_left: usize,
}

/// What the manifest says of a merge that can go on after the store is reopened.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Paused {
    first_input: u64,
    inputs: usize,
    /// The rows that it had copied.
    pub output: RunMeta,
    bytes_left: usize,
}

/// A merge that has ended, and is not yet in the manifest.
pub(super) struct Merged {
    pub inputs: Vec<Arc<Run>>,
    /// What takes their place: one run, none if no row is left, or the same if it was abandoned.
    pub outputs: Vec<Arc<Run>>,
}

/// The fewest runs, at the newer end of `runs`, that are due to be merged.
pub(super) fn due(runs: &[Arc<Run>]) -> Option<Range<usize>> {
    let mut newer = 0;
    let first = runs.iter().rposition(|run| {
        // Batches differ in size, so four fifths will do.
        let is_outweighed = 5 * newer >= 4 * (FAN_IN - 1) * run.weight();
        newer += run.weight();
        is_outweighed
    });
    first.map(|first| first..runs.len())
}

impl Merge {
    pub fn new(storage: &Storage, runs: &[Arc<Run>], which: Range<usize>, id: u64) -> Result<Self> {
        let older = runs[..which.start].to_vec();
        let inputs = runs[which].to_vec();
        let cursor =
            Cursor::new(storage, inputs.iter(), |_| false, Direction::Forward(Access::Step))?;
        let bytes_left = inputs.iter().map(|run| run.meta.bytes).sum();
        Ok(Self { inputs, older, cursor, output: RunWriter::new(storage, id), bytes_left })
    }

    pub fn resume(storage: &Storage, runs: &[Arc<Run>], paused: &Paused) -> Result<Self> {
        let first = runs.iter().take_while(|run| run.meta.id != paused.first_input).count();
        let inputs = runs.get(first..first.saturating_add(paused.inputs));
        let inputs = inputs.ok_or_else(|| Error::damaged("a merge has lost its runs"))?.to_vec();
        let copied = Run::load(storage, paused.output, &mut &[][..])?;
        let last = copied.block(storage, copied.index.rows() - 1, Access::Step)?;
        let is_copied = |key: &[u8]| key <= last.key(last.rows() - 1);
        Ok(Self {
            cursor: Cursor::new(
                storage,
                inputs.iter(),
                is_copied,
                Direction::Forward(Access::Step),
            )?,
            inputs,
            older: runs[..first].to_vec(),
            output: RunWriter::extending(storage, copied),
            bytes_left: paused.bytes_left,
        })
    }

    /// `None` if it has done too little to keep.
    pub fn pause(self) -> Result<Option<Paused>> {
        let bytes_left = self.bytes_left;
        let Merged { inputs, outputs } = self.finish()?;
        Ok(outputs.first().filter(|output| output.meta.has_file()).map(|output| Paused {
            first_input: inputs[0].meta.id,
            inputs: inputs.len(),
            output: output.meta,
            bytes_left,
        }))
    }

    /// Never 0.
    pub fn bytes_left(&self) -> usize {
        self.bytes_left.max(1)
    }

    /// Works through about `budget` bytes, and says whether every row is copied.
    pub fn advance(&mut self, storage: &Storage, mut budget: usize) -> Result<bool> {
        while let Some((block, row)) = self.cursor.row().filter(|_| budget > 0) {
            let (key, value) = block.change(row);
            self.output.push_over(storage, &self.older, key, value)?;
            let bytes = run::row_bytes(key, value);
            budget = budget.saturating_sub(bytes);
            self.bytes_left = self.bytes_left.saturating_sub(bytes);
            self.cursor.advance(storage)?;
        }
        Ok(self.cursor.row().is_none())
    }

    pub fn finish(self) -> Result<Merged> {
        Ok(Merged { outputs: Vec::from_iter(self.output.finish()?), inputs: self.inputs })
    }

    /// Deletes what it has written.
    pub fn abandon(self, storage: &Storage) -> Result<Merged> {
        storage.runs.iter().try_for_each(|runs| runs.delete(self.output.id()))?;
        Ok(Merged { outputs: self.inputs.clone(), inputs: self.inputs })
    }
}
