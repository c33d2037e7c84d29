//! Fetching DID documents. If that fails, the last good document stands.

use std::{collections::BTreeSet, num::NonZeroUsize, sync::Arc, time::Duration};

use factmesh_protocol::{
    Did, Timestamp,
    foreign::Invalid,
    identity::{DidDocument, plc},
    json::parse_object,
};
use futures::{FutureExt, StreamExt, stream};
use lru::LruCache;
use parking_lot::Mutex;
use reqwest::StatusCode;
use serde_json::Value;

use crate::{
    Error, Result,
    core::{Core, blocking, dids},
    services::fetch::Fetcher,
};

const MAX_DOCUMENT_BYTES: usize = 64 * 1024;
const MAX_AUDIT_LOG_BYTES: usize = 512 * 1024;
/// However often we are asked, one DID's site is asked no more often than this.
const LEAST_PAUSE: Duration = Duration::from_secs(5);
const RECENT: Duration = Duration::from_secs(60);
pub(crate) const AT_ONCE: usize = 16;
const DIDS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// The last attempt at one DID. Its lock makes callers who come together share one request.
pub(super) type Attempt = Arc<tokio::sync::Mutex<Option<(Timestamp, Result<()>)>>>;

/// Finds other authors' keys.
#[derive(Clone)]
pub(crate) struct Resolver {
    pub(super) core: Core,
    pub fetcher: Fetcher,
    /// How long anything fetched is believed.
    pub refresh_interval: Duration,
    pub(super) attempts: Arc<Mutex<LruCache<Did, Attempt>>>,
}

impl Resolver {
    pub fn new(core: Core, fetcher: Fetcher) -> Self {
        let seconds = core.policy().settings.fetch.refresh_seconds;
        let attempts = Arc::new(Mutex::new(LruCache::new(DIDS_REMEMBERED)));
        Self { core, fetcher, refresh_interval: Duration::from_secs(seconds), attempts }
    }

    pub fn is_resolvable(&self, did: &Did) -> bool {
        dids::is_resolvable(did, &self.core.policy())
    }

    /// The keys of `did`, fetched first if none are held or those held are older than `max_age`.
    pub async fn document(&self, did: &Did, max_age: Duration) -> Result<DidDocument> {
        let asked = did.clone();
        let held = self.core.read(move |query| Ok(query.binding(&asked)?)).await?;
        let is_stale = held.is_none_or(|held| self.core.now().since(held.fetched) >= max_age);
        let fetched =
            if is_stale && self.is_resolvable(did) { self.resolve(did).await } else { Ok(()) };
        let asked = did.clone();
        let unknown = || {
            fetched.err().unwrap_or_else(|| {
                unresolved(did, "only did:key, did:web and did:plc are supported")
            })
        };
        self.core.read(move |query| Ok(query.document(&asked)?)).await?.ok_or_else(unknown)
    }

    /// Fetches the documents of `authors` that are not fresh. Any that fail are simply not known.
    pub async fn resolve_all(&self, authors: impl Iterator<Item = &Did>) {
        let authors: BTreeSet<_> =
            authors.filter(|author| self.is_resolvable(author)).cloned().collect();
        stream::iter(authors)
            .for_each_concurrent(AT_ONCE, async |author| drop(self.document(&author, RECENT).await))
            .boxed()
            .await;
    }

    /// Fetches the document now, unless that was just tried.
    pub async fn resolve(&self, did: &Did) -> Result<()> {
        let attempt = self.attempts.lock().get_or_insert(did.clone(), Attempt::default).clone();
        let mut last = attempt.lock().await;
        if let Some((_, result)) =
            last.as_ref().filter(|(at, _)| (*at..at.plus(LEAST_PAUSE)).contains(&self.core.now()))
        {
            return result.clone();
        }
        let result = async {
            let json = self.fetch_document(did).await.map_err(|cause| unresolved(did, cause))?;
            let document = DidDocument::read(did, &json).map_err(|cause| unresolved(did, cause))?;
            let now = self.core.now();
            self.core.write(1, move |batch| batch.bind(&document, &json, now)).await
        };
        let result = result.await;
        *last = Some((self.core.now(), result.clone()));
        result
    }

    async fn fetch_document(&self, did: &Did) -> Result<Value, Invalid> {
        let url = match did.web_url() {
            Some(url) => url.into(),
            None => {
                let directory = self.core.policy().settings.fetch.plc_directory.clone();
                let url = format!("{}/{did}", directory.trim_end_matches('/'));
                match self.fetcher.get(&format!("{url}/log/audit"), MAX_AUDIT_LOG_BYTES).await {
                    Ok(log) => return replay(did.clone(), log).await,
                    // Some mirrors of the directory serve only the documents.
                    Err(error) if error.status == Some(StatusCode::NOT_FOUND) => url,
                    Err(error) => return Err(Invalid::new(error)),
                }
            }
        };
        let body = self.fetcher.get(&url, MAX_DOCUMENT_BYTES).await;
        if did.web_url().is_some() {
            let status = body.as_ref().map_or_else(|error| error.status, |_| Some(StatusCode::OK));
            self.note_answer(did, status).await.map_err(Invalid::new)?;
        }
        let body = body.map_err(Invalid::new)?;
        Ok(parse_object(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&body))?.into())
    }
}

async fn replay(did: Did, log: Vec<u8>) -> Result<Value, Invalid> {
    blocking(move || plc::document(&did, &serde_json::from_slice(&log).map_err(Invalid::new)?))
        .await
        .map_err(Invalid::new)?
}

fn unresolved(did: &Did, cause: impl std::fmt::Display) -> Error {
    Error::new(502, "UNRESOLVED", format!("cannot resolve {did}: {cause}"))
}
