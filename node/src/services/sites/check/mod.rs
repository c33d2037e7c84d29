//! Testing a site against FACTCHECK v0.2 §10, and against the sections that a reader relies on.

mod content;
mod location;
mod report;

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    ClaimHash, Did, Record, Timestamp,
    formats::origin_of,
    site::{CLAIMS_PATH, Document, EVENTS_PATH, MAX_FILE_BYTES, SiteEvent, find_link, read_events},
};
use url::{
    Position::{AfterQuery, BeforePath},
    Url,
};

pub(crate) use self::{
    location::SiteLocation,
    report::{Conformance, State},
};
use self::{location::Unread, report::Rule};
use super::{MAX_JWS_BYTES, MAX_PAGE_BYTES, attestation_in, typed_url};
use crate::{Error, Result, core::blocking};

/// Of each of pages, attestations and signers, this many are fetched.
const SAMPLE: usize = 20;
/// Stands for a folder's site until its claims say which that is.
const UNKNOWN_SITE: &str = "https://site.invalid/";

impl SiteLocation {
    /// `url` is any page of the site. A folder needs none.
    pub async fn check(&self, url: Option<&str>) -> Result<Conformance> {
        let given = typed_url(url.unwrap_or(UNKNOWN_SITE))?;
        let mut root = given.join("/").map_err(Error::bad_request)?;
        let mut at_root = Rule::new("10.1", "/factcheck.json is at the root, and can be read");
        let mut is_open = Rule::new("10.5", "It is served over HTTPS, with no login");
        let address = root.join(CLAIMS_PATH).map_err(Error::bad_request)?;
        let claims = match self.text(&root, &address, MAX_FILE_BYTES).await {
            Ok(text) => {
                let address = url.map(|_| address);
                blocking(move || Document::read(&text, address.as_ref()))
                    .await?
                    .map_err(Unread::from)
            }
            Err(unread) => {
                if url.is_some() {
                    is_open.fail("it could not be fetched that way");
                }
                Err(unread)
            }
        };
        if url.is_none() {
            is_open.leave_unchecked("this depends on the web server; check the site's URL too");
        }
        let claims = match claims {
            Ok(claims) => claims,
            Err(unread) => {
                at_root.lacks(CLAIMS_PATH, unread);
                return Ok(Conformance::new(0, vec![at_root, is_open]));
            }
        };
        if let Some(origin) = claims.origin.as_ref().filter(|_| url.is_none()) {
            root = origin.parse().unwrap_or(root);
        }

        let mut has_events =
            Rule::new("10.4", "/factcheck/events.json has each revision and retraction");
        let events = self.events(&root, &claims, &mut has_events).await?;
        content::announced(&claims, &events, &mut has_events);
        let rules = vec![
            at_root,
            self.linked(&root, &given, &claims).await,
            content::dated(&claims, &events),
            has_events,
            is_open,
            content::complete(&claims),
            content::hashed(&claims),
            self.attested(&root, &claims).await,
            self.signed(&root, &events).await,
            self.secured(&root, &claims).await,
        ];
        Ok(Conformance::new(claims.entries.len(), rules))
    }

    async fn events(
        &self,
        root: &Url,
        claims: &Document,
        rule: &mut Rule,
    ) -> Result<Vec<SiteEvent>> {
        let url = root.join(EVENTS_PATH).map_err(Error::bad_request)?;
        let names = claims.names.clone();
        let read = match self.text(root, &url, MAX_FILE_BYTES).await {
            Ok(text) if !text.trim_start().starts_with('<') => {
                blocking(move || read_events(&text, &names)).await?.map_err(Unread::from)
            }
            Ok(_) | Err(Unread::Absent(_)) => {
                rule.note("the site has no such file, and needs one with its first correction");
                Ok(Vec::new())
            }
            Err(unread) => Err(unread),
        };
        let mut events = Vec::new();
        for (number, event) in
            (1..).zip(read.map_err(|unread| rule.lacks(EVENTS_PATH, unread)).unwrap_or_default())
        {
            events.extend(event.map_err(|cause| rule.fail(format!("event {number}: {cause}"))));
        }
        Ok(events)
    }

