//! The claims and papers that a search found.

use factmesh_protocol::{SourceId, Verdict};
use maud::{Markup, html};

use super::is_close;
use crate::{
    api::pages::{
        links, notices,
        text::{count, date, number, outside_link, passage, passage_in, qualifications, said},
        words::{Badge, Tone, UNDER_REVIEW},
    },
    core::query::{browse::Names, gravity, shortened},
    view::{Basis, Closeness, Lead, PaperHit, Rated, SearchHit, SearchResults, Stated},
};

const RATING_CHARS: usize = 80;
const TITLE_CHARS: usize = 160;

/// `address` is the page that was searched for, if the query was one.
pub(super) fn all(
    found: &SearchResults,
    address: Option<&SourceId>,
    is_first_page: bool,
    names: &Names,
) -> Markup {
    let sections = found
        .results
        .chunk_by(|one, next| (one.stranger, one.closeness) == (next.stranger, next.closeness));
    html! {
        @if !found.complete {
            p.card.is-review.summary { "A limit cut this search, so something may be missing. Try fewer words, or rarer ones." }
        }
        @if !found.papers.is_empty() { (papers(found, names)) }
        @if is_first_page { (outcome(found)) }
        @for hits in sections {
            (heading(&hits[0], address))
            ol.hits { @for one in hits { (hit(one, names)) } }
        }
        @if found.more_of_strangers > 0 {
            p.note.summary {
                "Later pages have about " (count(found.more_of_strangers, "more claim"))
                " from feeds that this node does not follow."
            }
        }
    }
}

/// Says so if no followed feed has what was asked for.
fn outcome(found: &SearchResults) -> Markup {
    html! {
        @if is_close(found.closest) {
        } @else if is_close(found.closest_of_strangers) {
            p.card.is-plain.summary { "Only feeds that this node does not follow have this claim. Anyone can write those." }
        } @else if found.results.is_empty() {
            p.card.is-plain.summary {
                strong { "No claim on this node matches. " }
                "That says nothing of whether it is true."
                @if found.papers.is_empty() { " Try other words, or fewer filters." }
            }
        } @else {
            p.card.is-plain.summary {
                strong { "No claim here is clearly the same. " }
                "These only share words with yours, and say nothing of whether it is true."
            }
        }
    }
}

fn heading(first: &SearchHit, address: Option<&SourceId>) -> Markup {
    let (title, note) = match first.closeness {
        Closeness::Match => ("Likely the same claim", "Check that the wording agrees with yours."),
        Closeness::Linked => ("Claims on that page", "Stated or fact-checked at that address."),
        Closeness::Related => {
            ("Related claims", "They share some words. Each verdict is on its own claim only.")
        }
    };
    html! {
        header.rule {
            h2 { (title) @if first.stranger { ", from feeds not followed" } }
            span.note { (note) }
            @if let Some(page) = address.filter(|_| first.closeness == Closeness::Linked) {
                a href=(links::impact(page)) { "What cites its address" }
            }
        }
    }
}

fn papers(found: &SearchResults, names: &Names) -> Markup {
    html! {
        header.rule {
            h2 { "Papers" }
            @if found.more_papers { span.note { "More have such a title, and more words would narrow it." } }
        }
        ol.hits { @for one in &found.papers { (paper(one, names)) } }
    }
}

fn paper(paper: &PaperHit, names: &Names) -> Markup {
    html! {
        li.body {
            p.meta {
                @if let Some(notice) = &paper.notice {
                    (notices::badge(notice)) (date(notice.time))
                    span { "Notice from " (names.byline(&notice.author)) }
                } @else {
                    (Badge(Tone::Unknown, "No notice held"))
                }
            }
            a.headline href=(links::impact(&paper.source)) {
                (passage(paper.title.as_ref().unwrap_or(&paper.source)))
            }
            p.meta {
                (said(&shortened(&paper.source, TITLE_CHARS)))
                @if paper.closeness == Closeness::Related { span.tag { "a similar title" } }
            }
        }
    }
}

fn hit(hit: &SearchHit, names: &Names) -> Markup {
    let unlisted = hit.unlisted + hit.unlisted_of_strangers;
    html! {
        li.body {
            (lead(&hit.lead, names))
            a.headline href=(links::claim(hit.claim_hash)) { (passage_in(&hit.claim_text, hit.language.as_deref())) }
            @for one in &hit.attestations { (rated(one, names)) }
            @for one in &hit.assertions { (stated(one, names)) }
            @if unlisted > 0 { p.note { "The claim’s page has " (number(unlisted)) " more." } }
        }
    }
}

fn lead(lead: &Lead, names: &Names) -> Markup {
    let badge = match (lead.verdict, lead.basis) {
        (Some(verdict), _) => Badge::of(verdict),
        (None, Basis::Checks) => Badge(Tone::Mixed, "No single verdict"),
        (None, _) => Badge(Tone::Unknown, "No verdict that counts"),
    };
    html! {
        p.meta.lead {
            (badge)
            @if let Some(rating) = &lead.rating { strong.rated { (said(&shortened(rating, RATING_CHARS))) } }
            @match (lead.basis, &lead.by) {
                (Basis::Notice, Some(authority)) => span { "by a notice from " (names.byline(authority)) },
                (Basis::Author, _) if lead.verdict == Some(Verdict::CascadePending) => {
                    span { "since it rests on retracted or disputed work" }
                }
                (Basis::Author, _) => span { "as its author states it" },
                _ => {}
            }
            @if lead.under_review { (UNDER_REVIEW) }
            @if lead.contested { span.tag { "checkers disagree" } }
        }
    }
}

fn rated(rated: &Rated, names: &Names) -> Markup {
    let words = rated.rating.as_deref().or(rated.verdict.map(|verdict| Badge::of(verdict).1));
    html! {
        p.meta {
            span {
                @if let Some(words) = words { "Rated “" (said(&shortened(words, RATING_CHARS))) "”" } @else { "Checked" }
                " by " (names.byline(&rated.author))
            }
            @if rated.under_review { (UNDER_REVIEW) }
            @if rated.stranger { span.tag { "not followed by this node" } }
            @else if !rated.counted { span.tag { "not counted" } }
            @if let Some(title) = &rated.title { cite { (said(&shortened(title, TITLE_CHARS))) } }
            @if let Some(url) = &rated.url { (outside_link(url)) }
        }
    }
}

/// An author's own approval gets no badge, which a reader would take for a checker's.
fn stated(stated: &Stated, names: &Names) -> Markup {
    let badge = Badge::of(stated.status);
    html! {
        p.meta {
            @if gravity(stated.status) > 0 {
                (badge) span { "as stated by " (names.byline(&stated.author)) }
            } @else {
                span {
                    "Stated by " (names.byline(&stated.author))
                    @if stated.status != Verdict::Unverified { ", who calls it " (badge.1.to_lowercase()) }
                }
            }
            @if stated.stranger { span.tag { "not followed by this node" } }
            @if stated.unsettled { span.tag { "not settled" } }
        }
        (qualifications(stated.qualifications.as_ref()))
    }
}
