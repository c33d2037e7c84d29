//! Storing what an operator imports: signed things as they are, and unsigned items through mirrors
//! or as the operator's own.

mod claims;
mod documents;
mod fallback;
pub(crate) mod file;
mod ledger;
mod misread;
mod offer;
mod papers;
mod pending;
mod prepare;
mod rehearsal;
mod rows;
mod runs;
pub(crate) mod upgrade;
mod works;

use crate::services::{identity::Resolver, operator::Operator, sites::SiteImporter};
use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    Did, Signer, Timestamp,
    formats::{Misreading, Notice, Publisher, work::Description},
};
use futures::future::try_join_all;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::{
    papers::{NoticeItem, PaperItem},
    prepare::{Prepared, Signers, with_credentials},
};
pub(crate) use self::{
    rehearsal::WouldFlag,
    runs::{ImportRun, ImportRuns, RunWithdrawn, WithdrawRun},
};
use crate::{
    Result,
    core::{Core, blocking, ingest::Verified},
    view::Receipt,
};

/// The origin of the local mirror that wraps signed documents which must stay off the network.
const LOCAL_DOCUMENTS: &str = "urn:factmesh:imported-documents";

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct ImportBatch {
    /// Keep the mirrors off the network.
    #[serde(default)]
    pub local: bool,
    pub items: Vec<ImportItem>,
    /// Say what would become of the items, and store nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    /// The import that it is part of, under which the node's own records can be withdrawn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<ImportRun>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub(crate) enum ImportItem {
    /// JSON text, left unparsed so that verification sees any duplicate key.
    Record(String),
    /// A JWS or a Strata packet.
    Document(Value),
    Mirrored {
        publisher: Publisher,
        time: Timestamp,
        draft: Value,
        /// For a notice on a DOI, the same paper's PubMed id.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pubmed_id: Option<u64>,
        /// For a review, where an earlier import may have put it wrongly.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        misreadings: Vec<Misreading>,
    },
    /// An attestation or a notice of the node's own. One without a time is dated now.
    Mine {
        time: Option<Timestamp>,
        draft: Value,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        misreadings: Vec<Misreading>,
    },
    /// What a list or a database says of a paper.
    Paper(PaperItem),
    /// An entry of FACTCHECK §2: the node's own, or else that of the site at `origin`.
    Claim { origin: Option<String>, entry: Value },
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct ImportResult {
    pub results: Vec<Receipt>,
    /// What the operator should know of an item that is held, by its place in the batch.
    #[serde(default)]
    pub warnings: BTreeMap<usize, String>,
    /// The mirror that signed for each origin.
    pub mirrors: BTreeMap<String, Did>,
    /// Authors of imported records whom the node now follows, lest it miss their retractions.
    pub followed: BTreeSet<Did>,
    /// For a dry run or a named import, the origins that the node calls its own.
    #[serde(default, rename = "ownSites", skip_serializing_if = "BTreeSet::is_empty")]
    pub own_sites: BTreeSet<String>,
    /// For a dry run, the sources that it would newly flag, and on which something rests.
    #[serde(default, rename = "wouldFlag", skip_serializing_if = "Vec::is_empty")]
    pub would_flag: Vec<WouldFlag>,
}

/// Stores batches of items that a reader of files has made.
#[derive(Clone)]
pub(crate) struct Importer {
    pub core: Core,
    pub resolver: Resolver,
    pub operator: Operator,
    pub sites: SiteImporter,
}

impl Importer {
    pub async fn import(&self, batch: ImportBatch) -> Result<ImportResult> {
        let ImportBatch { local, items, dry_run, run } = batch;
        let result = match run {
            _ if dry_run => self.rehearse(items, local).await?,
            Some(run) => self.store_as_part_of(run, items, local).await?,
            None => return self.store(items, local).await,
        };
        Ok(ImportResult { own_sites: self.core.read(runs::own_sites).await?, ..result })
    }

    async fn store(&self, items: Vec<ImportItem>, local: bool) -> Result<ImportResult> {
        if matches!(items.first(), Some(ImportItem::Claim { .. })) {
            return self.import_claims(items, local).await;
        }
        let mirrors = self.mirrors_for(&items, local).await?;
        let named =
            mirrors.iter().map(|(origin, one)| (origin.clone(), one.did().clone())).collect();
        let mut papers = Vec::new();
        let mut others = Vec::new();
        for (place, item) in items.into_iter().enumerate() {
            match item.with_notice_as_paper() {
                ImportItem::Paper(paper) => papers.push((place, paper)),
                other => others.push((place, other)),
            }
        }
        let (places, others): (Vec<_>, _) = others.into_iter().unzip();
        let others = self.import_each(others, mirrors.clone(), local).await?;
        let mut results: BTreeMap<_, _> = places.iter().copied().zip(others.results).collect();
        let mut warnings: BTreeMap<_, _> =
            others.warnings.into_iter().map(|(at, warning)| (places[at], warning)).collect();
        for (place, taken) in self.import_papers(papers, mirrors).await? {
            results.insert(place, taken.receipt());
            warnings
                .extend((!taken.warnings.is_empty()).then(|| (place, taken.warnings.join("; "))));
        }
        let results = results.into_values().collect();
        Ok(ImportResult {
            results,
            warnings,
            mirrors: named,
            followed: others.followed,
            ..ImportResult::default()
        })
    }

    /// Imports items that each make one record.
    async fn import_each(
        &self,
        items: Vec<ImportItem>,
        mirrors: BTreeMap<String, Signer>,
        local: bool,
    ) -> Result<ImportResult> {
        if items.is_empty() {
            return Ok(ImportResult::default());
        }
        let suspects = self.suspects(&items, local);
        // The operator is waiting, and a stopped node has nothing that would fetch keys later.
        let (inner_signers, items) = blocking(move || (documents::signers(&items), items)).await?;
        self.resolver.resolve_all(inner_signers.iter()).await;

        let _signing = self.core.signer().pin_keys().await;
        let signers =
            Signers { own: self.core.signer().keys().own.clone(), mirrors, now: self.core.now() };
        let prepare = move |query: &_| {
            let items = with_credentials(items, query, signers.now)?;
            items.into_par_iter().map(|item| signers.prepare(item, query)).collect()
        };
        let prepared: Vec<Prepared> = self.core.read(prepare).await?;

        let authors: Vec<_> = prepared.iter().filter_map(|one| one.author.as_ref()).collect();
        let followed = self.operator.follow_new(authors.clone()).await?;
        self.resolver.resolve_all(authors.into_iter()).await;
        let warnings = prepared.iter().map(|one| one.warning.clone()).enumerate();
        let mut warnings: BTreeMap<_, _> =
            warnings.filter_map(|(at, warning)| Some((at, warning?))).collect();
        let offered = prepared.into_iter().map(|one| (one.record, one.via)).collect();
        let results = self.core.admit_each(offered).await?;
        warnings.extend(self.withdraw_misreadings(suspects, &results).await?);
        Ok(ImportResult { results, warnings, followed, ..ImportResult::default() })
    }

    /// New mirrors are made together, so that they share a flush.
    async fn mirrors_for(
        &self,
        items: &[ImportItem],
        local: bool,
    ) -> Result<BTreeMap<String, Signer>> {
        let wrapper = Publisher { origin: LOCAL_DOCUMENTS.into(), name: None };
        let mut publishers = BTreeMap::new();
        for item in items {
            let publisher = match item {
                ImportItem::Mirrored { publisher, .. }
                | ImportItem::Paper(PaperItem { publisher: Some(publisher), .. }) => publisher,
                ImportItem::Document(_) if local => &wrapper,
                _ => continue,
            };
            publishers.entry(publisher.origin.clone()).or_insert(publisher);
        }
        let making: Vec<_> =
            publishers.values().map(|one| self.core.signer().mirror(one, local)).collect();
        let signers = try_join_all(making).await?;
        Ok(publishers.into_keys().zip(signers).collect())
    }
}

impl ImportItem {
    /// Without a publisher, it is the node's own.
    pub fn paper(
        publisher: Option<Publisher>,
        notices: Vec<Notice>,
        description: Option<Description>,
    ) -> Self {
        let notices = notices.into_iter().map(NoticeItem::from).collect();
        Self::Paper(PaperItem { publisher, notices, description })
    }

    /// A dated notice is taken in one way, in whichever form a client sends it.
    fn with_notice_as_paper(self) -> Self {
        let is_notice =
            |draft: &Value| draft["type"] == "SOURCE_NOTICE" && draft.get("amends").is_none();
        let (publisher, notice) = match self {
            Self::Mirrored { publisher, time, draft, pubmed_id, .. } if is_notice(&draft) => {
                (Some(publisher), NoticeItem { pubmed_id, ..NoticeItem::bare(time, draft) })
            }
            Self::Mine { time: Some(time), draft, .. } if is_notice(&draft) => {
                (None, NoticeItem::bare(time, draft))
            }
            other => return other,
        };
        Self::Paper(PaperItem { publisher, notices: vec![notice], description: None })
    }
}
