//! This node's claims as the static files of a site.

mod entries;
mod folder;
mod page;
mod reviews;

use std::{
    collections::BTreeMap,
    path::PathBuf,
    time::{Duration, Instant},
};

use factmesh_protocol::{
    Body, Did, Record, Signer, Timestamp,
    foreign::proof,
    formats::without_nulls,
    hash::sha256,
    identity::DidDocument,
    site::{CLAIMS_PATH, EVENTS_PATH, EXTENSION, Export, MAX_FILE_BYTES, MAX_ITEMS, RECORDS_PATH},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;

use self::{entries::Exported, reviews::ReviewPages};
pub(crate) use self::{
    folder::{Written, prepare},
    reviews::ClaimReviews,
};
use super::typed_url;
use crate::{
    Error, Result,
    core::{Core, blocking},
    services::{identity::OwnKeys, trust::Trust},
};

const PAGE_PATH: &str = "factcheck/index.html";
const ATTESTATIONS_PATH: &str = "factcheck/attestations";
const CHECKS_PATH: &str = "factcheck/checks";
pub(crate) const SITE_URL: &str = "site-url";
const SITE_DATE: &str = "site-date";
const LEAST_PAUSE: Duration = Duration::from_millis(500);
/// The writer rests this many times as long as it worked, so a large site cannot take a core.
const REST: u32 = 4;
/// Verdicts also change with time, as attestations age and credentials expire.
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);
const RETRY: Duration = Duration::from_secs(10);

#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ExportOrder)]
pub(crate) struct ExportRequest {
    /// Where the files will be served. It is remembered.
    pub url: Option<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SiteFiles {
    /// The site's address, if it is known.
    pub url: Option<String>,
    /// The node's identity, and then its former ones.
    pub authors: Vec<Did>,
    pub claims: usize,
    pub events: usize,
    /// The live fact checks that have a page.
    #[serde(default)]
    pub fact_checks: usize,
    /// The tag for the `<head>` of each page that makes a claim.
    pub link: String,
    /// The text of each file, by its path.
    pub files: BTreeMap<String, String>,
    pub warnings: Vec<String>,
}

/// FACTCHECK §10 wants a new date whenever the claims change, and caches want none otherwise.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Dated {
    digest: [u8; 32],
    date: Timestamp,
}

/// `factcheck.json`, with its members in the order that a person reads them in.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Collection<'a> {
    #[serde(rename = "@context")]
    context: &'static str,
    #[serde(rename = "@type")]
    kind: &'static str,
    url: String,
    date_published: Timestamp,
    author: Value,
    #[serde(flatten)]
    extension: Value,
    claims: &'a [Value],
    #[serde(skip_serializing_if = "Option::is_none")]
    proof: Option<Value>,
}

/// Writes the node's own site.
#[derive(Clone)]
pub(crate) struct SiteExporter {
    pub core: Core,
    pub keys: OwnKeys,
    pub trust: Trust,
}

impl SiteExporter {
    pub async fn export_site(&self, request: ExportRequest) -> Result<SiteFiles> {
        if let Some(url) = &request.url {
            self.core.remember(SITE_URL, &base_url(url)?).await?;
        }
        let asked = self.core.recall(SITE_URL).await?;
        let last = self.core.recall(SITE_DATE).await?;
        let identity = self.keys.identity();
        let authors = self.core.identities();
        let now = self.core.now();
        let mut exported = self.core.read(Exported::read).await?;
        let url = asked.or_else(|| exported.likely_url(&identity.did));
        let base = url.clone().unwrap_or_default();
        let mut files = exported.add_attestations(self, &base).await?;

        let keys = self.core.signer().keys();
        let (site, erased) = (base.clone(), exported.erased.clone());
        let reading = self.core.read(move |query| {
            ReviewPages::read(query, &site, |one| erased.contains(&one.check.slot.claim))
        });
        let reviews = reading.await?;
        files.extend(reviews.files);
        let made = blocking(move || -> Result<_> {
            let (claims, dated) = collection(&exported, &keys.own, &base, last, now)?;
            let folder = Url::parse(&base).map(|url| url.path().trim_end_matches('/').to_owned());
            let folder = folder.unwrap_or_default();
            let is_event = |record: &&Record| matches!(record.body(), Body::Event(..));
            let (events, others): (Vec<_>, Vec<_>) = exported.records.iter().partition(is_event);
            let (did_path, did_document) = did_file(&identity.did, identity.document, &folder);
            files.extend([
                (
                    PAGE_PATH.to_owned(),
                    page::render(&exported, &reviews.index, &identity.did, &folder, dated.date),
                ),
                (CLAIMS_PATH.to_owned(), claims),
                (EVENTS_PATH.to_owned(), list(&events)),
                (RECORDS_PATH.to_owned(), list(&others)),
                (did_path, format!("{did_document:#}\n")),
            ]);
            let is_too_large = events.len().max(others.len()) > MAX_ITEMS
                || [CLAIMS_PATH, EVENTS_PATH, RECORDS_PATH]
                    .iter()
                    .any(|path| files[*path].len() > MAX_FILE_BYTES);
            let limit = MAX_FILE_BYTES >> 20;
            let mut warnings = Vec::from_iter(is_too_large.then(|| {
format!("followers read no file over {limit} MiB or {MAX_ITEMS} items; have them follow \
                     your DID")
}));
            let fact_checks = reviews.index.len();
            if reviews.textless > 0 {
                warnings.push(format!(
                    "{} fact check(s) have no page, since this node holds no text of their claims",
                    reviews.textless
                ));
            }
            if fact_checks > 0 && url.is_none() {
                warnings.push("search engines need whole addresses; say where the files will be served with --url".into());
            }
            let claims = exported.entries.len();
            let events = events.len();
            let link = page::link(&folder).into_string();
            Ok((
                SiteFiles { url, authors, claims, events, fact_checks, link, files, warnings },
                dated,
            ))
        });
        let (files, dated) = made.await??;
        if Some(dated) != last {
            self.core.remember(SITE_DATE, &dated).await?;
        }
        Ok(files)
    }

