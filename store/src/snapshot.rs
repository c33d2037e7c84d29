//! Reading a store as it stood at one moment, while the writer goes on.
//!
//! sled has no snapshots. So while one of ours is open, the writer first hands it the old value of
//! each key that it is about to change, and the snapshot lays those over what it reads.

use std::{
    collections::BTreeMap,
    iter,
    ops::Bound,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
};

use sled::IVec;

use crate::{Error, Result, keys::Key, kv::Kv};

/// The most memory that one snapshot holds in old values.
const MAX_UNDO_BYTES: usize = 256 << 20;
/// About what a map spends on an entry.
const ENTRY_BYTES: usize = 96;
const ROWS_PER_READ: usize = 256;

/// A key and its value.
pub(crate) type Pair = (IVec, IVec);

/// A store as it stood between two batches.
pub struct Snapshot {
    tree: sled::Tree,
    undo: Arc<Mutex<Undo>>,
    pub(crate) dir: PathBuf,
}

/// Ends the work on a [`Snapshot`] when it is dropped, as when whoever asked has gone.
pub struct Interest(Weak<Mutex<Undo>>);

/// The snapshots that are open.
#[derive(Default)]
pub(crate) struct Snapshots(Mutex<Vec<Weak<Mutex<Undo>>>>);

#[derive(Default)]
struct Undo {
    /// `None` for a key that did not exist.
    old: BTreeMap<IVec, Option<IVec>>,
    bytes: usize,
    is_abandoned: bool,
}

impl Snapshots {
    pub fn open(&self, tree: sled::Tree, dir: PathBuf) -> Snapshot {
        let undo = Arc::default();
        locked(&self.0).push(Arc::downgrade(&undo));
        Snapshot { tree, undo, dir }
    }

    /// Applies the pending writes of `kv`, and lets no snapshot open meanwhile.
    pub fn apply(&self, kv: &mut Kv) -> Result<()> {
        let mut open = locked(&self.0);
        open.retain(|undo| undo.strong_count() > 0);
        for undo in open.iter().filter_map(Weak::upgrade) {
            let mut undo = locked(&undo);
            for key in kv.pending_keys() {
                if !undo.is_abandoned && !undo.old.contains_key(key) {
                    undo.keep(key, kv.tree().get(key)?);
                }
            }
        }
        kv.apply()
    }
}

impl Undo {
    fn keep(&mut self, key: &[u8], old: Option<IVec>) {
        self.bytes += ENTRY_BYTES + key.len() + old.as_ref().map_or(0, |old| old.len());
        self.old.insert(key.into(), old);
        if self.bytes > MAX_UNDO_BYTES {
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
        if locked(&self.undo).is_abandoned { Err(Error::Outrun) } else { Ok(()) }
    }

    pub(crate) fn get(&self, key: &Key) -> Result<Option<IVec>> {
        let stored = self.tree.get(&key.0)?;
        let old = locked(&self.undo).old.get(key.0.as_slice()).cloned();
        self.ensure_wanted()?;
        Ok(old.unwrap_or(stored))
    }

    /// Every row, in order. It ends at the first error.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Pair>> {
        let (mut start, mut read) = (Some(Bound::Unbounded), BTreeMap::new());
        iter::from_fn(move || {
            while read.is_empty() {
                (read, start) = match self.read_from(start.take()?) {
                    Ok((rows, end)) => (rows, end.map(Bound::Excluded)),
                    Err(error) => return Some(Err(error)),
                };
            }
            read.pop_first().map(Ok)
        })
    }

    /// Some rows, and the last key that they cover unless they reach the end. The old values are
    /// read second, so they cover every change that the first read saw.
    fn read_from(&self, start: Bound<IVec>) -> Result<(BTreeMap<IVec, IVec>, Option<IVec>)> {
        let stored = self.tree.range((start.clone(), Bound::Unbounded)).take(ROWS_PER_READ);
        let mut rows = stored.collect::<sled::Result<BTreeMap<_, _>>>()?;
        let end = rows.keys().nth(ROWS_PER_READ - 1).cloned();
        let range = (start, end.clone().map_or(Bound::Unbounded, Bound::Included));
        for (key, old) in locked(&self.undo).old.range(range) {
            match old {
                Some(old) => rows.insert(key.clone(), old.clone()),
                None => rows.remove(key),
            };
        }
        self.ensure_wanted()?;
        Ok((rows, end))
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.upgrade().into_iter().for_each(|undo| locked(&undo).abandon());
    }
}

/// No step under these locks leaves a value half changed.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
