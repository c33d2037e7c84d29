//! The credentials that the node holds for itself, which its attestations present by default.

use std::{cmp::Reverse, time::Duration};

use factmesh_protocol::{
    Body, Did, Draft, Record, RecordHash, Timestamp,
    foreign::credential::{Credential, Terms, Tier},
    formats::claim_review::MODIFIED,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Authoring, Remarks, drafter::own_records, own_checks::restated};
use crate::{
    Error, Result,
    core::query::{Query, members},
};

const DRAFTS_PER_BATCH: usize = 512;

/// Those that are valid now, the newest first, each with the `DOCUMENT` that holds it.
#[derive(Default)]
pub(crate) struct HeldCredentials(Vec<(RecordHash, Terms)>);

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ApplyCredential {
    /// A credential, or the hash of its `DOCUMENT`. Without it, those that the node holds.
    pub credential: Option<Value>,
}

/// What became of the node's live attestations.
#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct CredentialApplied {
    /// Signed again with the credential.
    pub signed: usize,
    /// They presented it already.
    pub unchanged: usize,
    /// It does not cover their domains.
    pub uncovered: usize,
    pub warnings: Vec<String>,
}

impl HeldCredentials {
    pub fn of(query: &Query, now: Timestamp) -> Result<Self> {
        if !query.has_credentials()? {
            return Ok(Self::default());
        }
        let mut held = Vec::new();
        for hash in own_records(query, r#""type":"DOCUMENT""#, |_| true)? {
            let record = query.record(hash)?;
            let Some(Body::Document(document)) = record.as_ref().map(Record::body) else {
                continue;
            };
            let Ok(Credential { terms, .. }) = Credential::read(document) else { continue };
            let is_ours = query.carrying.policy.own.as_ref() == Some(&terms.subject);
            if is_ours && terms.tier != Tier::ChapterConvenor && terms.check_time(now).is_ok() {
                held.push((hash, terms));
            }
        }
        held.sort_by_key(|(hash, terms)| (Reverse(terms.valid_from), *hash));
        Ok(Self(held))
    }

    /// Has an attestation's draft name the newest that covers its domain, and gives its issuer.
    pub fn present_in(&self, draft: &mut Value) -> Option<&Did> {
        let covers = |terms: &Terms| terms.domains.iter().any(|it| draft["consensusDomain"] == *it);
        let (record, terms) = self.0.iter().find(|(_, terms)| covers(terms))?;
        draft["credential"] = json!(record);
        draft["statusList"] = json!(terms.status_list);
        Some(&terms.issuer)
    }
}

impl Authoring {
    /// Signs each live attestation again with the credential, a millisecond after its own date, so
    /// that an archive keeps its dates.
    pub async fn apply_credential(&self, request: ApplyCredential) -> Result<CredentialApplied> {
        let mut remarks = Remarks::default();
        let now = self.core.now();
        let held = match request.credential {
            Some(given) => HeldCredentials(vec![self.hold_credential(given, &mut remarks).await?]),
            None => self.core.read(move |query| HeldCredentials::of(query, now)).await?,
        };
        if held.0.is_empty() {
            return Err(Error::bad_request(
                "this node holds no valid credential of its own; name the file",
            ));
        }
        let _planning = self.core.signer().lock_planning().await;
        let (drafts, mut applied) = self.core.read(move |query| archive(query, &held)).await?;
        applied.warnings = remarks.warnings;
        for batch in drafts.chunks(DRAFTS_PER_BATCH) {
            for result in self.core.signer().sign_all(batch.to_vec(), None).await? {
                applied.signed += usize::from(result?.is_new);
            }
        }
        Ok(applied)
    }
}

type Dated = (Draft, Option<Timestamp>);

fn archive(query: &Query, held: &HeldCredentials) -> Result<(Vec<Dated>, CredentialApplied)> {
    let mut drafts = Vec::new();
    let mut applied = CredentialApplied::default();
    let own = query.carrying.policy.own.as_ref();
    for hash in own_records(query, r#""type":"ATTESTATION""#, |it| Some(it.author()) == own)? {
        let check = query.record(hash)?.map_or(Ok(None), |record| query.as_check(record))?;
        let Some(check) = check.filter(|check| check.withdrawal.is_none()) else { continue };
        let mut draft = restated(&check.record);
        if let Some(modified) = members(&check.record).get(MODIFIED) {
            draft[MODIFIED] = modified.clone();
        }
        if held.present_in(&mut draft).is_none() {
            applied.uncovered += 1;
        } else if draft["credential"] == json!(check.says.credential) {
            applied.unchanged += 1;
        } else {
            let time = check.record.time().plus(Duration::from_millis(1));
            drafts.push((Draft::new(&draft)?, Some(time)));
        }
    }
    Ok((drafts, applied))
}

/// An attestation's members, less those that present a credential.
pub(crate) fn without_credential(mut draft: Value) -> Value {
    if let Some(members) = draft.as_object_mut() {
        members.retain(|name, _| name != "credential" && name != "statusList");
    }
    draft
}
