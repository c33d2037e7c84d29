//! The fact checks on a claim, led by each checker's own words.

use std::collections::HashSet;

use factmesh_protocol::RecordHash;
use maud::{Markup, html};

use super::{Choices, standing};
use crate::{
    api::pages::{
        links,
        text::{count, date, outside_link, passage, said},
        words,
        words::{Badge, UNDER_REVIEW},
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

struct Wording {
    heading: &'static str,
    empty: &'static str,
    more: &'static str,
    uncounted: &'static str,
}

const ON_CLAIM: Wording = Wording {
    heading: "Fact checks",
    empty: "This node holds no current fact check of this claim.",
    more: "more fact check",
    uncounted: "not counted in the verdict",
};
const ON_PACKET: Wording = Wording {
    heading: "Attestations",
    empty: "This node holds no current attestation on this packet.",
    more: "more attestation",
    uncounted: "not counted in a quorum",
};

pub(super) fn section(
    claim: &Claim,
    composed: &Composed,
    choices: &Choices,
    names: &Names,
) -> Markup {
    let counted = composed.explanation.iter().filter(|one| one.counted == Some(true));
    let counted = counted.filter_map(|one| one.attestation).collect();
    listing(&claim.attestations, &counted, &ON_CLAIM, choices, names)
}

pub(super) fn on_packet(
    attestations: &[Attestation],
    counted: &HashSet<RecordHash>,
    choices: &Choices,
    names: &Names,
) -> Markup {
    listing(attestations, counted, &ON_PACKET, choices, names)
}

fn listing(
    attestations: &[Attestation],
    counted: &HashSet<RecordHash>,
    wording: &Wording,
    choices: &Choices,
    names: &Names,
) -> Markup {
    let mut live: Vec<_> = attestations
        .iter()
        .filter(|one| one.state == AttestationState::Live)
        .map(|one| (one, (!counted.contains(&one.hash)).then_some(wording.uncounted)))
        .collect();
    live.sort_by_key(|(_, uncounted)| *uncounted);
    let (open, folded) = live.split_at(live.len().min(CHECKS_OPEN));
    let list = |checks: &[(&Attestation, Option<&str>)]| {
        html! { ul.checks { @for (one, uncounted) in checks { (check(one, *uncounted, choices, names)) } } }
    };
    html! {
        section {
            header.rule { h2 { (wording.heading) } }
            @if live.is_empty() { p.empty { (wording.empty) } }
            (list(open))
            @if !folded.is_empty() {
                details #more-checks { summary { (count(folded.len(), wording.more)) } (list(folded)) }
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

fn check(check: &Attestation, uncounted: Option<&str>, choices: &Choices, names: &Names) -> Markup {
    let rating = rating(check);
    let is_long = rating.chars().count() > SHORT_RATING_CHARS;
    let brief = |word: &str| said(&shortened(word, KEYWORD_CHARS));
    html! {
        li id={ "check-" (hex::encode(check.hash.0)) } data-news={ "Fact check: " (rating) @if check.under_review { ", under review" } } {
            p.rating.long[is_long].uncounted[uncounted.is_some()] { (passage(&rating)) }
            p.meta { (names.byline(&check.author)) (date(check.time)) }
            @if let Some(title) = &check.title { p.cited { (passage(&shortened(title, RATING_CHARS))) } }
            @if let Some(reason) = &check.rationale { p.reason { (passage(reason)) } }
            @if let Some(url) = &check.url { p { (outside_link(url)) } }
            @for (label, words) in check.particulars() { p.note { (label) ": " (said(&words)) } }
            (evidence(check, choices, names))
            p.meta {
                @if let Some((verdict, domain)) = check.verdict.zip(check.consensus_domain.as_deref()) {
                    span { "Read as " (Badge::of(verdict)) " in " (brief(words::domain(domain))) }
                }
                @if let Some(subject) = &check.subject { span {
                    (brief(&words::keyword(subject)))
                    @if let Some(domain) = check.subject_domain.as_ref().filter(|_| check.verdict.is_none()) { ", in the domain " (brief(&words::keyword(domain))) }
                } }
                @if let Some(confidence) = check.confidence {
                    span { (format!("{:.0}% confident", 100.0 * confidence)) }
                }
                @if let Some(uncounted) = uncounted { span.tag { (uncounted) } }
                (links::record(check.wrapper.unwrap_or(check.hash)))
            }
        }
    }
}

fn evidence(check: &Attestation, choices: &Choices, names: &Names) -> Markup {
    html! {
        @if check.under_review {
            article.card.is-review {
                p.meta { (UNDER_REVIEW) span { "Its evidence is retracted or disputed." } }
                (standing::chains(&check.causes, check.cause_count, choices, names))
                p.note { "That does not mean that the rating is wrong. It stays so until the checker reviews it." }
            }
        } @else if check.unsettled {
            p.note { strong { "Not settled. " } "This node cannot yet tell whether all its evidence stands." }
        } @else if !check.acknowledges.is_empty() {
            p.note {
                "The checker has reviewed it since some of its evidence was retracted or disputed"
                @if let Some(note) = &check.review_note { ": " (said(note)) } @else { "." }
            }
        }
        @if !check.sources.is_empty() {
            details id={ "evidence-" (hex::encode(&check.hash.0[..8])) } {
                summary { "Its evidence: " (count(check.sources.len(), "source")) }
                ul.plain { @for one in &check.sources { (standing::source(one, choices, names)) } }
            }
        }
    }
}
