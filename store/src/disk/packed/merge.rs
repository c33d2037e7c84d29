//! Making one run of several, a bounded step at a time.

use std::{mem, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    cursor::{Cursor, Direction},
    run::{self, Paused, Run, RunWriter, Sealing},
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
    stage: Stage,
    bytes_left: usize,
}

/// What the manifest says of a merge that can go on after the store is reopened.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Resumable {
    first_input: u64,
    inputs: usize,
    pub output: Paused,
    bytes_left: usize,
}

enum Stage {
    Copying(Cursor, Box<RunWriter>),
    Sealing(Sealing),
    Done(Option<Arc<Run>>),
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
        let stage = Stage::Copying(cursor, Box::new(RunWriter::new(id, bytes_left)));
        Ok(Self { inputs, older, stage, bytes_left })
    }

    pub fn resume(storage: &Storage, runs: &[Arc<Run>], saved: &Resumable) -> Result<Self> {
        let first = runs.iter().take_while(|run| run.meta.id != saved.first_input).count();
        let inputs = runs.get(first..first.saturating_add(saved.inputs));
        let inputs = inputs.ok_or_else(|| Error::damaged("a merge has lost its runs"))?.to_vec();
        let bytes = inputs.iter().map(|run| run.meta.bytes).sum();
        let (output, last_key) = RunWriter::resume(storage, saved.output, bytes)?;
        let is_copied = |key: &[u8]| key <= &last_key[..];
        let cursor =
            Cursor::new(storage, inputs.iter(), is_copied, Direction::Forward(Access::Step))?;
        let stage = Stage::Copying(cursor, Box::new(output));
        Ok(Self { inputs, older: runs[..first].to_vec(), stage, bytes_left: saved.bytes_left })
    }

    /// Makes its present place the one to resume from. What is left of a merge past its copying is
    /// small, so that is finished instead, and the run is given as by [`Self::advance`].
    pub fn pause(&mut self, storage: &Storage) -> Result<Option<Option<Arc<Run>>>> {
        match &mut self.stage {
            Stage::Copying(_, output) => output.pause(storage).map(|()| None),
            _ => self.advance(storage, usize::MAX),
        }
    }

    pub fn resumable(&self) -> Option<Resumable> {
        let Stage::Copying(_, output) = &self.stage else { return None };
        Some(Resumable {
            first_input: self.inputs.first()?.meta.id,
            inputs: self.inputs.len(),
            output: output.paused()?,
            bytes_left: self.bytes_left,
        })
    }

    /// Never 0.
    pub fn bytes_left(&self) -> usize {
        self.bytes_left.max(1)
    }

    /// Works through about `budget` bytes. Once it is done, it gives the run, if any row is left.
    pub fn advance(
        &mut self,
        storage: &Storage,
        mut budget: usize,
    ) -> Result<Option<Option<Arc<Run>>>> {
        loop {
            let is_stage_over = match &mut self.stage {
                Stage::Copying(cursor, output) => {
                    while let Some((block, row)) = cursor.row().filter(|_| budget > 0) {
                        let (key, value) = (block.key(row), block.value(row));
                        output.push_over(storage, &self.older, key, value)?;
                        let bytes = run::row_bytes(key, value);
                        budget = budget.saturating_sub(bytes);
                        self.bytes_left = self.bytes_left.saturating_sub(bytes);
                        cursor.advance(storage)?;
                    }
                    cursor.row().is_none()
                }
                Stage::Sealing(sealing) => sealing.advance(storage, &mut budget)?,
                Stage::Done(run) => return Ok(Some(run.clone())),
            };
            if !is_stage_over {
                return Ok(None);
            }
            self.stage = match mem::replace(&mut self.stage, Stage::Done(None)) {
                Stage::Copying(_, output) => Stage::Sealing(output.seal(storage)?),
                Stage::Sealing(sealing) => Stage::Done(sealing.run()),
                done => done,
            };
        }
    }
}
