//! The fact checks on a claim, led by each checker's own words.

use std::collections::HashMap;

use maud::{Markup, html};

use crate::{
    api::pages::{
        links,
        text::{count, date, outside_link, passage, said},
        words,
        words::Badge,
    },
    core::query::{browse::Names, shortened},
    view::{Attestation, AttestationState, Claim, Composed},
};

/// The rest are folded away.
const CHECKS_OPEN: usize = 8;
const RATING_CHARS: usize = 400;
/// A longer rating is a sentence, and is not set as a headline.
const SHORT_RATING_CHARS: usize = 48;
const KEYWORD_CHARS: usize = 60;

pub(super) fn section(claim: &Claim, composed: &Composed, names: &Names) -> Markup {
    let counted: HashMap<_, _> =
        composed.explanation.iter().filter_map(|one| one.attestation.zip(one.counted)).collect();
    let mut live: Vec<_> = claim
        .attestations
        .iter()
        .filter(|one| one.state == AttestationState::Live)
        .map(|one| (one, counted.get(&one.hash) == Some(&true)))
        .collect();
    live.sort_by_key(|(_, counts)| !counts);
    let (open, folded) = live.split_at(live.len().min(CHECKS_OPEN));
    let list = |checks: &[(&Attestation, bool)]| {
        html! { ul.checks { @for (one, counts) in checks { (check(one, *counts, names)) } } }
    };
    html! {
        section {
            header.rule { h2 { "Fact checks" } }
            @if live.is_empty() { p.empty { "This node holds no current fact check of this claim." } }
            (list(open))
            @if !folded.is_empty() {
                details #more-checks { summary { (count(folded.len(), "more fact check")) } (list(folded)) }
            }
        }
    }
}

/// The checker's own words, or else the protocol's.
pub(super) fn rating(check: &Attestation) -> String {
    let verdict = check.verdict.map(|verdict| Badge::of(verdict).1.to_owned());
    let words = check.rating.clone().or(verdict).or(check.subject.as_deref().map(words::keyword));
    shortened(&words.unwrap_or_default(), RATING_CHARS)
}

fn check(check: &Attestation, counts: bool, names: &Names) -> Markup {
    let rating = rating(check);
    let is_long = rating.chars().count() > SHORT_RATING_CHARS;
    let brief = |word: &str| said(&shortened(word, KEYWORD_CHARS));
    html! {
        li id={ "check-" (hex::encode(check.hash.0)) } data-news={ "Fact check: " (rating) } {
            p.rating.long[is_long].uncounted[!counts] { (passage(&rating)) }
            p.meta { (names.byline(&check.author)) (date(check.time)) }
            @if let Some(reason) = &check.rationale { p.reason { (passage(reason)) } }
            @if let Some(url) = &check.url { p { (outside_link(url)) } }
            p.meta {
                @if let Some((verdict, domain)) = check.verdict.zip(check.consensus_domain.as_deref()) {
                    span { "Read as " (Badge::of(verdict)) " in " (brief(words::domain(domain))) }
                }
                @if let Some(subject) = &check.subject { span { (brief(&words::keyword(subject))) } }
                @if let Some(confidence) = check.confidence {
                    span { (format!("{:.0}% confident", 100.0 * confidence)) }
                }
                @if !counts { span.tag { "not counted in the verdict" } }
                (links::record(check.wrapper.unwrap_or(check.hash)))
            }
        }
    }
}
