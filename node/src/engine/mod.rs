//! The core of a node: one way in to the store, and one way out. It knows nothing of peers, HTTP or
//! the command line.

mod import;
mod ingest;
mod operate;
mod writer;

use std::{sync::Arc, time::Duration};

use factmesh_protocol::{Did, Signer, Timestamp, policy::Settings};
use factmesh_store::{Batch, Head, Options, Reader, Writer};
use tokio::sync::{Semaphore, watch};

use self::writer::WriterThread;
pub(crate) use self::{
    import::{ImportBatch, ImportItem, ImportResult},
    operate::{Order, OrderResult},
};
use crate::{Clock, Error, Result, data_dir::DataDir, query::Query};

/// Reads that run at once. More wait, so that a burst cannot start hundreds of threads.
const CONCURRENT_READS: usize = 32;

#[derive(Clone)]
pub(crate) struct Engine(Arc<Inner>);

struct Inner {
    reader: Reader,
    writer: WriterThread,
    reads: Arc<Semaphore>,
    signer: Signer,
    clock: Clock,
}

impl Engine {
    /// Opens the store. Without `settings`, those of the last run stand.
    pub fn open(
        dir: &DataDir,
        settings: Option<Settings>,
        options: Options,
        clock: Clock,
    ) -> Result<Self> {
        let mut writer = Writer::open(&dir.store(), options)?;
        dir.set_endpoint(None)?;
        let reader = writer.reader();
        if let Some(own) = &reader.carrying().policy.own
            && !dir.identity_file().exists()
        {
            return Err(Error::setup(format!(
                "{} is missing, and only it can retract the claims of {own}; restore it, or run \
                 `factmesh id` to start afresh with a new identity",
                dir.identity_file().display()
            )));
        }
        let signer = dir.identity()?;
        let mut batch = writer.batch(clock.now());
        batch.change_policy(|policy| {
            policy.own = Some(signer.did().clone());
            if let Some(settings) = settings {
                policy.settings = settings;
            }
        })?;
        batch.commit()?;

        let writer = WriterThread::start(writer, signer.clone(), clock.clone())?;
        let reads = Arc::new(Semaphore::new(CONCURRENT_READS));
        Ok(Self(Arc::new(Inner { reader, writer, reads, signer, clock })))
    }

    pub fn did(&self) -> &Did {
        self.0.signer.did()
    }

    pub fn now(&self) -> Timestamp {
        self.0.clock.now()
    }

    /// For what the store keeps in memory. Anything else belongs in [`Self::read`].
    pub fn reader(&self) -> &Reader {
        &self.0.reader
    }

    /// Changes whenever a batch reaches the disk, and closes when the writer stops.
    pub fn heads(&self) -> watch::Receiver<Head> {
        self.0.writer.heads()
    }

    /// Why the node no longer takes writes, if it does not.
    pub fn fault(&self) -> Option<Error> {
        self.0.writer.fault()
    }

    /// Runs `read` where it may wait for the disk.
    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Query) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.0.reads.clone().acquire_owned().await.map_err(Error::internal)?;
        let query = Query::new(self.0.reader.clone());
        blocking(move || {
            let _turn = turn;
            read(&query)
        })
        .await?
    }

    /// Runs `write` in the writer's next batch, and returns once that is on disk. `records` is
    /// roughly how many it stores.
    pub async fn write<T: Send + 'static>(
        &self,
        records: usize,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.0.writer.run(records, write).await
    }

    /// Whether all cascade work is done, save for declarations that are backing off.
    pub fn is_settled(&self, head: &Head) -> bool {
        head.backlog == 0 && head.next_declaration.is_none_or(|due| due > self.now())
    }

    /// Waits until the engine is settled, for `patience` at most.
    pub async fn settle(&self, patience: Duration) {
        let mut heads = self.heads();
        // A timeout or a stopped writer leaves the work in the store, where it resumes.
        let _ = tokio::time::timeout(patience, heads.wait_for(|head| self.is_settled(head))).await;
    }

    /// Finishes the writes already queued, and stops the writer.
    pub async fn stop(&self) -> Result<()> {
        let engine = self.clone();
        blocking(move || engine.0.writer.stop()).await?;
        // Reads whose callers went away may still hold the store open.
        drop(self.0.reads.acquire_many(CONCURRENT_READS as u32).await);
        self.fault().map_or(Ok(()), Err)
    }
}

/// Runs slow or disk-bound `work` off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)
}