    pub async fn keep_site_fresh(self, dir: PathBuf) {
        let mut heads = self.core.heads();
        let mut last_complaint = None;
        loop {
            let began = Instant::now();
            let written_at = self.site_revision();
            let written = self.write_site(dir.clone()).await;
            let timeout = if written.is_ok() { LONGEST_PAUSE } else { RETRY };
            let complaint =
                written.map_or_else(|error| Some(error.to_string()), |mut warnings| warnings.pop());
            if let Some(complaint) = complaint.as_ref().filter(|_| complaint != last_complaint) {
                tracing::warn!("the site in {}: {complaint}", dir.display());
            }
            last_complaint = complaint;
            tokio::time::sleep(LEAST_PAUSE.max(REST * began.elapsed())).await;
            let changed = async {
                while self.site_revision() == written_at && heads.changed().await.is_ok() {}
            };
            let _ = tokio::time::timeout(timeout, changed).await;
        }
    }

    async fn write_site(&self, dir: PathBuf) -> Result<Vec<String>> {
        let files = self.export_site(ExportRequest::default()).await?;
        blocking(move || files.write(&dir, false).map(|_| files.warnings)).await?
    }

    /// Differs whenever the site's files may.
    fn site_revision(&self) -> ([u64; 4], Option<Value>) {
        let head = self.core.reader().head();
        let revisions = [head.seq, head.policy_revision, head.trust_revision, head.deletions];
        (revisions, self.keys.identity().document)
    }
}

/// The text of `factcheck.json`, and its digest and date.
fn collection(
    exported: &Exported,
    signer: &Signer,
    base: &str,
    last: Option<Dated>,
    now: Timestamp,
) -> Result<(String, Dated)> {
    let did = signer.did();
    let home = Some(base).filter(|base| !base.is_empty());
    let author = json!({"@type": "Organization", "name": exported.name, "url": home, "did": did});
    let mut collection = Collection {
        context: "https://schema.org",
        kind: "ClaimReviewCollection",
        url: format!("{base}/factcheck"),
        date_published: Timestamp::UNIX_EPOCH,
        author: without_nulls(author),
        extension: json!({EXTENSION: Export { as_of: exported.as_of }}),
        claims: &exported.entries,
        proof: None,
    };
    // An event is dated after the last of its kind, which can put it ahead of the clock.
    let now = exported.records.last().map_or(now, |newest| now.max(newest.time()));
    // A new key makes a new proof, and so a new file.
    let unsigned = serde_json::to_vec(&collection).map_err(Error::internal)?;
    let digest = sha256(&[&unsigned, &signer.public_key().0]);
    collection.date_published = match last {
        Some(last) if last.digest == digest => last.date,
        // Followers take an earlier date for an outdated copy.
        Some(last) => now.max(last.date.plus(Duration::from_millis(1))),
        None => now,
    };
    let signed = proof::sign(&json!(collection), signer, collection.date_published);
    collection.proof = Some(signed.map_err(Error::internal)?["proof"].take());
    let text = serde_json::to_string_pretty(&collection).map_err(Error::internal)?;
    Ok((text + "\n", Dated { digest, date: collection.date_published }))
}

/// One record on each line.
fn list(records: &[&Record]) -> String {
    let lines: Vec<_> = records.iter().map(|record| record.json()).collect();
    format!("[\n{}\n]\n", lines.join(",\n"))
}

/// A `did:web`'s document goes where resolvers look for it.
fn did_file(did: &Did, document: Option<Value>, folder: &str) -> (String, Value) {
    let Some((url, document)) = did.web_url().zip(document) else {
        let key = did.embedded_key().and_then(|key| key.parse().ok());
        return ("did.json".to_owned(), DidDocument::write(did, key.map(|key| (key, None))));
    };
    let within = url.path().strip_prefix(&format!("{folder}/"));
    (within.unwrap_or(url.path().trim_start_matches('/')).to_owned(), document)
}

/// The address without a final slash.
fn base_url(typed: &str) -> Result<String> {
    let mut url = typed_url(typed)?;
    url.set_query(None);
    Ok(url.as_str().trim_end_matches('/').to_owned())
}
