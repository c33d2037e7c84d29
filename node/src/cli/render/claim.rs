//! A claim, and the chains that flag one.

use factmesh_protocol::trust::quorum::Quorum;

use super::{Authors, Text, UNSETTLED, count, day, marked, notice, qualified, quoted, short, who};
use crate::{app::Judged, view, view::AttestationState};

pub(in crate::cli) fn claim(Judged { claim, verdict, quorum, .. }: &Judged) -> String {
    let mut text = Text::default();
    let authors = &claim.authors;
    let words = claim.claim_text.as_ref().map(|words| format!("“{words}”"));
    text.line(0, words.as_deref().unwrap_or("(this node holds no text of the claim)"));
    let first = claim.assertions.first().filter(|first| !first.stranger);
    qualified(&mut text, 0, first.and_then(|first| first.details.qualifications.as_ref()));
    text.line(0, claim.claim_hash.to_string());

    let (live, past): (Vec<_>, Vec<_>) =
        claim.attestations.iter().partition(|one| one.state == AttestationState::Live);
    if !live.is_empty() {
        text.heading("Checked by");
        live.into_iter().for_each(|one| attestation(&mut text, one, authors));
    }
    if !claim.attestations.is_empty() || !verdict.domains.is_empty() {
        super::verdict::verdict(&mut text, verdict, authors);
    }
    if !quorum.subjects.is_empty() {
        super::verdict::quorum(&mut text, quorum);
    }
    if !claim.notices.is_empty() {
        text.heading("Notices");
        claim.notices.iter().for_each(|one| notice(&mut text, 2, one, authors));
    }
    if !claim.assertions.is_empty() {
        text.heading("Stated by");
        for (at, one) in claim.assertions.iter().enumerate() {
            assertion(&mut text, one, at == 0 && first.is_some(), authors);
        }
    }
    if !past.is_empty() {
        text.heading("Earlier checks");
        past.into_iter().for_each(|one| attestation(&mut text, one, authors));
    }
    if claim.abridged {
        text.heading("Strangers have signed more about this claim than is shown.");
    }
    text.finish()
}

pub(in crate::cli) fn packet(packet: &view::Packet, quorum: &Quorum) -> String {
    let mut text = Text::default();
    text.line(0, format!("Strata packet {}", packet.packet_id));
    text.heading("Attestations");
    packet.attestations.iter().for_each(|one| attestation(&mut text, one, &packet.authors));
    if !quorum.subjects.is_empty() {
        super::verdict::quorum(&mut text, quorum);
    }
    if packet.abridged {
        text.heading("Strangers have signed more about this packet than is shown.");
    }
    text.finish()
}

fn attestation(text: &mut Text, attestation: &view::Attestation, authors: &Authors) {
    let verdict = attestation.verdict.map(|verdict| {
        format!("{verdict} in {}", attestation.consensus_domain.as_deref().unwrap_or_default())
    });
    let subject = attestation.subject.as_ref().map(|subject| match &attestation.subject_domain {
        Some(domain) if verdict.is_none() => format!("{subject} in {domain}"),
        _ => subject.clone(),
    });
    let finding = verdict.into_iter().chain(subject).collect::<Vec<_>>().join(", ");
    let state = match attestation.state {
        AttestationState::Live if attestation.under_review => "(UNDER REVIEW) ".into(),
        AttestationState::Live => String::new(),
        state => format!("({state}) "),
    };
    match &attestation.rating {
        Some(rating) => text.line(2, format!("{state}“{rating}” ({finding})")),
        None => text.line(2, format!("{state}{finding}")),
    }
    let author = marked(&attestation.author, attestation.stranger, authors);
    text.line(4, format!("{author}, {}", day(attestation.time)));
    text.maybe(4, attestation.title.as_ref());
    text.maybe(4, attestation.rationale.as_ref());
    text.maybe(4, attestation.url.as_ref());
    text.maybe(4, attestation.confidence.map(|it| format!("Confidence: {:.0}%", 100.0 * it)));
    attestation.particulars().for_each(|(label, it)| text.line(4, format!("{label}: {it}")));
    text.maybe(4, attestation.unsettled.then_some(UNSETTLED));
    causes(text, 4, &attestation.causes, attestation.cause_count, authors);
    text.maybe(4, attestation.review_note.as_ref().map(|note| format!("reviewed: {note}")));
    sources(text, "Evidence", &attestation.sources, authors);
    for withdrawal in
        attestation.withdrawals.iter().filter(|withdrawal| withdrawal.author == attestation.author)
    {
        text.line(4, format!("withdrawn {}{}", day(withdrawal.time), because(withdrawal)));
    }
    text.line(4, format!("record {}", attestation.hash));
}

