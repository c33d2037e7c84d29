//! An author's decisions about its own claim.

use factmesh_protocol::{Record, RecordHash, record::Severity};
use serde_json::{Value, json};

use super::{
    drafter::{Drafter, own_records},
    own_checks::live_checks,
};
use crate::{
    Error, Result,
    action::{Dispute, Retract, Reverify},
    core::query::Check,
    error::NO_CLAIM,
};

/// Hashes in one record, which keeps it well within the size limit.
const HASHES_PER_RECORD: usize = 1000;

impl Retract {
    pub(super) fn drafts(self, drafter: &mut Drafter<'_>) -> Result<Vec<Value>> {
        let claim = drafter.own_assertion(&self.claim)?.id.claim;
        let successor = self.superseded_by.map(|typed| drafter.claim(&typed)).transpose()?;
        let draft = json!({
            "type": "RETRACTED", "claimHash": claim, "rationale": self.reason,
            "supersededBy": successor,
        });
        if !self.erase {
            return Ok(vec![draft]);
        }
        let states_it = |record: &Record| {
            record.body().content().is_some() && record.body().claim() == Some(claim)
        };
        let publications = own_records(drafter.query, &claim.to_string(), states_it)?;
        Ok(listing(&draft, "erases", &publications))
    }
}

impl Dispute {
    pub(super) fn draft(self, drafter: &mut Drafter<'_>) -> Result<Value> {
        let claim = drafter.own_assertion(&self.claim)?.id.claim;
        Ok(json!({"type": "DISPUTED", "claimHash": claim, "rationale": self.reason}))
    }
}

impl Reverify {
    pub(super) fn drafts(self, drafter: &mut Drafter<'_>) -> Result<Vec<Value>> {
        let own = match drafter.own_assertion(&self.claim) {
            Err(unstated) if unstated.code() == NO_CLAIM => {
                return match drafter.own_attestation(&self.claim) {
                    Ok(check) => Ok(vec![drafter.uphold(check, self.reason)?]),
                    Err(error) if error.code() == "NORECORD" => Err(unstated),
                    Err(error) => Err(error),
                };
            }
            own => own?,
        };
        let checks = live_checks(drafter.query, own.id.claim)?.into_iter();
        for check in checks.filter(Check::is_under_review) {
            let record = check.record.hash();
            drafter.remarks.note(format!("your fact check of it, {record}, stays under review"));
        }
        let mut reviewed = drafter.query.own_in_force(&own, Severity::Retracted, usize::MAX)?;
        if !reviewed.is_empty() && !self.reinstate {
            return Err(Error::bad_request(
                "you retracted this claim; to lift that retraction, add --reinstate",
            ));
        }
        reviewed.extend(drafter.query.own_in_force(&own, Severity::Disputed, usize::MAX)?);
        for cause in drafter.query.causes(&own) {
            reviewed.push(cause?.record);
        }
        if reviewed.is_empty() {
            drafter.remarks.note("nothing flags this claim, so its status stays as it is");
        }
        let draft =
            json!({"type": "RE_VERIFIED", "claimHash": own.id.claim, "rationale": self.reason});
        Ok(listing(&draft, "acknowledges", &reviewed))
    }
}

/// As many copies of `draft` as it takes to list `hashes` in `member`, and at least one.
fn listing(draft: &Value, member: &str, hashes: &[RecordHash]) -> Vec<Value> {
    let parts = hashes.chunks(HASHES_PER_RECORD).chain(hashes.is_empty().then_some(hashes));
    let with = |part| {
        let mut draft = draft.clone();
        draft[member] = json!(part);
        draft
    };
    parts.map(with).collect()
}
