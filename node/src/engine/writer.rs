//! The one thread that writes. It gathers whatever is waiting into a batch, so that many callers
//! share one fsync, and does cascade work between their records.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, OnceLock,
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use factmesh_store::{Batch, Head, Writer};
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

/// Tells a caller that its work is on disk.
type Acknowledge = Box<dyn FnOnce() + Send>;
type Work = Box<dyn FnOnce(&mut Batch<'_>) -> factmesh_store::Result<Acknowledge> + Send>;

enum Message {
    Write(Work, OwnedSemaphorePermit),
    Stop,
}

pub(super) struct WriterThread {
    messages: mpsc::Sender<Message>,
    room: Arc<Semaphore>,
    heads: watch::Receiver<Head>,
    fault: Arc<OnceLock<Error>>,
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
        let fault = Arc::new(OnceLock::new());
        let faulted = fault.clone();
        let body = move || {
            let mut state = State { writer, keys, signing, clock, inbox, head };
            let ended = catch_unwind(AssertUnwindSafe(|| state.run()));
            let cause = match ended {
                Ok(Ok(())) => return,
                Ok(Err(error)) => error.to_string(),
                Err(_) => "the writer panicked".to_owned(),
            };
            // What is in memory may no longer match the disk, and only reopening can tell.
            let error = Error::new(
                503,
                "STORE",
                format!("{cause}; the node takes no writes until it is restarted"),
            );
            tracing::error!("{error}");
            faulted.get_or_init(|| error);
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
        self.fault.get().cloned()
    }

    pub async fn run<T: Send + 'static>(
        &self,
        records: usize,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        let weight = records.clamp(1, BATCH_RECORDS) as u32;
        let room = self.room.clone().acquire_many_owned(weight).await.map_err(Error::internal)?;
        let (reply, replied) = oneshot::channel();
        let work: Work = Box::new(move |batch| {
            let value = write(batch)?;
            Ok(Box::new(move || drop(reply.send(value))))
        });
        if self.messages.send(Message::Write(work, room)).is_ok()
            && let Ok(value) = replied.await
        {
            return Ok(value);
        }
        // The channel of heads closes after the fault, if there is one, is set.
        let _ = self.heads().wait_for(|_| false).await;
        Err(self.fault().unwrap_or_else(Error::stopping))
    }

    /// Blocks until the thread has ended and released the store's lock.
    pub fn stop(&self) {
        let thread = self.thread.lock().ok().and_then(|mut thread| thread.take());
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
}

impl State {
    fn run(&mut self) -> factmesh_store::Result<()> {
        let mut stopping = false;
        while !stopping {
            let mut next = match self.inbox.recv_timeout(self.idle_time()) {
                Err(RecvTimeoutError::Disconnected) => break,
                received => received.ok(),
            };
            let mut batch = self.writer.batch(self.clock.now());
            let (mut waiting, mut records) = (Vec::new(), 0);
            while let Some(message) = next.take() {
                let Message::Write(work, room) = message else {
                    stopping = true;
                    break;
                };
                records += room.num_permits();
                waiting.push((work(&mut batch)?, room));
                if records < BATCH_RECORDS {
                    next = self.inbox.try_recv().ok();
                }
            }
            // New claims bring work of their own, which must not eat the budget for old work.
            batch.cascade(CASCADE_BUDGET + 4 * records)?;
            if let Ok(_signing) = self.signing.try_read() {
                let keys = self.keys.lock().clone();
                batch.declare(&keys.all, DECLARATIONS_PER_BATCH)?;
            }
            let head = batch.commit()?;
            self.head.send_if_modified(|shown| std::mem::replace(shown, head) != head);
            waiting.into_iter().for_each(|(acknowledge, _room)| acknowledge());
        }
        Ok(())
    }

    fn idle_time(&self) -> Duration {
        let head = *self.head.borrow();
        match head.next_declaration {
            _ if head.backlog > 0 => Duration::ZERO,
            Some(due) => due.since(self.clock.now()).min(LONGEST_SLEEP),
            None => LONGEST_SLEEP,
        }
    }
}
