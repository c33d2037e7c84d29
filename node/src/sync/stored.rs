//! The [`RecordStore`] of a real node.

use factmesh_protocol::{
    Did, Record, RecordHash,
    sync::{Lane, Summary},
    wire::RawRecord,
};
use factmesh_store::{
    self as store, Carrying, Entry, Head, LogId, Page, Position, Reader, StoredRecord, Via,
};
use futures::{FutureExt, future::BoxFuture};
use tokio::sync::watch;

use super::records::{Admitted, Read, RecordStore, Rows, Update};
use crate::{Result, core::Core};

pub(crate) struct Stored {
    pub core: Core,
    /// The core's own, or within a read one that is pinned.
    pub reader: Reader,
}

impl RecordStore for Stored {
    fn heads(&self) -> watch::Receiver<Head> {
        self.core.heads()
    }

    fn head(&self) -> Head {
        self.reader.head()
    }

    fn carrying(&self) -> Carrying {
        self.reader.carrying()
    }

    fn summary(&self, feed: &Did) -> Option<Summary> {
        self.reader.feed(feed).map(|held| held.summary)
    }

    fn summaries(&self) -> Vec<Summary> {
        self.reader.feeds(None, usize::MAX).into_iter().map(|held| held.summary).collect()
    }

    fn is_closed_to(&self, feed: &Did) -> bool {
        self.reader.is_closed_to(feed)
    }

    fn read(&self, read: Read) -> BoxFuture<'_, Result<()>> {
        let core = self.core.clone();
        Box::pin(self.core.read(move |query| {
            read(&Self { core, reader: Reader::clone(query) });
            Ok(())
        }))
    }

    fn may_take(&self, feed: &Did, lane: Lane) -> store::Result<bool> {
        self.reader.may_take(feed, lane)
    }

    fn holds(&self, hash: RecordHash) -> store::Result<bool> {
        self.reader.holds(hash)
    }

    fn stored(&self, hash: RecordHash) -> store::Result<Option<StoredRecord>> {
        self.reader.stored(hash)
    }

    fn lane(&self, feed: &Did, lane: Lane) -> Rows<'_, (u64, RecordHash)> {
        Box::new(self.reader.lane(feed, lane))
    }

    fn log(&self, after: u64) -> Rows<'_, (u64, Entry)> {
        Box::new(self.reader.log(after, self.head()))
    }

    fn outbox(&self, feed: &Did, after: &Position, limit: usize) -> store::Result<Page<Record>> {
        self.reader.outbox(feed, after, limit)
    }

    fn missing(&self, after: &Position, limit: usize) -> store::Result<Page<(Did, RecordHash)>> {
        self.reader.missing(after, limit)
    }

    fn cosigned_but_missing(&self, limit: usize) -> store::Result<Vec<RecordHash>> {
        self.reader.cosigned_but_missing(limit)
    }

    fn awaited_checkpoints(&self, limit: usize) -> store::Result<Vec<RecordHash>> {
        self.reader.awaited_checkpoints(limit)
    }

    fn attestations_on_claims_of(
        &self,
        author: &Did,
        after: &Position,
    ) -> store::Result<store::AttestationList> {
        self.reader.attestations_on_claims_of(author, after)
    }

    fn recovering_logs(&self) -> store::Result<Vec<LogId>> {
        self.reader.recovering_logs()
    }

    fn admit(&self, records: Vec<RawRecord>, via: Via) -> BoxFuture<'_, Result<Admitted>> {
        self.core.submit_dated(records, via).boxed()
    }

    fn apply(&self, update: Update) -> BoxFuture<'_, Result<()>> {
        match update {
            Update::Delivered(feed, hashes) => {
                Box::pin(self.core.write(hashes.len() / 4, move |it| it.delivered(&feed, &hashes)))
            }
            Update::ResumeLogs(logs) => self.core.signer().resume_logs(logs).boxed(),
            Update::Redate => Box::pin(async { self.core.signer().redate().await.map(drop) }),
        }
    }
}
