//! Storing what an operator imports: signed records as they are, and unsigned items through
//! mirrors.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    Did, Draft, Record, Signer, Timestamp,
    formats::{Publisher, without_nulls},
    policy::Mirror,
};
use factmesh_store::Via;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Engine, blocking, ingest::Verified};
use crate::{Result, view::Receipt};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ImportBatch {
    /// Keep the mirrors off the network.
    #[serde(default)]
    pub local: bool,
    pub items: Vec<ImportItem>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum ImportItem {
    /// JSON text, left unparsed so that verification sees any duplicate key.
    Record(String),
    Mirrored {
        publisher: Publisher,
        time: Timestamp,
        draft: Value,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ImportResult {
    pub results: Vec<Receipt>,
    /// The mirror that signed for each origin.
    pub mirrors: BTreeMap<String, Did>,
    /// Authors of imported records whom the node now follows, lest it miss their retractions.
    pub followed: BTreeSet<Did>,
}

impl Engine {
    pub async fn import(&self, ImportBatch { local, items }: ImportBatch) -> Result<ImportResult> {
        let mut mirrors = BTreeMap::new();
        for item in &items {
            if let ImportItem::Mirrored { publisher, .. } = item
                && !mirrors.contains_key(&publisher.origin)
            {
                mirrors.insert(publisher.origin.clone(), self.mirror(publisher, local).await?);
            }
        }
        let named =
            mirrors.iter().map(|(origin, signer)| (origin.clone(), signer.did().clone())).collect();
        let ways: Vec<_> = items
            .iter()
            .map(
                |item| if let ImportItem::Record(_) = item { Via::Submission } else { Via::Signed },
            )
            .collect();
        let records: Vec<Verified> = blocking(move || {
            let prepare = |item: &ImportItem| match item {
                ImportItem::Record(json) => Record::verify(json.as_bytes()),
                ImportItem::Mirrored { publisher, time, draft } => {
                    Draft::new(draft)?.sign(&mirrors[&publisher.origin], *time)
                }
            };
            items.par_iter().map(prepare).collect()
        })
        .await?;

        let followed = self.follow_authors(&records).await?;
        // The operator is waiting, and a stopped node has nothing that would fetch keys later.
        self.resolve_all(records.iter().flatten().map(Record::author)).await;
        Ok(ImportResult {
            results: self.admit_each(records.into_iter().zip(ways).collect()).await?,
            mirrors: named,
            followed,
        })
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
        let carrying = self.reader().carrying();
        let authors = records.iter().flatten().map(Record::author);
        let is_new = |author: &&Did| {
            !carrying.carries(author) && !carrying.policy.blocked_authors.contains(author)
        };
        let new: BTreeSet<_> = authors.filter(is_new).cloned().collect();
        if !new.is_empty() {
            let added = new.clone();
            self.write(1, |batch| batch.change_policy(|policy| policy.followed.extend(added)))
                .await?;
        }
        Ok(new)
    }
}
