//! Cascade work that waits its turn. It is stored with the batch that caused it, so a walk resumes
//! after a crash.
//!
//! Each feed has its own queues. Their tier and the phase of the work decide which run first, and
//! those that are equal take turns, a step each.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use factmesh_protocol::{Did, policy::Tier};
use serde::{Deserialize, Serialize};

use crate::{
    Carrying, Error, Result,
    keys::{FeedId, Key, NodeNo, Parts, Seq, Table},
    kv::Kv,
};

const PHASES: usize = 3;

/// A named feed's flags are raised before anyone else is served. They are cleared only once no
/// upstream work could bring them back.
const ORDER: [(Tier, Phase); 9] = [
    (Tier::Named, Phase::Doubt),
    (Tier::Named, Phase::Offer),
    (Tier::Upstream, Phase::Doubt),
    (Tier::Upstream, Phase::Offer),
    (Tier::Named, Phase::Sweep),
    (Tier::Upstream, Phase::Sweep),
    (Tier::Stranger, Phase::Doubt),
    (Tier::Stranger, Phase::Offer),
    (Tier::Stranger, Phase::Sweep),
];

/// [`super::cascade`] explains them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Doubt,
    Offer,
    Sweep,
}

/// What is to be done to each node that links to another.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum Visit {
    /// Doubt its mark, if it has the cause from that node.
    Doubt([u8; 32]),
    /// Offer it the cause.
    Offer([u8; 32]),
    /// Work out its links again, since others now speak for a site that it cites.
    Relink,
}

/// One step of a walk.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Task {
    /// Visit the nodes of one feed that link to `node`.
    Citers { node: NodeNo, visit: Visit, feed: FeedId, after: Option<NodeNo> },
    /// Hand that task to each stranger that links to `node`.
    Strangers { node: NodeNo, visit: Visit, after: Option<FeedId> },
    /// Doubt the marks that `node` has from the links that it dropped; with none named, all.
    Doubt { node: NodeNo, dropped: Option<Vec<NodeNo>>, after: Option<[u8; 32]> },
    /// Offer `node` every cause on `from`, to which it has a new link.
    Draw { node: NodeNo, from: NodeNo, after: Option<[u8; 32]> },
    /// Look among the links of `node` for one that has `cause`. A page goes on after a claim.
    Seek { node: NodeNo, cause: [u8; 32], after: Option<[u8; 32]> },
    /// Delete the mark if it is still in doubt.
    Sweep { node: NodeNo, cause: [u8; 32] },
    /// Link a page that is cited for the first time to the assertions on it.
    Gather { page: NodeNo, after: Option<[u8; 32]> },
    /// Do again all the work of a feed that was parked, from a place among its records.
    Resume { feed: FeedId, after: Vec<u8> },
    /// Delete the marks of a parked node that links to nothing any more.
    Clear { node: NodeNo, after: Option<[u8; 32]> },
    /// Set a feed's records aside, or bring them back, from a place among them.
    Restand { feed: FeedId, after: Vec<u8> },
    /// Judge the roots of these checkpoints again, and of those that follow them.
    JudgeRoots { checkpoints: Vec<Seq> },
    /// Note whether the record is missing, for each feed that lists it.
    Listings { hash: [u8; 32], after: Option<FeedId> },
    /// Judge again what is wrapped in an author's name, since it has other keys.
    Rewrap { author: Did, after: Seq },
}

/// Whose queue it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum QueueId {
    /// Work on a feed's own claims, which is dropped while it is parked.
    Own(FeedId),
    /// Work that a feed caused on named feeds' claims. It is never parked.
    Owed(FeedId),
    /// Work on behalf of many strangers, or of one that is parked.
    Shared,
}

/// For each phase, the numbers of its first stored task and of the one past its last.
type Spans = [(u64, u64); PHASES];

/// What the store keeps of all queues together.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub tasks: u64,
    /// The queue that was served last.
    turn: Option<QueueId>,
    /// A stranger for whom the shared queue has work may be followed by now.
    pub shared_is_urgent: bool,
}

/// First in, first out within a phase. Work that a batch both makes and does never reaches the
/// disk.
#[derive(Default)]
struct Queue {
    stored: Spans,
    fresh: [VecDeque<Task>; PHASES],
}

