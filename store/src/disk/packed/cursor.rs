//! Reading several runs as one, in either direction.

use std::{cmp::Ordering, sync::Arc};

use super::{
    block::Block,
    run::Run,
    shelf::{Access, Shelf},
};
use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

/// Meets each key once, as the newest run has it.
pub(super) struct Cursor {
    direction: Direction,
    /// Those that have rows left, the newest run's first.
    places: Vec<Place>,
    /// Which of them are at the present key.
    at_key: Vec<usize>,
}

struct Place {
    run: Arc<Run>,
    number: usize,
    block: Block,
    row: usize,
}

impl Cursor {
    /// Starts at a cut through the keys: `is_before` accepts those below it. The oldest run is
    /// given first.
    pub fn new<'a>(
        shelf: &Shelf,
        runs: impl DoubleEndedIterator<Item = &'a Arc<Run>>,
        is_before: impl Fn(&[u8]) -> bool,
        direction: Direction,
    ) -> Result<Self> {
        let mut cursor = Self { direction, places: Vec::new(), at_key: Vec::new() };
        for run in runs.rev() {
            let number = run.fences.count_before(&is_before).saturating_sub(1);
            let block = shelf.block(run.shape.id, number as u64, Access::Jump)?;
            let before = block.count_before(&is_before);
            let mut place = Place { run: run.clone(), number, block, row: before };
            let is_on_a_row = match direction {
                Direction::Forward => place.settle(shelf)?,
                Direction::Backward => place.retreat(shelf)?,
            };
            cursor.places.extend(is_on_a_row.then_some(place));
        }
        cursor.find_key();
        Ok(cursor)
    }

    /// The present row, which may be a deletion.
    pub fn row(&self) -> Option<(&Block, usize)> {
        self.at_key.first().map(|at| (&self.places[*at].block, self.places[*at].row))
    }

    pub fn advance(&mut self, shelf: &Shelf) -> Result<()> {
        while let Some(at) = self.at_key.pop() {
            let place = &mut self.places[at];
            let has_more = match self.direction {
                Direction::Forward => {
                    place.row += 1;
                    place.settle(shelf)
                }
                Direction::Backward => place.retreat(shelf),
            };
            if !has_more.inspect_err(|_| self.at_key.clear())? {
                self.places.remove(at);
            }
        }
        self.find_key();
        Ok(())
    }

    fn find_key(&mut self) {
        let mut next: Option<&[u8]> = None;
        for (at, place) in self.places.iter().enumerate() {
            let key = place.block.key(place.row);
            let order = next.map_or(Ordering::Less, |next| match self.direction {
                Direction::Forward => key.cmp(next),
                Direction::Backward => next.cmp(key),
            });
            if order.is_lt() {
                self.at_key.clear();
                next = Some(key);
            }
            self.at_key.extend(order.is_le().then_some(at));
        }
    }
}

impl Place {
    /// Moves on from the end of a block, and says whether there is a row.
    fn settle(&mut self, shelf: &Shelf) -> Result<bool> {
        while self.row == self.block.rows() {
            if self.number + 1 >= self.run.fences.rows() {
                return Ok(false);
            }
            self.load(shelf, self.number + 1)?;
            self.row = 0;
        }
        Ok(true)
    }

    /// Moves back by a row, and says whether there is one.
    fn retreat(&mut self, shelf: &Shelf) -> Result<bool> {
        while self.row == 0 {
            let Some(number) = self.number.checked_sub(1) else { return Ok(false) };
            self.load(shelf, number)?;
            self.row = self.block.rows();
        }
        self.row -= 1;
        Ok(true)
    }

    fn load(&mut self, shelf: &Shelf, number: usize) -> Result<()> {
        self.block = shelf.block(self.run.shape.id, number as u64, Access::Step)?;
        self.number = number;
        Ok(())
    }
}
