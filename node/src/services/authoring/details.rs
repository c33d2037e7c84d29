//! Setting a claim's caveats, and the account of how it was checked.

use serde_json::{Value, json};

use crate::{
    Error, Result,
    action::{NewClaim, Update},
    view::{Artefact, Checker, Details},
};

/// What an action says of them. `publish` and `update` spell them alike.
macro_rules! given_by {
    ($($action:ty),+) => {$(
        impl From<&$action> for Details {
            fn from(action: &$action) -> Self {
                Self {
                    qualifications: action.qualifications.clone(),
                    evidence: action.evidence.clone(),
                    method: action.method.clone(),
                    checker_identity: action.checker_identity.clone(),
                    confidence_score: action.confidence_score,
                    dispute_log: action.dispute_log.clone(),
                    ..Self::default()
                }
            }
        }
    )+};
}

given_by!(NewClaim, Update);

/// Writes those that are given into a claim's entry. A form's blank field gives none.
pub(super) fn set(entry: &mut Value, mut given: Details) -> Result<()> {
    if given.confidence_score.is_some_and(|score| !(0.0..=1.0).contains(&score)) {
        return Err(Error::bad_request("the confidence must be a number from 0 to 1"));
    }
    if !given.dispute_log.iter().all(|entry| entry.is_string() || entry.is_object()) {
        return Err(Error::bad_request("each entry of `disputeLog` must be a text or an object"));
    }
    given.qualifications = filled(given.qualifications);
    given.method = filled(given.method);
    given.evidence.retain(|artefact| *artefact != Artefact::default());
    given.checker_identity = given
        .checker_identity
        .map(|it| Checker { name: filled(it.name), role: filled(it.role), ..it })
        .filter(|checker| *checker != Checker::default());
    given.dispute_log = logged(entry["disputeLog"].clone(), given.dispute_log);
    for (name, value) in json!(given).as_object().into_iter().flatten() {
        entry[name] = value.clone();
    }
    Ok(())
}

fn filled(text: Option<String>) -> Option<String> {
    text.map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
}

fn logged(held: Value, new: Vec<Value>) -> Vec<Value> {
    let mut log = match held {
        Value::Array(entries) => entries,
        Value::Null => Vec::new(),
        one => vec![one],
    };
    for entry in new {
        let is_blank = entry.as_str().is_some_and(|text| text.trim().is_empty());
        if !is_blank && !log.contains(&entry) {
            log.push(entry);
        }
    }
    log
}
