//! Every request to an outside site. Strangers choose many of the URLs, so each is held to HTTPS,
//! to limits on size, time and redirects, and to public addresses.

mod body;
mod crawler;
mod post;

use std::{
    error::Error as StdError,
    io::{self, Cursor},
    net::{IpAddr, SocketAddr},
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use factmesh_protocol::policy::FetchSettings;
use reqwest::{
    Certificate, StatusCode,
    dns::{Name, Resolve, Resolving},
    header, redirect,
};
use serde::{Deserialize, Serialize};
use url::{Host, Url};

use self::body::{Spool, in_memory};
pub(crate) use self::{crawler::Crawler, post::Poster};
use crate::services::scope::Scope;

const TIMEOUT: Duration = Duration::from_secs(10);
/// For a whole download, which may be large. No silence within it may be longer than [`TIMEOUT`].
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(120);
const MAX_VALIDATOR_BYTES: usize = 256;
const MAX_REDIRECTS: usize = 3;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("cannot fetch {url}: {cause}")]
pub(crate) struct FetchError {
    url: String,
    cause: String,
    /// The site's answer, if it gave one.
    pub status: Option<StatusCode>,
    /// How long it asked to be left alone.
    pub retry_after: Option<Duration>,
}

/// What lets a site answer that a file has not changed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Version {
    etag: Option<String>,
    modified: Option<String>,
}

pub(crate) struct Download<B = Vec<u8>> {
    /// Where it was, after any redirects.
    pub url: Url,
    pub body: B,
    pub version: Version,
}

#[derive(Clone)]
pub(crate) struct Fetcher {
    guard: Guard,
    /// Made on first use, since loading the system's certificates is slow and most commands fetch
    /// nothing.
    client: Arc<OnceLock<Result<reqwest::Client, String>>>,
}

#[derive(Clone)]
struct Guard(Arc<FetchSettings>);

impl Fetcher {
    pub fn new(settings: FetchSettings) -> Self {
        Self { guard: Guard(Arc::new(settings)), client: Arc::default() }
    }

    /// The body of a 200 answer, of at most `limit` bytes.
    pub async fn get(&self, url: &str, limit: usize) -> Result<Vec<u8>, FetchError> {
        let response = self.send(url, &Version::default(), TIMEOUT).await?;
        body::read(url, response, limit, in_memory).await.map(Cursor::into_inner)
    }

    /// As [`Self::get`], for a file that may be large. None if it is still the version `known`.
    pub async fn download(
        &self,
        url: &str,
        limit: usize,
        known: &Version,
    ) -> Result<Option<Download>, FetchError> {
        let found = self.download_into(url, limit, known, DOWNLOAD_TIMEOUT, in_memory).await?;
        Ok(found.map(|Download { url, body, version }| Download {
            url,
            body: body.into_inner(),
            version,
        }))
    }

    /// As [`Self::download`], into what `spool` makes, such as a temporary file.
    pub async fn download_into<S: Spool>(
        &self,
        url: &str,
        limit: usize,
        known: &Version,
        patience: Duration,
        spool: impl Fn() -> io::Result<S>,
    ) -> Result<Option<Download<S>>, FetchError> {
        let response = self.send(url, known, patience).await?;
        if response.status() == StatusCode::NOT_MODIFIED && *known != Version::default() {
            return Ok(None);
        }
        let (found_at, version) = (response.url().clone(), Version::of(response.headers()));
        let body = body::read(url, response, limit, spool).await?;
        Ok(Some(Download { url: found_at, body, version }))
    }

    async fn send(
        &self,
        url: &str,
        known: &Version,
        patience: Duration,
    ) -> Result<reqwest::Response, FetchError> {
        let failed = |cause: String| FetchError::new(url, cause);
        let parsed = Url::parse(url).map_err(|error| failed(error.to_string()))?;
        self.guard.check_url(&parsed).map_err(failed)?;
        let client = self
            .client
            .get_or_init(|| self.guard.client().map_err(innermost))
            .as_ref()
            .map_err(|cause| failed(cause.clone()))?;
        let request = client.get(parsed).timeout(patience).header(header::ACCEPT_ENCODING, "gzip");
        // A tag can tell more changes apart than a date, so the date is sent only without one.
        let request = match (&known.etag, &known.modified) {
            (Some(etag), _) => request.header(header::IF_NONE_MATCH, etag),
            (None, Some(date)) => request.header(header::IF_MODIFIED_SINCE, date),
            (None, None) => request,
        };
        request.send().await.map_err(innermost).map_err(failed)
    }
}

