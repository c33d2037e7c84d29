//! One author's statement of the claim: its status, and in a sentence and a chain, why.

use factmesh_protocol::{ClaimHash, SourceId, Verdict};
use maud::{Markup, html};

use super::{Choices, details};
use crate::{
    api::pages::{
        entries::headline,
        links, notices,
        text::{count, date, outside_link, passage, qualifications, source_link},
        words::{Badge, Tone},
    },
    core::query::browse::Names,
    view::{Assertion, Cause, Event, Source, Step},
};

const CAUSES_OPEN: usize = 2;
const CAUSES_SHOWN: usize = 10;
/// A longer chain keeps its start and its end.
const STEPS_SHOWN: usize = 6;

/// Retractions before disputes, and the nearest first.
pub(super) fn sort_causes(causes: &mut [Cause]) {
    causes.sort_by_key(|cause| (cause.declared, !is_retraction(cause), cause.path.len()));
}

/// The caveats of one that `leads` stand under the page's title already.
pub(super) fn card(
    claim: ClaimHash,
    assertion: &Assertion,
    leads: bool,
    choices: &Choices,
    names: &Names,
) -> Markup {
    let (author, badge) = (&assertion.author, Badge::of(assertion.status));
    let summary = summary(assertion, names.is_mirror(author));
    // An author's praise of its own claim earns no colour.
    let tone = if matches!(badge.0, Tone::Good | Tone::Mixed) { Tone::Plain } else { badge.0 };
    let id = hex::encode(&factmesh_protocol::hash::sha256(&[author.as_str().as_bytes()])[..8]);
    let own = assertion.history.iter().filter(|event| {
        assertion.retractions.contains(&event.hash) || assertion.disputes.contains(&event.hash)
    });
    let distinct = Cause::distinct(&assertion.causes);
    let shown = &distinct[..distinct.len().min(CAUSES_SHOWN)];
    let (open, folded) = shown.split_at(shown.len().min(CAUSES_OPEN));
    let repeats = assertion.causes.len() - distinct.len();
    let unlisted = assertion.cause_count.saturating_sub((shown.len() + repeats) as u64);

    html! {
        article class={ "card standing " (tone.class()) } id={ "by-" (id) }
            data-news={ (badge.1) ". " (summary) } {
            p.meta {
                (badge)
                span { "as stated by " (names.byline(author)) }
                @if !names.followed.contains(author) { span.tag { "not followed by this node" } }
            }
            h2 { (summary) }
            (qualifications(assertion.details.qualifications.as_ref().filter(|_| !leads)))
            (details::wordings(assertion, choices, names))
            @if assertion.unsettled {
                p.note { strong { "Not settled." } " Work that is queued or parked on this node may yet flag it." }
            }
            @for event in own { (outcome(event, choices, names)) }
            @for cause in open { (chain(cause, choices, names)) }
            @if !folded.is_empty() {
                details id={ "causes-" (id) } {
                    summary { (count(folded.len() as u64 + unlisted, "more cause")) }
                    @for cause in folded { (chain(cause, choices, names)) }
                    @if unlisted > 0 { p.note { "The claim’s JSON lists more." } }
                }
            }
            @if assertion.status == Verdict::CascadePending {
                p.note { "A flag does not mean that the claim is false. It stays until the author reviews it." }
            }
            (details::account(&assertion.details, &id))
            @if !assertion.sources.is_empty() {
                details id={ "sources-" (id) } {
                    summary { "It cites " (count(assertion.sources.len(), "source")) }
                    ul.plain { @for one in &assertion.sources { (source(one, choices, names)) } }
                }
            }
            p.meta {
                @if let Some(url) = &assertion.url { span { "Appears at " (outside_link(url)) } }
                a.record href=(choices.assertion(claim, author).at("graph")) { "Graph" }
                @if let Some(record) = assertion.record { (links::record(record)) }
            }
        }
    }
}

pub(super) fn chains(causes: &[Cause], total: u64, choices: &Choices, names: &Names) -> Markup {
    let distinct = Cause::distinct(causes);
    let shown = &distinct[..distinct.len().min(CAUSES_SHOWN)];
    let unlisted = total.saturating_sub((shown.len() + causes.len() - distinct.len()) as u64);
    html! {
        @for cause in shown { (chain(cause, choices, names)) }
        @if unlisted > 0 { p.note { "And " (count(unlisted, "more cause")) "." } }
    }
}

