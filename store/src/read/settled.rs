//! Telling whether cascade work that is queued or parked could still change an answer.

use std::collections::HashSet;

use factmesh_protocol::{AssertionId, Did};

use super::{Assertion, Reader};
use crate::{
    Result,
    graph::State,
    keys::{FeedId, NodeNo, Table},
    ranked::Among,
    write::QueueId,
};

/// An assertion that rests on more nodes than this is taken to be unsettled while any work waits.
const NODES_WALKED: usize = 1000;

impl Reader {
    /// Whether the feed's cascade work is not being done, as it is past a quota.
    pub fn is_parked(&self, author: &Did) -> Result<bool> {
        self.kv.has(&Table::Parked.key().feed(FeedId::of(author)))
    }

    /// Whether every named and upstream assertion has the status that the records give it.
    /// Strangers' work has no bearing on that, unless a followed feed cites one.
    pub fn is_settled_for_followed(&self) -> Result<bool> {
        let head = self.head();
        let carrying = self.carrying();
        if head.followed_backlog > 0 || (head.backlog == 0 && head.parked == 0) {
            return Ok(head.followed_backlog == 0);
        }
        let mut parked = self.kv.rows_among(&Table::Parked.key(), &[], &carrying, Among::Followed);
        if carrying.is_upstream_cut() || parked.next().transpose()?.is_some() {
            return Ok(false);
        }
        // A blocked author or a removed member is a stranger, whoever cites it.
        let policy = &carrying.policy;
        for blocked in policy.blocked_authors.iter().chain(&policy.former_members).map(FeedId::of) {
            if self.is_waiting(blocked)? {
                for citing in carrying.followed.keys() {
                    if self.kv.any(&Table::Cites.key().feed(*citing).feed(blocked))? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    /// Whether the assertion has the status and causes that the records give it. False means that
    /// it may yet gain or lose some.
    pub fn is_settled(&self, assertion: &Assertion) -> Result<bool> {
        self.is_settled_by_id(&assertion.id)
    }

    /// As [`Self::is_settled`], for a caller that has read no record.
    pub fn is_settled_by_id(&self, id: &AssertionId) -> Result<bool> {
        let head = self.head();
        let is_followed = self.carrying().follows(&id.author);
        if (head.backlog == 0 && head.parked == 0)
            || (is_followed && self.is_settled_for_followed()?)
        {
            return Ok(true);
        }
        let has_shared_work = self.kv.has(&QueueId::Shared.key(Table::Backlog))?;
        if head.followed_backlog > 0 || (has_shared_work && !is_followed) {
            return Ok(false);
        }
        self.kv.assertion_node(id)?.map_or(Ok(true), |node| Ok(!self.rests_on_waiting_feed(node)?))
    }

    fn rests_on_waiting_feed(&self, start: NodeNo) -> Result<bool> {
        let mut seen = HashSet::from([start]);
        let mut left = vec![start];
        while let Some(node) = left.pop() {
            let feed = match node.is_page() {
                true => Some(self.kv.owner(node)?),
                false => {
                    self.kv.get::<State>(&Table::Assertion.key().node(node))?.map(|it| it.feed())
                }
            };
            // Sources and declared causes belong to no feed, and link to nothing.
            let Some(feed) = feed else { continue };
            if self.is_waiting(feed)? {
                return Ok(true);
            }
            for link in self.kv.links(node)? {
                let link = link?;
                left.extend(seen.insert(link).then_some(link));
                if seen.len() > NODES_WALKED {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn is_waiting(&self, feed: FeedId) -> Result<bool> {
        Ok(self.kv.has(&Table::Parked.key().feed(feed))?
            || self.kv.has(&QueueId::Own(feed).key(Table::Backlog))?)
    }
}
