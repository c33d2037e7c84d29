//! Every request to an outside site. Strangers choose many of the URLs, so each is held to HTTPS,
//! to limits on size, time and redirects, and to public addresses.

use std::{
    error::Error as StdError,
    net::{IpAddr, SocketAddr},
    sync::{Arc, OnceLock},
    time::Duration,
};

use factmesh_protocol::policy::FetchSettings;
use reqwest::{
    Certificate, StatusCode,
    dns::{Name, Resolve, Resolving},
    redirect,
};
use url::{Host, Url};

use crate::scope::Scope;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 3;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("cannot fetch {url}: {cause}")]
pub(crate) struct FetchError {
    url: String,
    cause: String,
    /// The site's answer, if it gave one.
    pub status: Option<StatusCode>,
}

pub(crate) struct Fetcher {
    guard: Guard,
    /// Made on first use, since loading the system's certificates is slow and most commands fetch
    /// nothing.
    client: OnceLock<Result<reqwest::Client, String>>,
}

#[derive(Clone)]
struct Guard(Arc<FetchSettings>);

impl Fetcher {
    pub fn new(settings: FetchSettings) -> Self {
        Self { guard: Guard(Arc::new(settings)), client: OnceLock::new() }
    }

    /// The body of a 200 answer, of at most `limit` bytes.
    pub async fn get(&self, url: &str, limit: usize) -> Result<Vec<u8>, FetchError> {
        let failed = |cause: String| FetchError { url: url.to_owned(), cause, status: None };
        let parsed = Url::parse(url).map_err(|error| failed(error.to_string()))?;
        self.guard.check_url(&parsed).map_err(failed)?;
        let client = self
            .client
            .get_or_init(|| self.guard.client().map_err(innermost))
            .as_ref()
            .map_err(|cause| failed(cause.clone()))?;

        let mut response = client.get(parsed).send().await.map_err(innermost).map_err(failed)?;
        if response.status() != StatusCode::OK {
            return Err(FetchError {
                status: Some(response.status()),
                ..failed(format!("the site answered {}", response.status()))
            });
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(innermost).map_err(failed)? {
            if body.len() + chunk.len() > limit {
                return Err(failed(format!("the answer is over {limit} bytes")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }
}

impl Guard {
    fn client(&self) -> reqwest::Result<reqwest::Client> {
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
        reqwest::Client::builder()
            .user_agent(concat!("factmesh/", env!("CARGO_PKG_VERSION")))
            .tls_certs_merge(roots.into_iter().flatten())
            // A proxy would resolve names itself, past the guard.
            .no_proxy()
            .dns_resolver(self.clone())
            .redirect(redirects)
            .referer(false)
            .timeout(TIMEOUT)
            .pool_max_idle_per_host(0)
            .build()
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
