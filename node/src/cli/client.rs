//! Reaching the API: through the node if one is running, and else by opening the store and calling
//! the same router in this process. The store's lock decides which.

use std::{
    io::Write,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use axum::{
    Router,
    body::Body,
    http::{Method, Request, header},
};
use factmesh_store::Options;
use http_body_util::BodyExt;
use serde::{Serialize, de::DeserializeOwned};
use tower::ServiceExt;

use super::output::note;
use crate::{
    Clock, Error, api, app::App, core::data_dir::DataDir, error::LOCKED, services::Services, view,
};

/// How long to wait for another command, or for a node that is starting or stopping.
pub(super) const LOCK_TIMEOUT: Duration = Duration::from_secs(120);
pub(super) const LOCK_PAUSE: Duration = Duration::from_millis(50);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The longest silence from a node. Purging a large feed is the slowest thing that one does.
const READ_TIMEOUT: Duration = Duration::from_secs(600);
const SETTLE_TIMEOUT: Duration = Duration::from_secs(600);
/// Enough for any usual cascade among strangers, and too little for one to hold a command up.
const STRANGERS_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) enum Target {
    Folder(PathBuf),
    Remote { url: String, token: String },
}

pub(super) struct Client {
    link: Link,
    token: String,
}

enum Link {
    Node { http: reqwest::Client, url: String },
    InProcess { router: Router, services: Arc<Services> },
}

impl Target {
    pub fn data_dir(&self) -> Result<&Path> {
        match self {
            Self::Folder(path) => Ok(path),
            Self::Remote { .. } => {
                bail!(
                    "--node names a node that is already running; this works only on a data folder"
                )
            }
        }
    }
}

impl Client {
    pub async fn connect(target: &Target) -> Result<Self> {
        let dir = match target {
            Target::Remote { url, token } => {
                return Self::over_http(url.clone(), token.trim().to_owned());
            }
            Target::Folder(path) => DataDir::create(path)?,
        };
        let started = Instant::now();
        let mut has_warned = false;
        loop {
            match Services::open(dir.clone(), None, Options::default(), Clock::system()).await {
                Ok(services) => return Self::in_process(services, dir.token()?).await,
                Err(error) if error.code() != LOCKED || started.elapsed() > LOCK_TIMEOUT => {
                    return Err(error.into());
                }
                Err(_) => {}
            }
            if let Some(client) = Self::of_running_node(&dir).await? {
                return Ok(client);
            }
            if started.elapsed() > Duration::from_secs(2)
                && !std::mem::replace(&mut has_warned, true)
            {
                note("waiting for another command to finish with the store");
            }
            tokio::time::sleep(LOCK_PAUSE).await;
        }
    }

    /// The node that holds this folder's store, if it is one that answers.
    pub async fn of_running_node(dir: &DataDir) -> Result<Option<Self>> {
        let Some(url) = dir.endpoint() else { return Ok(None) };
        // A crashed node's port may be another's by now, which must not be sent our token.
        let mut client = Self::over_http(url, String::new())?;
        let answer = tokio::time::timeout(CONNECT_TIMEOUT, client.status()).await;
        if !matches!(answer, Ok(Ok(status)) if status.did == *dir.keyring()?.did()) {
            return Ok(None);
        }
        client.token = dir.token()?;
        Ok(Some(client))
    }

    fn over_http(url: String, token: String) -> Result<Self> {
        Self::built(http_client(&url).read_timeout(READ_TIMEOUT), url, token)
    }

    /// For work whose length depends on the size of the store.
    pub fn with_endless_patience(self) -> Result<Self> {
        match self.link {
            Link::Node { url, .. } => Self::built(http_client(&url), url, self.token),
            Link::InProcess { .. } => Ok(self),
        }
    }

    fn built(builder: reqwest::ClientBuilder, url: String, token: String) -> Result<Self> {
        let builder = builder.connect_timeout(CONNECT_TIMEOUT);
        let http = builder.redirect(reqwest::redirect::Policy::none()).build()?;
        Ok(Self { link: Link::Node { http, url }, token })
    }

    async fn in_process(services: Arc<Services>, token: String) -> Result<Self> {
        settle(&services).await;
        let app = App { services: services.clone(), net: None, token: token.as_str().into() };
        Ok(Self { link: Link::InProcess { router: api::router(app), services }, token })
    }

