//! The fields for a claim's caveats, and for the account of how it was checked.

use factmesh_protocol::{Did, Record};
use serde_json::{Value, json};

use super::actions::fraction;
use crate::{
    Result,
    api::pages::form::{Posted, filter},
    core::query::details,
    view::Artefact,
};

/// Each member of an action that can be unset, with the fields that give it.
const MEMBERS: [(&str, &[&str]); 5] = [
    ("qualifications", &["qualifications"]),
    ("evidence", &["artefacts"]),
    ("method", &["method"]),
    ("checkerIdentity", &["checker", "checkerRole", "checkerDid"]),
    ("confidenceScore", &["confidence"]),
];

/// Has the form start with what `publication` says.
pub(super) fn fill(fields: &mut Posted, publication: &Record) {
    let held = details(publication);
    let checker = held.checker_identity.unwrap_or_default();
    let artefacts: Vec<_> = held.evidence.iter().map(Artefact::to_string).collect();
    for (name, value) in [
        ("qualifications", held.qualifications),
        ("artefacts", Some(artefacts.join("\n"))),
        ("method", held.method),
        ("checker", checker.name),
        ("checkerRole", checker.role),
        ("checkerDid", checker.did.map(|did| did.to_string())),
        ("confidence", held.confidence_score.map(|score| score.to_string())),
    ] {
        fields.set(name, value.unwrap_or_default());
    }
}

/// Adds to an action's `members` those that differ from what the form started with.
pub(super) fn add_changed(members: &mut Value, typed: &Posted, held: &Posted) -> Result<()> {
    let artefacts = typed.lines("artefacts");
    let given = json!({
        "qualifications": typed.filled("qualifications"),
        "evidence": artefacts.iter().map(|line| Artefact::from(line.as_str())).collect::<Vec<_>>(),
        "method": typed.filled("method"),
        "checkerIdentity": {
            "name": typed.filled("checker"),
            "role": typed.filled("checkerRole"),
            "did": filter::<Did>("the checker’s DID", &typed.typed("checkerDid"))?,
        },
        "confidenceScore": fraction(typed, "confidence")?,
    });
    let mut unset = Vec::new();
    for (member, fields) in MEMBERS {
        if fields.iter().all(|field| typed.typed(field) == held.typed(field)) {
            continue;
        }
        match fields.iter().any(|field| typed.filled(field).is_some()) {
            true => members[member] = given[member].clone(),
            false => unset.push(member),
        }
    }
    if !unset.is_empty() {
        members["unset"] = json!(unset);
    }
    members["disputeLog"] = json!(typed.lines("disputes"));
    Ok(())
}
