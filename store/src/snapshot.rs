//! Reading a store as it stood at one moment, while the writer goes on.
//!
//! A view of the rows does not change, except that entries are deleted from its log. So while a
//! snapshot is open the writer first hands it each entry that it is about to delete.

use std::{
    collections::BTreeMap,
    iter,
    ops::Bound,
    path::PathBuf,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use sled::IVec;

use crate::{
    Error, Result,
    keys::{Key, Table},
    packed::{Changes, Packer, Pair, Tables, View},
};

/// The most memory that one snapshot holds in deleted entries.
const MAX_UNDO_BYTES: usize = 256 << 20;
/// About what a map spends on an entry.
const ENTRY_BYTES: usize = 96;
const ROWS_PER_READ: usize = 256;

/// A store as it stood between two batches.
pub struct Snapshot {
    view: Arc<View>,
    undo: Arc<Mutex<Undo>>,
    pub(crate) dir: PathBuf,
}

/// Ends the work on a [`Snapshot`] when it is dropped, as when whoever asked has gone.
pub struct Interest(Weak<Mutex<Undo>>);

/// The snapshots that are open.
#[derive(Default)]
pub(crate) struct Snapshots(Mutex<Vec<Open>>);

type Open = (Weak<View>, Weak<Mutex<Undo>>);

#[derive(Default)]
struct Undo {
    deleted: BTreeMap<IVec, IVec>,
    bytes: usize,
    is_abandoned: bool,
}

impl Snapshots {
    pub fn open(&self, tables: &Tables, dir: PathBuf) -> Snapshot {
        let mut open = self.0.lock();
        let (view, undo) = (tables.view(), Arc::default());
        open.push((Arc::downgrade(&view), Arc::downgrade(&undo)));
        Snapshot { view, undo, dir }
    }

    /// Applies `changes`, and lets no snapshot open meanwhile.
    pub fn apply(&self, packer: &mut Packer, changes: &Changes) -> Result<()> {
        let mut open = self.0.lock();
        open.retain(|(_, undo)| undo.strong_count() > 0);
        for (view, undo) in
            open.iter().filter_map(|(view, undo)| view.upgrade().zip(undo.upgrade()))
        {
            let deletes_entry =
                |(key, value): &(&Vec<u8>, &Option<IVec>)| value.is_none() && Table::Log.holds(key);
            for (key, _) in changes.iter().filter(deletes_entry) {
                view.get(key)?.into_iter().for_each(|entry| undo.lock().keep(key, &entry));
            }
        }
        packer.apply(changes)
    }
}

impl Undo {
    fn keep(&mut self, key: &[u8], entry: &[u8]) {
        self.bytes += ENTRY_BYTES + key.len() + entry.len();
        self.deleted.insert(key.into(), entry.into());
        if self.is_abandoned || self.bytes > MAX_UNDO_BYTES {
            self.abandon();
        }
    }

    fn abandon(&mut self) {
        *self = Self { is_abandoned: true, ..Self::default() };
    }
}

impl Snapshot {
    /// Hold this for as long as the result is wanted.
    pub fn interest(&self) -> Interest {
        Interest(Arc::downgrade(&self.undo))
    }

    pub(crate) fn ensure_wanted(&self) -> Result<()> {
        if self.undo.lock().is_abandoned { Err(Error::Outrun) } else { Ok(()) }
    }

    pub(crate) fn meta(&self, name: &str) -> Result<Option<IVec>> {
        self.view.get(&Key::meta(name).0)
    }

    /// Every row, in order. It ends at the first error.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Pair>> {
        let mut stored = self.view.clone().rows();
        let (mut start, mut read) = (Some(Bound::Unbounded), BTreeMap::new());
        iter::from_fn(move || {
            while read.is_empty() {
                (read, start) = match self.read_from(start.take()?, &mut stored) {
                    Ok((rows, end)) => (rows, end.map(Bound::Excluded)),
                    Err(error) => return Some(Err(error)),
                };
            }
            read.pop_first().map(Ok)
        })
    }

    /// Some rows, and the last key that they cover unless they reach the end. The deleted entries
    /// are read second, so they cover every deletion that the first read saw.
    fn read_from(
        &self,
        start: Bound<IVec>,
        stored: impl Iterator<Item = Result<Pair>>,
    ) -> Result<(BTreeMap<IVec, IVec>, Option<IVec>)> {
        let mut rows = stored.take(ROWS_PER_READ).collect::<Result<BTreeMap<_, _>>>()?;
        let end = rows.keys().nth(ROWS_PER_READ - 1).cloned();
        let range = (start, end.clone().map_or(Bound::Unbounded, Bound::Included));
        let undo = self.undo.lock();
        rows.extend(undo.deleted.range(range).map(|(key, entry)| (key.clone(), entry.clone())));
        drop(undo);
        self.ensure_wanted()?;
        Ok((rows, end))
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.upgrade().into_iter().for_each(|undo| undo.lock().abandon());
    }
}