/// `Retry-After` is seconds or a date (RFC 9110 §10.2.3). A date is read by the site's own clock.
fn retry_after(headers: &header::HeaderMap, now: SystemTime) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(&header_text(headers, name)?).ok();
    if let Ok(seconds) = header_text(headers, header::RETRY_AFTER)?.parse() {
        return Some(Duration::from_secs(seconds));
    }
    date(header::RETRY_AFTER)?.duration_since(date(header::DATE).unwrap_or(now)).ok()
}

fn header_text(headers: &header::HeaderMap, name: header::HeaderName) -> Option<String> {
    let value = headers.get(name).filter(|value| value.len() <= MAX_VALIDATOR_BYTES)?;
    value.to_str().ok().map(str::to_owned)
}

impl FetchError {
    fn new(url: &str, cause: String) -> Self {
        Self { url: url.to_owned(), cause, status: None, retry_after: None }
    }

    fn of_answer(url: &str, response: &reqwest::Response) -> Self {
        Self {
            status: Some(response.status()),
            retry_after: retry_after(response.headers(), SystemTime::now()),
            ..Self::new(url, format!("the site answered {}", response.status()))
        }
    }

    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Whether the site is down or wants to be left alone, so that its other files will fail too.
    pub fn is_about_the_site(&self) -> bool {
        matches!(
            self.status,
            None | Some(StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
        )
    }

    /// Whether the site answered that it has no such file. A 403 may hide one that it has.
    pub fn is_absence(&self) -> bool {
        matches!(self.status, Some(StatusCode::NOT_FOUND | StatusCode::GONE))
    }
}

impl Version {
    /// Web servers make both headers from a file's size and the second of its last change. Within
    /// that second, SUPPORTED could still turn into RETRACTED and leave them as they are.
    fn of(headers: &header::HeaderMap) -> Self {
        let modified = header_text(headers, header::LAST_MODIFIED);
        if modified.is_some() && modified == header_text(headers, header::DATE) {
            return Self::default();
        }
        Self { etag: header_text(headers, header::ETAG), modified }
    }
}

impl Guard {
    fn client(&self) -> reqwest::Result<reqwest::Client> {
        self.builder()?.build()
    }

    fn builder(&self) -> reqwest::Result<reqwest::ClientBuilder> {
        let roots = self
            .0
            .extra_roots
            .iter()
            .map(|pem| Certificate::from_pem_bundle(pem.as_bytes()))
            .collect::<Result<Vec<_>, _>>()?;
        let guard = self.clone();
        let redirects =
            redirect::Policy::custom(move |attempt| match guard.check_url(attempt.url()) {
                _ if attempt.previous().len() > MAX_REDIRECTS => {
                    attempt.error(format!("it redirects over {MAX_REDIRECTS} times"))
                }
                Err(cause) => attempt.error(format!("it redirects, and {cause}")),
                Ok(()) => attempt.follow(),
            });
        Ok(reqwest::Client::builder()
            .user_agent(concat!("factmesh/", env!("CARGO_PKG_VERSION")))
            .tls_certs_merge(roots.into_iter().flatten())
            // A proxy would resolve names itself, past the guard.
            .no_proxy()
            .dns_resolver(self.clone())
            .redirect(redirects)
            .referer(false)
            .connect_timeout(TIMEOUT)
            .read_timeout(TIMEOUT)
            .pool_max_idle_per_host(0))
    }

    /// A URL that spells an address never reaches the resolver, so is checked here.
    fn check_url(&self, url: &Url) -> Result<(), String> {
        if url.scheme() != "https" || !url.username().is_empty() || url.password().is_some() {
            return Err("only HTTPS URLs without a login are fetched".into());
        }
        match url.host() {
            Some(Host::Ipv4(ip)) => self.check_ip(ip.into()),
            Some(Host::Ipv6(ip)) => self.check_ip(ip.into()),
            _ => Ok(()),
        }
    }

