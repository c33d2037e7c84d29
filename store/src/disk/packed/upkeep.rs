//! The merging and discarding that is under way, which a second thread can do while the writer
//! gathers its next batch. It writes only files that no manifest names yet, or any more.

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
    merge::{Merge, Merged},
    run::Run,
    storage::{BlockId, Storage},
};
use crate::Result;

/// After this much of each merge, the second thread looks whether its work is wanted back.
const SLICE_BYTES: usize = 64 << 10;
/// Deleting a file takes time in proportion to its size, so a large one goes by pieces of this.
pub(super) const DISCARD_BYTES: u64 = 8 << 20;

#[derive(Default)]
pub(super) struct Upkeep {
    pub merges: Vec<Merge>,
    pub merged: Vec<Merged>,
    pub obsolete: VecDeque<ObsoleteRun>,
}

/// A run that the manifest does not name, but that a reader may still hold.
pub(super) struct ObsoleteRun {
    pub id: u64,
    file_bytes: u64,
    /// Those that may be in the cache.
    blocks: usize,
    run: Weak<Run>,
}

/// Upkeep that the second thread has, and what the writer must know of it meanwhile.
pub(super) struct Lent {
    pub inputs: Vec<Arc<Run>>,
    pub backlog: usize,
    is_recalled: Arc<AtomicBool>,
    /// It gives back the work, and the part of its budget that it did not spend.
    thread: Option<JoinHandle<Result<(Upkeep, usize)>>>,
}

impl Upkeep {
    pub fn inputs(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.merges.iter().flat_map(|merge| &merge.inputs)
    }

    /// The bytes that are yet to be merged or discarded.
    pub fn backlog(&self) -> usize {
        let obsolete = self.obsolete.iter().filter(|obsolete| obsolete.is_unread());
        let merging = self.merges.iter().map(Merge::bytes_left);
        obsolete.map(|obsolete| obsolete.file_bytes.max(1) as usize).chain(merging).sum()
    }

    /// Works through about `budget` bytes of each merge.
    pub fn advance(&mut self, storage: &Storage, budget: usize) -> Result<()> {
        for mut merge in std::mem::take(&mut self.merges) {
            match merge.advance(storage, budget)? {
                true => self.merged.push(merge.finish(storage)?),
                false => self.merges.push(merge),
            }
        }
        Ok(())
    }

    /// Deletes up to about `budget` bytes of runs that nobody reads.
    pub fn discard(&mut self, storage: &Storage, mut budget: u64) -> Result<()> {
        while budget > 0
            && let Some(at) = self.obsolete.iter().position(ObsoleteRun::is_unread)
        {
            let ObsoleteRun { id, file_bytes, blocks, .. } = &mut self.obsolete[at];
            for number in 0..std::mem::take(blocks) {
                storage.forget(BlockId::Run { id: *id, number });
            }
            let cut = budget.min(*file_bytes);
            budget -= cut;
            *file_bytes -= cut;
            storage.runs.iter().try_for_each(|runs| runs.shorten(*id, *file_bytes))?;
            if *file_bytes == 0 {
                self.obsolete.remove(at);
            }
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
            backlog: self.backlog(),
            is_recalled: Arc::default(),
            thread: None,
        };
        let is_recalled = lent.is_recalled.clone();
        let work = move || {
            while budget > 0 && self.backlog() > 0 && !is_recalled.load(Ordering::Relaxed) {
                self.advance(&storage, SLICE_BYTES)?;
                self.discard(&storage, DISCARD_BYTES)?;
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
    pub fn of(run: &Arc<Run>) -> Self {
        Self {
            id: run.meta.id,
            file_bytes: run.meta.file_bytes(),
            blocks: run.index.rows(),
            run: Arc::downgrade(run),
        }
    }

    /// One that was there when the store was opened.
    pub fn left_over(id: u64) -> Self {
        Self { id, file_bytes: 0, blocks: 0, run: Weak::new() }
    }

    fn is_unread(&self) -> bool {
        self.run.strong_count() == 0
    }
}
