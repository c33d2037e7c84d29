//! Finding the node's own fact checks, standing by one, and withdrawing one.

use factmesh_protocol::{
    Body, ClaimHash, Draft, Record, RecordHash, attest::AttestationState, sync::Lane,
};
use factmesh_store::Slot;
use serde_json::{Value, json};

use super::drafter::Drafter;
use crate::{
    Error, Result,
    action::Withdraw,
    core::query::{Check, Query, hash_prefix, members, said},
    error::NO_CLAIM,
};

impl Withdraw {
    /// The last is the one that was asked for.
    pub(super) fn drafts(self, drafter: &mut Drafter<'_>) -> Result<Vec<Value>> {
        let held = drafter.own_attestation(&self.record)?;
        let last = Slot::of(&held).map(|slot| drafter.query.check_in(&slot)).transpose()?.flatten();
        if drafter.query.is_withdrawn(held.hash(), held.author())? {
            drafter.remarks.note("you had withdrawn it already");
        }
        if let Some(last) = last.filter(|last| last.record != held && last.withdrawal.is_none()) {
            drafter.remarks.warn(format!(
                "you had replaced that attestation, and “{}” still stands; to withdraw that too, name the claim or {}",
                said(&last.says),
                last.record.hash()
            ));
        }
        let mut withdrawn = Vec::new();
        if self.all_versions || drafter.attestation_by_hash(&self.record)?.is_none() {
            withdrawn = replaced_by(drafter.query, &held)?;
        }
        withdrawn.push(held);
        Ok(withdrawn.iter().map(|it| withdrawal(it, self.reason.as_deref())).collect())
    }
}

/// The earlier versions of a fact check that are not withdrawn. A relay that has stopped taking
/// our new records still shows one of these, and takes only a withdrawal that names it.
fn replaced_by(query: &Query, last: &Record) -> Result<Vec<Record>> {
    let rows = query.versions_of(last)?.into_iter();
    let replaced = rows.filter(|row| row.state == AttestationState::Replaced).map(|row| row.record);
    Ok(replaced.filter(|it| it.order() < last.order()).collect())
}

impl Drafter<'_> {
    /// The node's attestation that `typed` names: by its record, or as its one live check of a claim.
    pub fn own_attestation(&mut self, typed: &str) -> Result<Record> {
        let by_record = self.attestation_by_hash(typed)?;
        let mut by_claim = match self.claim(typed) {
            Ok(claim) => live_checks(self.query, claim)?,
            Err(error) if error.code() == NO_CLAIM || by_record.is_some() => Vec::new(),
            Err(error) => return Err(error),
        };
        match (by_record, by_claim.len()) {
            (Some(record), 0) => Ok(record),
            (None, 1) => Ok(by_claim.remove(0).record),
            (None, 0) => Err(Error::new(
                404,
                "NORECORD",
                "that names no attestation of yours, and no claim on which you have a live one; `factmesh show` lists their records",
            )),
            (record, _) => {
                let checks = by_claim
                    .iter()
                    .map(|it| format!("{} (“{}”)", it.record.hash(), said(&it.says)));
                let all: Vec<_> = checks.chain(record.map(|it| it.hash().to_string())).collect();
                Err(Error::new(
                    409,
                    "AMBIGUOUS",
                    format!("that matches {}; name one of those records", all.join(" and ")),
                ))
            }
        }
    }

    /// The node's attestation whose hash is, or starts with, `typed`.
    pub fn attestation_by_hash(&self, typed: &str) -> Result<Option<Record>> {
        let (query, policy) = (self.query, &self.query.carrying.policy);
        let is_attestation = |record: &Record| matches!(record.body(), Body::Attestation(_));
        if let Ok(hash) = typed.trim().parse::<RecordHash>() {
            return match query.record(hash)? {
                Some(held) if !is_attestation(&held) => Err(Error::bad_request(
                    "that record is not an attestation; to take back a claim, use `factmesh retract`",
                )),
                Some(held) if !policy.is_own(held.author()) => Err(Error::bad_request(
                    "only its author can withdraw that attestation, or stand by it",
                )),
                held => Ok(held),
            };
        }
        let Some(prefix) = hash_prefix(typed) else { return Ok(None) };
        let mut found = Vec::new();
        for item in policy.identities().flat_map(|own| query.lane(own, Lane::Rest)) {
            let (_, hash) = item?;
            if hex::encode(hash.0).starts_with(&prefix) {
                found.extend(query.record(hash)?.filter(is_attestation));
            }
        }
        match found.len() {
            0 | 1 => Ok(found.pop()),
            _ => Err(Error::new(
                409,
                "AMBIGUOUS",
                "several of your attestations start so; give more of the hash",
            )),
        }
    }

    /// The same fact check again, acknowledging all that flags it now.
    pub fn uphold(&mut self, held: Record, reason: Option<String>) -> Result<Value> {
        if self.query.carrying.policy.own.as_ref() != Some(held.author()) {
            return Err(Error::bad_request(
                "an earlier identity of this node signed that fact check; withdraw it, and attest again",
            ));
        }
        let check = self.query.as_check(held)?.filter(|check| check.withdrawal.is_none());
        let check = check.ok_or_else(|| {
            Error::bad_request("that fact check has since been replaced or withdrawn")
        })?;
        if !check.is_under_review() {
            self.remarks.note("nothing flags this fact check, so it stays as it is");
        }
        let causes = check.review.causes.iter().map(|found| found.cause.record);
        let reviewed: Vec<_> = check.says.acknowledges.iter().copied().chain(causes).collect();
        let mut draft = restated(&check.record);
        draft["acknowledges"] = json!((!reviewed.is_empty()).then_some(reviewed));
        draft["reviewNote"] = json!(reason);
        Ok(draft)
    }

    /// Warns if the attestation would be under review as soon as it is signed.
    pub fn remark_on_evidence(&mut self, draft: &Value) -> Result<()> {
        let draft = Draft::new(&factmesh_protocol::formats::without_nulls(draft.clone()))?;
        if let (Body::Attestation(says), Some(own)) =
            (draft.body(), &self.query.carrying.policy.own)
            && !self.query.review(own, says)?.causes.is_empty()
        {
            self.remarks.warn(
                "its evidence is retracted or disputed, so it is under review until you stand by it",
            );
        }
        Ok(())
    }
}

/// The node's live fact checks of a claim, those of its present identity first.
pub(super) fn live_checks(query: &Query, claim: ClaimHash) -> Result<Vec<Check>> {
    let mut live = Vec::new();
    for own in query.carrying.policy.identities() {
        for slot in query.slots_by(claim, own)? {
            live.extend(query.check_in(&slot)?.filter(|check| check.withdrawal.is_none()));
        }
    }
    Ok(live)
}

/// What an attestation says, as a draft to sign now.
pub(crate) fn restated(record: &Record) -> Value {
    let mut draft = members(record);
    if let Some(members) = draft.as_object_mut() {
        let stale = ["schema", "author", "key", "atomicEventTime", "signature", "dateModified"];
        members.retain(|name, _| !stale.contains(&name.as_str()));
    }
    draft
}

pub(crate) fn withdrawal(attestation: &Record, reason: Option<&str>) -> Value {
    json!({
        "type": "ATTESTATION_RETRACTION",
        "target": members(attestation)["target"],
        "attestation": attestation.hash(),
        "rationale": reason,
    })
}
