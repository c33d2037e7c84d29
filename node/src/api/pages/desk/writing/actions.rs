//! From what was typed in a form to the action that it asks for.

use factmesh_protocol::formats::without_nulls;
use serde_json::{Value, json};

use super::{Form, details};
use crate::{Error, Result, action::Action, api::pages::form::Posted};

/// `held` is what the form started with, and `of` what it is about.
pub(super) fn action(form: Form, of: &str, typed: &Posted, held: &Posted) -> Result<Action> {
    let given = |name: &str| typed.filled(name);
    let changed = |name: &str| Some(typed.typed(name)).filter(|new| *new != held.typed(name));
    let (added, dropped) = (lacking(held, typed, "sources"), lacking(typed, held, "sources"));
    let (name, mut members) = match form {
        Form::Claim => (
            "publish",
            json!({
                "text": given("text"),
                "url": given("url"),
                "sources": added,
                "verdict": given("verdict"),
                "claimType": given("claimType"),
                "topic": given("topic"),
            }),
        ),
        Form::Update => (
            "update",
            json!({
                "claim": of,
                "text": changed("text"),
                "url": changed("url"),
                "addSources": added,
                "dropSources": dropped,
                "verdict": changed("verdict").filter(|it| !it.is_empty()),
                "claimType": changed("claimType").filter(|it| !it.is_empty()),
                "topic": changed("topic"),
                "reason": given("reason"),
            }),
        ),
        Form::Retract => (
            "retract",
            json!({
                "claim": of,
                "reason": given("reason"),
                "supersededBy": given("successor"),
                "erase": typed.is_ticked("erase"),
            }),
        ),
        Form::Uphold | Form::Reinstate => (
            "reverify",
            json!({"claim": of, "reason": given("reason"), "reinstate": form == Form::Reinstate}),
        ),
        Form::FactCheck | Form::Correct => (
            "attest",
            json!({
                "claim": held.filled("text").or(given("text")),
                "domain": if form == Form::Correct { held.filled("domain") } else { domain(typed) },
                "rating": given("rating"),
                "verdict": given("verdict"),
                "subject": given("subject"),
                "reason": given("reason"),
                "confidence": fraction(typed, "confidence")?,
                "url": changed("url"),
                "title": changed("title"),
                "topic": changed("topic"),
                "addSources": added,
                "dropSources": dropped,
            }),
        ),
        Form::Withdraw => {
            ("withdraw", json!({"record": of, "reason": given("reason"), "allVersions": true}))
        }
        Form::Notice => (
            "giveNotice",
            json!({
                "source": given("source"),
                "status": given("status"),
                "title": given("title"),
                "url": given("url"),
                "reason": given("reason"),
            }),
        ),
        Form::Profile => ("describe", json!({"name": given("name"), "url": given("url")})),
    };
    if matches!(form, Form::Claim | Form::Update) {
        details::add_changed(&mut members, typed, held)?;
    }
    serde_json::from_value(json!({name: without_nulls(members)})).map_err(Error::bad_request)
}

/// Without a domain, a subject would be taken for all that the fact check says.
fn domain(typed: &Posted) -> Option<String> {
    let is_rated = typed.filled("rating").is_some() && typed.filled("subject").is_some();
    typed
        .filled("domain")
        .or(is_rated.then(|| factmesh_protocol::formats::claim_review::CONSENSUS_DOMAIN.into()))
}

/// The lines of a list that `other` has and `form` has not.
fn lacking(form: &Posted, other: &Posted, name: &str) -> Vec<String> {
    let mut known: std::collections::HashSet<_> = form.lines(name).into_iter().collect();
    other.lines(name).into_iter().filter(|line| known.insert(line.clone())).collect()
}

pub(super) fn fraction(typed: &Posted, name: &str) -> Result<Value> {
    let Some(text) = typed.filled(name) else { return Ok(Value::Null) };
    let number = text.replace(',', ".").parse::<f64>().ok().filter(|it| (0.0..=1.0).contains(it));
    number
        .map(Value::from)
        .ok_or_else(|| Error::bad_request("the confidence must be a number from 0 to 1"))
}
