//! The one thread that writes. It gathers what is waiting into a batch, so that many callers share
//! one fsync, and does cascade work between their records.
//!
//! The best rank that has a job is served first, and a batch takes nothing of a worse rank than it
//! already holds. So the owner waits for one step and one commit, however much else is queued.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use factmesh_store::{Batch, Head, Writer};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::{
    SharedKeys, SigningLock,
    gauges::Progress,
    jobs::{Allowance, Job, Jobs, Step, Terms},
    turns::{Rank, Turn},
};
use crate::{Clock, Error, Result};

/// A batch closes at this many records, or after this long, since one record may have 8,500 sources.
/// Its commit takes time in proportion.
const BATCH_RECORDS: usize = 1024;
const BATCH_TIME: Duration = Duration::from_millis(40);
/// Large records take little time to admit, and much to commit.
const BATCH_BYTES: usize = 1 << 20;
/// A write of more records than this is a bulk job, which lets the owner's commands go first.
const COMMAND_RECORDS: usize = 16;
/// Links of cascade work per batch: tens of milliseconds.
const CASCADE_BUDGET: usize = 2048;
/// The same, while a write that is no less urgent waits for the batch to end.
const HURRIED_CASCADE_BUDGET: usize = 512;
/// After this many links, the writer looks whether anyone of a better rank waits.
const CASCADE_SLICE: usize = 256;
const DECLARATIONS_PER_BATCH: usize = 256;
/// The clock may jump, so a wait for it is never longer than this.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How often an idle writer looks whether a merge has ended.
const MERGE_PAUSE: Duration = Duration::from_millis(4);
/// How often a full disk is looked at again.
const FULL_DISK_PAUSE: Duration = Duration::from_secs(1);
/// How often work that needs a key is tried while the keys are changing.
const KEY_CHANGE_PAUSE: Duration = Duration::from_millis(20);

type Fault = Arc<Mutex<Option<Error>>>;

pub(crate) struct WriterThread {
    jobs: Arc<Jobs>,
    heads: watch::Receiver<Head>,
    fault: Fault,
    progress: Arc<Mutex<Progress>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl WriterThread {
    pub fn start(
        writer: Writer,
        keys: SharedKeys,
        signing: SigningLock,
        clock: Clock,
    ) -> Result<Self> {
        let (head, heads) = watch::channel(writer.reader().head());
        let jobs = Arc::<Jobs>::default();
        let fault = Fault::default();
        let progress = Arc::<Mutex<Progress>>::default();
        let mut state = State {
            writer,
            keys,
            signing,
            clock,
            jobs: jobs.clone(),
            head,
            fault: fault.clone(),
            progress: progress.clone(),
        };
        let body = move || {
            // What is in memory may no longer match the disk, and only reopening can tell.
            let failure = match catch_unwind(AssertUnwindSafe(|| state.run())) {
                Ok(Ok(())) => None,
                Ok(Err(error)) => {
                    let detail = format!("{error}; the node takes no writes until it is restarted");
                    Some(Error::new(503, "STORE", detail))
                }
                Err(_) => Some(Error::internal("the store's writer panicked")),
            };
            failure.iter().for_each(|error| tracing::error!("{error}"));
            *state.fault.lock() = failure;
            state.jobs.close();
            while state.jobs.pop(|_| true).is_some() {}
        };
        let thread =
            thread::Builder::new().name("writer".into()).spawn(body).map_err(Error::setup)?;
        Ok(Self { jobs, heads, fault, progress, thread: Mutex::new(Some(thread)) })
    }

    pub fn heads(&self) -> watch::Receiver<Head> {
        self.heads.clone()
    }

    pub fn fault(&self) -> Option<Error> {
        self.fault.lock().clone()
    }

    pub fn queued_records(&self) -> usize {
        self.jobs.records()
    }

    pub fn progress(&self) -> Progress {
        *self.progress.lock()
    }

    /// Runs `write` as one step, in the caller's turn.
    pub async fn run<T: Send + 'static>(
        &self,
        records: usize,
        allowance: Allowance,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let best = if records > COMMAND_RECORDS { Rank::Named } else { Rank::Owner };
        let terms = Terms {
            rank: Turn::current().rank.max(best),
            records_per_step: records.clamp(1, BATCH_RECORDS),
            allowance,
        };
        let mut written = self.run_each(terms, vec![write], |batch, write| write(batch)).await?;
        written.pop().ok_or_else(Error::stopping)
    }

