//! Who did what.

use maud::{Markup, html};

use super::{AUDIT, page};
use crate::{
    Result,
    api::{
        extract::Params,
        pages::{
            desk::gate::Visit,
            links::{self, Address, Pager},
            page::Page,
            text::{moment, passage, said},
        },
    },
    services::audit_log::AuditQuery,
};

pub(super) async fn show(visit: Visit, Params(asked): Params<AuditQuery>) -> Result<Page> {
    let start = Address::new(AUDIT).with_any("who", asked.who.as_ref());
    let first = (asked.after.is_some() || asked.who.is_some()).then(|| Address::new(AUDIT));
    let log = visit.app.audit.read(asked).await?;
    let content = html! {
        ol.rows {
            @for entry in &log.entries {
                li {
                    div.margin { span { (moment(entry.time)) } }
                    div.body {
                        p { a href=(Address::new(AUDIT).with("who", &entry.who)) { (said(&entry.who)) } ": " strong { (said(&entry.did)) } }
                        @if !entry.subject.is_empty() { p.meta { (subject(&entry.subject)) } }
                        @if let Some(reason) = &entry.reason { p.reason { (passage(reason)) } }
                    }
                }
            }
        }
        (Pager { first, next: log.next.map(|next| start.with("after", next)), ..Pager::default() })
    };
    Ok(page(
        &visit,
        AUDIT,
        "Audit log",
        "Who did what here, the latest first. It stays on this node.",
        content,
    ))
}

/// A signed record leads to itself and to its claim.
fn subject(text: &str) -> Markup {
    let signed = text
        .strip_prefix("record ")
        .map(|rest| rest.split_once(" on claim ").unwrap_or((rest, "")));
    match signed.and_then(|(record, claim)| Some((record.parse().ok()?, claim.parse().ok()))) {
        Some((record, claim)) => {
            html! { @if let Some(claim) = claim { a href=(links::claim(claim)) { "The claim" } } (links::record(record)) }
        }
        None => said(text),
    }
}
