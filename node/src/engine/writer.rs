//! The one thread that writes. It gathers whatever is waiting into a batch, so that many callers
//! share one fsync, and does cascade work between their records.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use factmesh_store::{Batch, Head, Writer};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use super::{SharedKeys, SigningLock};
use crate::{Clock, Error, Result};

/// Records that may wait for the writer. Past this, callers wait for room.
const QUEUED_RECORDS: usize = 4096;
/// A batch closes at this many records, which bounds how long a retraction waits behind an import.
const BATCH_RECORDS: usize = 1024;
/// Links of cascade work per batch: tens of milliseconds, so other writes never wait long.
const CASCADE_BUDGET: usize = 2048;
const DECLARATIONS_PER_BATCH: usize = 256;
/// The clock may jump, so a wait for it is never longer than this.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How often a full disk is looked at again.
const FULL_DISK_PAUSE: Duration = Duration::from_secs(1);
/// How often work that needs a key is tried while the keys are changing.
const KEY_CHANGE_PAUSE: Duration = Duration::from_millis(20);

/// Tells a caller that its work is on disk.
type Acknowledge = Box<dyn FnOnce() + Send>;
/// It is given a batch, or the reason why there is none.
type Work = Box<dyn FnOnce(Result<&mut Batch<'_>>) -> factmesh_store::Result<Acknowledge> + Send>;
type Fault = Arc<Mutex<Option<Error>>>;

/// What a write may do when the disk is full.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Allowance {
    Ordinary,
    /// It is the operator's way out, so it may use the reserve.
    Reserve,
}

enum Message {
    Write(Work, OwnedSemaphorePermit, Allowance),
    Stop,
}

pub(super) struct WriterThread {
    messages: mpsc::Sender<Message>,
    room: Arc<Semaphore>,
    heads: watch::Receiver<Head>,
    fault: Fault,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl WriterThread {
    pub fn start(
        writer: Writer,
        keys: SharedKeys,
        signing: SigningLock,
        clock: Clock,
    ) -> Result<Self> {
        let (messages, inbox) = mpsc::channel();
        let (head, heads) = watch::channel(writer.reader().head());
        let fault = Fault::default();
        let mut state = State { writer, keys, signing, clock, inbox, head, fault: fault.clone() };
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
        };
        let thread =
            thread::Builder::new().name("writer".into()).spawn(body).map_err(Error::setup)?;
        let room = Arc::new(Semaphore::new(QUEUED_RECORDS));
        Ok(Self { messages, room, heads, fault, thread: Mutex::new(Some(thread)) })
    }

    pub fn heads(&self) -> watch::Receiver<Head> {
        self.heads.clone()
    }

    pub fn fault(&self) -> Option<Error> {
        self.fault.lock().clone()
    }

    pub fn queued_records(&self) -> usize {
        QUEUED_RECORDS - self.room.available_permits()
    }

    pub async fn run<T: Send + 'static>(
        &self,
        records: usize,
        allowance: Allowance,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let weight = records.clamp(1, BATCH_RECORDS) as u32;
        let room = self.room.clone().acquire_many_owned(weight).await.map_err(Error::internal)?;
        let (reply, replied) = oneshot::channel();
        let work: Work = Box::new(move |batch| {
            let value = match batch {
                Ok(batch) => Ok(write(batch)?),
                Err(refusal) => Err(refusal),
            };
            Ok(Box::new(move || drop(reply.send(value))))
        });
        if self.messages.send(Message::Write(work, room, allowance)).is_ok()
            && let Ok(value) = replied.await
        {
            return value;
        }
        // The channel of heads closes after the fault, if there is one, is set.
        let _ = self.heads().wait_for(|_| false).await;
        Err(self.fault().unwrap_or_else(Error::stopping))
    }

    /// Blocks until the thread has ended and released the store's lock.
    pub fn stop(&self) {
        let thread = self.thread.lock().take();
        // Both fail only if the thread has already ended.
        let _ = self.messages.send(Message::Stop);
        let _ = thread.map(JoinHandle::join);
    }
}

struct State {
    writer: Writer,
    keys: SharedKeys,
    signing: SigningLock,
    clock: Clock,
    inbox: mpsc::Receiver<Message>,
    head: watch::Sender<Head>,
    fault: Fault,
}

impl State {
    fn run(&mut self) -> factmesh_store::Result<()> {
        let (mut stopping, mut idle_time) = (false, Duration::ZERO);
        while !stopping {
            let first = match self.inbox.recv_timeout(idle_time) {
                Err(RecvTimeoutError::Disconnected) => Some(Message::Stop),
                received => received.ok(),
            };
            (stopping, idle_time) = match (self.lack_of_room()?, first) {
                (None, None) if self.head.borrow().unmerged > 0 => {
                    self.write(None)?;
                    self.tidy()?;
                    (false, self.idle_time())
                }
                (None, first) => (self.write(first)?, self.idle_time()),
                (Some(_), Some(Message::Write(work, _room, Allowance::Reserve))) => {
                    self.write_in_reserve(work)?;
                    (false, FULL_DISK_PAUSE)
                }
                (Some(full), Some(Message::Write(work, _room, Allowance::Ordinary))) => {
                    work(Err(full))?();
                    (false, FULL_DISK_PAUSE)
                }
                (Some(_), Some(Message::Stop)) => return Ok(()),
                (Some(_), None) => (false, FULL_DISK_PAUSE),
            };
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

    fn tidy(&mut self) -> factmesh_store::Result<()> {
        self.head.send_replace(self.writer.tidy()?);
        Ok(())
    }

    /// Writes one batch, and says whether it met the order to stop.
    fn write(&mut self, mut next: Option<Message>) -> factmesh_store::Result<bool> {
        let mut batch = self.writer.batch(self.clock.now());
        let (mut waiting, mut records) = (Vec::new(), 0);
        let stopping = loop {
            let (work, room) = match next {
                Some(Message::Write(work, room, _)) => (work, room),
                other => break other.is_some(),
            };
            records += room.num_permits();
            waiting.push((work(Ok(&mut batch))?, room));
            next = (records < BATCH_RECORDS).then(|| self.inbox.try_recv().ok()).flatten();
        };
        // New claims bring work of their own, which must not eat the budget for old work.
        batch.cascade(CASCADE_BUDGET + 4 * records)?;
        if let Ok(_signing) = self.signing.try_read() {
            let keys = self.keys.lock().clone();
            batch.declare(&keys.all, DECLARATIONS_PER_BATCH)?;
            keys.checkpoint(&mut batch, false)?;
        }
        let head = batch.commit()?;
        self.head.send_if_modified(|shown| std::mem::replace(shown, head) != head);
        waiting.into_iter().for_each(|(acknowledge, _room)| acknowledge());
        Ok(stopping)
    }

    /// Writes a batch of `work` alone. The cascade that it causes waits for room.
    fn write_in_reserve(&mut self, work: Work) -> factmesh_store::Result<()> {
        if let Err(full) = self.writer.check_reserve() {
            return work(Err(full.into())).map(|acknowledge| acknowledge());
        }
        let mut batch = self.writer.batch(self.clock.now());
        let acknowledge = work(Ok(&mut batch))?;
        self.head.send_replace(batch.commit()?);
        acknowledge();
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
            _ if head.backlog > 0 || head.unmerged > 0 => Duration::ZERO,
            Some(_) if self.signing.try_read().is_err() => KEY_CHANGE_PAUSE,
            Some(due) => due.since(self.clock.now()).min(LONGEST_SLEEP),
            None => LONGEST_SLEEP,
        }
    }
}
