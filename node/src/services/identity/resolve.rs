//! Fetching DID documents. If that fails, the last good document stands.

use futures::{FutureExt, StreamExt, stream};
use std::{collections::BTreeSet, num::NonZeroUsize, sync::Arc, time::Duration};

use factmesh_protocol::{
    Did, Timestamp,
    foreign::Invalid,
    identity::{DidDocument, plc},
    json::parse_object,
};
use lru::LruCache;
use parking_lot::Mutex;
use reqwest::StatusCode;
use serde_json::Value;

use crate::{
    Error, Result,
    core::{Core, blocking},
};

const MAX_DOCUMENT_BYTES: usize = 64 * 1024;
const MAX_AUDIT_LOG_BYTES: usize = 512 * 1024;
/// However often we are asked, one DID's site is asked no more often than this.
const LEAST_PAUSE: Duration = Duration::from_secs(5);
const RECENT: Duration = Duration::from_secs(60);
pub(crate) const AT_ONCE: usize = 16;
const DIDS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// The last attempt at one DID. Its lock makes callers who come together share one request.
type Attempt = Arc<tokio::sync::Mutex<Option<(Timestamp, Result<()>)>>>;

pub(crate) struct Attempts(Mutex<LruCache<Did, Attempt>>);

impl Default for Attempts {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(DIDS_REMEMBERED)))
    }
}

impl Attempts {
    /// Lets the operator's own request through at once.
    pub fn forget(&self) {
        self.0.lock().clear();
    }
}

impl Core {
    /// Whether this DID has a document somewhere that we would fetch.
    pub fn is_resolvable(&self, did: &Did) -> bool {
        (did.web_url().is_some() || is_plc(did)) && !self.reader().carrying().policy.signs_for(did)
    }

    /// The keys of `did`, fetched first if none are held or those held are older than `max_age`.
    pub async fn document(&self, did: &Did, max_age: Duration) -> Result<DidDocument> {
        let asked = did.clone();
        let held = self.read(move |query| Ok(query.binding(&asked)?)).await?;
        let is_stale = held.is_none_or(|held| self.now().since(held.fetched) >= max_age);
        let fetched =
            if is_stale && self.is_resolvable(did) { self.resolve(did).await } else { Ok(()) };
        let asked = did.clone();
        let unknown = || {
            fetched.err().unwrap_or_else(|| {
                unresolved(did, "only did:key, did:web and did:plc are supported")
            })
        };
        self.read(move |query| Ok(query.document(&asked)?)).await?.ok_or_else(unknown)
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
        let attempt = self.0.attempts.0.lock().get_or_insert(did.clone(), Attempt::default).clone();
        let mut last = attempt.lock().await;
        if let Some((_, result)) =
            last.as_ref().filter(|(at, _)| (*at..at.plus(LEAST_PAUSE)).contains(&self.now()))
        {
            return result.clone();
        }
        let result = async {
            let json = self.fetch_document(did).await.map_err(|cause| unresolved(did, cause))?;
            let (document, now) = (
                DidDocument::read(did, &json).map_err(|cause| unresolved(did, cause))?,
                self.now(),
            );
            self.write(1, move |batch| batch.bind(&document, &json, now)).await
        };
        let result = result.await;
        *last = Some((self.now(), result.clone()));
        result
    }

    async fn fetch_document(&self, did: &Did) -> Result<Value, Invalid> {
        let url = match did.web_url() {
            Some(url) => url.into(),
            None => {
                let url = format!(
                    "{}/{did}",
                    self.reader()
                        .carrying()
                        .policy
                        .settings
                        .fetch
                        .plc_directory
                        .trim_end_matches('/')
                );
                match self.fetcher().get(&format!("{url}/log/audit"), MAX_AUDIT_LOG_BYTES).await {
                    Ok(log) => return replay(did.clone(), log).await,
                    // Some mirrors of the directory serve only the documents.
                    Err(error) if error.status == Some(StatusCode::NOT_FOUND) => url,
                    Err(error) => return Err(Invalid::new(error)),
                }
            }
        };
        let body = self.fetcher().get(&url, MAX_DOCUMENT_BYTES).await.map_err(Invalid::new)?;
        Ok(parse_object(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&body))?.into())
    }
}

async fn replay(did: Did, log: Vec<u8>) -> Result<Value, Invalid> {
    blocking(move || plc::document(&did, &serde_json::from_slice(&log).map_err(Invalid::new)?))
        .await
        .map_err(Invalid::new)?
}

fn is_plc(did: &Did) -> bool {
    did.as_str()
        .strip_prefix("did:plc:")
        .is_some_and(|id| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'))
}

fn unresolved(did: &Did, cause: impl std::fmt::Display) -> Error {
    Error::new(502, "UNRESOLVED", format!("cannot resolve {did}: {cause}"))
}
