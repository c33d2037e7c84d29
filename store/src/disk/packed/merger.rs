//! Merging on a second thread, which runs while there is work. It writes only files that no manifest
//! names yet. The smallest merge goes first, since that leaves reads the fewest runs to ask.

use std::{
    io, mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

use parking_lot::{Condvar, Mutex};

use super::{
    merge::{Merge, Merged},
    storage::Storage,
};
use crate::{Error, Result, disk::Room};

/// A merge this small is done at once, which takes less than starting a thread for it.
const MOST_INLINE_BYTES: usize = 128 << 10;
/// After this much, the thread looks for a smaller merge, for room, and whether it must stop.
const SLICE_BYTES: usize = 512 << 10;

pub(super) struct Merger {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    storage: Arc<Storage>,
    room: Room,
    work: Mutex<Work>,
    /// A merge has ended, or the thread has.
    ended: Condvar,
}

#[derive(Default)]
struct Work {
    waiting: Vec<Merge>,
    /// What is left of the merge that the thread has.
    bytes_in_hand: usize,
    merged: Vec<Merged>,
    is_running: bool,
    must_stop: bool,
    failure: Option<Error>,
}

impl Merger {
    pub fn new(storage: Arc<Storage>, room: Room) -> Self {
        let shared = Shared { storage, room, work: Mutex::default(), ended: Condvar::new() };
        Self { shared: Arc::new(shared), thread: None }
    }

    /// Whether the disk has room for a merge of `bytes`, and enough to spare that it is unlikely to
    /// be abandoned.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes <= MOST_INLINE_BYTES || self.shared.has_room_for(2 * bytes)
    }

    pub fn add(&mut self, mut merge: Merge) -> Result<()> {
        let Shared { storage, work, .. } = &*self.shared;
        if merge.bytes_left() <= MOST_INLINE_BYTES && merge.advance(storage, usize::MAX)? {
            let merged = merge.finish()?;
            work.lock().merged.push(merged);
        } else {
            work.lock().waiting.push(merge);
        }
        Ok(())
    }

    /// Starts the thread, if it has work and is not running.
    pub fn wake(&mut self) -> Result<()> {
        let mut work = self.shared.work.lock();
        if !work.is_running && !work.waiting.is_empty() {
            let shared = self.shared.clone();
            let new = thread::Builder::new().name("merger".into()).spawn(move || shared.run())?;
            work.is_running = true;
            drop(work);
            drop(self.thread.replace(new).map(JoinHandle::join));
        }
        Ok(())
    }

    pub fn take_merged(&mut self) -> Result<Vec<Merged>> {
        let mut work = self.shared.work.lock();
        work.failure.take().map_or_else(|| Ok(mem::take(&mut work.merged)), Err)
    }

    /// Waits until a merge has ended, for `patience` at most. False if none is going to.
    pub fn wait(&self, patience: Duration) -> bool {
        let mut work = self.shared.work.lock();
        let is_busy = |work: &mut Work| work.is_running && work.merged.is_empty();
        self.shared.ended.wait_while_for(&mut work, is_busy, patience);
        work.is_running || !work.merged.is_empty()
    }

    /// The bytes that are yet to be merged. It is not 0 while a result waits to be taken.
    pub fn backlog(&self) -> usize {
        let work = self.shared.work.lock();
        let waiting: usize = work.waiting.iter().map(Merge::bytes_left).sum();
        waiting + work.bytes_in_hand + work.merged.len() + usize::from(work.failure.is_some())
    }

    /// Waits for one slice at most, and gives the merges that have not ended.
    pub fn stop(&mut self) -> Vec<Merge> {
        self.shared.work.lock().must_stop = true;
        drop(self.thread.take().map(JoinHandle::join));
        let mut work = self.shared.work.lock();
        work.must_stop = false;
        mem::take(&mut work.waiting)
    }
}

/// The store cannot close while the thread holds it.
impl Drop for Merger {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Shared {
    fn run(&self) {
        while let Some(merge) = self.next() {
            let panicked = |_| Err(io::Error::other("a merge panicked").into());
            let advanced = catch_unwind(AssertUnwindSafe(|| self.advance(merge)));
            if let Err(failure) = advanced.unwrap_or_else(panicked) {
                self.work.lock().failure = Some(failure);
            }
        }
        self.ended.notify_all();
    }

    fn next(&self) -> Option<Merge> {
        let mut work = self.work.lock();
        let may_go_on = !work.must_stop && work.failure.is_none();
        let smallest = (0..work.waiting.len()).min_by_key(|at| work.waiting[*at].bytes_left());
        let merge = smallest.filter(|_| may_go_on).map(|at| work.waiting.swap_remove(at));
        work.bytes_in_hand = merge.as_ref().map_or(0, Merge::bytes_left);
        work.is_running = merge.is_some();
        merge
    }

    fn advance(&self, mut merge: Merge) -> Result<()> {
        // A merge must not take the room that writes need.
        let merged = if !self.has_room_for(merge.bytes_left()) {
            merge.abandon(&self.storage)?
        } else if merge.advance(&self.storage, SLICE_BYTES)? {
            merge.inputs.iter().for_each(|run| run.uncache(&self.storage));
            merge.finish()?
        } else {
            self.work.lock().waiting.push(merge);
            return Ok(());
        };
        self.work.lock().merged.push(merged);
        self.ended.notify_all();
        Ok(())
    }

    fn has_room_for(&self, bytes: usize) -> bool {
        self.storage.runs.as_ref().is_none_or(|it| self.room.check_for(bytes as u64, &it.0).is_ok())
    }
}