/// Every queue that has work. It outlasts a batch, whose cost so follows only the queues that it
/// touches.
#[derive(Default)]
pub(super) struct Queues {
    pub totals: Totals,
    queues: BTreeMap<QueueId, Queue>,
    is_loaded: bool,
    /// Those that differ from what is stored.
    changed: BTreeSet<QueueId>,
    /// For each place in [`ORDER`], the queues that have such work. None if they must be sorted.
    turns: Option<[VecDeque<QueueId>; ORDER.len()]>,
}

impl Task {
    /// Whether indexes other than the marks are out of date until it is done.
    pub fn is_upkeep(&self) -> bool {
        matches!(
            self,
            Self::Restand { .. }
                | Self::JudgeRoots { .. }
                | Self::Listings { .. }
                | Self::Rewrap { .. }
        )
    }

    fn phase(&self) -> Phase {
        match self {
            Self::Citers { visit: Visit::Doubt(_), .. }
            | Self::Strangers { visit: Visit::Doubt(_), .. }
            | Self::Doubt { .. }
            | Self::Resume { .. }
            | Self::Clear { .. }
            | Self::Restand { .. } => Phase::Doubt,
            Self::Sweep { .. } => Phase::Sweep,
            _ => Phase::Offer,
        }
    }
}

impl QueueId {
    pub fn key(self, table: Table) -> Key {
        match self {
            Self::Own(feed) => table.key().feed(feed).byte(0),
            Self::Owed(feed) => table.key().feed(feed).byte(1),
            Self::Shared => table.key().feed(FeedId([0; 16])).byte(2),
        }
    }

    fn read(mut parts: Parts<'_>) -> Result<Self> {
        Ok(match (parts.feed()?, parts.array()?) {
            (feed, [0]) => Self::Own(feed),
            (feed, [1]) => Self::Owed(feed),
            _ => Self::Shared,
        })
    }

    fn tier(self, carrying: &Carrying, totals: &Totals) -> Tier {
        match self {
            Self::Own(feed) => carrying.tier_of(feed),
            Self::Owed(feed) => carrying.tier_of(feed).min(Tier::Upstream),
            Self::Shared if totals.shared_is_urgent => Tier::Upstream,
            Self::Shared => Tier::Stranger,
        }
    }
}

impl Queue {
    fn len(&self, phase: Phase) -> u64 {
        let (first, end) = self.stored[phase as usize];
        end - first + self.fresh[phase as usize].len() as u64
    }

    fn total(&self) -> u64 {
        self.len(Phase::Doubt) + self.len(Phase::Offer) + self.len(Phase::Sweep)
    }

    fn store(&mut self, id: QueueId, kv: &mut Kv) -> Result<()> {
        for (phase, ((_, end), fresh)) in self.stored.iter_mut().zip(&mut self.fresh).enumerate() {
            for task in std::mem::take(fresh) {
                kv.put(task_key(id, phase, *end), &task)?;
                *end += 1;
            }
        }
        Ok(())
    }
}

impl Queues {
    pub fn new(totals: Totals) -> Self {
        Self { totals, is_loaded: totals.tasks == 0, ..Self::default() }
    }

    pub fn push(&mut self, id: QueueId, task: Task, kv: &Kv, carrying: &Carrying) -> Result<()> {
        self.load(kv)?;
        let (queue, phase) = (self.queues.entry(id).or_default(), task.phase());
        if let Some(turns) = self.turns.as_mut().filter(|_| queue.len(phase) == 0) {
            let wanted = (id.tier(carrying, &self.totals), phase);
            let places = ORDER.iter().zip(turns).filter(|(place, _)| **place == wanted);
            places.for_each(|(_, waiting)| waiting.push_back(id));
        }
        queue.fresh[phase as usize].push_back(task);
        self.changed.insert(id);
        self.totals.tasks += 1;
        Ok(())
    }