    /// Whether this process holds the store, and so keeps a node from starting.
    pub fn holds_store(&self) -> bool {
        matches!(self.link, Link::InProcess { .. })
    }

    /// Where the node answers, if one is running.
    pub fn address(&self) -> Option<&str> {
        match &self.link {
            Link::Node { url, .. } => Some(url),
            Link::InProcess { .. } => None,
        }
    }

    pub async fn close(self) -> Result<()> {
        if let Link::InProcess { services, .. } = self.link {
            settle(&services).await;
            services.core.stop().await?;
        }
        Ok(())
    }

    pub async fn status(&self) -> Result<view::Status> {
        self.get("/v1/status", &[]).await
    }

    /// Parameters without a value are left out.
    pub async fn get<T: DeserializeOwned>(
        &self,
        path: &str,
        params: &[(&str, Option<String>)],
    ) -> Result<T> {
        let given = params.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
        let query =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish();
        self.call(Method::GET, &format!("{path}?{query}"), Vec::new()).await
    }

    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.request(Method::POST, path, body).await
    }

    pub async fn request<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T> {
        self.call(method, path, serde_json::to_vec(body)?).await
    }

    /// For routes where no body means the node's own choice.
    pub async fn post_or_empty<T: DeserializeOwned>(
        &self,
        path: &str,
        body: Option<&serde_json::Value>,
    ) -> Result<T> {
        let body = body.map(|body| body.to_string().into_bytes());
        self.call(Method::POST, path, body.unwrap_or_default()).await
    }

    /// Writes the answer to `file` as it comes.
    pub async fn download(&self, path: &str, file: &mut impl Write) -> Result<()> {
        let answer = self.send(Method::GET, path, Vec::new()).await?;
        copy(answer, file).await
    }

    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<T> {
        let mut answer = Vec::new();
        copy(self.send(method, path, body).await?, &mut answer).await?;
        serde_json::from_slice(&answer).context("the answer is not a factmesh node's")
    }

    /// The body of an answer that reports success.
    async fn send(&self, method: Method, path: &str, body: Vec<u8>) -> Result<Body> {
        let request = Request::builder()
            .method(method)
            .header(header::AUTHORIZATION, format!("Bearer {}", self.token))
            .header(header::CONTENT_TYPE, "application/json");
        let response = match &self.link {
            Link::Node { http, url } => {
                let sent =
                    http.execute(request.uri(format!("{url}{path}")).body(body)?.try_into()?);
                let response = sent.await.map_err(|error| unreachable_node(url, error))?;
                axum::http::Response::from(response).map(Body::new)
            }
            Link::InProcess { router, .. } => {
                router.clone().oneshot(request.uri(path).body(Body::from(body))?).await?
            }
        };
        let status = response.status();
        let mut problem = Vec::new();
        if status.is_success() {
            return Ok(response.into_body());
        }
        copy(response.into_body(), &mut problem).await?;
        Err(serde_json::from_slice::<Error>(&problem)
            .map_or_else(|_| anyhow!("the server answered {status}"), Into::into))
    }
}

/// Does what a running node would have done by now.
async fn settle(services: &Services) {
    if let Err(error) = services.trust.review_cosignatures().await {
        note(format_args!("warning: co-signatures could not be reviewed: {error}"));
    }
    services.core.settle(SETTLE_TIMEOUT).await;
    services.core.drain(STRANGERS_TIMEOUT).await;
}

async fn copy(mut body: Body, to: &mut impl Write) -> Result<()> {
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| anyhow!("the node's answer broke off: {error}"))?;
        frame.data_ref().map_or(Ok(()), |bytes| to.write_all(bytes))?;
    }
    Ok(())
}

/// The `code` of an error that the node gave.
pub(super) fn code_of(error: &anyhow::Error) -> Option<&str> {
    error.downcast_ref().map(Error::code)
}

pub(super) fn http_client(url: &str) -> reqwest::ClientBuilder {
    match url.starts_with("http://") {
        // A proxy would see the token, and a minimal container has no certificates to load.
        true => reqwest::Client::builder().no_proxy().tls_certs_only([]),
        false => reqwest::Client::builder(),
    }
}

pub(super) fn unreachable_node(url: &str, error: reqwest::Error) -> anyhow::Error {
    anyhow!("cannot reach the node at {url}: {}", crate::services::fetch::innermost(error))
}
