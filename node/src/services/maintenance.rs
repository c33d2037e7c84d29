//! Checking and backing up the store while it is in use.

use std::{io, sync::Arc, time::Duration};

use factmesh_store::Checked;
use futures::{Stream, StreamExt, stream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use crate::{Error, Result, core::Core};

/// A check waits this long for a cascade to end, so that it can compare statuses too.
const SETTLE_TIMEOUT: Duration = Duration::from_secs(60);
const QUEUED_CHUNKS: usize = 4;

struct Chunks(mpsc::Sender<Vec<u8>>);

impl io::Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.blocking_send(bytes.to_vec()).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct Maintenance {
    pub core: Core,
    /// One check or backup runs at a time.
    pub copying: Arc<Semaphore>,
}

impl Maintenance {
    pub async fn check(&self) -> Result<Checked> {
        let turn = self.try_lock()?;
        self.core.drain(SETTLE_TIMEOUT).await;
        let snapshot = self.core.reader().snapshot();
        let _interest = snapshot.interest();
        self.core
            .read(move |_| {
                let _turn = turn;
                Ok(snapshot.check()?)
            })
            .await
    }

    /// The bytes of a backup. If it fails halfway, the last item says why.
    pub fn backup(&self) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        let turn = self.try_lock()?;
        let core = self.core.clone();
        let (chunks, mut written) = mpsc::channel(QUEUED_CHUNKS);
        let writing = async move {
            let write = move |query: &crate::core::query::Query| {
                let _turn = turn;
                Ok(query.snapshot().back_up(Chunks(chunks))?)
            };
            core.read(write).await.err().map(Err)
        };
        let failure = stream::once(writing).filter_map(std::future::ready);
        Ok(stream::select(stream::poll_fn(move |task| written.poll_recv(task)).map(Ok), failure))
    }

    fn try_lock(&self) -> Result<OwnedSemaphorePermit> {
        let turn = self.copying.clone().try_acquire_owned();
        turn.map_err(|_| Error::busy("the store is already being checked or backed up"))
    }
}
