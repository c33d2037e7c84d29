//! How sync reads and admits records.

use factmesh_protocol::{
    Did, Record, RecordHash, Timestamp,
    sync::{Lane, Summary},
    wire::RawRecord,
};
use factmesh_store::{self as store, Carrying, Entry, Head, LogId, Page, Position, StoredRecord};
use futures::future::BoxFuture;
use tokio::sync::{oneshot, watch};

use crate::{Error, Result, view::Receipt};

/// A node's records. The methods that can fail may wait for the disk, so they are called only within
/// [`Self::read`]. Each is as its namesake on [`store::Reader`].
#[allow(missing_docs)]
pub trait RecordStore: Send + Sync {
    /// Changes whenever a write is done, and closes if no more can be.
    fn heads(&self) -> watch::Receiver<Head>;
    fn head(&self) -> Head;
    fn carrying(&self) -> Carrying;
    fn summary(&self, feed: &Did) -> Option<Summary>;
    fn summaries(&self) -> Vec<Summary>;
    fn is_closed_to(&self, feed: &Did) -> bool;

    /// Runs `read` on the records as one write left them.
    fn read(&self, read: Read) -> BoxFuture<'_, Result<()>>;
    fn may_take(&self, feed: &Did, lane: Lane) -> store::Result<bool>;
    fn holds(&self, hash: RecordHash) -> store::Result<bool>;
    fn stored(&self, hash: RecordHash) -> store::Result<Option<StoredRecord>>;
    fn lane(&self, feed: &Did, lane: Lane) -> Rows<'_, (u64, RecordHash)>;
    fn log(&self, after: u64) -> Rows<'_, (u64, Entry)>;
    fn outbox(&self, feed: &Did, after: &Position, limit: usize) -> store::Result<Page<Record>>;
    fn missing(&self, after: &Position, limit: usize) -> store::Result<Page<(Did, RecordHash)>>;
    fn awaited_checkpoints(&self, limit: usize) -> store::Result<Vec<RecordHash>>;
    /// Notices that convenors have co-signed, and that are not held.
    fn cosigned_but_missing(&self, _limit: usize) -> store::Result<Vec<RecordHash>> {
        Ok(Vec::new())
    }
    fn attestations_on_claims_of(
        &self,
        author: &Did,
        after: &Position,
    ) -> store::Result<store::AttestationList>;
    fn recovering_logs(&self) -> store::Result<Vec<LogId>>;

    /// Verifies records, stores those that the policy admits, and says what became of each.
    fn admit(&self, records: Vec<RawRecord>, via: store::Via) -> BoxFuture<'_, Result<Admitted>>;
    fn apply(&self, update: Update) -> BoxFuture<'_, Result<()>>;
}

/// Work that may wait for the disk.
pub type Read = Box<dyn FnOnce(&dyn RecordStore) + Send>;
/// Rows that are read as they are asked for.
pub type Rows<'a, T> = Box<dyn Iterator<Item = store::Result<T>> + 'a>;
/// Each record's receipt, with its date if it verified.
pub type Admitted = Vec<(Receipt, Option<Timestamp>)>;

/// What peers have shown us about our own feeds.
pub enum Update {
    /// A peer holds these records, so they leave the outbox.
    Delivered(Did, Vec<RecordHash>),
    /// We hold all that peers do of these logs, so their checkpoints may go on.
    ResumeLogs(Vec<LogId>),
    /// Records were dated by a clock that was ahead, and must be signed again.
    Redate,
}

/// As [`RecordStore::read`], with a result.
pub(super) async fn read<T: Send + 'static>(
    records: &dyn RecordStore,
    read: impl FnOnce(&dyn RecordStore) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (reply, replied) = oneshot::channel();
    records.read(Box::new(move |records| drop(reply.send(read(records))))).await?;
    replied.await.map_err(Error::internal)?
}

/// Tells whether peers may know of a record, which is parsed only if some feed is local. Finding
/// that out reads every mirror, so one filter serves a whole request.
pub(super) fn shared_filter(records: &dyn RecordStore) -> impl Fn(&StoredRecord) -> Result<bool> {
    let policy = records.carrying().policy;
    let has_local_feeds = policy.mirrors.values().any(|mirror| mirror.local);
    move |stored| Ok(!(has_local_feeds && policy.is_local(stored.clone().parse()?.author())))
}
