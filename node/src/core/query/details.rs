//! An assertion's caveats, the account of how it was checked, and its new wordings.
//!
//! Any record may have these members in any shape, so what cannot be read is passed over.

use factmesh_protocol::{AssertionId, Record};
use factmesh_store::Assertion;
use serde_json::Value;

use super::{Query, RATIONALE_CHARS, content, excerpt, members, shortened};
use crate::{
    Result,
    view::{Artefact, Checker, Details, Wording, in_words},
};

/// Of each of evidence and logged disputes. The record itself has them all.
const ENTRIES_LISTED: usize = 50;
const WORDINGS_LISTED: usize = 10;

impl Query {
    /// The node's own claim may have been reworded under a later identity.
    pub(super) fn new_wordings(&self, old: &AssertionId) -> Result<Vec<Wording>> {
        let policy = &self.carrying.policy;
        let authors = match policy.is_own(&old.author) {
            true => policy.identities().collect(),
            false => vec![&old.author],
        };
        let mut wordings = Vec::new();
        for author in authors {
            for claim in self.revisions(old.claim, author, WORDINGS_LISTED)? {
                let new = self.assertion(&AssertionId { claim, author: author.clone() })?;
                // A later publication of the new wording may no longer say that it revises this.
                if let Some(new) = new.as_ref().and_then(content)
                    && new.revises == Some(old.claim)
                {
                    let excerpt = Some(excerpt(&new.text));
                    wordings.push(Wording { author: author.clone(), claim_hash: claim, excerpt });
                }
            }
        }
        Ok(wordings)
    }
}

/// The caveats, for a list that shows the claim's text.
pub(super) fn qualifications(assertion: &Assertion) -> Option<String> {
    content(assertion)?.qualifications.as_deref().map(|text| shortened(text, RATIONALE_CHARS))
}

pub(crate) fn details(publication: &Record) -> Details {
    let event = members(publication);
    let claim = &event["claim"];
    let [evidence, disputes] = ["evidence", "disputeLog"].map(|name| match &claim[name] {
        Value::Array(entries) => entries.as_slice(),
        Value::Null => &[],
        one => std::slice::from_ref(one),
    });
    Details {
        qualifications: publication.body().content().and_then(|it| it.qualifications.clone()),
        evidence: evidence.iter().take(ENTRIES_LISTED).filter_map(artefact).collect(),
        method: text(&claim["method"]),
        checker_identity: checker(&claim["checkerIdentity"]),
        confidence_score: claim["confidenceScore"].as_f64().filter(|it| (0.0..=1.0).contains(it)),
        dispute_log: disputes.iter().take(ENTRIES_LISTED).map(dispute).collect(),
        claim_group_id: text(&claim["claimGroupId"]).or_else(|| text(&event["claimGroupId"])),
        details_cut: evidence.len().max(disputes.len()) > ENTRIES_LISTED,
    }
}

fn text(value: &Value) -> Option<String> {
    let text = value.as_str().map(str::trim).filter(|text| !text.is_empty());
    text.map(|text| shortened(text, RATIONALE_CHARS))
}

fn artefact(entry: &Value) -> Option<Artefact> {
    let artefact = match text(entry) {
        Some(line) => line.as_str().into(),
        None => Artefact { uri: text(&entry["uri"]), content_hash: text(&entry["contentHash"]) },
    };
    (artefact != Artefact::default()).then_some(artefact)
}

/// Version 0.1 gives only a name.
fn checker(identity: &Value) -> Option<Checker> {
    let checker = Checker {
        name: text(identity).or_else(|| text(&identity["name"])),
        did: identity["did"].as_str().and_then(|did| did.parse().ok()),
        role: text(&identity["role"]),
    };
    (checker != Checker::default()).then_some(checker)
}

fn dispute(entry: &Value) -> Value {
    let words = in_words(entry);
    match words.chars().count() > RATIONALE_CHARS {
        true => shortened(&words, RATIONALE_CHARS).into(),
        false => entry.clone(),
    }
}
