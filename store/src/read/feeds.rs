//! Feeds, as sync and the outbox read them.

use std::ops::Bound;

use factmesh_protocol::{Did, Record, RecordHash, sync::Lane};

use super::{Page, Position, Reader};
use crate::{
    Feed, Result, StoredRecord,
    keys::{FeedId, Table},
};

impl Reader {
    /// A feed of which records are held.
    pub fn feed(&self, author: &Did) -> Option<Feed> {
        self.shared.read().feeds.get(author).cloned()
    }

    /// Up to `limit` feeds, in the order of their DIDs.
    pub fn feeds(&self, after: Option<&Did>, limit: usize) -> Vec<Feed> {
        let range = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        self.shared.read().feeds.range(range).take(limit).map(|(_, feed)| feed.clone()).collect()
    }

    /// As [`Self::feeds`], but named feeds first, then upstream ones, then strangers'.
    pub fn feeds_by_tier(&self, after: Option<&Did>, limit: usize) -> Vec<Feed> {
        let carrying = self.carrying();
        let after = after.map(|did| (carrying.tier(did), did.clone()));
        let mut followed: Vec<_> =
            carrying.all_followed().map(|did| (carrying.tier(&did), did)).collect();
        followed.retain(|one| after.as_ref().is_none_or(|after| one > after));
        followed.sort_unstable();

        let start = after.filter(|(tier, _)| !tier.is_followed()).map(|(_, did)| did);
        let range = (start.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let held = &self.shared.read().feeds;
        let strangers = held.range(range).filter(|(did, _)| !carrying.follows(did));
        let followed = followed.iter().filter_map(|(_, did)| held.get(did));
        followed.chain(strangers.map(|(_, feed)| feed)).take(limit).cloned().collect()
    }

    /// As [`crate::Carrying::is_closed_to`].
    pub fn is_closed_to(&self, author: &Did) -> bool {
        let memory = self.shared.read();
        let charged = memory.feeds.get(author).map_or(0, Feed::charged);
        memory.carrying.is_closed_to(author, memory.head.usage, charged)
    }

    /// Whether a record in this lane might be stored, and so is worth fetching. A closed feed's
    /// corrections may be exempt, unless its author was never held or cited here.
    pub fn may_take(&self, author: &Did, lane: Lane) -> Result<bool> {
        Ok(!self.is_closed_to(author)
            || (lane == Lane::Corrections
                && self.kv.has(&Table::FeedName.key().feed(FeedId::of(author)))?))
    }

    /// The time, as an ordinal, and the hash of each record in one lane of a feed, oldest first.
    pub fn lane(
        &self,
        author: &Did,
        lane: Lane,
    ) -> impl Iterator<Item = Result<(u64, RecordHash)>> + use<'_> {
        let prefix =
            self.feed(author).map(|feed| Table::FeedItem.key().feed(feed.id).byte(lane as u8));
        prefix.into_iter().flat_map(|prefix| self.kv.scan(&prefix)).map(|row| {
            let row = row?;
            let mut parts = row.parts();
            Ok((parts.number()?, parts.hash()?))
        })
    }

    /// A feed's records: its corrections, oldest first, and then the rest.
    pub fn feed_records(
        &self,
        author: &Did,
        after: &Position,
        limit: usize,
    ) -> Result<Page<StoredRecord>> {
        let Some(feed) = self.feed(author) else {
            return Ok(Page::whole(None));
        };
        self.page(&Table::FeedItem.key().feed(feed.id), after, limit, |row| {
            self.kv.stored_at(row.value()?)
        })
    }

    /// The records of one of our own feeds that no peer has acknowledged, oldest first.
    pub fn outbox(&self, author: &Did, after: &Position, limit: usize) -> Result<Page<Record>> {
        let Some(feed) = self.feed(author) else {
            return Ok(Page::whole(None));
        };
        self.page(&Table::Outbox.key().feed(feed.id), after, limit, |row| {
            self.kv.record_at(row.parts().number()?)
        })
    }
}
