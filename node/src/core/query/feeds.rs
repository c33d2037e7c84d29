//! Views of feeds.

use factmesh_protocol::Did;
use factmesh_store::{Completeness, Feed};

use super::{Query, page_size};
use crate::{Error, Result, view};

const FEEDS_PER_PAGE: usize = 1000;
const MISSING_LISTED: usize = 100;
pub(crate) const MISSING_COUNTED: usize = 100_000;
/// Counting a missing record takes about as long as reading this many bytes of one.
const MISSING_BYTES: usize = 8;

impl Query {
    pub fn feed_list(&self, after: Option<&Did>, limit: Option<usize>) -> Result<view::Feeds> {
        let limit = page_size(limit, FEEDS_PER_PAGE, FEEDS_PER_PAGE)?;
        let held = self.feeds_by_tier(after, limit + 1);
        let mut feeds = Vec::new();
        for feed in held.iter().take(limit) {
            feeds.push(self.feed_view(feed)?);
            if self.is_allowance_spent() {
                break;
            }
        }
        let next = feeds.last().filter(|_| held.len() > feeds.len()).map(|last| last.did.clone());
        Ok(view::Feeds { feeds, next })
    }

    pub fn one_feed(&self, did: &Did) -> Result<view::Feed> {
        let unknown = || Error::new(404, "NOFEED", format!("this node holds no record of {did}"));
        self.feed_view(&self.feed(did).ok_or_else(unknown)?)
    }

    fn feed_view(&self, feed: &Feed) -> Result<view::Feed> {
        let did = &feed.summary.feed;
        let total = feed.summary.total();
        Ok(view::Feed {
            did: did.clone(),
            author: self.author(did)?,
            profile: self.profile(did)?.map(|record| record.hash()),
            records: total.count,
            digest: hex::encode(total.digest),
            completeness: self.completeness_view(did)?,
            followed: self.carrying.follows(did),
            parked: self.is_parked(did)?,
            local: self.carrying.policy.is_local(did),
        })
    }

    fn completeness_view(&self, did: &Did) -> Result<view::Completeness> {
        let missing_count = self.count_missing(Some(did), MISSING_COUNTED)?;
        self.about(did).may_spend(missing_count * MISSING_BYTES);
        Ok(view::Completeness { missing_count, ..self.completeness_in_brief(did)? })
    }

    /// It counts only the missing records that it lists.
    pub fn completeness_in_brief(&self, did: &Did) -> Result<view::Completeness> {
        let found = self.completeness(did, MISSING_LISTED)?;
        let state = match &found {
            Completeness { fork: Some(_), .. } => "forked",
            Completeness { missing, .. } if !missing.is_empty() => "missing",
            Completeness { as_of: Some(_), is_unsound: false, .. } => "complete",
            _ => "unknown",
        };
        Ok(view::Completeness {
            state: state.into(),
            as_of: found.as_of.filter(|_| state != "unknown"),
            missing_count: found.missing.len(),
            missing: found.missing,
            closed: self.is_closed_to(did),
            fork: found.fork.into_iter().flatten().collect(),
        })
    }
}
