//! Lists of records, as on the front page and a feed's page.

use factmesh_protocol::{ClaimHash, SourceId};
use maud::{Markup, html};

use super::{
    links::{self, Address},
    text::{claims_rest, date, passage, passage_in, qualifications, said},
    words::{Badge, UNDER_REVIEW},
};
use crate::{
    core::query::{
        browse::{Effect, Entry, Names},
        shortened,
    },
    view::RestingCheck,
};

const REASON_CHARS: usize = 160;
/// A longer title is set in smaller type.
const TITLE_CHARS: usize = 100;

pub(super) fn list(entries: &[Entry], names: &Names) -> Markup {
    html! { ol.rows { @for entry in entries { (row(entry, names)) } } }
}

/// Fact checks that rest on something.
pub(super) fn resting_checks(checks: &[RestingCheck], names: &Names) -> Markup {
    html! {
        ul.plain {
            @for check in checks {
                li.body {
                    a.headline href=(links::claim(check.claim_hash)) { (names.claim(check.excerpt.as_deref(), check.claim_hash)) }
                    p.meta {
                        @if check.under_review { (UNDER_REVIEW) }
                        span { "Rated “" (said(&check.rating)) "” by " (names.byline(&check.author)) }
                    }
                }
            }
        }
    }
}

/// The heading of a claim's or a source's page.
pub(super) fn title(text: Option<&str>, language: Option<&str>, about: &SourceId) -> Markup {
    let is_long = text.unwrap_or(about.as_str()).chars().count() > TITLE_CHARS;
    html! { div #title data-live { h1.quoted.long[is_long] { (headline(text, language, about)) } } }
}

impl Names {
    /// A claim's words, in their language.
    pub(super) fn claim(&self, text: Option<&str>, claim: ClaimHash) -> Markup {
        headline(text, self.languages.get(&claim).map(String::as_str), &claim.into())
    }
}

/// The words of a claim or source, or what stands for them if this node lacks them.
pub(super) fn headline(text: Option<&str>, language: Option<&str>, about: &SourceId) -> Markup {
    match (text, about.as_str().parse::<ClaimHash>()) {
        (Some(text), _) => passage_in(text, language),
        (None, Ok(claim)) => {
            html! { span.textless { "Claim " (hex::encode(&claim.0[..6])) ", text not held" } }
        }
        (None, Err(_)) => passage(&shortened(about.as_str(), REASON_CHARS)),
    }
}

fn row(entry: &Entry, names: &Names) -> Markup {
    let (event, badge) = (&entry.event, Badge::of_event(&entry.event));
    let news = format!("{}: {}", badge.1, entry.text.as_deref().unwrap_or("a new record"));
    html! {
        li id={ "record-" (hex::encode(event.hash.0)) } data-news=(news) {
            div.margin { (badge) @if entry.is_under_review { (UNDER_REVIEW) } (date(event.time)) }
            div.body {
                @if let Some(about) = &entry.about {
                    a.headline href=(target(entry, about)) {
                        (headline(entry.text.as_deref(), entry.language.as_deref(), about))
                    }
                }
                (qualifications(entry.qualifications.as_ref()))
                @if let Some(rating) = &entry.rating {
                    p { "Rated “" (said(rating)) "”" }
                } @else if let Some(verdict) = entry.verdict {
                    p { (Badge::of(verdict)) }
                }
                @if let Some(reason) = &event.rationale {
                    p.reason { (passage(&shortened(reason, REASON_CHARS))) }
                }
                p.meta {
                    span { @if event.notice.is_some() { "Notice from " } (names.byline(&event.author)) }
                    @if !names.followed.contains(&event.author) { span.tag { "not followed by this node" } }
                    (effect(entry))
                    (links::record(event.hash))
                }
            }
        }
    }
}

fn target(entry: &Entry, about: &SourceId) -> Address {
    let is_own_claim = entry.event.notice.is_none() && entry.effect.is_some();
    match about.as_str().parse() {
        Ok(claim) if is_own_claim => links::assertion(claim, &entry.event.author),
        _ => links::source(about),
    }
}

fn effect(entry: &Entry) -> Markup {
    match (&entry.effect, &entry.about) {
        (Some(Effect::Reaches(reach)), Some(about)) if reach.count > 0 => {
            let source = match entry.event.notice {
                Some(_) => about.to_string(),
                None => format!("{about}@{}", entry.event.author),
            };
            html! { a.reach href=(links::impact(source)) { (claims_rest(*reach)) " on this" } }
        }
        (Some(Effect::Lifted), _) => html! { strong { "Since lifted" } },
        (Some(Effect::Ignored), _) => html! { span { "Flags nothing here: not an authority" } },
        _ => html! {},
    }
}
