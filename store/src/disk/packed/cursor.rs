//! Reading several runs as one, in either direction.

use std::{cmp::Ordering, sync::Arc};

use super::{
    block::{Block, head_of},
    run::Run,
    storage::{Access, Storage},
};
use crate::Result;

#[derive(Clone, Copy)]
pub(super) enum Direction {
    /// Each block after the first is read with this access.
    Forward(Access),
    Backward,
}

/// Meets each key once, as the newest run has it.
pub(super) struct Cursor {
    direction: Direction,
    /// One for each run that has rows left, the newest run's first.
    cursors: Vec<RunCursor>,
    /// Which of them are at the present key.
    at_key: Vec<usize>,
}

struct RunCursor {
    run: Arc<Run>,
    number: usize,
    block: Block,
    row: usize,
    /// That of the row's key.
    head: u128,
}

impl Cursor {
    /// Starts at a cut through the keys: `is_before` accepts those below it. The oldest run is
    /// given first.
    pub fn new<'a>(
        storage: &Storage,
        runs: impl DoubleEndedIterator<Item = &'a Arc<Run>>,
        is_before: impl Fn(&[u8]) -> bool,
        direction: Direction,
    ) -> Result<Self> {
        let mut cursor = Self { direction, cursors: Vec::new(), at_key: Vec::new() };
        for run in runs.rev() {
            let number = run.index.count_before(&is_before).saturating_sub(1);
            let block = run.block(storage, number, Access::Jump)?;
            let before = block.count_before(&is_before);
            let mut in_run = RunCursor { run: run.clone(), number, block, row: before, head: 0 };
            let is_on_a_row = match direction {
                Direction::Forward(access) => in_run.settle(storage, access)?,
                Direction::Backward => in_run.retreat(storage)?,
            };
            cursor.cursors.extend(is_on_a_row.then_some(in_run));
        }
        cursor.find_key();
        Ok(cursor)
    }

    /// The present row, which may be a deletion.
    pub fn row(&self) -> Option<(&Block, usize)> {
        self.at_key.first().map(|at| (&self.cursors[*at].block, self.cursors[*at].row))
    }

    pub fn advance(&mut self, storage: &Storage) -> Result<()> {
        while let Some(at) = self.at_key.pop() {
            let in_run = &mut self.cursors[at];
            let has_more = match self.direction {
                Direction::Forward(access) => {
                    in_run.row += 1;
                    in_run.settle(storage, access)
                }
                Direction::Backward => in_run.retreat(storage),
            };
            if !has_more.inspect_err(|_| self.at_key.clear())? {
                self.cursors.remove(at);
            }
        }
        self.find_key();
        Ok(())
    }

    fn find_key(&mut self) {
        let mut next: Option<&RunCursor> = None;
        for (at, in_run) in self.cursors.iter().enumerate() {
            let order = next.map_or(Ordering::Less, |next| match self.direction {
                Direction::Forward(_) => in_run.compare(next),
                Direction::Backward => next.compare(in_run),
            });
            if order.is_lt() {
                self.at_key.clear();
                next = Some(in_run);
            }
            if order.is_le() {
                self.at_key.push(at);
            }
        }
    }
}

impl RunCursor {
    fn key(&self) -> &[u8] {
        self.block.key(self.row)
    }

    fn compare(&self, other: &Self) -> Ordering {
        self.head.cmp(&other.head).then_with(|| self.key().cmp(other.key()))
    }

    /// Moves on from the end of a block, and says whether there is a row.
    fn settle(&mut self, storage: &Storage, access: Access) -> Result<bool> {
        while self.row == self.block.rows() {
            if self.number + 1 >= self.run.index.rows() {
                return Ok(false);
            }
            self.load(storage, self.number + 1, access)?;
            self.row = 0;
        }
        self.head = head_of(self.key());
        Ok(true)
    }

    /// Moves back by a row, and says whether there is one.
    fn retreat(&mut self, storage: &Storage) -> Result<bool> {
        while self.row == 0 {
            let Some(number) = self.number.checked_sub(1) else { return Ok(false) };
            self.load(storage, number, Access::Step)?;
            self.row = self.block.rows();
        }
        self.row -= 1;
        self.head = head_of(self.key());
        Ok(true)
    }

    fn load(&mut self, storage: &Storage, number: usize, access: Access) -> Result<()> {
        self.block = self.run.block(storage, number, access)?;
        self.number = number;
        Ok(())
    }
}
