//! Keeps the list of flagged keys that browser extensions fetch.
//!
//! It is built when it is first asked for, and again when it is asked for after a write. However
//! many ask, building takes only a small share of one core; in between they get the last list.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use factmesh_protocol::{Timestamp, hash::sha256};
use factmesh_store::{Head, KeyIndex};
use parking_lot::Mutex;

use crate::{
    Result,
    core::{Core, query::Query},
    view,
};

/// So many that an unflagged key matches a list of 200,000 less than once in a billion times.
const PREFIX_BYTES: usize = 6;
const MAX_FLAGS: usize = 1_000_000;
/// A list stands for this many times as long as it took to build, up to [`LONGEST_REST`].
const REST_PER_BUILD: u32 = 20;
const LONGEST_REST: Duration = Duration::from_secs(120);

pub(crate) struct FlaggedKeys {
    core: Core,
    last: Arc<Mutex<Option<Arc<Built>>>>,
    building: Arc<tokio::sync::Mutex<()>>,
}

struct Built {
    index: KeyIndex,
    list: view::PrefixList,
    head: Head,
    rests_until: Instant,
}

impl FlaggedKeys {
    pub fn new(core: Core) -> Self {
        Self { core, last: Arc::default(), building: Arc::default() }
    }

    /// The list, without its prefixes if the caller has those of the digest `have`.
    pub async fn list(&self, have: Option<&str>) -> Result<view::PrefixList> {
        let built = self.current().await?;
        let list = &built.list;
        let now = self.core.now();
        let mut freshness = self.core.read(|query| query.freshness()).await?;
        let is_current = self.is_unchanged_since(&built);
        // An older list still lacks what the node lacked when it was built.
        let mut lacks = list.freshness.caveats.clone();
        lacks.retain(|caveat| !is_current && !freshness.caveats.contains(caveat));
        freshness.caveats.extend(lacks);
        Ok(view::PrefixList {
            prefixes: list.prefixes.as_ref().filter(|_| have != Some(&list.digest)).cloned(),
            digest: list.digest.clone(),
            as_of: if is_current { now } else { list.as_of },
            freshness,
            ..*list
        })
    }

    /// It builds no new list, since the caller's is no newer than the last.
    pub async fn bucket(&self, prefix: [u8; 2]) -> Result<view::PrefixBucket> {
        let built = match self.last() {
            Some(last) => last,
            None => self.current().await?,
        };
        self.core.read(move |query| query.flagged_under(&built.index, prefix)).await
    }

    async fn current(&self) -> Result<Arc<Built>> {
        let turn = match (self.building.clone().try_lock_owned(), self.last()) {
            (Ok(turn), _) => turn,
            (Err(_), Some(last)) => return Ok(last),
            (Err(_), None) => self.building.clone().lock_owned().await,
        };
        let earlier = self.last();
        if let Some(earlier) = &earlier
            && (self.is_unchanged_since(earlier) || Instant::now() < earlier.rests_until)
        {
            return Ok(earlier.clone());
        }
        let last = self.last.clone();
        let now = self.core.now();
        // It is kept even if its caller has gone, or hanging up would start build after build.
        let building = self.core.read(move |query| {
            let built = Arc::new(Built::new(query, earlier.as_deref(), now)?);
            *last.lock() = Some(built.clone());
            drop(turn);
            Ok(built)
        });
        building.await
    }

    fn last(&self) -> Option<Arc<Built>> {
        self.last.lock().clone()
    }

    fn is_unchanged_since(&self, built: &Built) -> bool {
        self.core.reader().head() == built.head
    }
}

impl Built {
    fn new(query: &Query, earlier: Option<&Self>, now: Timestamp) -> Result<Self> {
        let started = Instant::now();
        let none = KeyIndex::default();
        let index = query.index_flagged_keys(earlier.map_or(&none, |it| &it.index), MAX_FLAGS)?;
        let mut prefixes: Vec<_> = index.hashes().map(|hash| &hash[..PREFIX_BYTES]).collect();
        prefixes.dedup();
        let bytes = prefixes.concat();
        let list = view::PrefixList {
            prefix_bytes: PREFIX_BYTES,
            count: prefixes.len(),
            prefixes: Some(BASE64.encode(&bytes)),
            digest: hex::encode(sha256(&[&bytes])),
            as_of: now,
            complete: !index.is_cut(),
            freshness: query.freshness()?,
        };
        let rest = (started.elapsed() * REST_PER_BUILD).min(LONGEST_REST);
        Ok(Self { index, list, head: query.head(), rests_until: Instant::now() + rest })
    }
}
