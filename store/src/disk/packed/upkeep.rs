//! The merging and discarding that is under way, which a second thread can do while the writer
//! gathers its next batch. It writes only values that no manifest names yet, or any more.

use std::{
    collections::VecDeque,
    panic::resume_unwind,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
};

use super::{
    merge::{Merge, Resumable},
    run::Run,
    storage::Storage,
};
use crate::Result;

/// After this much of each merge, the second thread looks whether its work is wanted back.
const SLICE_BYTES: usize = 64 << 10;

#[derive(Default)]
pub(super) struct Upkeep {
    pub merges: Vec<Merge>,
    pub merged: Vec<Merged>,
    pub obsolete: VecDeque<ObsoleteRun>,
}

/// A merge that has ended, and is not yet in the manifest.
pub(super) struct Merged {
    pub inputs: Vec<Arc<Run>>,
    pub output: Option<Arc<Run>>,
}

/// A run that the manifest does not name, but that a reader may still hold.
pub(super) struct ObsoleteRun {
    pub id: u64,
    pub bytes: usize,
    pub run: Weak<Run>,
}

/// Upkeep that the second thread has, and what the writer must know of it meanwhile.
pub(super) struct Lent {
    pub inputs: Vec<Arc<Run>>,
    pub resumable: Vec<Resumable>,
    pub backlog: usize,
    is_recalled: Arc<AtomicBool>,
    /// It gives back the work, and the part of its budget that it did not spend.
    thread: Option<JoinHandle<Result<(Upkeep, usize)>>>,
}

impl Upkeep {
    pub fn inputs(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.merges.iter().flat_map(|merge| &merge.inputs)
    }

    pub fn resumable(&self) -> impl Iterator<Item = Resumable> {
        self.merges.iter().filter_map(Merge::resumable)
    }

    /// The bytes that are yet to be merged or discarded.
    pub fn backlog(&self) -> usize {
        let obsolete = self.obsolete.iter().filter(|obsolete| obsolete.is_unread());
        let merging = self.merges.iter().map(Merge::bytes_left);
        obsolete.map(|obsolete| obsolete.bytes.max(1)).chain(merging).sum()
    }

    pub fn step_merges(
        &mut self,
        step: impl Fn(&mut Merge) -> Result<Option<Option<Arc<Run>>>>,
    ) -> Result<()> {
        for mut merge in std::mem::take(&mut self.merges) {
            match step(&mut merge)? {
                Some(output) => self.merged.push(Merged { inputs: merge.inputs, output }),
                None => self.merges.push(merge),
            }
        }
        Ok(())
    }

    pub fn discard(&mut self, storage: &Storage, mut budget: usize) -> Result<()> {
        while let Some(at) = self.obsolete.iter().position(ObsoleteRun::is_unread) {
            let obsolete = &mut self.obsolete[at];
            let before = budget;
            if !storage.discard(obsolete.id, &mut budget)? {
                obsolete.bytes = obsolete.bytes.saturating_sub(before);
                break;
            }
            self.obsolete.remove(at);
        }
        Ok(())
    }

    pub fn absorb(&mut self, other: Self) {
        self.merges.extend(other.merges);
        self.merged.extend(other.merged);
        self.obsolete.extend(other.obsolete);
    }

    /// Has a thread work through `budget` bytes of each merge.
    pub fn lend(mut self, storage: Arc<Storage>, mut budget: usize) -> Result<Lent> {
        let mut lent = Lent {
            inputs: self.inputs().cloned().collect(),
            resumable: self.resumable().collect(),
            backlog: self.backlog(),
            is_recalled: Arc::default(),
            thread: None,
        };
        let is_recalled = lent.is_recalled.clone();
        let work = move || {
            while budget > 0 && self.backlog() > 0 && !is_recalled.load(Ordering::Relaxed) {
                let discardable = SLICE_BYTES * (self.merges.len() + 1);
                self.step_merges(|merge| merge.advance(&storage, SLICE_BYTES))?;
                self.discard(&storage, discardable)?;
                budget = budget.saturating_sub(SLICE_BYTES);
            }
            let unspent = if self.backlog() > 0 { budget } else { 0 };
            Ok((self, unspent))
        };
        lent.thread = Some(thread::Builder::new().name("merger".into()).spawn(work)?);
        Ok(lent)
    }
}

impl Lent {
    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits for one slice at most.
    pub fn recall(&mut self) -> Result<(Upkeep, usize)> {
        self.is_recalled.store(true, Ordering::Relaxed);
        let joined = self.thread.take().map(JoinHandle::join);
        joined.map_or(Ok(Default::default()), |it| it.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

/// The store cannot close while the thread holds it.
impl Drop for Lent {
    fn drop(&mut self) {
        self.is_recalled.store(true, Ordering::Relaxed);
        drop(self.thread.take().map(JoinHandle::join));
    }
}

impl ObsoleteRun {
    fn is_unread(&self) -> bool {
        self.run.strong_count() == 0
    }
}
