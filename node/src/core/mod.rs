//! The core of a node: one way in to the store, and one way out. It knows nothing of peers, HTTP or
//! the command line.

pub mod arrivals;
pub mod atomic_file;
mod background;
pub mod data_dir;
pub mod dids;
mod gauges;
pub mod ingest;
pub mod jobs;
pub mod keyring;
pub mod live;
pub mod query;
pub mod signer;
mod slots;
pub mod tasks;
mod turns;
pub mod waiting;
mod writer;

use std::{
    sync::{Arc, LazyLock},
    time::{Duration, Instant},
};

use factmesh_protocol::{
    Did, Timestamp,
    policy::{Policy, Settings},
    record::MAX_CLOCK_LEAD,
};
use factmesh_store::{Batch, Head, Options, Reader, Writer};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::watch;
use tokio_util::task::TaskTracker;

use self::{
    data_dir::DataDir,
    gauges::Gauges,
    jobs::Allowance,
    query::Query,
    signer::{Keys, NodeSigner},
    writer::WriterThread,
};
pub(crate) use self::{
    signer::misdated,
    slots::{Share, Slots},
    turns::{Client, Rank, Turn},
};
use crate::{Clock, Error, Result, view::ListAge};

/// Reads that run at once, in each rank. More wait, since each thread keeps some megabytes for its
/// own use. The owner's also serve the node's own tasks, such as the one that feeds streams.
const OWNER_READS: Share = Share::whole(6);
const FOLLOWED_READS: Share = Share { total: 3, per_client: 2 };
const STRANGER_READS: usize = 8;
/// Uploaded files that are parsed at once, in each rank. One can take a core for seconds.
const PARSES: Share = Share { total: 2, per_client: 1 };

#[derive(Clone)]
pub(crate) struct Core(Arc<Inner>);

type SharedKeys = Arc<parking_lot::Mutex<Arc<Keys>>>;
/// Shared while signing and exclusive while keys change, so that no record is dated after its
/// key's end.
type SigningLock = Arc<tokio::sync::RwLock<()>>;

struct Inner {
    reader: Reader,
    writer: WriterThread,
    reads: Slots,
    parses: Slots,
    /// The reads that are running.
    reading: TaskTracker,
    intake: ingest::Intake,
    outcomes: gauges::Outcomes,
    arrivals: arrivals::Arrivals,
    keys: SharedKeys,
    dir: DataDir,
    clock: Clock,
    /// A copy of what the store says of followed lists, since many answers repeat it.
    lists: parking_lot::Mutex<Arc<[ListAge]>>,
    planning: tokio::sync::Mutex<()>,
    signing: SigningLock,
    waiting: waiting::WaitingRoom,
}

impl Core {
    /// Opens the store. Without `settings`, those of the last run stand. `upgrade` signs what an
    /// earlier release left unsigned, before anything is answered.
    pub fn open(
        dir: &DataDir,
        settings: Option<Settings>,
        options: Options,
        clock: Clock,
        upgrade: fn(&mut Writer, &Keys, Timestamp) -> Result<()>,
    ) -> Result<Self> {
        let mut writer = Writer::open(&dir.store(), options)?;
        dir.set_endpoint(None)?;
        let reader = writer.reader();
        if let Some(own) = &reader.carrying().policy.own
            && !dir.has_keys()
        {
            return Err(Error::setup(format!(
                "{} is missing, and only it can retract the claims of {own}; use `factmesh key \
                 restore`, or run `factmesh id` to start afresh with a new identity",
                dir.identity_file().display()
            )));
        }
        let keys = Keys::new(dir.keyring()?)?;
        let mut batch = writer.batch(clock.now());
        let own = keys.own.did();
        if !reader.carrying().policy.is_own(own) && !dir.is_unused(own) {
            tracing::warn!(
                "this store is new to the key of {own}, so no checkpoint is signed until a peer has \
                 shown how far its feed had come; if none holds it, run `factmesh checkpoint --resume`"
            );
            batch.inherit_logs(Some(&keys.own))?;
        }
        keys.register(&mut batch, clock.now())?;
        settings
            .map_or(Ok(()), |settings| batch.change_policy(|policy| policy.run_with(settings)))?;
        batch.commit()?;
        dir.mark_used()?;
        upgrade(&mut writer, &keys, clock.now())?;

        let keys = Arc::new(parking_lot::Mutex::new(keys));
        let signing = SigningLock::default();
        let core = Self(Arc::new(Inner {
            writer: WriterThread::start(writer, keys.clone(), signing.clone(), clock.clone())?,
            signing,
            reads: Slots::new(
                OWNER_READS,
                FOLLOWED_READS,
                Share { total: STRANGER_READS, per_client: cores().clamp(2, STRANGER_READS / 2) },
            ),
            parses: Slots::new(Share::whole(PARSES.total), PARSES, PARSES),
            reading: TaskTracker::new(),
            intake: Default::default(),
            outcomes: Default::default(),
            arrivals: Default::default(),
            reader,
            keys,
            dir: dir.clone(),
            clock,
            lists: Default::default(),
            planning: Default::default(),
            waiting: Default::default(),
        }));
        core.dated_ahead().into_iter().for_each(|date| tracing::warn!("{}", misdated(date)));
        Ok(core)
    }

