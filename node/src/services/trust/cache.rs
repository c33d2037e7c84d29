//! Fetched status lists, directories and parent profiles. A copy is used until it is a day old,
//! or less if it says so; after that it is fetched again, and if that fails there is no copy. That is what makes
//! revocation fail closed: taking a status list offline does not keep a credential alive.

use std::{num::NonZeroUsize, ops::Range, sync::Arc, time::Duration};

use factmesh_protocol::{Timestamp, foreign::Invalid};
use lru::LruCache;
use parking_lot::Mutex;

use crate::{Result, core::Core, services::fetch::Fetcher};

pub(crate) const MAX_FETCHED_BYTES: usize = 1 << 20;
/// A site that is down is not asked again for every query.
const RETRY_PAUSE: Duration = Duration::from_secs(30);
/// Nor is one whose copies last no time.
const LEAST_LIFETIME: Duration = Duration::from_secs(1);
const URLS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(128).unwrap();
/// The note that holds when the operator last asked for everything to be fetched anew.
const EXPIRED: &str = "expired";

type Body = Result<Arc<[u8]>, Invalid>;
/// Its lock makes callers who come together share one request.
type Slot = Arc<tokio::sync::Mutex<Option<(Range<Timestamp>, Body)>>>;
/// When a body that was fetched at some time says that it goes stale.
type StaleAt = fn(&[u8], Timestamp) -> Option<Timestamp>;

pub(super) struct FetchCache {
    core: Core,
    fetcher: Fetcher,
    lifetime: Duration,
    slots: Mutex<LruCache<String, Slot>>,
}

impl FetchCache {
    pub fn new(core: Core, fetcher: Fetcher, lifetime: Duration) -> Self {
        Self { core, fetcher, lifetime, slots: Mutex::new(LruCache::new(URLS_REMEMBERED)) }
    }

    /// Only for URLs that the operator allowed, or that an issuer whom the operator named has
    /// signed. Copies are kept in the store, so that a command on a stopped node answers as the
    /// node would.
    pub async fn get(&self, url: &str) -> Result<Body> {
        self.get_until(url, |_, _| None).await
    }

    /// As [`Self::get`], for a file that may set an earlier end to its copies.
    pub async fn get_until(&self, url: &str, stale_at: StaleAt) -> Result<Body> {
        let slot = self.slots.lock().get_or_insert(url.to_owned(), Slot::default).clone();
        let mut slot = slot.lock().await;
        let name = format!("fetched {url}");
        if slot.is_none() {
            let name = name.clone();
            let [copy, expired] = self
                .core
                .read(move |query| Ok([query.note(&name)?, query.note(EXPIRED)?].map(dated)))
                .await?;
            *slot = copy
                .filter(|(at, _)| expired.is_none_or(|(since, _)| *at > since))
                .map(|(at, body)| self.kept(at, Ok(body), stale_at));
        }
        if let Some((_, body)) = slot.as_ref().filter(|(fresh, _)| fresh.contains(&self.core.now()))
        {
            return Ok(body.clone());
        }

        let body =
            self.fetcher.get(url, MAX_FETCHED_BYTES).await.map(Arc::from).map_err(Invalid::new);
        let now = self.core.now();
        *slot = Some(self.kept(now, body.clone(), stale_at));
        let note = body.as_ref().map(|body| with_date(now, body)).unwrap_or_default();
        self.core.keep_note(name, note).await?;
        Ok(body)
    }

    pub async fn expire(&self) -> Result<()> {
        self.core.keep_note(EXPIRED.into(), with_date(self.core.now(), &[])).await?;
        self.slots.lock().clear();
        Ok(())
    }

    /// What was fetched `at` some time, and for how long it is used.
    fn kept(&self, at: Timestamp, body: Body, stale_at: StaleAt) -> (Range<Timestamp>, Body) {
        let lifetime = match body.as_ref().map(|body| stale_at(body, at)) {
            Ok(None) => self.lifetime,
            Ok(Some(end)) if end >= at => end.since(at).max(LEAST_LIFETIME),
            // One that had ended already is of no more use than none.
            Ok(Some(_)) | Err(_) => RETRY_PAUSE,
        };
        (at..at.plus(lifetime.min(self.lifetime)), body)
    }
}

fn with_date(at: Timestamp, body: &[u8]) -> Vec<u8> {
    [&at.millis().to_be_bytes(), body].concat()
}

fn dated(note: Option<Vec<u8>>) -> Option<(Timestamp, Arc<[u8]>)> {
    let (millis, body) = note.as_deref()?.split_first_chunk()?;
    Some((Timestamp::from_millis(i64::from_be_bytes(*millis)), body.into()))
}