/// The caveats of one that `leads` stand under the claim's text already.
fn assertion(text: &mut Text, assertion: &view::Assertion, leads: bool, authors: &Authors) {
    let author = marked(&assertion.author, assertion.stranger, authors);
    text.line(2, format!("{}  {author}", assertion.status));
    text.maybe(4, assertion.unsettled.then_some(UNSETTLED));
    text.maybe(4, assertion.url.as_ref());
    let details = &assertion.details;
    qualified(text, 4, details.qualifications.as_ref().filter(|_| !leads));
    for new in &assertion.revised_by {
        let words = quoted(new.excerpt.as_deref(), new.claim_hash);
        text.line(4, format!("Reworded as {}  {words}", short(new.claim_hash)));
    }
    text.maybe(4, assertion.revises.map(|old| format!("Rewords claim {}", short(old))));
    details.evidence.iter().for_each(|artefact| text.line(4, format!("Evidence: {artefact}")));
    for (label, words) in details.labelled() {
        text.line(4, format!("{label}: {words}"));
    }
    text.maybe(4, details.details_cut.then_some("Its record has more evidence or disputes."));
    causes(text, 4, &assertion.causes, assertion.cause_count, authors);
    sources(text, "Sources", &assertion.sources, authors);
    text.line(4, "History");
    for event in &assertion.history {
        let successor = event.superseded_by.map(|by| format!(", superseded by {}", short(by)));
        let what = format!("{}{}", event.type_name, successor.unwrap_or_default());
        text.line(6, format!("{} {what}{}", day(event.time), because(event)));
    }
}

pub(super) fn causes(
    text: &mut Text,
    indent: usize,
    causes: &[view::Cause],
    total: u64,
    authors: &Authors,
) {
    for cause in view::Cause::distinct(causes) {
        for (at, step) in cause.path.iter().enumerate() {
            let arrow = if at == 0 { "rests on" } else { "  and on" };
            let excerpt = step.excerpt.as_deref();
            let cited = match (step.claim_hash, &step.author) {
                (Some(claim), Some(author)) => {
                    format!("{} by {}", quoted(excerpt, claim), who(author, authors))
                }
                _ => step.source.clone().unwrap_or_default() + &super::sources::titled(excerpt),
            };
            text.line(indent, format!("{arrow} {cited}"));
        }
        if !cause.path_complete {
            text.line(indent + 2, "(the chain is too long to show whole)");
        }
        let indent = indent + if cause.path.is_empty() { 0 } else { 2 };
        if cause.declared {
            text.line(indent, format!("flagged by its own author, for the cause {}", cause.record));
        }
        if let Some(reported) = &cause.notice {
            notice(text, indent, reported, authors);
        } else if let Some(event) = &cause.event {
            let what = event.notice.map_or(event.type_name.as_str(), |notice| notice.as_str());
            let author = who(&event.author, authors);
            text.line(indent, format!("{what} {}, says {author}", day(event.time)));
            text.maybe(indent + 2, event.rationale.as_ref());
        }
    }
    if let unlisted @ 1.. = total.saturating_sub(causes.len() as u64) {
        text.line(indent, format!("and {}", count(unlisted, "more cause")));
    }
}

fn because(event: &view::Event) -> String {
    event.rationale.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default()
}

fn sources(text: &mut Text, heading: &str, sources: &[view::Source], authors: &Authors) {
    if !sources.is_empty() {
        text.line(4, heading);
    }
    for source in sources {
        text.maybe(6, source.uri.as_ref());
        source.notices.iter().for_each(|one| notice(text, 8, one, authors));
        if let (Some(claim), Some(author)) = (source.claim_hash, &source.author) {
            let status = source.status.map_or("not held here", |status| status.as_str());
            text.line(6, format!("claim {} ({status}) by {}", short(claim), who(author, authors)));
        }
    }
}
