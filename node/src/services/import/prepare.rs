//! From an imported item to the record that the store is offered.

use std::{collections::BTreeMap, time::Duration};

use factmesh_protocol::{
    Body, Code, Did, Draft, Record, Refusal, Signer, Timestamp, formats::claim_review::MODIFIED,
};
use factmesh_store::Via;
use serde_json::{Value, json};

use super::{ImportItem, LOCAL_DOCUMENTS, Verified, claims, documents, runs::WITHDRAWN_IMPORT};
use crate::{
    Result,
    core::query::{Query, members, said},
    services::authoring::{HeldCredentials, without_credential},
};

/// A review that changes under one date is signed again a millisecond later, so that the new
/// reading replaces the old. All its readings lie within this span of the date.
pub(super) const REVISIONS: Duration = Duration::from_secs(1);
pub(super) const STEP: Duration = Duration::from_millis(1);

/// What a fact check of our own takes over from the one that it replaces.
const KEPT: [&str; 3] = ["url", "sources", "acknowledges"];

pub(super) struct Signers {
    pub own: Signer,
    /// By origin. There is one for each item that needs one.
    pub mirrors: BTreeMap<String, Signer>,
    pub now: Timestamp,
}

pub(super) struct Prepared {
    pub record: Verified,
    pub via: Via,
    /// Someone else who signed it, and whose feed may retract it.
    pub author: Option<Did>,
    pub warning: Option<String>,
}

impl Prepared {
    pub fn signed(record: Verified) -> Self {
        Self { record, via: Via::Signed, author: None, warning: None }
    }
}

impl Signers {
    pub fn prepare(&self, item: ImportItem, query: &Query) -> Result<Prepared> {
        match item {
            ImportItem::Record(json) => {
                let record = Record::verify(json.as_bytes());
                let author = record.as_ref().ok().map(|record| record.author().clone());
                Ok(Prepared { record, via: Via::Submission, author, warning: None })
            }
            ImportItem::Document(document) => {
                let wrapper = self.mirrors.get(LOCAL_DOCUMENTS).unwrap_or(&self.own);
                documents::wrap(document, wrapper, query)
            }
            ImportItem::Mirrored { publisher, time, draft, .. } => {
                self.sign(&draft, &self.mirrors[&publisher.origin], Some(time), query)
            }
            ImportItem::Claim { .. } | ImportItem::Paper(_) => Err(claims::mixed_batch()),
            // Staff may import, and may not sign what decides which of the node's records count.
            ImportItem::Mine { draft, .. }
                if !matches!(draft["type"].as_str(), Some("ATTESTATION" | "SOURCE_NOTICE")) =>
            {
                let detail = "only an attestation or a notice can be imported as the node's own";
                Ok(Prepared::signed(Err(Refusal::new(Code::Malformed, detail))))
            }
            ImportItem::Mine { time, draft, .. } => self.sign(&draft, &self.own, time, query),
        }
    }

    /// What the feed has said before is never signed again, so no two files or rows can take turns
    /// at replacing each other.
    fn sign(
        &self,
        draft: &Value,
        signer: &Signer,
        dated: Option<Timestamp>,
        query: &Query,
    ) -> Result<Prepared> {
        let draft = match Draft::new(draft) {
            Ok(draft) => draft,
            Err(refusal) => return Ok(Prepared::signed(Err(refusal))),
        };
        let mut rivals = last_first_in_slot(&draft, signer.did(), query)?;
        let is_own = signer.did() == self.own.did();
        let after = |rival: &Record| if is_own { keeping(&draft, rival) } else { draft.clone() };
        let mut standing = rivals.first().filter(|_| is_own).cloned();
        if let Some(last) = &standing
            && query.is_withdrawn(last.hash(), signer.did())?
        {
            standing = None;
        }
        // Our own export gives a corrected review its first date, and the record has the last.
        if standing.as_ref().is_some_and(|last| says(last, &after(last), &[MODIFIED])) {
            return Ok(Prepared::signed(Ok(rivals.swap_remove(0))));
        }
        if let Some(date) = dated {
            rivals.retain(|rival| (date..date.plus(REVISIONS)).contains(&rival.time()));
        }
        if let Some(place) = place_of_same(&rivals, after, query)? {
            let is_overruled = place > 0 && is_own;
            let warning = is_overruled.then(|| {
                "you gave this verdict before and then another, which stands; give the row a later \
                 date to return to it"
                    .into()
            });
            return Ok(Prepared { warning, ..Prepared::signed(Ok(rivals.swap_remove(place))) });
        }
        if let Some(held) = rivals.first().and_then(|last| modified(&members(last)))
            && dated.is_some()
            && Some(held) > modified(&json!(draft))
        {
            let warning = Some(format!("a later version, modified at {held}, is held and stands"));
            return Ok(Prepared { warning, ..Prepared::signed(Ok(rivals.swap_remove(0))) });
        }
        let after_rivals = rivals.first().map(|last| last.time().plus(STEP));
        let time = dated.unwrap_or(self.now);
        let time = after_rivals.map_or(time, |after| after.max(time));
        let Some(replaced) = standing.filter(|last| last.time() < time) else {
            return Ok(Prepared::signed(draft.sign(signer, time)));
        };
        let draft = after(&replaced);
        let warning = replacement_warning(query, replaced, &draft)?;
        Ok(Prepared { warning, ..Prepared::signed(draft.sign(signer, time)) })
    }
}

