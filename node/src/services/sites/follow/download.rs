//! Finding a site's files, and fetching them if they have changed.

use super::SiteFollower;
use std::time::Duration;

use factmesh_protocol::{
    formats::{Unusable, origin_of, read::Text},
    site::{
        CLAIMS_PATH, Document, EVENTS_PATH, Kind, MAX_FILE_BYTES, RECORDS_PATH, decode, find_link,
        read_events,
    },
};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{
    Error, Result,
    core::blocking,
    services::{
        fetch::{Download, FetchError, Version},
        sites::{
            MAX_PAGE_BYTES,
            take::{Placed, placed},
            typed_url,
        },
    },
};

/// The version of each file as it was last read. None for one that the site does not have.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Versions {
    claims: Option<Version>,
    events: Option<Version>,
    records: Option<Version>,
}

/// What one poll brought. One file's failure does not keep the others out.
#[derive(Default)]
pub(super) struct Fetched {
    pub claims: Option<Document>,
    pub events: Vec<Placed>,
    /// Whether the site answered that it has no event feed.
    pub has_no_events: bool,
    pub versions: Versions,
    pub failures: Vec<String>,
    /// On how the files were decoded.
    pub remarks: Vec<String>,
    pub retry_after: Option<Duration>,
}

/// A file, or None if it is the version that we know.
type Answer = Result<Option<Download>, FetchError>;

impl SiteFollower {
    /// The URL of the claims that `url` leads to, and the origin whose they are.
    pub(super) async fn discover(&self, url: &Url) -> Result<(Url, String)> {
        let named = |claims: &Url, site: &Url| -> Result<(Url, String)> {
            let origin = origin_of(site.as_str())
                .ok_or_else(|| Error::bad_request("the URL has no host"))?;
            Ok((typed_url(claims.as_str())?, origin))
        };
        if url.path().ends_with(".json") {
            return named(url, url);
        }
        // A site may well have the file and no page that links to it.
        let page = self.crawler.download(url.as_str(), MAX_PAGE_BYTES, &Version::default()).await;
        let (site, text) = match page {
            Ok(Some(page)) => (page.url, decode(&page.body).unwrap_or_default()),
            _ => (url.clone(), String::new()),
        };
        let linked = Kind::sniff(&text).map(|_| url.clone()).or_else(|| find_link(&text, &site));
        let usual = site.join(&format!("/{CLAIMS_PATH}")).map_err(Error::bad_request)?;
        named(&linked.unwrap_or(usual), &site)
    }

    /// None if nothing has changed. Otherwise it has all the files, since each is read in the light
    /// of the others.
    pub(super) async fn fetch_site(&self, url: &str, known: &Versions) -> Result<Option<Fetched>> {
        let url = Url::parse(url).map_err(Error::internal)?;
        let beside = |path| url.join(path).map_err(Error::internal);
        let (events_url, records_url) = (beside(EVENTS_PATH)?, beside(RECORDS_PATH)?);
        let mut fetched = Fetched::default();

        let claims = self.ask(&url, known.claims.as_ref()).await;
        if let Err(error) = &claims
            && error.is_about_the_site()
        {
            fetched.fail(error);
            return Ok(Some(fetched));
        }
        let events = self.ask(&events_url, known.events.as_ref()).await;
        let records = match &known.records {
            Some(known) => self.ask(&records_url, Some(known)).await,
            None => Ok(None),
        };
        let has_same_events = match &events {
            Ok(changed) => changed.is_none(),
            Err(error) => error.is_absence() && known.events.is_none(),
        };
        if has_same_events && matches!((&claims, &records), (Ok(None), Ok(None))) {
            return Ok(None);
        }

        let address = url.clone();
        let read_claims = move |text: &str| Document::read(text, Some(&address));
        if let Some((claims, version)) =
            fetched.read(&url, self.whole(&url, claims).await, read_claims).await?
        {
            (fetched.claims, fetched.versions.claims) = (Some(claims), Some(version));
        }
        let events = self.whole(&events_url, events).await;
        fetched.has_no_events = events.as_ref().is_err_and(FetchError::is_absence)
            // Many servers answer any unknown path with their home page.
            || matches!(&events, Ok(Some(page)) if page.body.trim_ascii_start().starts_with(b"<"));
        if !fetched.has_no_events {
            fetched.versions.events = fetched.read_feed("event", &events_url, events).await?;
        } else if let Ok(Some(page)) = events {
            fetched.versions.events = Some(page.version);
        }
        if fetched.claims.as_ref().is_some_and(|claims| claims.export.is_some()) {
            let records = self.whole(&records_url, records).await;
            if !records.as_ref().is_err_and(FetchError::is_absence) {
                fetched.versions.records =
                    fetched.read_feed("record", &records_url, records).await?;
            }
        }
        Ok(Some(fetched))
    }

    async fn ask(&self, url: &Url, known: Option<&Version>) -> Answer {
        self.crawler
            .download(url.as_str(), MAX_FILE_BYTES, &known.cloned().unwrap_or_default())
            .await
    }

    async fn whole(&self, url: &Url, answer: Answer) -> Answer {
        match answer {
            Ok(None) => self.ask(url, None).await,
            other => other,
        }
    }
}

impl Fetched {
    fn fail(&mut self, error: &FetchError) {
        self.retry_after = self.retry_after.max(error.retry_after);
        self.failures.push(error.to_string());
    }

    async fn read<T: Send + 'static>(
        &mut self,
        url: &Url,
        answer: Answer,
        parse: impl FnOnce(&str) -> Result<T, Unusable> + Send + 'static,
    ) -> Result<Option<(T, Version)>> {
        let Some(Download { body, version, .. }) =
            answer.inspect_err(|error| self.fail(error)).ok().flatten()
        else {
            return Ok(None);
        };
        let read = move || {
            let decoded = Text::decode(&body)?;
            Ok::<_, Unusable>((parse(&decoded.text)?, decoded.remarks))
        };
        match blocking(read).await? {
            Ok((parsed, remarks)) => {
                self.remarks.extend(remarks.iter().map(|remark| format!("{url}: {remark}")));
                Ok(Some((parsed, version)))
            }
            Err(cause) => {
                self.failures.push(format!("cannot read {url}: {cause}"));
                Ok(None)
            }
        }
    }

    async fn read_feed(
        &mut self,
        noun: &str,
        url: &Url,
        answer: Answer,
    ) -> Result<Option<Version>> {
        let names = self.claims.as_ref().map(|claims| claims.names.clone()).unwrap_or_default();
        let read = self.read(url, answer, move |text| read_events(text, &names)).await?;
        Ok(read.map(|(events, version)| {
            self.events.extend(placed(noun, events));
            version
        }))
    }
}
