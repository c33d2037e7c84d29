//! Storing what an operator imports: signed things as they are, and unsigned items through mirrors
//! or as the operator's own.

mod claims;
mod documents;
mod misread;
mod prepare;
mod works;

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    Did, Draft, Record, Signer, Timestamp,
    formats::{Misreading, Publisher, damaged_doi, without_nulls, work::Description},
    policy::Mirror,
};
use factmesh_store::Via;
use futures::future::try_join_all;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::{
    prepare::{Prepared, Signers},
    works::Works,
};
use super::{Engine, blocking, ingest::Verified};
use crate::{
    Result,
    query::Query,
    view::{Outcome, Receipt},
};

/// The origin of the local mirror that wraps signed documents which must stay off the network.
const LOCAL_DOCUMENTS: &str = "urn:factmesh:imported-documents";

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ImportBatch {
    /// Keep the mirrors off the network.
    #[serde(default)]
    pub local: bool,
    pub items: Vec<ImportItem>,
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
}

impl Engine {
    pub async fn import(&self, ImportBatch { local, items }: ImportBatch) -> Result<ImportResult> {
        if matches!(items.first(), Some(ImportItem::Claim { .. })) {
            return self.import_claims(items, local).await;
        }
        let mirrors = self.mirrors_for(&items, local).await?;
        let named =
            mirrors.iter().map(|(origin, one)| (origin.clone(), one.did().clone())).collect();
        let aliases = items.iter().enumerate().filter_map(|(place, item)| {
            let (publisher, description) = item.aliases()?;
            Some((place, mirrors[&publisher.origin].clone(), description))
        });
        let aliases = aliases.collect();
        let suspects = self.suspects(&items, local);
        // The operator is waiting, and a stopped node has nothing that would fetch keys later.
        let (inner_signers, items) = blocking(move || (documents::signers(&items), items)).await?;
        self.resolve_all(inner_signers.iter()).await;

        let _signing = self.0.signing.read().await;
        let signers = Signers { own: self.keys().own.clone(), mirrors, now: self.now() };
        let prepare = move |query: &_| {
            items.into_par_iter().map(|item| signers.prepare(item, query)).collect()
        };
        let prepared: Vec<Prepared> = self.read(prepare).await?;

        let authors: Vec<_> = prepared.iter().filter_map(|one| one.author.as_ref()).collect();
        let followed = self.follow_new(authors.clone()).await?;
        self.resolve_all(authors.into_iter()).await;
        let warnings = prepared.iter().map(|one| one.warning.clone()).enumerate();
        let mut warnings: BTreeMap<_, _> =
            warnings.filter_map(|(at, warning)| Some((at, warning?))).collect();
        let offered = prepared.into_iter().map(|one| (one.record, one.via)).collect();
        let mut results = self.admit_each(offered).await?;
        self.state_aliases(aliases, &mut results).await?;
        warnings.extend(self.withdraw_misreadings(suspects, &results).await?);
        Ok(ImportResult { results, warnings, mirrors: named, followed })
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
                ImportItem::Mirrored { publisher, .. } => publisher,
                ImportItem::Document(_) if local => &wrapper,
                _ => continue,
            };
            publishers.entry(publisher.origin.clone()).or_insert(publisher);
        }
        let making: Vec<_> = publishers.values().map(|one| self.mirror(one, local)).collect();
        let signers = try_join_all(making).await?;
        Ok(publishers.into_keys().zip(signers).collect())
    }

    /// An item whose notice was held already counts as stored if it gives the paper a new name.
    async fn state_aliases(
        &self,
        mut aliases: Vec<(usize, Signer, Description)>,
        results: &mut [Receipt],
    ) -> Result<()> {
        aliases.retain(|(place, ..)| results[*place].refusal().is_none());
        if aliases.is_empty() {
            return Ok(());
        }
        let now = self.now();
        let sign = move |query: &Query| {
            let mut works = Works::default();
            for (place, signer, description) in &aliases {
                works.add(*place, signer, description, query)?;
            }
            Ok(works.sign(now))
        };
        let (records, places): (_, Vec<_>) = self.read(sign).await?.into_iter().unzip();
        for (receipt, places) in self.admit(records, Via::Signed).await?.into_iter().zip(places) {
            if receipt.outcome == Outcome::Stored {
                places.into_iter().for_each(|place| results[place].outcome = Outcome::Stored);
            }
        }
        Ok(())
    }

    /// The publisher's mirror. A new one says who runs it, and we vouch for it unless it is local.
    pub(super) async fn mirror(&self, publisher: &Publisher, local: bool) -> Result<Signer> {
        let (own, mirror) =
            (self.keys().own.clone(), self.keys().mirror_root.mirror(&publisher.origin, local));
        if self.reader().carrying().policy.mirrors.contains_key(mirror.did()) {
            return Ok(mirror);
        }
        let Publisher { origin, name } = publisher.clone();
        let profile =
            json!({"type": "PROFILE", "name": name, "url": origin, "operator": own.did()});
        let site = json!({"type": "SITE", "name": name, "origin": origin, "did": mirror.did()});
        let (profile, site) =
            (Draft::new(&without_nulls(profile))?, Draft::new(&without_nulls(site))?);
        self.write(2, move |batch| {
            batch.change_policy(|policy| {
                policy.mirrors.extend([(mirror.did().clone(), Mirror { origin, local })])
            })?;
            let mut signed = batch.sign(&profile, &mirror)?;
            if signed.is_ok() && !local {
                signed = batch.sign(&site, &own)?;
            }
            Ok(signed.map(|_| mirror))
        })
        .await?
        .map_err(Into::into)
    }

    pub(super) async fn follow_authors(&self, records: &[Verified]) -> Result<BTreeSet<Did>> {
        self.follow_new(records.iter().flatten().map(Record::author).collect()).await
    }

    async fn follow_new(&self, authors: Vec<&Did>) -> Result<BTreeSet<Did>> {
        let carrying = self.reader().carrying();
        let is_new = |author: &&Did| {
            !carrying.carries(author) && !carrying.policy.blocked_authors.contains(author)
        };
        let new: BTreeSet<_> = authors.into_iter().filter(is_new).cloned().collect();
        if !new.is_empty() {
            let added = new.clone();
            self.write(1, |batch| batch.change_policy(|policy| policy.followed.extend(added)))
                .await?;
        }
        Ok(new)
    }
}

impl ImportItem {
    /// The other names that a list's row gives its paper.
    fn aliases(&self) -> Option<(&Publisher, Description)> {
        let Self::Mirrored { publisher, draft, pubmed_id, .. } = self else { return None };
        let source = draft["source"].as_str()?.to_owned();
        let mut same_as = damaged_doi::clean_forms(&source);
        same_as.extend(pubmed_id.map(|id| format!("pmid:{id}")));
        let description = Description { source, same_as, ..Description::default() };
        (!description.same_as.is_empty()).then_some((publisher, description))
    }
}
