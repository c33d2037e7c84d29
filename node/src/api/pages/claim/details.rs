//! An author's own account of how it checked its claim, and the claim's other wordings.

use maud::{Markup, html};

use super::Choices;
use crate::{
    api::pages::text::{outside_link, said},
    core::query::browse::Names,
    view::{Assertion, Details},
};

pub(super) fn wordings(assertion: &Assertion, choices: &Choices, names: &Names) -> Markup {
    html! {
        @for new in &assertion.revised_by {
            p.verb { "Its author has reworded it as" }
            a.headline href=(choices.assertion(new.claim_hash, &new.author)) {
                (names.claim(new.excerpt.as_deref(), new.claim_hash))
            }
        }
        @if let Some(old) = assertion.revises {
            p.note { "It rewords " a href=(choices.assertion(old, &assertion.author)) { "an earlier claim" } "." }
        }
    }
}

/// `id` tells it from other authors' on the page.
pub(super) fn account(details: &Details, id: &str) -> Markup {
    let labelled = details.labelled();
    html! {
        @if !(labelled.is_empty() && details.evidence.is_empty()) {
            details id={ "account-" (id) } {
                summary { "How its author says it was checked" }
                dl.facts {
                    @if !details.evidence.is_empty() { dt { "Evidence" } }
                    @for artefact in &details.evidence {
                        dd {
                            @if let Some(uri) = &artefact.uri { (outside_link(uri)) " " }
                            @if let Some(hash) = &artefact.content_hash { code { (said(hash)) } }
                        }
                    }
                    @for (label, words) in &labelled { dt { (label) } dd { (said(words)) } }
                }
                @if details.details_cut { p.note { "Its record has more evidence or disputes." } }
            }
        }
    }
}
