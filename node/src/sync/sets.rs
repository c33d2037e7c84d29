//! The sets that negentropy runs over. Reconciling takes several round trips and most peers ask for
//! the same sets, so recent ones are kept for as long as they are still true.

use std::{collections::HashMap, sync::Arc};

use factmesh_protocol::{
    Did,
    sync::{FeedName, ItemSet, Lane, Summary, Tally, feed_name},
};
use lru::LruCache;
use parking_lot::Mutex;

use super::records::{RecordStore, read};
use crate::{Error, Result};

/// At 40 bytes each, 80 MB. One lane larger than this is kept alone.
const CACHED_ITEMS: usize = 2_000_000;
const CACHED_LANES: usize = 64;

pub(super) struct Sets {
    summaries: Mutex<Option<Arc<Summaries>>>,
    lanes: Mutex<LruCache<(Did, Lane), LaneSet>>,
}

/// A lane's set, and the tally that the lane had when the set was built.
type LaneSet = (Tally, Arc<ItemSet>);

/// Every feed that we share, as of one revision of the store.
struct Summaries {
    revision: u64,
    set: Arc<ItemSet>,
    by_name: HashMap<FeedName, Did>,
}

impl Default for Sets {
    fn default() -> Self {
        Self { summaries: Mutex::default(), lanes: Mutex::new(LruCache::unbounded()) }
    }
}

impl Sets {
    pub async fn summaries(&self, records: &dyn RecordStore) -> Result<Arc<ItemSet>> {
        let revision = records.head().revision;
        if let Some(known) = self.summaries.lock().as_ref().filter(|it| it.revision == revision) {
            return Ok(known.set.clone());
        }
        let built = read(records, move |records| {
            let policy = records.carrying().policy;
            let shared = records.summaries().into_iter().filter(|it| !policy.is_local(&it.feed));
            let items: Vec<_> = shared.map(|summary| (summary.item(), summary.feed)).collect();
            let set = ItemSet::new(items.iter().map(|(item, _)| *item)).map_err(Error::internal)?;
            let by_name = items.into_iter().map(|((_, id), feed)| (feed_name(id), feed)).collect();
            Ok(Arc::new(Summaries { revision, set: Arc::new(set), by_name }))
        });
        let built = built.await?;
        Ok(self.summaries.lock().insert(built).set.clone())
    }

    /// The present summaries of the feeds that these ids are of, which may have changed since.
    pub fn describe(
        &self,
        records: &dyn RecordStore,
        ids: impl Iterator<Item = [u8; 32]>,
    ) -> Vec<Summary> {
        let Some(known) = self.summaries.lock().clone() else { return Vec::new() };
        ids.filter_map(|id| records.summary(known.by_name.get(&feed_name(id))?)).collect()
    }

    pub async fn lane(
        &self,
        records: &dyn RecordStore,
        feed: &Did,
        lane: Lane,
    ) -> Result<Arc<ItemSet>> {
        let key = (feed.clone(), lane);
        let tally = records.summary(feed).map(|held| held.lane(lane)).unwrap_or_default();
        if let Some((_, set)) = self.lanes.lock().get(&key).filter(|(known, _)| *known == tally) {
            return Ok(set.clone());
        }
        let feed = feed.clone();
        let built = read(records, move |records| {
            let is_shared = !records.carrying().policy.is_local(&feed);
            let mut failure = None;
            let shared = records.lane(&feed, lane).take_while(|_| is_shared);
            let items = shared.map_while(|item| item.map_err(|error| failure = Some(error)).ok());
            let set =
                ItemSet::new(items.map(|(time, hash)| (time, hash.0))).map_err(Error::internal)?;
            failure.map_or(Ok(Arc::new(set)), |error| Err(error.into()))
        });
        let set = built.await?;

        let mut lanes = self.lanes.lock();
        lanes.put(key, (tally, set.clone()));
        let items = |lanes: &LruCache<_, LaneSet>| {
            lanes.iter().map(|(_, (_, set))| set.size()).sum::<usize>()
        };
        while lanes.len() > CACHED_LANES || (lanes.len() > 1 && items(&lanes) > CACHED_ITEMS) {
            lanes.pop_lru();
        }
        Ok(set)
    }
}
