//! Schedules cascade work, and charges it to the feed that caused it.
//!
//! A feed pays for the marks on its own claims, since it chose what to cite, and so nobody can
//! spend another's quota. Named feeds have no quota; work on their claims is charged to the feed
//! that caused it.
//!
//! A feed past its quota is *parked*: its marks stay as they are and its tasks are dropped, so it
//! costs no more. Its own retractions still reach others. Once it has room, all its work is done
//! again from its records.

use factmesh_protocol::{Record, RecordHash, policy::Tier};
use serde::{Deserialize, Serialize};

use super::{
    Batch,
    queue::{QueueId, Task, Visit},
};
use crate::{
    Result,
    graph::citers_key,
    keys::{FeedId, NodeNo, Table},
    ranked::Among,
};

/// The links or marks that one step looks at before it goes to the back of the queue.
pub(super) const STEP: usize = 256;
/// The bytes of records that one step reads.
pub(super) const STEP_BYTES: usize = 256 << 10;
/// Parsing this many bytes takes about as long as looking at a link.
pub(super) const BYTES_PER_LINK: usize = 128;
/// If more feeds than this link to a node, the strangers among them are told later.
const FEW_FEEDS: usize = 16;

/// What is charged, in bytes of disk: for a mark, with its hash in the change log.
pub(super) const MARK_COST: u64 = 160;
/// For an entry of the change log, with its rows among the alerts.
pub(super) const CHANGE_COST: u64 = 384;
/// For the writer's time in looking at one link.
const LINK_COST: u64 = 8;

/// Why a feed is parked.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Parking {
    Quota,
    /// Walking through claims that are about to be deleted would be wasted.
    Purge,
}