    /// Runs `step` on each of `items` in order, in one batch or several, and returns once all are
    /// on disk.
    pub async fn run_each<I: Send + 'static, T: Send + 'static>(
        &self,
        terms: Terms,
        items: Vec<I>,
        step: Step<I, T>,
    ) -> Result<Vec<T>> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        if let Ok(values) = self.jobs.push(terms, items, step).await {
            return values;
        }
        // The channel of heads closes after the fault, if there is one, is set.
        let _ = self.heads().wait_for(|_| false).await;
        Err(self.fault().unwrap_or_else(Error::stopping))
    }

    /// Blocks until the thread has ended and released the store's lock.
    pub fn stop(&self) {
        let thread = self.thread.lock().take();
        self.jobs.close();
        let _ = thread.map(JoinHandle::join);
    }
}

impl Drop for WriterThread {
    fn drop(&mut self) {
        self.jobs.close();
    }
}

struct State {
    writer: Writer,
    keys: SharedKeys,
    signing: SigningLock,
    clock: Clock,
    jobs: Arc<Jobs>,
    head: watch::Sender<Head>,
    fault: Fault,
    progress: Arc<Mutex<Progress>>,
}

/// What the jobs of one batch came to.
struct Gathered {
    finished: Vec<Box<dyn Job>>,
    records: usize,
    /// The best rank that was served, or that has cascade work waiting.
    rank: Rank,
}

impl State {
    fn run(&mut self) -> factmesh_store::Result<()> {
        let mut idle_time = Duration::ZERO;
        while self.jobs.wait(idle_time) {
            if let Some(full) = self.lack_of_room()? {
                while let Some((_, job)) = self.jobs.pop(|_| true) {
                    match job.allowance() {
                        Allowance::Ordinary => job.answer(Err(full.clone())),
                        Allowance::Reserve => self.write_in_reserve(job)?,
                    }
                }
                // A merge that has ended frees its old files.
                if self.head.borrow().unmerged > 0 && self.writer.check_reserve().is_ok() {
                    self.tidy()?;
                }
                idle_time = FULL_DISK_PAUSE;
                continue;
            }
            self.progress.lock().begin_batch(Instant::now());
            let is_idle = self.jobs.first_rank().is_none() && self.head.borrow().backlog == 0;
            self.write()?;
            while self.writer.has_overdue_merges() && !self.is_awaited_by_followed() {
                self.tidy()?;
                // A few records add little to merge.
                if (1..=COMMAND_RECORDS).contains(&self.jobs.records()) || self.jobs.is_closed() {
                    break;
                }
            }
            if is_idle && self.head.borrow().unmerged > 0 && self.jobs.first_rank().is_none() {
                self.tidy()?;
            }
            self.progress.lock().end_batch(&self.head.borrow(), Instant::now());
            idle_time = self.idle_time();
        }
        if self.lack_of_room()?.is_some() {
            return Ok(());
        }
        // A command that ran on a stopped node would otherwise leave its records unlisted.
        let mut is_logged = self.signing.try_read().is_err();
        while !is_logged {
            let mut batch = self.writer.batch(self.clock.now());
            is_logged = self.keys.lock().checkpoint(&mut batch, true)?;
            batch.commit()?;
        }
        Ok(())
    }

    /// Merges take longer than the batch that causes them, and only strangers wait for them.
    fn is_awaited_by_followed(&self) -> bool {
        self.jobs.first_rank().is_some_and(|rank| rank < Rank::Stranger)
            || self.head.borrow().followed_backlog > 0
    }

    fn tidy(&mut self) -> factmesh_store::Result<()> {
        let head = self.writer.tidy()?;
        self.show(head);
        Ok(())
    }

    fn show(&self, head: Head) {
        self.head.send_if_modified(|shown| std::mem::replace(shown, head) != head);
    }

    fn write(&mut self) -> factmesh_store::Result<()> {
        // Flags on followed claims come before strangers' records.
        let worst = match self.head.borrow().followed_backlog {
            0 => Rank::Stranger,
            _ => Rank::Upstream,
        };
        let mut batch = self.writer.batch(self.clock.now());
        let gathered = gather(&self.jobs, &mut batch, worst)?;
        cascade(&self.jobs, &mut batch, &gathered)?;
        if let Ok(_signing) = self.signing.try_read() {
            let keys = self.keys.lock().clone();
            batch.declare(&keys.all, DECLARATIONS_PER_BATCH)?;
            keys.checkpoint(&mut batch, false)?;
        }
        let head = batch.commit()?;
        self.show(head);
        gathered.finished.into_iter().for_each(|job| job.answer(Ok(())));
        Ok(())
    }

