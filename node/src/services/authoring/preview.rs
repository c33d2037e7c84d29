//! What an action would sign and flag, to be seen before it is done.

use factmesh_protocol::{
    Body, ClaimHash, Did, Draft,
    formats::without_nulls,
    hash::sha256,
    record::{Content, Event},
};
use serde_json::{Value, json};

use super::{Authoring, drafter::Drafter, warning};
use crate::{Error, Result, action::Action, core::query::Query, view};

/// The dependents that are listed. All are counted.
const DEPENDENTS_LISTED: usize = 20;

impl Authoring {
    pub async fn preview(&self, action: Action) -> Result<view::Preview> {
        let (own, now) = (self.core.did(), self.core.now());
        self.core
            .read(move |query| {
                let (drafts, mut remarks) = Drafter::draft(query, action, now)?;
                let digest = digest(&drafts);
                let drafts: Vec<_> = drafts.into_iter().map(without_nulls).collect();
                let mut impact = None;
                for draft in &drafts {
                    let draft = Draft::new(draft)?;
                    remarks.warnings.extend(warning(query, &draft)?);
                    if let Body::Event(claim, Event::Published(content)) = draft.body()
                        && rests_on_a_cause(query, &own, *claim, content)?
                    {
                        remarks.warn(
                            "it rests on something retracted or disputed, so it will be flagged \
                             for review as soon as it is signed",
                        );
                    }
                    let flagged = match draft.body() {
                        body if body.severity().is_none() => continue,
                        Body::Notice(notice) => notice.source.clone(),
                        Body::Event(claim, _) => {
                            let identities: Vec<_> =
                                query.carrying.policy.identities().cloned().collect();
                            let stated = query.first_assertion(*claim, &identities)?;
                            format!("{claim}@{}", stated.map_or(own.clone(), |it| it.id.author))
                        }
                        _ => continue,
                    };
                    impact = Some(query.impact_of(&flagged, None, Some(DEPENDENTS_LISTED))?);
                }
                Ok(view::Preview {
                    drafts,
                    digest,
                    notes: remarks.notes,
                    warnings: remarks.warnings,
                    impact,
                })
            })
            .await
    }
}

/// A claim takes causes from its sources as a fact check does from its evidence.
fn rests_on_a_cause(query: &Query, own: &Did, claim: ClaimHash, content: &Content) -> Result<bool> {
    let as_check = Draft::new(&json!({
        "type": "ATTESTATION", "target": claim, "subject": "OTHER", "url": content.url,
        "sources": content.sources,
    }))?;
    let Body::Attestation(says) = as_check.body() else { return Ok(false) };
    Ok(!query.review(own, says)?.causes.is_empty())
}

/// Fails unless `drafts` are those that a preview with this digest showed.
pub(super) fn check_unchanged(drafts: &[Value], previewed: &str) -> Result<()> {
    if digest(drafts) == previewed {
        return Ok(());
    }
    Err(Error::new(
        409,
        "CHANGED",
        "what would be signed has changed since you saw it; look it over again",
    ))
}

fn digest(drafts: &[Value]) -> String {
    hex::encode(&sha256(&[json!(drafts).to_string().as_bytes()])[..16])
}