impl Batch<'_> {
    /// Does queued cascade work until it has looked at about `budget` links, and says whether none
    /// is left.
    pub fn cascade(&mut self, budget: usize) -> Result<bool> {
        self.run_tasks(Tier::Stranger, budget)?;
        Ok(self.queues.totals.tasks == 0)
    }

    /// As [`Self::cascade`], for the work that bears on named and upstream feeds alone.
    pub fn cascade_for_followed(&mut self, budget: usize) -> Result<bool> {
        Ok(self.run_tasks(Tier::Upstream, budget)? < budget)
    }

    /// Gives what it spent of the budget.
    fn run_tasks(&mut self, last: Tier, budget: usize) -> Result<usize> {
        self.restand()?;
        self.refresh_tiers()?;
        let mut spent = 0;
        while spent < budget
            && let Some((queue, task)) = self.queues.pop(last, &mut self.kv, &self.carrying)?
        {
            self.links_seen = 1;
            self.payer = match queue {
                QueueId::Own(feed) | QueueId::Owed(feed) => Some(feed),
                QueueId::Shared => None,
            };
            if !matches!(queue, QueueId::Own(feed) if self.park_if_due(feed)?) {
                self.perform(task)?;
                self.charge(LINK_COST * self.links_seen as u64)?;
            }
            spent += self.links_seen;
        }
        self.payer = None;
        Ok(spent)
    }

    /// Charges a record that was just stored for any work beyond what its own size pays for, as
    /// when erasing a small version of a claim brings back a large one.
    pub(super) fn charge_for_excess(&mut self, record: &Record) -> Result<()> {
        self.charge_for_links(record, self.links_seen.saturating_sub(record.json().len()))
    }

    /// Charges the record's feed for the writer's time.
    pub(super) fn charge_for_links(&mut self, record: &Record, links: usize) -> Result<()> {
        if links == 0 {
            return Ok(());
        }
        let payer = self.payer.replace(FeedId::of(record.author()));
        self.charge(LINK_COST * links as u64)?;
        self.payer = payer;
        Ok(())
    }

    /// Queues the rest of a walk that keeps a feed's indexes true, which no quota may drop.
    pub(super) fn put_off(&mut self, feed: FeedId, task: Task) -> Result<()> {
        self.counters.upkeep_tasks += 1;
        match self.carrying.tier_of(feed) {
            Tier::Stranger => self.push_to(QueueId::Shared, task),
            _ => self.push_to(QueueId::Owed(feed), task),
        }
    }

    /// Queues work on a node of `feed`.
    pub(super) fn push(&mut self, feed: FeedId, task: Task) -> Result<()> {
        match self.carrying.tier_of(feed) {
            Tier::Named => self.push_to(QueueId::Owed(self.payer.unwrap_or(feed)), task),
            _ if self.is_parked(feed)? => Ok(()),
            _ => self.push_to(QueueId::Own(feed), task),
        }
    }

    pub(super) fn push_to(&mut self, queue: QueueId, task: Task) -> Result<()> {
        self.queues.push(queue, task, &self.kv, &self.carrying)
    }

    /// Has every node that links to `node` visited, each in its own feed's turn.
    pub(super) fn visit_citers(&mut self, node: NodeNo, visit: Visit) -> Result<()> {
        let mut feeds = self.citing_feeds(node, None, Among::All, FEW_FEEDS + 1)?;
        if feeds.len() > FEW_FEEDS {
            feeds = self.citing_feeds(node, None, Among::Followed, usize::MAX)?;
            self.links_seen += self.carrying.followed.len().min(STEP);
            self.push_to(QueueId::Shared, Task::Strangers { node, visit, after: None })?;
        }
        self.hand_out(node, visit, feeds)
    }

    pub(super) fn is_parked(&self, feed: FeedId) -> Result<bool> {
        Ok(self.counters.parked > 0 && self.kv.has(&Table::Parked.key().feed(feed))?)
    }

    pub(super) fn park(&mut self, feed: FeedId, why: Parking) -> Result<()> {
        self.counters.parked += u64::from(!self.is_parked(feed)?);
        self.kv.put(Table::Parked.key().feed(feed), &why)
    }

    /// Has each parked feed that now has room resume its work.
    pub(super) fn unpark(&mut self) -> Result<()> {
        let mut feeds = std::mem::take(&mut self.shrunk_feeds);
        let is_any_due = std::mem::take(&mut self.has_more_room);
        if self.counters.parked == 0 {
            return Ok(());
        }
        if is_any_due {
            for row in self.kv.scan(&Table::Parked.key()) {
                feeds.insert(row?.parts().feed()?);
            }
        }
        for feed in feeds {
            let parked = Table::Parked.key().feed(feed);
            let Some(why) = self.kv.get::<Parking>(&parked)? else { continue };
            let author = self.kv.author_of(feed)?;
            let is_being_purged = why == Parking::Purge
                && self.carrying.policy.blocked_authors.contains(&author)
                && self.feed_charge(&author) > 0;
            if !is_being_purged && !self.is_past_quota(feed)? {
                self.kv.delete(parked);
                self.counters.parked -= 1;
                self.push(feed, Task::Resume { feed, after: Vec::new() })?;
            }
        }
        Ok(())
    }

    /// Says whether the feed is parked now.
    fn park_if_due(&mut self, feed: FeedId) -> Result<bool> {
        if self.is_parked(feed)? {
            return Ok(true);
        }
        let is_due = self.is_past_quota(feed)?;
        if is_due {
            let author = self.kv.author_of(feed)?;
            tracing::warn!(%author, "a feed is past its quota, so its cascade work is parked");
            self.park(feed, Parking::Quota)?;
        }
        Ok(is_due)
    }

    fn perform(&mut self, task: Task) -> Result<()> {
        self.counters.upkeep_tasks -= u64::from(task.is_upkeep());
        match task {
            Task::Citers { node, visit, feed, after } => self.visit(node, visit, feed, after),
            Task::Strangers { node, visit, after } => self.tell_strangers(node, visit, after),
            Task::Doubt { node, dropped, after } => {
                self.doubt_marks(node, dropped, after.map(RecordHash))
            }
            Task::Draw { node, from, after } => self.draw(node, from, after.map(RecordHash)),
            Task::Seek { node, cause, after } => self.seek(node, RecordHash(cause), after),
            Task::Sweep { node, cause } => self.sweep(node, RecordHash(cause)),
            Task::Gather { page, after } => self.gather(page, after),
            Task::Resume { feed, after } => self.resume(feed, &after),
            Task::Clear { node, after } => self.clear(node, after.map(RecordHash)),
            Task::Restand { feed, after } => self.go_on_restanding(feed, &after),
            Task::JudgeRoots { checkpoints } => self.judge_roots(checkpoints),
            Task::Listings { hash, after } => {
                self.review_some_listings(RecordHash(hash), after).map(drop)
            }
            Task::Rewrap { author, after } => self.rewrap(&author, after),
        }
    }

    fn tell_strangers(&mut self, node: NodeNo, visit: Visit, after: Option<FeedId>) -> Result<()> {
        let among = match self.queues.totals.shared_is_urgent {
            true => Among::All,
            false => Among::Tier(Tier::Stranger),
        };
        let feeds = self.citing_feeds(node, after, among, STEP)?;
        if let Some(last) = feeds.get(STEP - 1) {
            self.push_to(QueueId::Shared, Task::Strangers { node, visit, after: Some(*last) })?;
        }
        self.hand_out(node, visit, feeds)
    }

    fn hand_out(&mut self, node: NodeNo, visit: Visit, feeds: Vec<FeedId>) -> Result<()> {
        self.links_seen += feeds.len();
        let task = |feed| Task::Citers { node, visit, feed, after: None };
        feeds.into_iter().try_for_each(|feed| self.push(feed, task(feed)))
    }

    fn citing_feeds(
        &self,
        node: NodeNo,
        after: Option<FeedId>,
        among: Among,
        most: usize,
    ) -> Result<Vec<FeedId>> {
        self.kv.feeds_among(&citers_key(node), after, &self.carrying, among).take(most).collect()
    }
}