    /// Writes a batch of `job` alone. The cascade that it causes waits for room.
    fn write_in_reserve(&mut self, mut job: Box<dyn Job>) -> factmesh_store::Result<()> {
        if let Err(full) = self.writer.check_reserve() {
            job.answer(Err(full.into()));
            return Ok(());
        }
        let mut batch = self.writer.batch(self.clock.now());
        while job.records_left() > 0 {
            job.step(&mut batch)?;
        }
        self.head.send_replace(batch.commit()?);
        job.answer(Ok(()));
        Ok(())
    }

    /// Refusing early keeps sled from a failed write, after which it would not even read.
    fn lack_of_room(&self) -> factmesh_store::Result<Option<Error>> {
        let full = match self.writer.check_room() {
            Err(full @ factmesh_store::Error::Full { .. }) => Some(Error::from(full)),
            room => room.map(|()| None)?,
        };
        let was_full = std::mem::replace(&mut *self.fault.lock(), full.clone()).is_some();
        match &full {
            Some(error) if !was_full => tracing::error!("{error}; writes wait for room"),
            None if was_full => tracing::warn!("the disk has room again, and writes go on"),
            _ => return Ok(full),
        }
        // Whoever waits for the writer must look again.
        self.head.send_modify(|_| {});
        Ok(full)
    }

    fn idle_time(&self) -> Duration {
        let head = *self.head.borrow();
        match head.next_declaration.into_iter().chain(head.next_checkpoint).min() {
            _ if head.backlog > 0 => Duration::ZERO,
            _ if head.unmerged > 0 => MERGE_PAUSE,
            Some(_) if self.signing.try_read().is_err() => KEY_CHANGE_PAUSE,
            Some(due) => due.since(self.clock.now()).min(LONGEST_SLEEP),
            None => LONGEST_SLEEP,
        }
    }
}

/// Does steps of the jobs that wait, of no rank below `worst` unless one is starved.
fn gather(jobs: &Jobs, batch: &mut Batch<'_>, worst: Rank) -> factmesh_store::Result<Gathered> {
    let started = Instant::now();
    let mut starved = jobs.begin_batch();
    let mut gathered = Gathered { finished: Vec::new(), records: 0, rank: worst };
    while gathered.records < BATCH_RECORDS
        && started.elapsed() < BATCH_TIME
        && batch.bytes() < BATCH_BYTES
    {
        let is_wanted = |rank| starved.map_or(rank <= gathered.rank, |starved| rank == starved);
        let Some((turn, mut job)) = jobs.pop(is_wanted) else {
            match starved.take() {
                Some(_) => continue,
                None => break,
            }
        };
        let began = Instant::now();
        gathered.records += job.step(batch)?;
        gathered.rank = gathered.rank.min(turn.rank);
        gathered.finished.extend(jobs.stepped(turn, job, began.elapsed()));
    }
    Ok(gathered)
}

/// Strangers' cascades get one slice of a batch that anyone else waits for, and so never stop.
fn cascade(jobs: &Jobs, batch: &mut Batch<'_>, gathered: &Gathered) -> factmesh_store::Result<()> {
    // New claims bring work of their own, which must not eat the budget for old work.
    let for_new = 4 * gathered.records;
    let mut is_done = batch.cascade(CASCADE_SLICE)?;
    for spent in (CASCADE_SLICE..CASCADE_BUDGET + for_new).step_by(CASCADE_SLICE) {
        let waiting = jobs.first_rank();
        let is_hurried = !gathered.finished.is_empty() || waiting == Some(gathered.rank);
        if is_done
            || waiting.is_some_and(|waiting| waiting < gathered.rank)
            || (is_hurried && spent >= HURRIED_CASCADE_BUDGET + for_new)
        {
            break;
        }
        is_done = match gathered.rank {
            Rank::Stranger => batch.cascade(CASCADE_SLICE)?,
            _ => batch.cascade_for_followed(CASCADE_SLICE)?,
        };
    }
    Ok(())
}
