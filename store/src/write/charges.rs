//! Each feed's tallies, and what it is charged for its records and for the work that they cause.

use factmesh_protocol::{
    Body, Did, Record, SourceId,
    policy::{Tier, Usage, disk_cost},
    record::{Citation, Event},
    sync::{Lane, Summary},
};

use super::Batch;
use crate::{
    Error, Feed, Result,
    keys::{FeedId, Key, Seq, Table},
};

impl Batch<'_> {
    pub(super) fn count_in(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let (author, cost) = (record.author(), cost(record));
        let feed = self.feed_mut(author)?;
        let (id, is_new) = (feed.id, feed.summary.total().count == 0);
        feed.summary.lane_mut(Lane::of(record.body())).add(record.hash());
        feed.disk += cost;
        if let Body::Notice(_) = record.body() {
            feed.notices += 1;
            feed.latest_notice = feed.latest_notice.max(Some(record.time()));
        }
        if self.carrying.policy.signs_for(author) {
            self.counters.latest_own = self.counters.latest_own.max(Some(record.time()));
        }
        self.counters.feeds += u64::from(is_new);
        self.counters.disk += cost;
        self.counters.followed_disk += self.followed_part(id, cost);
        self.counters.records += 1;
        self.counters.revision += 1;
        self.kv.put(item_key(id, record), &seq)
    }

    pub(super) fn count_out(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let cost = cost(record);
        let was_full = self.fullness();
        let feed = self.feed_mut(record.author())?;
        feed.summary.lane_mut(Lane::of(record.body())).remove(record.hash());
        feed.disk -= cost;
        feed.notices -= u64::from(matches!(record.body(), Body::Notice(_)));
        let (id, is_gone) = (feed.id, feed.summary.total().count == 0);
        let (mut work, mut excused) = (0, 0);
        if is_gone {
            work = std::mem::take(&mut feed.work);
            excused = std::mem::take(&mut feed.excused);
        }
        self.counters.feeds -= u64::from(is_gone);
        self.counters.disk -= cost;
        self.counters.work -= work;
        self.counters.excused -= excused;
        self.counters.followed_disk -= self.followed_part(id, cost + work);
        self.counters.records -= 1;
        self.counters.revision += 1;
        self.has_more_room |= self.fullness() != was_full;
        self.shrunk_feeds.insert(id);
        self.kv.delete(item_key(id, record));
        self.leave_outbox(id, seq)
    }

    /// Charges the feed whose record or task is at hand. Nothing is refunded while it has records,
    /// since the change log keeps what it did.
    pub(super) fn charge(&mut self, cost: u64) -> Result<()> {
        let Some(payer) = self.payer else { return Ok(()) };
        let feed = self.feed_by_id(payer)?;
        if feed.disk > 0 {
            feed.work += cost;
            self.counters.work += cost;
            self.counters.followed_disk += self.followed_part(payer, cost);
        }
        Ok(())
    }

    /// Counts a stored record against the room for what only strangers cite.
    pub(super) fn excuse(&mut self, record: &Record) -> Result<()> {
        let cost = cost(record);
        self.feed_mut(record.author())?.excused += cost;
        self.counters.excused += cost;
        Ok(())
    }

    pub(super) fn usage(&self) -> Usage {
        self.counters.usage()
    }

    pub(super) fn feed_charge(&self, author: &Did) -> u64 {
        let committed = || self.writer.shared.read().feeds.get(author).map(Feed::charged);
        self.feeds.get(&FeedId::of(author)).map(Feed::charged).or_else(committed).unwrap_or(0)
    }

    /// Whether the feed has no room for more cascade work.
    pub(super) fn is_past_quota(&mut self, feed: FeedId) -> Result<bool> {
        let &mut Feed { disk, work, .. } = self.feed_by_id(feed)?;
        let quotas = self.carrying.policy.settings.quotas;
        Ok(quotas.parks(self.carrying.tier_of(feed), self.usage(), disk, work))
    }

    pub(super) fn save_feeds(&mut self) -> Result<()> {
        let memory = self.writer.shared.read();
        for feed in self.feeds.values() {
            let is_held = feed.summary.total().count > 0;
            if memory.feeds.get(&feed.summary.feed) != is_held.then_some(feed) {
                self.kv.put_if(is_held, Table::Feed.key().feed(feed.id), feed)?;
            }
        }
        Ok(())
    }

    /// For each tier, whether the room that its feeds share is used up.
    fn fullness(&self) -> [bool; Tier::ALL.len()] {
        Tier::ALL.map(|tier| self.carrying.policy.settings.quotas.is_full(tier, self.usage()))
    }

    fn followed_part(&self, feed: FeedId, cost: u64) -> u64 {
        if self.carrying.tier_of(feed).is_followed() { cost } else { 0 }
    }

    fn feed_by_id(&mut self, feed: FeedId) -> Result<&mut Feed> {
        if self.feeds.contains_key(&feed) {
            return self.feeds.get_mut(&feed).ok_or_else(|| Error::damaged("a nameless feed"));
        }
        self.feed_mut(&self.kv.author_of(feed)?)
    }

    fn feed_mut(&mut self, author: &Did) -> Result<&mut Feed> {
        let id = self.name_feed(author)?;
        let shared = &self.writer.shared;
        Ok(self.feeds.entry(id).or_insert_with(|| {
            shared.read().feeds.get(author).cloned().unwrap_or_else(|| Feed {
                id,
                summary: Summary::empty(author.clone()),
                disk: 0,
                work: 0,
                excused: 0,
                notices: 0,
                latest_notice: None,
            })
        }))
    }
}

fn item_key(feed: FeedId, record: &Record) -> Key {
    let lane = Table::FeedItem.key().feed(feed).byte(Lane::of(record.body()) as u8);
    lane.number(record.time().ordinal()).hash(record.hash())
}

fn cost(record: &Record) -> u64 {
    // A page's address may have many keys, each with rows of its own.
    let spare_keys = |name: &str| match name.contains("10.") {
        true => SourceId::keys(name).len() / 2,
        false => 0,
    };
    let of_sources = |sources: &[Citation]| {
        let uris = sources.iter().filter_map(|source| source.uri.as_deref());
        sources.len() + uris.map(spare_keys).sum::<usize>()
    };
    let links = match record.body() {
        Body::Event(_, Event::Published(content) | Event::Updated(content)) => {
            of_sources(&content.sources)
        }
        Body::Attestation(attestation) => of_sources(&attestation.sources),
        Body::Event(_, Event::Retracted { erases: hashes, .. })
        | Body::Event(_, Event::ReVerified { acknowledges: hashes })
        | Body::Event(_, Event::CascadeTriggered { causes: Some(hashes) }) => hashes.len(),
        Body::Work(work) => work.same_as.iter().map(|name| 1 + spare_keys(name)).sum(),
        Body::Notice(notice) => spare_keys(&notice.source),
        Body::Profile(profile) => profile.trusts.len(),
        Body::Checkpoint(checkpoint) => checkpoint.adds.len() / 4,
        _ => 0,
    };
    disk_cost(record.json().len(), links)
}