    async fn linked(&self, root: &Url, given: &Url, claims: &Document) -> Rule {
        let mut rule =
            Rule::new("10.2", "Pages that make claims have the <link rel=\"factcheck\"> tag");
        let is_here = |url: &Url| origin_of(url.as_str()) == origin_of(root.as_str());
        let entries = claims.entries.iter().flatten();
        let pages = entries.filter_map(|entry| root.join(entry.page.as_ref()?).ok());
        let at_root = |page: Url| root.join(&page[BeforePath..AfterQuery]).ok();
        let mut pages: BTreeSet<_> = pages.filter(is_here).filter_map(at_root).collect();
        if given != root && is_here(given) && !given.path().ends_with(".json") {
            pages.insert(given.clone());
        }
        if pages.len() > SAMPLE {
            rule.note(format!("{SAMPLE} of its {} pages were read", pages.len()));
        }
        let mut read = 0;
        for page in pages.into_iter().take(SAMPLE) {
            match self.text(root, &page, MAX_PAGE_BYTES).await {
                Ok(html) => {
                    read += 1;
                    match find_link(&html, &page) {
                        Some(link)
                            if is_here(&link) && link.path() == format!("/{CLAIMS_PATH}") => {}
                        Some(link) => rule.fail(format!("{page} links to {link}")),
                        None => rule.fail(format!("{page} has no such tag in its <head>")),
                    }
                }
                Err(Unread::Absent(cause) | Unread::Failed(cause)) => rule.note(cause),
                Err(Unread::Elsewhere) => {}
            }
        }
        if read == 0 {
            rule.leave_unchecked("no claim's page was found on this site");
        }
        rule
    }

    async fn attested(&self, root: &Url, claims: &Document) -> Rule {
        let mut rule = Rule::new("8", "Each third-party attestation is a valid JWS on its claim");
        let mut listed = Vec::new();
        for entry in claims.entries.iter().flatten() {
            listed.extend(entry.attestations.iter().map(|url| (url.as_str(), entry.claim)));
        }
        if listed.len() > SAMPLE {
            rule.note(format!("{SAMPLE} of its {} attestations were read", listed.len()));
        }
        for (url, claim) in listed.into_iter().take(SAMPLE) {
            match root.join(url) {
                Ok(parsed) if matches!(parsed.scheme(), "https" | "http") => {
                    if let Err(unread) = self.attestation(root, &parsed, claim).await {
                        rule.lacks(url, unread);
                    }
                }
                _ => rule.note(format!("{url}: not checked, as only web addresses are fetched")),
            }
        }
        rule
    }

    async fn attestation(&self, root: &Url, url: &Url, claim: ClaimHash) -> Result<(), Unread> {
        let (_, inner) =
            attestation_in(self.text(root, url, MAX_JWS_BYTES).await?.as_bytes(), claim)?;
        let keys = self.keys(root, &inner.author).await?;
        inner.verify(&keys).map(drop).map_err(|invalid| Unread::Failed(invalid.0))
    }

    async fn secured(&self, root: &Url, claims: &Document) -> Rule {
        let mut rule = Rule::new("10", "Any proof on factcheck.json is its author's");
        match &claims.proof {
            None => rule.note("the file has none, and needs none"),
            Some(Err(cause)) => rule.fail(&cause.0),
            Some(Ok(proof)) => match self.keys(root, &proof.signer).await {
                Ok(keys) => {
                    let dated = proof.created.or(claims.published).unwrap_or(Timestamp::UNIX_EPOCH);
                    proof.secured.verify(&keys, dated).err().iter().for_each(|it| rule.fail(&it.0));
                }
                Err(unread) => rule.lacks(proof.signer.as_str(), unread),
            },
        }
        rule
    }

    async fn signed(&self, root: &Url, events: &[SiteEvent]) -> Rule {
        let mut rule =
            Rule::new("9", "Events are in order, and signed ones by their author's keys");
        let times: Vec<_> = events.iter().map(|event| event.summary().2).collect();
        if times.contains(&None) {
            rule.fail("an event has no `atomicEventTime` that can be read");
        } else if !times.is_sorted() && !times.iter().rev().is_sorted() {
            rule.fail("the events are not in chronological order");
        }
        let mut by_author: BTreeMap<&Did, Vec<&Record>> = BTreeMap::new();
        for event in events {
            if let SiteEvent::Signed(record) = event {
                by_author.entry(record.author()).or_default().push(record);
            }
        }
        for (author, records) in by_author.into_iter().take(SAMPLE) {
            match self.keys(root, author).await {
                Ok(keys) => content::bound(&records, &keys, &mut rule),
                Err(unread) => rule.lacks(author.as_str(), unread),
            }
        }
        rule
    }
}
