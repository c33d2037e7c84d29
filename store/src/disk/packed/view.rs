//! Reading the rows as one batch left them.

use std::{iter, panic::resume_unwind, sync::Arc, thread};

use parking_lot::RwLock;
use sled::IVec;

use super::{
    Pair,
    block::compare,
    cursor::{Cursor, Direction},
    filter::Probe,
    log::{Log, seq_in},
    run::{self, Run, Tags},
    storage::{Access, Storage},
};
use crate::{
    Result,
    keys::{Seq, Table},
};

type AnyRows = Box<dyn Iterator<Item = Result<Pair>> + Send>;

/// The latest view, for any thread to read.
#[derive(Clone)]
pub(crate) struct Tables(Arc<RwLock<Arc<View>>>);

/// Later batches change nothing in it, and it keeps its runs' files open.
#[derive(Clone)]
pub(crate) struct View {
    pub(super) storage: Arc<Storage>,
    /// The oldest first.
    pub(super) runs: Vec<Arc<Run>>,
    pub(super) log: Log,
    /// The tables that any run has rows of, once it is shown.
    tags: Tags,
}

impl Tables {
    pub(super) fn new(view: View) -> Self {
        Self(Arc::new(RwLock::new(view.shown())))
    }

    pub fn view(&self) -> Arc<View> {
        self.0.read().clone()
    }

    pub(super) fn show(&self, view: View) {
        // The old view is dropped after the lock, as that may close files.
        let shown = view.shown();
        let _old = std::mem::replace(&mut *self.0.write(), shown);
    }
}

impl View {
    pub(super) fn new(storage: Arc<Storage>, runs: Vec<Arc<Run>>, log: Log) -> Self {
        Self { storage, runs, log, tags: Tags::default() }
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<IVec>> {
        match Table::Log.holds(key) {
            true => self.log.get(&self.storage, key),
            false if self.has_table_of(key) => run::get(&self.storage, &self.runs, key),
            false => Ok(None),
        }
    }

    /// The rows under `prefix`, which is at least a table's tag; with `after`, only greater keys.
    pub fn scan(&self, prefix: &[u8], after: Option<&[u8]>) -> Rows {
        if Table::Log.holds(prefix) {
            let first =
                after.map_or(Ok(0), seq_in).map(|seq| seq.checked_add(after.is_some().into()));
            return Rows::from(first.map(|first| first.map(|first| self.log_from(first))));
        }
        let is_before = |key: &[u8]| match after {
            Some(after) => compare(key, after).is_le(),
            None => compare(key, prefix).is_lt(),
        };
        self.walk(prefix, is_before, Direction::Forward(Access::Step))
    }

    /// As [`Self::scan`], for rows that will be read again, and so belong in the cache.
    pub fn scan_caching(&self, prefix: &[u8]) -> Rows {
        self.walk(prefix, |key| key < prefix, Direction::Forward(Access::Jump))
    }

    /// The rows under `prefix`, the last first. It does not serve the log.
    pub fn scan_back(&self, prefix: &[u8]) -> Rows {
        self.walk(prefix, |key| key < prefix || key.starts_with(prefix), Direction::Backward)
    }

    /// As [`Self::scan_back`], of the keys that are less than `end`, which starts with `prefix`.
    pub fn scan_before(&self, prefix: &[u8], end: &[u8]) -> Rows {
        self.walk(prefix, |key| key < end, Direction::Backward)
    }

    /// Every row, in order.
    pub fn rows(self: Arc<Self>) -> impl Iterator<Item = Result<Pair>> {
        (0..=u8::MAX).flat_map(move |tag| self.scan(&[tag], None))
    }

    /// The records and local facts whose keys are greater than `after`, in order.
    pub fn local_rows_after(self: Arc<Self>, after: Vec<u8>) -> impl Iterator<Item = Result<Pair>> {
        let first = after.first().copied();
        let tags = local_tags().filter(move |tag| Some(*tag) >= first);
        tags.flat_map(move |tag| self.scan(&[tag], (Some(tag) == first).then_some(&after)))
    }

    pub(in crate::disk) fn last_entry(&self) -> Seq {
        self.log.last()
    }

    /// The size of the log's entries.
    pub(in crate::disk) fn log_bytes(&self) -> u64 {
        self.log.bytes()
    }

    /// Reads every value, and fails unless all are as the manifest says.
    pub(in crate::disk) fn verify(&self) -> Result<()> {
        // A node that was killed waits for this, and the two are about as large.
        thread::scope(|scope| {
            let log =
                thread::Builder::new().spawn_scoped(scope, || self.log.verify(&self.storage))?;
            let runs = self.runs.iter().try_for_each(|run| run.verify(&self.storage));
            log.join().unwrap_or_else(|panic| resume_unwind(panic)).and(runs)
        })
    }

    fn shown(self) -> Arc<Self> {
        let tags = self.runs.iter().fold(Tags::default(), |all, run| all.with(run.meta.tags));
        Arc::new(Self { tags, ..self })
    }

    fn has_table_of(&self, key: &[u8]) -> bool {
        key.first().is_some_and(|tag| self.tags.has(*tag))
    }

    fn log_from(&self, first: u64) -> AnyRows {
        Box::new(self.log.clone().rows(self.storage.clone(), first))
    }

    fn walk(&self, prefix: &[u8], is_before: impl Fn(&[u8]) -> bool, direction: Direction) -> Rows {
        if !self.has_table_of(prefix) {
            return Rows(None);
        }
        let probe = Probe::of_prefix(prefix);
        let may_have = |run: &&Arc<Run>| match &probe {
            Some(probe) => run.may_have(probe),
            None => prefix.first().is_none_or(|tag| run.meta.tags.has(*tag)),
        };
        let cursor =
            Cursor::new(&self.storage, self.runs.iter().filter(may_have), is_before, direction);
        let rows = |mut cursor: Cursor| -> AnyRows {
            let storage = self.storage.clone();
            let prefix = prefix.to_vec();
            let mut has_started = false;
            Box::new(iter::from_fn(move || {
                loop {
                    // Not before the next row is asked for, as it may have to read a block.
                    if std::mem::replace(&mut has_started, true)
                        && let Err(error) = cursor.advance(&storage)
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

pub(in crate::disk) fn local_tags() -> impl Iterator<Item = u8> {
    (0..=u8::MAX).filter(|tag| Table::is_local(&[*tag]))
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