    /// Link-local addresses, where clouds keep their credentials, stay closed even to
    /// `--allow-private`.
    fn check_ip(&self, ip: IpAddr) -> Result<(), String> {
        match Scope::of(ip) {
            Scope::Public => Ok(()),
            Scope::Private | Scope::Loopback if self.0.allow_private => Ok(()),
            Scope::Private | Scope::Loopback => Err(format!(
                "{ip} is a private address; --allow-private or --resolve would allow it"
            )),
            Scope::Special => Err(format!("{ip} is not an address that sites have")),
        }
    }
}

/// The addresses checked are the ones connected to, so a name cannot change its answer in between.
impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.clone();
        Box::pin(async move {
            let addresses: Vec<SocketAddr> = match guard.0.hosts.get(name.as_str()) {
                Some(named) => vec![*named],
                None => {
                    let found: Vec<_> =
                        tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
                    found.iter().try_for_each(|address| guard.check_ip(address.ip()))?;
                    found
                }
            };
            Ok(Box::new(addresses.into_iter()) as reqwest::dns::Addrs)
        })
    }
}

pub(crate) fn innermost(error: reqwest::Error) -> String {
    std::iter::successors(Some(&error as &dyn StdError), |error| (*error).source())
        .last()
        .map(ToString::to_string)
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(allow_private: bool, url: &str) -> bool {
        Guard(Arc::new(FetchSettings { allow_private, ..FetchSettings::default() }))
            .check_url(&url.parse().unwrap())
            .is_ok()
    }

    #[test]
    fn a_file_changed_within_the_second_has_no_version() {
        let version = |date: &'static str| {
            let sent = [
                (header::ETAG, "\"1\""),
                (header::LAST_MODIFIED, "Thu, 01 Jan 2026 00:00:00 GMT"),
                (header::DATE, date),
            ];
            let values = sent.map(|(name, text)| (name, header::HeaderValue::from_static(text)));
            Version::of(&values.into_iter().collect())
        };
        assert_eq!(version("Thu, 01 Jan 2026 00:00:00 GMT"), Version::default());
        assert_eq!(version("Thu, 01 Jan 2026 00:00:01 GMT").etag.as_deref(), Some("\"1\""));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date_by_the_sites_clock() {
        let asked = |retry: &'static str, date: &'static str| {
            let sent = [(header::RETRY_AFTER, retry), (header::DATE, date)];
            let values = sent.map(|(name, text)| (name, header::HeaderValue::from_static(text)));
            retry_after(&values.into_iter().collect(), SystemTime::UNIX_EPOCH)
                .map(|pause| pause.as_secs())
        };
        let now = "Thu, 01 Jan 2026 00:00:00 GMT";
        assert_eq!(asked("120", now), Some(120));
        assert_eq!(asked("Thu, 01 Jan 2026 02:00:00 GMT", now), Some(7200));
        assert_eq!(asked("Thursday, 01-Jan-26 00:01:00 GMT", now), Some(60));
        assert_eq!(asked("Thu, 01 Jan 1970 00:00:05 GMT", ""), Some(5));
        assert_eq!(asked("Wed, 31 Dec 2025 00:00:00 GMT", now), None);
        assert_eq!(asked("soon", now), None);
    }

    #[test]
    fn private_addresses_are_refused_however_they_are_spelt() {
        for url in [
            "https://127.0.0.1/",
            "https://2130706433/",
            "https://0x7f.1/",
            "https://[::ffff:10.0.0.1]/",
            "https://[fd00::1]/",
        ] {
            assert_eq!([allows(false, url), allows(true, url)], [false, true], "{url}");
        }
    }

    #[test]
    fn some_urls_are_refused_whatever_the_operator_allows() {
        for url in [
            "http://example.org/",
            "file:///etc/hosts",
            "https://user@example.org/",
            "https://169.254.1.1/",
            "https://0.0.0.0/",
        ] {
            assert!(!allows(true, url), "{url}");
        }
        assert!(allows(false, "https://example.org/") && allows(false, "https://192.0.2.1/"));
    }
}
