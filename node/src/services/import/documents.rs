//! JWS attestations and Strata packets, which are stored inside a `DOCUMENT`.
//!
//! A store takes any document and checks the inner signatures on reading. They are checked here as
//! well, so that the operator hears of one that would never count.

use factmesh_protocol::{
    Code, Did, Draft, Refusal, Signer,
    foreign::{Failure, FailureCode, jws::Jws, signed::Signed, wrapped::Wrapped},
};
use serde_json::{Value, json};

use super::{ImportItem, prepare::Prepared};
use crate::{Result, core::query::Query};

/// Everyone whose keys are needed to check the documents among `items`.
pub(super) fn signers(items: &[ImportItem]) -> Vec<Did> {
    let inner = |item: &ImportItem| match item {
        ImportItem::Document(document) => Wrapped::all_in(document),
        _ => Vec::new(),
    };
    items.iter().flat_map(inner).map(|wrapped| wrapped.author).collect()
}

/// The record takes its date from the document, so the same one always gives the same record.
pub(super) fn wrap(document: Value, wrapper: &Signer, query: &Query) -> Result<Prepared> {
    let mut sound = Vec::new();
    let mut faults = Vec::new();
    for inner in Wrapped::all_in(&document) {
        match fault_in(&inner, query)? {
            None => sound.push(inner),
            Some(fault) => faults.push(fault),
        }
    }
    let Some(first) = sound.into_iter().min_by_key(|inner| inner.time) else {
        let fault = faults.into_iter().next().unwrap_or_else(|| why_empty(&document));
        return Ok(Prepared::signed(Err(fault)));
    };
    // `Wrapped` passes over an embedded attestation that is ill-formed.
    let ill_formed = Signed::all_in(&document).into_iter().filter_map(Result::err);
    let fault =
        faults.iter().map(Refusal::to_string).chain(ill_formed.map(|one| one.to_string())).next();
    let warning = fault.map(|fault| format!("not all of its attestations count; {fault}"));
    // Strata's authors have no feeds to follow.
    let author = Jws::is_one(&document).then_some(first.author);
    let draft = Draft::new(&json!({"type": "DOCUMENT", "document": document}));
    let record = draft.and_then(|draft| draft.sign(wrapper, first.time));
    Ok(Prepared { author, warning, ..Prepared::signed(record) })
}

fn fault_in(inner: &Wrapped, query: &Query) -> Result<Option<Refusal>> {
    let author = &inner.author;
    if query.carrying.policy.blocked_authors.contains(author) {
        return Ok(Some(Refusal::new(Code::Blocked, format!("{author} is blocked here"))));
    }
    Ok(match query.document(author)? {
        None => {
            Some(Refusal::new(Code::KeyUnknown, format!("the keys of {author} cannot be found")))
        }
        Some(keys) => inner.verify(&keys).err().map(|cause| Refusal::new(Code::BadSig, cause)),
    })
}

fn why_empty(document: &Value) -> Refusal {
    match Signed::all_in(document).into_iter().find_map(Result::err) {
        Some(Failure { code: FailureCode::BadHash, detail }) => Refusal::new(Code::BadHash, detail),
        Some(failure) => Refusal::new(Code::Malformed, failure.detail),
        None => {
            Refusal::new(Code::Malformed, "it holds no whole attestation, retraction or correction")
        }
    }
}