    pub fn did(&self) -> Did {
        self.signer().keys().own.did().clone()
    }

    /// The operator's policy, as of the last batch.
    pub fn policy(&self) -> Arc<Policy> {
        self.0.reader.carrying().policy
    }

    /// The node's identity, and then those that it had before.
    pub fn identities(&self) -> Vec<Did> {
        self.policy().identities().cloned().collect()
    }

    pub fn signer(&self) -> NodeSigner<'_> {
        NodeSigner(self)
    }

    pub fn dir(&self) -> &DataDir {
        &self.0.dir
    }

    /// The records that wait for their authors' keys.
    pub fn waiting(&self) -> &waiting::WaitingRoom {
        &self.0.waiting
    }

    pub fn arrivals(&self) -> &arrivals::Arrivals {
        &self.0.arrivals
    }

    pub fn now(&self) -> Timestamp {
        self.0.clock.now()
    }

    /// The age of each followed list.
    pub fn list_ages(&self) -> Vec<ListAge> {
        self.0.lists.lock().iter().map(|list| list.at(self.now())).collect()
    }

    pub fn set_list_ages(&self, lists: Vec<ListAge>) {
        *self.0.lists.lock() = lists.into();
    }

    /// For what the store keeps in memory. Anything else belongs in [`Self::read`].
    pub fn reader(&self) -> &Reader {
        &self.0.reader
    }

    /// Changes whenever a batch reaches the disk, and closes when the writer stops.
    pub fn heads(&self) -> watch::Receiver<Head> {
        self.0.writer.heads()
    }

    /// Why the node takes no writes, if it does not. `DISKFULL` passes once there is room.
    pub fn fault(&self) -> Option<Error> {
        self.0.writer.fault()
    }

    /// Why the writer or a followed cascade is taken to have stalled, if one is.
    pub fn stall(&self) -> Option<Error> {
        self.0.writer.progress().stall(Instant::now())
    }

    /// Why the node is unhealthy, if it is.
    pub fn health_problem(&self) -> Option<Error> {
        self.fault().or_else(|| self.stall())
    }

    /// It lists the store's files, so it may wait for the disk.
    pub fn gauges(&self) -> Gauges {
        let [batch_time, cascade_time] = self.0.writer.progress().times(Instant::now());
        Gauges {
            queued_reads: self.0.reads.waiting(),
            batch_time,
            cascade_time,
            queued_records: self.0.writer.queued_records(),
            disk_bytes: factmesh_store::size_on_disk(&self.0.dir.store()),
            outcomes: self.0.outcomes.counts(),
        }
    }

    /// The date of our latest record, if peers with our clock would defer it.
    pub fn dated_ahead(&self) -> Option<Timestamp> {
        self.reader().head().latest_own.filter(|date| *date > self.now().plus(MAX_CLOCK_LEAD))
    }

    /// Runs `read` in the caller's [`Turn`], where it may wait for the disk.
    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Query) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.read_in(self.0.reads.take(Turn::current()).await?, read).await
    }

    /// As [`Self::read`], on a thread that gives way to all others.
    pub async fn read_at_leisure<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Query) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.read_in(self.0.reads.take(Turn::current()).await?.giving_way(), read).await
    }

    async fn read_in<T: Send + 'static>(
        &self,
        slot: slots::Slot,
        read: impl FnOnce(&Query) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let running = self.0.reading.token();
        let lists = self.0.lists.lock().clone();
        let query = Query::new(self.0.reader.clone()).with_lists(lists, self.now());
        slot.run(move || {
            let answer = read(&query);
            drop((query, running));
            answer
        })
        .await?
    }

    /// Runs `parse` on an upload in the caller's [`Turn`], without holding up any read.
    pub async fn parse<T: Send + 'static>(
        &self,
        parse: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.0.parses.take(Turn::current()).await?.run(parse).await?
    }

    /// Runs `write` in one batch, in the caller's [`Turn`], and returns once that is on disk.
    /// `records` is roughly how many it stores.
    pub async fn write<T: Send + 'static>(
        &self,
        records: usize,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write_within(records, Allowance::Ordinary, write).await
    }

    /// As [`Self::write`], with a say in whether it may use the disk's reserve.
    pub async fn write_within<T: Send + 'static>(
        &self,
        records: usize,
        allowance: Allowance,
        write: impl FnOnce(&mut Batch<'_>) -> factmesh_store::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.0.writer.run(records, allowance, write).await
    }

    /// Keeps a local fact in the store, for [`Reader::note`] to read back.
    pub async fn keep_note(&self, name: String, bytes: Vec<u8>) -> Result<()> {
        self.write(1, move |batch| {
            batch.set_note(&name, bytes);
            Ok(())
        })
        .await
    }

    /// What [`Self::remember`] kept under `name`.
    pub async fn recall<T: DeserializeOwned + Send + 'static>(
        &self,
        name: &str,
    ) -> Result<Option<T>> {
        let name = name.to_owned();
        self.read(move |query| match query.note(&name)? {
            Some(json) => serde_json::from_slice(&json).map_err(Error::internal),
            None => Ok(None),
        })
        .await
    }

    /// Keeps a local fact. Keeping `()` forgets it.
    pub async fn remember(&self, name: &str, fact: &impl Serialize) -> Result<()> {
        self.keep_note(name.to_owned(), serde_json::to_vec(fact).map_err(Error::internal)?).await
    }

    /// Whether no cascade work is queued or parked, save for declarations that are backing off.
    pub fn is_settled(&self, head: &Head) -> bool {
        head.backlog == 0 && head.parked == 0 && self.has_declared(head)
    }

    /// As [`Self::is_settled`], for the work that bears on named and upstream feeds.
    pub fn is_settled_for_followed(&self, head: &Head) -> bool {
        self.has_declared(head) && self.reader().is_settled_for_followed().unwrap_or(false)
    }

    fn has_declared(&self, head: &Head) -> bool {
        head.next_declaration.is_none_or(|due| due > self.now())
    }

    /// Waits until no work is queued that bears on followed feeds, for `timeout` at most.
    pub async fn settle(&self, timeout: Duration) {
        let mut heads = self.heads();
        let is_over = |head: &Head| {
            (head.followed_backlog == 0 && self.has_declared(head)) || self.fault().is_some()
        };
        // A timeout or a stopped writer leaves the work in the store, where it resumes.
        let _ = tokio::time::timeout(timeout, heads.wait_for(is_over)).await;
    }

    /// Waits until no work at all is queued, strangers' included, for `timeout` at most.
    pub async fn drain(&self, timeout: Duration) {
        let is_over = |head: &Head| head.backlog == 0 || self.fault().is_some();
        let _ = tokio::time::timeout(timeout, self.heads().wait_for(is_over)).await;
    }

    /// Finishes the writes already queued, and stops the writer.
    pub async fn stop(&self) -> Result<()> {
        let core = self.clone();
        blocking(move || core.0.writer.stop()).await?;
        // Reads whose callers went away may still hold the store open.
        self.0.reading.close();
        self.0.reading.wait().await;
        self.fault().map_or(Ok(()), Err)
    }
}

fn cores() -> usize {
    // Asking reads several files.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Runs slow or disk-bound `work` off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)
}
