//! A node's records in memory. Tiers, quotas and the date limit are the real store's own rules.
//! Exemptions from a quota are modelled for what scenarios sign: the first retraction of a claim that
//! is held or cited. There are no checkpoints.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use factmesh::{
    Clock, Code, Did, Record, RecordHash, Refusal, Result, Timestamp,
    internals::{Admitted, Read, RecordStore, Rows, Update},
    view::Receipt,
};
use factmesh_protocol::{
    AssertionId,
    policy::{Policy, disk_cost},
    record::MAX_CLOCK_LEAD,
    sync::{Lane, Summary},
    wire::RawRecord,
};
use factmesh_store::{
    self as store, Carrying, Entry, Head, LogId, Outcome, Page, Position, StoredRecord, Via,
};
use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::world::World;

const LONGEST_READ: Duration = Duration::from_millis(1);
const LONGEST_WRITE: Duration = Duration::from_millis(5);

pub struct MemoryStore {
    world: Arc<World>,
    node: usize,
    pub clock: Clock,
    heads: watch::Sender<Head>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    head: Head,
    carrying: Carrying,
    /// The entry at index `n` has the sequence number `n + 1`.
    log: Vec<(Record, Via, Timestamp)>,
    by_hash: HashMap<RecordHash, usize>,
    feeds: BTreeMap<Did, Feed>,
    /// Claims that are held or cited, and their authors.
    known_claims: HashSet<AssertionId>,
    known_authors: HashSet<Did>,
    retracted: HashSet<AssertionId>,
    /// Indexes into the log.
    outbox: BTreeSet<usize>,
}

struct Feed {
    summary: Summary,
    charged: u64,
    items: BTreeSet<(Lane, u64, RecordHash)>,
    cites: BTreeSet<Did>,
}

impl MemoryStore {
    pub fn new(world: Arc<World>, node: usize, clock: Clock, policy: Policy) -> Self {
        let mut state = State::default();
        state.carrying.policy = Arc::new(policy);
        Self { world, node, clock, heads: watch::Sender::default(), state: Mutex::new(state) }
    }

    /// Stores `record` if the policy admits it.
    pub fn add(&self, record: &Record, via: Via) -> Outcome {
        let now = self.clock.now();
        let mut state = self.state.lock();
        if state.by_hash.contains_key(&record.hash()) {
            return Outcome::Duplicate;
        }
        if let Some(refusal) = state.refusal(record, now) {
            return Outcome::Refused(refusal);
        }
        state.insert(record, via, now);
        self.heads.send_replace(state.head);
        self.world.ledger.lock().stored(self.node, record);
        Outcome::Stored
    }
}

impl State {
    fn is_closed_to(&self, author: &Did) -> bool {
        let charged = self.feeds.get(author).map_or(0, |feed| feed.charged);
        self.carrying.is_closed_to(author, self.head.usage, charged)
    }

    fn refusal(&self, record: &Record, now: Timestamp) -> Option<Refusal> {
        let is_exempt = || {
            let retracted = record.event().filter(|_| record.body().severity().is_some());
            retracted.is_some_and(|(id, _)| {
                self.known_claims.contains(&id) && !self.retracted.contains(&id)
            })
        };
        if record.time() > now.plus(MAX_CLOCK_LEAD) {
            Some(Refusal::new(Code::Future, format!("dated {}, at {now}", record.time())))
        } else if !self.is_closed_to(record.author()) || is_exempt() {
            None
        } else if self.carrying.carries(record.author()) {
            Some(Refusal::new(Code::Quota, "no room is left for the author"))
        } else {
            Some(Refusal::new(Code::NotCarried, "the author is not followed"))
        }
    }

    fn insert(&mut self, record: &Record, via: Via, now: Timestamp) {
        let author = record.author();
        let lane = Lane::of(record.body());
        let sources = record.body().content().map_or(&[][..], |content| &content.sources);
        let cited: Vec<_> = sources
            .iter()
            .filter_map(|it| Some(AssertionId { claim: it.claim?, author: it.author.clone()? }))
            .collect();
        let cost = disk_cost(record.json().len(), sources.len());
        let feed = self.feeds.entry(author.clone()).or_insert_with(|| Feed {
            summary: Summary::empty(author.clone()),
            charged: 0,
            items: BTreeSet::new(),
            cites: BTreeSet::new(),
        });
        feed.summary.lane_mut(lane).add(record.hash());
        feed.charged += cost;
        feed.items.insert((lane, record.time().ordinal(), record.hash()));
        feed.cites.extend(cited.iter().map(|id| id.author.clone()));

        if via == Via::Signed {
            self.outbox.insert(self.log.len());
        }
        self.by_hash.insert(record.hash(), self.log.len());
        self.log.push((record.clone(), via, now));
        self.head.seq += 1;
        self.head.revision += 1;
        self.head.records += 1;
        self.head.outbox = self.outbox.len() as u64;
        self.head.usage.disk += cost;
        self.head.usage.feeds = self.feeds.len() as u64;
        if self.carrying.follows(author) {
            self.head.usage.followed_disk += cost;
            self.follow_upstream(cited.iter().map(|id| id.author.clone()).collect());
        }

        self.known_authors.insert(author.clone());
        self.known_authors.extend(cited.iter().map(|id| id.author.clone()));
        self.known_claims.extend(cited);
        match record.event() {
            Some((id, _)) if record.body().severity().is_some() => self.retracted.insert(id),
            Some((id, _)) => self.known_claims.insert(id),
            None => false,
        };
    }

