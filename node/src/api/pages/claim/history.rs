//! All that has happened to a claim, the newest first.

use factmesh_protocol::{Did, RecordHash, Timestamp};
use maud::{Markup, html};

use super::checks::rating;
use crate::{
    api::pages::{
        links,
        text::{count, date, passage},
        words::{Badge, Tone},
    },
    core::query::browse::Names,
    view::{Attestation, AttestationState, Claim, Event},
};

const MOMENTS_OPEN: usize = 10;
const MOMENTS_SHOWN: usize = 200;

struct Moment<'a> {
    time: Timestamp,
    badge: Badge,
    author: &'a Did,
    words: Option<String>,
    record: RecordHash,
}

pub(super) fn section(claim: &Claim, names: &Names) -> Markup {
    let events = claim.assertions.iter().flat_map(|assertion| &assertion.history);
    let mut moments: Vec<_> = events.map(Moment::of).collect();
    moments.extend(claim.notices.iter().map(|notice| Moment {
        time: notice.time,
        badge: Badge::of_notice(notice.notice),
        author: &notice.author,
        words: notice.rationale.clone(),
        record: notice.hash,
    }));
    moments.extend(attestation_moments(&claim.attestations));
    listing(moments, names)
}

pub(super) fn of_attestations(attestations: &[Attestation], names: &Names) -> Markup {
    listing(attestation_moments(attestations), names)
}

fn listing(mut moments: Vec<Moment>, names: &Names) -> Markup {
    // Reversed first, so that events of one instant also come newest first.
    moments.reverse();
    moments.sort_by_key(|moment| std::cmp::Reverse(moment.time));
    moments.truncate(MOMENTS_SHOWN);
    let (open, folded) = moments.split_at(moments.len().min(MOMENTS_OPEN));
    let list = |moments: &[Moment]| html! { ol.rows { @for one in moments { (row(one, names)) } } };
    html! {
        section {
            header.rule { h2 { "History" } }
            (list(open))
            @if !folded.is_empty() {
                details #earlier { summary { (count(folded.len(), "earlier event")) } (list(folded)) }
            }
        }
    }
}

fn attestation_moments(attestations: &[Attestation]) -> Vec<Moment<'_>> {
    let mut moments = Vec::new();
    for check in attestations {
        let label = match check.state {
            AttestationState::Live => "Fact check",
            AttestationState::Replaced => "Replaced check",
            AttestationState::Retracted => "Withdrawn check",
        };
        moments.push(Moment {
            time: check.time,
            badge: Badge(Tone::Plain, label),
            author: &check.author,
            words: Some(rating(check)),
            record: check.wrapper.unwrap_or(check.hash),
        });
        // Anyone else's withdrawal has no effect.
        let own = check.withdrawals.iter().filter(|event| event.author == check.author);
        moments.extend(own.map(Moment::of));
    }
    moments
}

impl<'a> Moment<'a> {
    fn of(event: &'a Event) -> Self {
        Self {
            time: event.time,
            badge: Badge::of_event(event),
            author: &event.author,
            words: event.rationale.clone(),
            record: event.hash,
        }
    }
}

fn row(moment: &Moment, names: &Names) -> Markup {
    html! {
        li {
            div.margin { (moment.badge) }
            div.body {
                p.meta { (date(moment.time)) (names.byline(moment.author)) (links::record(moment.record)) }
                @if let Some(words) = &moment.words { p.reason { (passage(words)) } }
            }
        }
    }
}