    /// The next task of any tier up to `last`.
    pub fn pop(
        &mut self,
        last: Tier,
        kv: &mut Kv,
        carrying: &Carrying,
    ) -> Result<Option<(QueueId, Task)>> {
        self.sort(kv, carrying)?;
        let places = ORDER.into_iter().take_while(|(tier, _)| *tier <= last);
        for ((_, phase), waiting) in places.zip(self.turns.iter_mut().flatten()) {
            let Some(id) = waiting.pop_front() else { continue };
            let queue = self.queues.entry(id).or_default();
            let (first, end) = &mut queue.stored[phase as usize];
            let task = if first < end {
                let key = task_key(id, phase as usize, *first);
                let task = kv.get(&key)?;
                kv.delete(key);
                *first += 1;
                task
            } else {
                queue.fresh[phase as usize].pop_front()
            };
            waiting.extend((queue.len(phase) > 0).then_some(id));
            self.changed.insert(id);
            self.totals.tasks -= 1;
            self.totals.turn = Some(id);
            return Ok(Some((id, task.ok_or_else(|| Error::damaged("a gap in a cascade queue"))?)));
        }
        Ok(None)
    }

    /// Follows a change in the feeds' tiers.
    pub fn rerank(&mut self, kv: &Kv) -> Result<()> {
        self.load(kv)?;
        self.totals.shared_is_urgent = self.has_shared_work();
        self.turns = None;
        Ok(())
    }

    /// Whether named feeds have flags still to be raised that no other feed's work could delay.
    pub fn has_named_work(&mut self, kv: &Kv, carrying: &Carrying) -> Result<bool> {
        self.sort(kv, carrying)?;
        let is_named = |(tier, phase)| tier == Tier::Named && phase != Phase::Sweep;
        Ok(self.places().any(|(place, waiting)| is_named(place) && !waiting.is_empty()))
    }

    /// Stores what is left, and gives the number of tasks that bear on followed feeds.
    pub fn save(&mut self, kv: &mut Kv, carrying: &Carrying) -> Result<u64> {
        self.sort(kv, carrying)?;
        self.totals.shared_is_urgent &= self.has_shared_work();
        for id in std::mem::take(&mut self.changed) {
            let Some(mut queue) = self.queues.remove(&id) else { continue };
            queue.store(id, kv)?;
            let has_work = queue.total() > 0;
            kv.put_if(has_work, id.key(Table::Backlog), &queue.stored)?;
            self.queues.extend(has_work.then_some((id, queue)));
        }
        let mut followed = 0;
        for ((_, phase), waiting) in self.places().filter(|((tier, _), _)| tier.is_followed()) {
            let queues = waiting.iter().filter_map(|id| self.queues.get(id));
            followed += queues.map(|queue| queue.len(phase)).sum::<u64>();
        }
        Ok(followed)
    }

    fn places(&self) -> impl Iterator<Item = ((Tier, Phase), &VecDeque<QueueId>)> {
        ORDER.into_iter().zip(self.turns.iter().flatten())
    }

    fn sort(&mut self, kv: &Kv, carrying: &Carrying) -> Result<()> {
        self.load(kv)?;
        if self.turns.is_none() {
            self.turns = Some(ORDER.map(|(tier, phase)| self.waiting(tier, phase, carrying)));
        }
        Ok(())
    }

    fn has_shared_work(&self) -> bool {
        self.queues.get(&QueueId::Shared).is_some_and(|queue| queue.total() > 0)
    }

    /// They start after the one served last, so that short batches do not always serve the same.
    fn waiting(&self, tier: Tier, phase: Phase, carrying: &Carrying) -> VecDeque<QueueId> {
        let having = self.queues.iter().filter(|(_, queue)| queue.len(phase) > 0);
        let mut waiting: VecDeque<_> = having
            .map(|(id, _)| *id)
            .filter(|id| id.tier(carrying, &self.totals) == tier)
            .collect();
        waiting.rotate_left(waiting.partition_point(|id| Some(*id) <= self.totals.turn));
        waiting
    }

    fn load(&mut self, kv: &Kv) -> Result<()> {
        if !std::mem::replace(&mut self.is_loaded, true) {
            for row in kv.scan(&Table::Backlog.key()) {
                let row = row?;
                let queue = Queue { stored: row.value()?, ..Queue::default() };
                self.queues.insert(QueueId::read(row.parts())?, queue);
            }
        }
        Ok(())
    }
}

fn task_key(queue: QueueId, phase: usize, number: u64) -> Key {
    queue.key(Table::Task).byte(phase as u8).number(number)
}
