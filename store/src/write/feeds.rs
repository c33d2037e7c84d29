//! Each feed's index, tallies and outbox, and which feeds are followed upstream.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use factmesh_protocol::{
    Body, Did, Record, RecordHash,
    policy::{MAX_UPSTREAM_FEEDS, disk_cost},
    record::Event,
    sync::{Lane, Summary},
};

use super::Batch;
use crate::{
    Feed, Result, Via,
    keys::{FeedNo, Key, Seq, Table},
};

impl Batch<'_> {
    /// Takes our own records out of the outbox, now that a peer holds them.
    pub fn delivered(&mut self, author: &Did, hashes: &[RecordHash]) -> Result<()> {
        let feed = self.name_feed(author)?;
        for hash in hashes {
            if let Some(seq) = self.kv.seq_of(*hash)? {
                self.leave_outbox(feed, seq)?;
            }
        }
        Ok(())
    }

    pub(super) fn count_in(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let (author, cost) = (record.author(), cost(record));
        let feed = self.feed_mut(author)?;
        let (no, is_new) = (feed.no, feed.summary.total().count == 0);
        feed.summary.lane_mut(Lane::of(record.body())).add(record.hash());
        feed.disk += cost;
        if let Body::Notice(_) = record.body() {
            feed.notices += 1;
            feed.latest_notice = feed.latest_notice.max(Some(record.time()));
        }
        self.counters.feeds += u64::from(is_new);
        self.counters.disk += cost;
        self.counters.records += 1;
        self.counters.revision += 1;
        self.kv.put(item_key(no, record), &seq)
    }

    pub(super) fn join_outbox(&mut self, record: &Record, seq: Seq, via: Via) -> Result<()> {
        let (author, policy) = (record.author(), &self.carrying.policy);
        if matches!(via, Via::Signed | Via::Submission)
            && policy.signs_for(author)
            && !policy.is_local(author)
        {
            self.put_in_outbox(author, seq)?;
        }
        Ok(())
    }

    pub(super) fn put_in_outbox(&mut self, author: &Did, seq: Seq) -> Result<()> {
        let feed = self.name_feed(author)?;
        self.counters.outbox += 1;
        self.kv.put(Table::Outbox.key().feed(feed).number(seq), &())
    }

    pub(super) fn count_out(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let cost = cost(record);
        let feed = self.feed_mut(record.author())?;
        feed.summary.lane_mut(Lane::of(record.body())).remove(record.hash());
        feed.disk -= cost;
        feed.notices -= u64::from(matches!(record.body(), Body::Notice(_)));
        let (no, is_gone) = (feed.no, feed.summary.total().count == 0);
        self.counters.feeds -= u64::from(is_gone);
        self.counters.disk -= cost;
        self.counters.records -= 1;
        self.counters.revision += 1;
        self.kv.delete(item_key(no, record));
        self.leave_outbox(no, seq)
    }

    pub(super) fn feed_disk(&self, author: &Did) -> u64 {
        let committed = || self.writer.shared.read().feeds.get(author).map(|feed| feed.disk);
        self.feeds.get(author).map(|feed| feed.disk).or_else(committed).unwrap_or(0)
    }

    pub(super) fn save_feeds(&mut self) -> Result<()> {
        self.feeds.values().try_for_each(|feed| {
            self.kv.put_if(feed.summary.total().count > 0, Table::Feed.key().feed(feed.no), feed)
        })
    }

    /// Notes that a claim of `citing` rests on one of `cited`, or that `citing` vouches for it.
    pub(super) fn note_citation(&mut self, citing: &Did, cited: &Did) -> Result<()> {
        let key = Table::Cites.key().feed(self.name_feed(citing)?).feed(self.name_feed(cited)?);
        if citing == cited {
            return Ok(());
        }
        let carrying = &self.carrying;
        let has_room =
            carrying.upstream.len() < MAX_UPSTREAM_FEEDS || carrying.policy.names(citing);
        let matters = has_room && carrying.follows(citing) && !carrying.follows(cited);
        // Otherwise it is cheaper to write the row again than to look for it.
        self.upstream_is_stale |= matters && !self.kv.has(&key)?;
        self.kv.put(key, cited)
    }

    /// Walks the citations outward from the named feeds, so that the limit cuts off the farthest.
    pub(super) fn refresh_upstream(&mut self) -> Result<()> {
        if !self.upstream_is_stale {
            return Ok(());
        }
        let policy = &self.carrying.policy;
        let mut upstream = BTreeSet::new();
        let mut frontier: VecDeque<Did> = policy.named().into_iter().collect();
        while let Some(citing) = frontier.pop_front() {
            let Some(feed) = self.kv.feed_no(&citing)? else { continue };
            for row in self.kv.scan(&Table::Cites.key().feed(feed)) {
                if upstream.len() == MAX_UPSTREAM_FEEDS {
                    break;
                }
                let cited: Did = row?.value()?;
                let is_stranger = !policy.names(&cited) && !policy.blocked_authors.contains(&cited);
                if is_stranger && upstream.insert(cited.clone()) {
                    frontier.push_back(cited);
                }
            }
        }
        if upstream != *self.carrying.upstream {
            self.carrying.upstream = Arc::new(upstream);
            self.policy_revision += 1;
        }
        Ok(())
    }

    fn leave_outbox(&mut self, feed: FeedNo, seq: Seq) -> Result<()> {
        let key = Table::Outbox.key().feed(feed).number(seq);
        if self.kv.has(&key)? {
            self.kv.delete(key);
            self.counters.outbox -= 1;
        }
        Ok(())
    }

    fn feed_mut(&mut self, author: &Did) -> Result<&mut Feed> {
        let no = self.name_feed(author)?;
        let shared = &self.writer.shared;
        Ok(self.feeds.entry(author.clone()).or_insert_with(|| {
            let summary = Summary::empty(author.clone());
            let committed = shared.read().feeds.get(author).cloned();
            committed.unwrap_or(Feed { no, summary, disk: 0, notices: 0, latest_notice: None })
        }))
    }
}

fn item_key(feed: FeedNo, record: &Record) -> Key {
    let lane = Table::FeedItem.key().feed(feed).byte(Lane::of(record.body()) as u8);
    lane.number(record.time().ordinal()).hash(record.hash())
}

fn cost(record: &Record) -> u64 {
    let links = match record.body() {
        Body::Event(_, Event::Published(content) | Event::Updated(content)) => {
            content.sources.len()
        }
        Body::Event(_, Event::Retracted { erases: hashes, .. })
        | Body::Event(_, Event::ReVerified { acknowledges: hashes })
        | Body::Event(_, Event::CascadeTriggered { causes: Some(hashes) }) => hashes.len(),
        Body::Profile(profile) => profile.trusts.len(),
        Body::Checkpoint(checkpoint) => checkpoint.adds.len() / 4,
        _ => 0,
    };
    disk_cost(record.json().len(), links)
}
