//! Feeds by their size and their recent rate.

use std::{cmp::Reverse, collections::HashMap, sync::Arc};

use factmesh_protocol::{Did, Timestamp, policy::Tier};
use factmesh_store::Feed;
use serde::{Deserialize, Serialize};

use super::{Query, page_size};
use crate::{
    Result,
    core::arrivals::{Arrivals, FeedArrivals},
    view,
};

const DEFAULT_FEEDS: usize = 25;
const MAX_FEEDS: usize = 1000;
const OTHERS_LISTED: usize = 10;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum UsageOrder {
    #[default]
    Size,
    Rate,
}

#[derive(Debug, Default, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct UsageQuery {
    /// The largest feeds first, or those with the most records in the last hour.
    #[param(inline)]
    pub sort: Option<UsageOrder>,
    /// The most feeds to list.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

impl Query {
    pub fn usage(
        &self,
        asked: &UsageQuery,
        arrivals: &Arrivals,
        now: Timestamp,
    ) -> Result<view::Usage> {
        let limit = page_size(asked.limit, DEFAULT_FEEDS, MAX_FEEDS)?;
        let recent: HashMap<_, _> = arrivals.feeds().into_iter().collect();
        let rate =
            |feed: &Feed| recent.get(&feed.summary.feed).map_or(0, |it| it.stored.last_hour(now));
        let mut held = self.feeds(None, usize::MAX);
        held.sort_by_cached_key(|feed| match asked.sort.unwrap_or_default() {
            UsageOrder::Size => Reverse((feed.charged(), 0)),
            UsageOrder::Rate => Reverse((rate(feed), feed.charged())),
        });
        let mut refused: Vec<_> =
            recent.iter().map(|(did, it)| (Reverse(it.refused.last_hour(now)), did)).collect();
        refused.retain(|(Reverse(count), _)| *count > 0);
        refused.sort_unstable();

        let row = |did| self.feed_usage(did, &recent.get(did).cloned().unwrap_or_default(), now);
        let feeds = held.iter().take(limit).map(|feed| row(&feed.summary.feed));
        let feeds: Vec<_> = feeds.collect::<Result<_>>()?;
        let refused: Vec<_> =
            refused.iter().take(OTHERS_LISTED).map(|(_, did)| row(did)).collect::<Result<_>>()?;
        let (usage, quotas) = (self.head().usage, self.carrying.policy.settings.quotas);
        Ok(view::Usage {
            disk: usage.disk,
            max_disk: quotas.max_disk,
            strangers_disk: quotas.shared_room(),
            max_feed_disk: quotas.max_feed_disk,
            feeds_held: usage.feeds,
            max_feeds: quotas.max_feeds,
            authors: self.authors(feeds.iter().chain(&refused).map(|feed| &feed.did))?,
            feeds,
            refused,
            senders: busiest(arrivals.senders(now)),
            lists: self.list_ages(),
        })
    }

    fn feed_usage(
        &self,
        did: &Did,
        recent: &FeedArrivals,
        now: Timestamp,
    ) -> Result<view::FeedUsage> {
        let (feed, policy, tier) = (self.feed(did), &self.carrying.policy, self.carrying.tier(did));
        let disk = feed.as_ref().map_or(0, Feed::charged);
        let standing = match tier {
            _ if policy.signs_for(did) => "own",
            _ if policy.blocked_authors.contains(did) => "blocked",
            _ if policy.members.contains(did) => "member",
            Tier::Named => "named",
            Tier::Upstream => "upstream",
            Tier::Stranger if policy.former_members.contains(did) => "former member",
            Tier::Stranger => "stranger",
        };
        let room = policy.settings.quotas.max_feed_disk.max(1);
        Ok(view::FeedUsage {
            did: did.clone(),
            standing: standing.into(),
            records: feed.map_or(0, |feed| feed.summary.total().count),
            disk,
            quota_used: (tier != Tier::Named).then(|| disk as f64 / room as f64),
            parked: self.is_parked(did)?,
            last_hour: recent.stored.last_hour(now),
            refused: recent.refused.last_hour(now),
            last_refusal: recent.last_refusal,
            brought_by: busiest(recent.senders.clone()),
        })
    }
}

fn busiest(mut senders: Vec<(Arc<str>, u64)>) -> Vec<view::Sender> {
    senders.sort_by_key(|(name, records)| (Reverse(*records), name.clone()));
    let first = senders.into_iter().filter(|(_, records)| *records > 0).take(OTHERS_LISTED);
    first.map(|(name, records)| view::Sender { name: name.to_string(), records }).collect()
}
