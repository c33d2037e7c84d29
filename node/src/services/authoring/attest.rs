//! What the node says of other people's work.

use factmesh_protocol::{Body, ClaimHash, RecordHash};
use serde_json::{Value, json};

use super::{Authoring, Remarks, credential::Presented, drafter::Drafter};
use crate::{
    Error, Result,
    action::{Attest, Withdraw},
    core::query::{Query, members},
    error::NO_CLAIM,
};

impl Attest {
    pub(super) fn draft(self, drafter: &mut Drafter<'_>) -> Result<Value> {
        let target = match drafter.claim(&self.claim) {
            Ok(claim) => claim,
            Err(error) if error.code() != NO_CLAIM => return Err(error),
            Err(error) => match self.claim.trim().parse() {
                Ok(hash) => hash,
                Err(_) if looks_like_a_hash(&self.claim) => return Err(error),
                Err(_) if factmesh_protocol::claim::canonical(&self.claim).trim().is_empty() => {
                    return Err(Error::bad_request("the claim's text is blank"));
                }
                Err(_) => {
                    drafter.remarks.note("nobody here has stated this claim; the attestation will meet anyone who does");
                    ClaimHash::of(&self.claim)
                }
            },
        };
        Ok(json!({
            "type": "ATTESTATION",
            "target": target,
            // A text that we were not given is not copied: its author could not erase our copy.
            "claimText": Some(self.claim).filter(|text| ClaimHash::of(text) == target),
            "verdict": self.verdict,
            "consensusDomain": self.domain,
            "subject": self.subject.map(|subject| subject.to_ascii_uppercase().replace('-', "_")),
            "rating": self.rating,
            "url": self.url,
            "rationale": self.reason,
            "confidence": self.confidence,
            "topic": self.topic,
        }))
    }
}

impl Withdraw {
    pub(super) fn draft(self, query: &Query) -> Result<Value> {
        const ADVICE: &str =
            "give the hash of the attestation's record, which `factmesh show` lists";
        let hash: RecordHash = self.record.parse().map_err(|_| Error::bad_request(ADVICE))?;
        let held = query.record(hash)?.ok_or_else(|| {
            Error::new(404, "NORECORD", format!("this node does not hold {hash}; {ADVICE}"))
        })?;
        if !matches!(held.body(), Body::Attestation(_)) {
            return Err(Error::bad_request(
                "that record is not an attestation; to take back a claim, use `factmesh retract`",
            ));
        }
        if !query.carrying.policy.is_own(held.author()) {
            return Err(Error::bad_request("only its author can withdraw that attestation"));
        }
        Ok(json!({
            "type": "ATTESTATION_RETRACTION",
            "target": members(&held)["target"],
            "attestation": hash,
            "rationale": self.reason,
        }))
    }
}

impl Authoring {
    /// Has `drafts` name the attestation's credential, which is first signed into a `DOCUMENT` if
    /// none holds it.
    pub(super) async fn present_credential(
        &self,
        attest: &Attest,
        drafts: &mut [Value],
        remarks: &mut Remarks,
    ) -> Result<()> {
        let Some(given) = attest.credential.clone() else { return Ok(()) };
        let presented = Presented::find(&self.core, given).await?;
        let terms = presented.credential.terms.clone();
        if !attest.domain.as_ref().is_some_and(|domain| terms.domains.contains(domain)) {
            remarks.warn("the credential does not cover this domain, so it adds no weight here");
        }
        let record = self.present(presented, remarks).await?;
        for draft in drafts {
            draft["credential"] = json!(record);
            draft["statusList"] = json!(terms.status_list);
        }
        Ok(())
    }
}

fn looks_like_a_hash(typed: &str) -> bool {
    typed.starts_with("sha256:")
        || (typed.len() >= 6 && typed.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
