//! Reading a whole store as it stood at one moment, while the writer goes on.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use crate::{
    Error, Result,
    disk::{Bytes, Pair, View},
    keys::Key,
};

/// A store as it stood between two batches.
pub struct Snapshot {
    view: Arc<View>,
    is_abandoned: Arc<AtomicBool>,
    pub(crate) dir: PathBuf,
}

/// Ends the work on a [`Snapshot`] when it is dropped, as when whoever asked has gone.
pub struct Interest(Arc<AtomicBool>);

impl Snapshot {
    pub(crate) fn new(view: Arc<View>, dir: PathBuf) -> Self {
        Self { view, is_abandoned: Arc::default(), dir }
    }

    /// Hold this for as long as the result is wanted.
    pub fn interest(&self) -> Interest {
        Interest(self.is_abandoned.clone())
    }

    pub(crate) fn ensure_wanted(&self) -> Result<()> {
        if self.is_abandoned.load(Ordering::Relaxed) { Err(Error::Outrun) } else { Ok(()) }
    }

    pub(crate) fn meta(&self, name: &str) -> Result<Option<Bytes>> {
        self.view.get(&Key::meta(name).0)
    }

    /// Every row, in order.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Result<Pair>> {
        self.view.clone().rows().map(|row| self.ensure_wanted().and(row))
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
