//! Reading the rows as one batch left them.

use std::{iter, sync::Arc};

use parking_lot::RwLock;
use sled::IVec;

use super::{
    Pair,
    cursor::{Cursor, Direction},
    filter::Stem,
    log::{Log, seq_in},
    run::{self, Run},
    shelf::Shelf,
};
use crate::{Result, keys::Table};

type AnyRows = Box<dyn Iterator<Item = Result<Pair>> + Send>;

/// The latest view, for any thread to read.
#[derive(Clone)]
pub(crate) struct Tables(Arc<RwLock<Arc<View>>>);

/// It keeps its runs from being discarded. Later batches change nothing in it, except that entries
/// which they delete leave its log.
#[derive(Clone)]
pub(crate) struct View {
    pub(super) shelf: Arc<Shelf>,
    /// The oldest first.
    pub(super) runs: Vec<Arc<Run>>,
    pub(super) log: Log,
}

impl Tables {
    pub(super) fn new(view: View) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(view))))
    }

    pub fn view(&self) -> Arc<View> {
        self.0.read().clone()
    }

    pub(super) fn show(&self, view: View) {
        *self.0.write() = Arc::new(view);
    }
}

impl View {
    pub fn get(&self, key: &[u8]) -> Result<Option<IVec>> {
        match Table::Log.holds(key) {
            true => self.log.get(&self.shelf, key),
            false => run::get(&self.shelf, &self.runs, key),
        }
    }

    /// The rows under `prefix`, which is at least a table's tag; with `after`, only greater keys.
    pub fn scan(&self, prefix: &[u8], after: Option<&[u8]>) -> Rows {
        if Table::Log.holds(prefix) {
            let first =
                after.map_or(Ok(0), seq_in).map(|seq| seq.checked_add(after.is_some().into()));
            return Rows::from(first.map(|first| first.map(|first| self.log_from(first))));
        }
        let is_before = |key: &[u8]| after.map_or(key < prefix, |after| key <= after);
        self.walk(prefix, is_before, Direction::Forward)
    }

    /// The rows under `prefix`, the last first. It does not serve the log.
    pub fn scan_back(&self, prefix: &[u8]) -> Rows {
        self.walk(prefix, |key| key < prefix || key.starts_with(prefix), Direction::Backward)
    }

    /// Every row, in order.
    pub fn rows(self: Arc<Self>) -> impl Iterator<Item = Result<Pair>> {
        (0..=u8::MAX).flat_map(move |tag| self.scan(&[tag], None))
    }

    fn log_from(&self, first: u64) -> AnyRows {
        Box::new(self.log.rows(self.shelf.clone(), first))
    }

    fn walk(&self, prefix: &[u8], is_before: impl Fn(&[u8]) -> bool, direction: Direction) -> Rows {
        let stem = Stem::of_prefix(prefix);
        let may_have = |run: &&Arc<Run>| run.may_have(prefix, stem.as_ref());
        let cursor =
            Cursor::new(&self.shelf, self.runs.iter().filter(may_have), is_before, direction);
        let rows = |mut cursor: Cursor| -> AnyRows {
            let (shelf, prefix, mut has_started) = (self.shelf.clone(), prefix.to_vec(), false);
            Box::new(iter::from_fn(move || {
                loop {
                    // Not before the next row is asked for, as it may have to read a block.
                    if std::mem::replace(&mut has_started, true)
                        && let Err(error) = cursor.advance(&shelf)
                    {
                        return Some(Err(error));
                    }
                    let (block, row) =
                        cursor.row().filter(|(block, row)| block.key(*row).starts_with(&prefix))?;
                    if let Some(pair) = block.pair(row) {
                        return Some(Ok(pair));
                    }
                }
            }))
        };
        Rows::from(cursor.map(|cursor| cursor.row().is_some().then(|| rows(cursor))))
    }
}

/// The result of a scan, which ends at an error. Most find nothing, and then allocate nothing.
pub(crate) struct Rows(Option<AnyRows>);

impl From<Result<Option<AnyRows>>> for Rows {
    fn from(rows: Result<Option<AnyRows>>) -> Self {
        Self(rows.unwrap_or_else(|error| Some(Box::new(iter::once(Err(error))))))
    }
}

impl Iterator for Rows {
    type Item = Result<Pair>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.0.as_mut()?.next();
        if !matches!(row, Some(Ok(_))) {
            self.0 = None;
        }
        row
    }
}
