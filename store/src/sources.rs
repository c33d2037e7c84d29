//! A source's other names, and the notices that match it. The writer and readers share these.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{Record, SourceId};

use crate::{
    Carrying, Result,
    keys::{FeedId, Key, SourceHash, Table},
    kv::Kv,
    ranked::Among,
};

pub(crate) fn source_key(table: Table, key: &SourceId) -> Key {
    table.key().source(SourceHash::of(key))
}

impl Kv {
    /// `keys`, and the keys that an authority's `WORK` lists with any of them. That is one step and
    /// no chain, so of two names that are compared only one is given its aliases.
    pub fn with_aliases(&self, keys: Vec<SourceId>) -> Result<BTreeSet<SourceId>> {
        let mut all = BTreeSet::new();
        for key in keys {
            for row in self.scan(&source_key(Table::Alias, &key)) {
                let names: Vec<String> = row?.value()?;
                all.extend(names.iter().flat_map(|name| SourceId::keys(name)));
            }
            all.insert(key);
        }
        Ok(all)
    }

    /// One feed's notices and amendments that have any of `keys`, the last first: up to `limit`
    /// for each key.
    pub fn notices_by(
        &self,
        feed: FeedId,
        keys: &BTreeSet<SourceId>,
        limit: usize,
    ) -> Result<Vec<Record>> {
        let mut notices = BTreeMap::new();
        for key in keys {
            for notice in self.records_under(&source_key(Table::Notice, key).feed(feed)).take(limit)
            {
                let notice = notice?;
                notices.insert(notice.order(), notice);
            }
        }
        Ok(notices.into_values().rev().collect())
    }

    /// The authorities that have a notice with any of `keys`.
    pub fn noticing_authorities(
        &self,
        keys: &BTreeSet<SourceId>,
        carrying: &Carrying,
    ) -> Result<BTreeSet<FeedId>> {
        let mut feeds = BTreeSet::new();
        for key in keys {
            let noticing = source_key(Table::Notice, key);
            for feed in self.feeds_among(&noticing, None, carrying, Among::Followed) {
                let feed = feed?;
                feeds.extend(carrying.policy.is_authority(&self.author_of(feed)?).then_some(feed));
            }
        }
        Ok(feeds)
    }
}
