//! Posting to an address that the operator or a holder of a token named, under the same guard as every fetch.

use std::{
    io::Cursor,
    sync::{Arc, OnceLock},
    time::Duration,
};

use factmesh_protocol::policy::FetchSettings;
use reqwest::{header, redirect};
use url::Url;

use super::{FetchError, Guard, body, innermost};

/// The least that Standard Webhooks asks a sender to wait.
const TIMEOUT: Duration = Duration::from_secs(15);
/// A connection serves a burst of messages, and is closed before most servers would close it.
const IDLE_TIMEOUT: Duration = Duration::from_secs(2);
/// A short answer is read to its end, so that the connection can be used again.
const ANSWER_BYTES: u64 = 4096;

pub(crate) struct Poster {
    guard: Guard,
    client: OnceLock<Result<reqwest::Client, String>>,
}

impl Poster {
    /// Where `settings` allow private addresses, they allow plain HTTP too.
    pub fn new(settings: FetchSettings) -> Self {
        Self { guard: Guard(Arc::new(settings)), client: OnceLock::new() }
    }

    /// What can be told of an address without looking its name up.
    pub fn check(&self, url: &Url) -> Result<(), String> {
        let is_local = url.scheme() == "http" || url.host_str() == Some("localhost");
        if is_local && !self.guard.0.allow_private {
            return Err("it is local or plain HTTP".into());
        }
        let mut secure = url.clone();
        if url.scheme() == "http" {
            let _ = secure.set_scheme("https");
        }
        self.guard.check_url(&secure)
    }

    /// Loads the system's certificates, which would else delay the first message. It blocks.
    pub fn prepare(&self) -> Result<&reqwest::Client, String> {
        let build = || {
            let builder = self.guard.builder()?.redirect(redirect::Policy::none());
            let builder = builder.pool_max_idle_per_host(4).pool_idle_timeout(IDLE_TIMEOUT);
            builder.read_timeout(TIMEOUT).timeout(TIMEOUT).build()
        };
        self.client.get_or_init(|| build().map_err(innermost)).as_ref().map_err(Clone::clone)
    }

    /// Succeeds if the answer is 2xx.
    pub async fn post_json(
        &self,
        url: &Url,
        headers: &[(&'static str, String)],
        body: String,
    ) -> Result<(), FetchError> {
        let response = self.send(url, headers, body).await?;
        if response.content_length().is_some_and(|bytes| bytes <= ANSWER_BYTES) {
            let _ = response.bytes().await;
        }
        Ok(())
    }

    /// The body of a 200 answer, of at most `limit` bytes.
    pub async fn ask_json(
        &self,
        url: &Url,
        json: String,
        limit: usize,
    ) -> Result<Vec<u8>, FetchError> {
        let response = self.send(url, &[], json).await?;
        let origin = url.origin().ascii_serialization();
        body::read(&origin, response, limit, body::in_memory).await.map(Cursor::into_inner)
    }

    /// The address may hold a secret, so an error has no more of it than its origin.
    async fn send(
        &self,
        url: &Url,
        headers: &[(&'static str, String)],
        body: String,
    ) -> Result<reqwest::Response, FetchError> {
        let origin = url.origin().ascii_serialization();
        let failed = |cause: String| FetchError::new(&origin, cause);
        self.check(url).map_err(failed)?;
        let mut request = self.prepare().map_err(failed)?.post(url.clone());
        for (name, value) in headers {
            request = request.header(*name, value);
        }
        let sent = request.header(header::CONTENT_TYPE, "application/json").body(body).send().await;
        let response = sent.map_err(|error| failed(innermost(error.without_url())))?;
        match response.status().is_success() {
            true => Ok(response),
            false => Err(FetchError::of_answer(&origin, &response)),
        }
    }
}
