//! Fetching as a crawler does: only what a site's `robots.txt` allows.

use std::{num::NonZeroUsize, sync::Arc, time::Duration};

use factmesh_protocol::{Timestamp, site::Robots};
use lru::LruCache;
use parking_lot::Mutex;
use reqwest::StatusCode;
use url::{Position, Url};

use super::{Download, FetchError, Fetcher, Version};
use crate::core::Core;

const AGENT: &str = "factmesh";
/// A longer file than is read must not pass for a missing one.
const MAX_FETCHED_BYTES: usize = 8 << 20;
const SITES_REMEMBERED: NonZeroUsize = NonZeroUsize::new(1024).unwrap();

/// A site's rules, and when they were read.
type Known = (Arc<Robots>, Timestamp);

#[derive(Clone)]
pub(crate) struct Crawler {
    fetcher: Fetcher,
    core: Core,
    known: Arc<Mutex<LruCache<Url, Known>>>,
}

impl Crawler {
    pub fn new(fetcher: Fetcher, core: Core) -> Self {
        Self { fetcher, core, known: Arc::new(Mutex::new(LruCache::new(SITES_REMEMBERED))) }
    }

    /// As [`Fetcher::get`].
    pub async fn get(&self, url: &str, limit: usize) -> Result<Vec<u8>, FetchError> {
        self.check(url).await?;
        self.fetcher.get(url, limit).await
    }

    /// As [`Fetcher::download`].
    pub async fn download(
        &self,
        url: &str,
        limit: usize,
        known: &Version,
    ) -> Result<Option<Download>, FetchError> {
        self.check(url).await?;
        self.fetcher.download(url, limit, known).await
    }

    /// A refusal is never taken from a copy, so a site that relents is heard at the next poll.
    async fn check(&self, url: &str) -> Result<(), FetchError> {
        let failed = |cause: String| FetchError::new(url, cause);
        let page = Url::parse(url).map_err(|error| failed(error.to_string()))?;
        self.fetcher.guard.check_url(&page).map_err(failed)?;
        let file = page.join("/robots.txt").map_err(|error| failed(error.to_string()))?;
        let path = &page[Position::BeforePath..Position::AfterQuery];

        let lifetime = Duration::from_secs(self.fetcher.guard.0.refresh_seconds);
        let copy = self.known.lock().get(&file).cloned().filter(|(rules, _)| rules.allows(path));
        if copy.as_ref().is_some_and(|(_, at)| (*at..at.plus(lifetime)).contains(&self.core.now()))
        {
            return Ok(());
        }
        let is_missing = |status: StatusCode| {
            status.is_client_error() && status != StatusCode::TOO_MANY_REQUESTS
        };
        let rules = match self.fetcher.get(file.as_str(), MAX_FETCHED_BYTES).await {
            Ok(body) => Robots::parse(&body, AGENT),
            Err(error) if error.status.is_some_and(is_missing) => Robots::default(),
            // While it cannot be read, the last copy stands, and without one nothing is allowed (§2.4).
            Err(_) if copy.is_some() => return Ok(()),
            Err(error) => {
                let cause = format!("its robots.txt cannot be read: {}", error.cause);
                return Err(FetchError { retry_after: error.retry_after, ..failed(cause) });
            }
        };
        let is_allowed = rules.allows(path);
        self.known.lock().put(file, (Arc::new(rules), self.core.now()));
        match is_allowed {
            true => Ok(()),
            // As after a 403, the site may have the file, and may allow its others.
            false => Err(FetchError {
                status: Some(StatusCode::FORBIDDEN),
                ..failed("the site's robots.txt forbids it".into())
            }),
        }
    }
}