    /// Follows these feeds, and all that they are known to cite.
    fn follow_upstream(&mut self, mut frontier: Vec<Did>) {
        while let Some(author) = frontier.pop() {
            if self.carrying.follows(&author) {
                continue;
            }
            if let Some(feed) = self.feeds.get(&author) {
                self.head.usage.followed_disk += feed.charged;
                frontier.extend(feed.cites.iter().cloned());
            }
            Arc::make_mut(&mut self.carrying.upstream).insert(author);
            self.head.policy_revision += 1;
        }
    }

    fn stored(&self, index: usize) -> Option<StoredRecord> {
        let (record, via, seen) = self.log.get(index)?;
        Some(StoredRecord {
            hash: record.hash(),
            seen: *seen,
            via: *via,
            json: record.json().into(),
        })
    }
}

impl RecordStore for MemoryStore {
    fn heads(&self) -> watch::Receiver<Head> {
        self.heads.subscribe()
    }

    fn head(&self) -> Head {
        self.state.lock().head
    }

    fn carrying(&self) -> Carrying {
        self.state.lock().carrying.clone()
    }

    fn summary(&self, feed: &Did) -> Option<Summary> {
        self.state.lock().feeds.get(feed).map(|held| held.summary.clone())
    }

    fn summaries(&self) -> Vec<Summary> {
        self.state.lock().feeds.values().map(|held| held.summary.clone()).collect()
    }

    fn is_closed_to(&self, feed: &Did) -> bool {
        self.state.lock().is_closed_to(feed)
    }

    fn read(&self, read: Read) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            read(self);
            // What was read may be out of date by the time that its reader goes on.
            self.world.jitter(LONGEST_READ).await;
            Ok(())
        })
    }

    fn may_take(&self, feed: &Did, lane: Lane) -> store::Result<bool> {
        let state = self.state.lock();
        let may_be_exempt = lane == Lane::Corrections && state.known_authors.contains(feed);
        Ok(may_be_exempt || !state.is_closed_to(feed))
    }

    fn holds(&self, hash: RecordHash) -> store::Result<bool> {
        Ok(self.state.lock().by_hash.contains_key(&hash))
    }

    fn stored(&self, hash: RecordHash) -> store::Result<Option<StoredRecord>> {
        let state = self.state.lock();
        Ok(state.by_hash.get(&hash).and_then(|index| state.stored(*index)))
    }

    fn lane(&self, feed: &Did, lane: Lane) -> Rows<'_, (u64, RecordHash)> {
        let state = self.state.lock();
        let items = state.feeds.get(feed).into_iter().flat_map(|held| &held.items);
        let in_lane: Vec<_> = items.filter(|it| it.0 == lane).map(|it| Ok((it.1, it.2))).collect();
        Box::new(in_lane.into_iter())
    }

    fn log(&self, after: u64) -> Rows<'_, (u64, Entry)> {
        Box::new((after..).map_while(|index| {
            let stored = self.state.lock().stored(index as usize)?;
            Some(Ok((index + 1, Entry::Record(stored))))
        }))
    }

    fn outbox(&self, _: &Did, after: &Position, limit: usize) -> store::Result<Page<Record>> {
        let state = self.state.lock();
        // A position is the index to go on from, in hex.
        let first = usize::from_str_radix(&after.to_string(), 16).unwrap_or(0);
        let mut waiting = state.outbox.range(first..);
        let items = waiting.by_ref().take(limit).map(|index| state.log[*index].0.clone()).collect();
        let next = waiting.next().and_then(|index| format!("{index:016x}").parse().ok());
        Ok(Page { items, next })
    }

    fn missing(&self, _: &Position, _: usize) -> store::Result<Page<(Did, RecordHash)>> {
        Ok(Page::whole(None))
    }

    fn awaited_checkpoints(&self, _: usize) -> store::Result<Vec<RecordHash>> {
        Ok(Vec::new())
    }

    /// The simulator keeps no index of attestations, so they travel only with their feeds.
    fn attestations_on_claims_of(
        &self,
        _: &Did,
        _: &Position,
    ) -> store::Result<store::AttestationList> {
        Ok(store::AttestationList::default())
    }

    fn recovering_logs(&self) -> store::Result<Vec<LogId>> {
        Ok(Vec::new())
    }

    fn admit(&self, records: Vec<RawRecord>, via: Via) -> BoxFuture<'_, Result<Admitted>> {
        let admit = move |bytes: &RawRecord| match self.world.verify(bytes) {
            Ok(record) => {
                (Receipt::new(record.hash(), self.add(&record, via)), Some(record.time()))
            }
            Err(refusal) => (Receipt::unverified(refusal), None),
        };
        Box::pin(async move {
            self.world.jitter(LONGEST_WRITE).await;
            Ok(records.iter().map(admit).collect())
        })
    }

    fn apply(&self, update: Update) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            self.world.jitter(LONGEST_WRITE).await;
            // No simulated clock is ever set back, and no store is lost.
            let Update::Delivered(_, hashes) = update else { return Ok(()) };
            let state = &mut *self.state.lock();
            for index in hashes.iter().filter_map(|hash| state.by_hash.get(hash)) {
                state.outbox.remove(index);
            }
            state.head.outbox = state.outbox.len() as u64;
            self.heads.send_replace(state.head);
            Ok(())
        })
    }
}