fn summary(assertion: &Assertion, is_mirror: bool) -> String {
    let says = if is_mirror { "The mirror reports that its publisher" } else { "Its author" };
    match (assertion.status, assertion.causes.first()) {
        (Verdict::Retracted, _) => format!("{says} has retracted it."),
        (Verdict::Disputed, _) => format!("{says} marks it as disputed."),
        (Verdict::CascadePending, Some(cause)) if !cause.declared => {
            let source = cause.path.last().and_then(|step| step.source.as_deref());
            let thing = match source.map(SourceId::new) {
                None => "claim",
                Some(source) if source.is_paper() => "paper",
                Some(_) => "source",
            };
            let fate = if is_retraction(cause) { "was retracted" } else { "is disputed" };
            format!("It rests on a {thing} that {fate}.")
        }
        (Verdict::CascadePending, _) => {
            "It is reported to rest on something retracted or disputed.".into()
        }
        _ if assertion.record.is_none() => "This node does not hold its publication.".into(),
        _ => "That is its author’s own verdict. No flag on it is known here.".into(),
    }
}

fn is_retraction(cause: &Cause) -> bool {
    cause.event.as_ref().is_some_and(|event| Badge::of_event(event).0 == Tone::Retracted)
}

fn chain(cause: &Cause, choices: &Choices, names: &Names) -> Markup {
    let Some((last, before)) = cause.path.split_last() else {
        return html! { p { "Its own author’s node raised the flag." } (ending(cause, choices, names)) };
    };
    let shown = &before[..before.len().min(STEPS_SHOWN - 1)];
    let has_gap = shown.len() < before.len() || !cause.path_complete;
    let verb = |at: usize| if at == 0 { "It cites" } else { "which cites" };
    let tone = cause.event.as_ref().map_or(Tone::Review, |event| Badge::of_event(event).0);
    html! {
        ol.chain {
            @for (at, one) in shown.iter().enumerate() { li { (step(verb(at), one, choices, names)) } }
            li class={ "cause " (tone.class()) } {
                (step(if has_gap { "which rests, through further steps, on" } else { verb(shown.len()) }, last, choices, names))
                (ending(cause, choices, names))
            }
        }
    }
}

fn step(verb: &str, step: &Step, choices: &Choices, names: &Names) -> Markup {
    let text = step.excerpt.as_deref();
    html! {
        p.verb { (verb) }
        @if let (Some(claim), Some(author)) = (step.claim_hash, &step.author) {
            a.headline href=(choices.assertion(claim, author)) { (names.claim(text, claim)) }
            p.meta { (names.byline(author)) }
        } @else if let Some(source) = step.source.as_deref().map(SourceId::new) {
            @if text.is_some() {
                a.headline href=(links::impact(&source)) { (headline(text, None, &source)) }
                p.meta { (source_link(&source)) }
            } @else {
                p.headline { (source_link(&source)) }
                p.meta { a href=(links::impact(&source)) { "All that rests on it" } }
            }
        }
    }
}

fn ending(cause: &Cause, choices: &Choices, names: &Names) -> Markup {
    html! {
        @if cause.declared {
            p.note { "That author reports a cause which this node cannot trace for itself." }
        }
        @if let Some(notice) = &cause.notice {
            div class={ "outcome " (notices::badge(notice).0.class()) } {
                (notices::details(notice, names))
            }
        } @else if let Some(event) = &cause.event {
            (outcome(event, choices, names))
        }
    }
}

/// A retraction or dispute, with its reason.
fn outcome(event: &Event, choices: &Choices, names: &Names) -> Markup {
    let badge = Badge::of_event(event);
    html! {
        div class={ "outcome " (badge.0.class()) } {
            p.meta {
                (badge)
                (date(event.time))
                span {
                    @if event.notice.is_some() { "Notice from " } @else { "by " }
                    (names.byline(&event.author))
                }
                (links::record(event.hash))
            }
            @if let Some(reason) = &event.rationale { blockquote { (passage(reason)) } }
            @if let Some(successor) = event.superseded_by {
                p { a href=(choices.assertion(successor, &event.author)) { "Read the claim that replaces it" } }
            }
        }
    }
}

pub(super) fn source(source: &Source, choices: &Choices, names: &Names) -> Markup {
    html! {
        li.meta {
            @if let (Some(claim), Some(author)) = (source.claim_hash, &source.author) {
                (source.status.map_or(Badge(Tone::Unknown, "Not held here"), Badge::of))
                span {
                    a href=(choices.assertion(claim, author)) { "A claim" } " by " (names.byline(author))
                }
            }
            @if let Some(cited) = source.uri.as_deref().map(SourceId::new) {
                @for notice in &source.notices { (notices::badge(notice)) }
                (source_link(&cited))
                a.record href=(links::impact(&cited)) { "What rests on it" }
            }
        }
    }
}