/// As with `attest`, a new verdict of our own keeps what it does not give anew.
fn keeping(draft: &Draft, replaced: &Record) -> Draft {
    let (mut new, old) = (json!(draft), members(replaced));
    for name in KEPT {
        if let (None, Some(kept)) = (new.get(name), old.get(name)) {
            new[name] = kept.clone();
        }
    }
    Draft::new(&new).unwrap_or_else(|_| draft.clone())
}

/// What of our standing fact check the signer may not mean to change.
fn replacement_warning(query: &Query, replaced: Record, draft: &Draft) -> Result<Option<String>> {
    let (Some(old), Body::Attestation(new)) = (query.as_check(replaced)?, draft.body()) else {
        return Ok(None);
    };
    let ends_review =
        old.is_under_review() && query.review(&old.slot.author, new)?.causes.is_empty();
    let replaces = format!("it replaces your fact check “{}”", said(&old.says));
    Ok(match ends_review {
        true => Some(format!("{replaces}, and ends its review by dropping the evidence in doubt")),
        false => {
            (old.says.verdict != new.verdict).then(|| format!("{replaces} with “{}”", said(new)))
        }
    })
}

/// Has the node's own attestations present the credential that it holds for their domain.
pub(super) fn with_credentials(
    mut items: Vec<ImportItem>,
    query: &Query,
    now: Timestamp,
) -> Result<Vec<ImportItem>> {
    if items.iter().any(|item| matches!(item, ImportItem::Mine { .. })) {
        let held = HeldCredentials::of(query, now)?;
        for item in &mut items {
            if let ImportItem::Mine { draft, .. } = item
                && draft.get("credential").is_none()
            {
                held.present_in(draft);
            }
        }
    }
    Ok(items)
}

fn last_first_in_slot(draft: &Draft, author: &Did, query: &Query) -> Result<Vec<Record>> {
    let Body::Attestation(attestation) = draft.body() else { return Ok(Vec::new()) };
    let slot = attestation.slot(author);
    let shares_slot = |record: &Record| matches!(record.body(), Body::Attestation(held) if held.slot(author) == slot);
    let held = query.attestations_by(&attestation.target, author)?;
    Ok(held.into_iter().map(|row| row.record).filter(shares_slot).collect())
}

/// A title is not compared: publishers reword theirs, and earlier releases left them out. Nor
/// is a credential, or what is `ignored`.
fn says(record: &Record, draft: &Draft, ignored: &[&str]) -> bool {
    let untitled = |body: &Body| {
        let mut body = body.clone();
        if let Body::Attestation(attestation) = &mut body {
            attestation.title = None;
            attestation.credential = None;
        }
        body
    };
    let has_members = || {
        let held = members(record);
        let drafted = without_credential(json!(draft));
        let mut drafted = drafted.as_object().into_iter().flatten();
        drafted.all(|(name, value)| {
            name == "title" || ignored.contains(&name.as_str()) || held[name] == *value
        })
    };
    untitled(record.body()) == untitled(draft.body()) && has_members()
}

/// When the review behind an attestation was last changed, if that was after its publication.
fn modified(attestation: &Value) -> Option<Timestamp> {
    attestation[MODIFIED].as_str()?.parse().ok()
}

/// The first of `rivals` that says what the draft would after it. An import that was withdrawn does
/// not count, so that it can be made again.
fn place_of_same(
    rivals: &[Record],
    after: impl Fn(&Record) -> Draft,
    query: &Query,
) -> Result<Option<usize>> {
    for (place, rival) in rivals.iter().enumerate().filter(|(_, it)| says(it, &after(it), &[])) {
        let withdrawals = query.withdrawals(rival.hash(), rival.author())?;
        let is_undone = withdrawals.first().is_some_and(|it| {
            it.author() == rival.author() && members(it)[WITHDRAWN_IMPORT].is_string()
        });
        if !is_undone {
            return Ok(Some(place));
        }
    }
    Ok(None)
}
