//! A composed verdict, and the quorums.

use factmesh_protocol::trust::{
    cpml::Handling,
    quorum::{Action, Quorum},
};

use super::{Authors, Text, count, short, who};
use crate::view::Composed;

/// `--json` has them all.
const REASONS_SHOWN: usize = 20;

pub(super) fn verdict(text: &mut Text, composed: &Composed, authors: &Authors) {
    text.heading("Verdict");
    let verdict = composed.verdict.map_or("None", |verdict| verdict.as_str());
    let score = composed.score.map(|score| format!(", score {score:.2}")).unwrap_or_default();
    let contested = contested(composed.contested);
    text.line(2, format!("{verdict}{score}{contested}, under {}", composed.profile));
    for domain in &composed.domains {
        let dissent = domain.dissent.iter();
        let dissent = dissent.map(|other| format!("; {} from {}", other.verdict, other.validators));
        let dissent: String = dissent.collect();
        let support = match &domain.self_declared_by {
            Some(author) => format!(", self-declared by {}", who(author, authors)),
            None => format!(" from {}{dissent}", count(domain.validators, "validator")),
        };
        text.line(4, format!("{}: {}{support}", domain.domain, domain.verdict));
    }
    let display = &composed.display;
    if display.action != Handling::Show {
        let applied: Vec<_> = display.applied.keys().cloned().collect();
        text.line(4, format!("display: {} ({})", display.action, applied.join(", ")));
    }
    if let Some(view) = &display.opposite_view {
        text.line(4, format!("outside your domains: {} in {}", view.verdict, view.domain));
    }
    if let Some(other) = &display.opposite_claim {
        let (verdict, domain) = (other.support.verdict, &other.support.domain);
        text.line(4, format!("another claim, from outside your domains: {verdict} in {domain}"));
        text.line(6, format!("{}  “{}”", short(other.claim_hash), other.excerpt));
    }
    text.line(2, "Why");
    for reason in composed.explanation.iter().take(REASONS_SHOWN) {
        text.line(4, &reason.text);
        text.maybe(6, reason.author.as_ref().map(|author| who(author, authors)));
    }
    if let unlisted @ 1.. = composed.explanation.len().saturating_sub(REASONS_SHOWN) {
        text.line(4, format!("and {}, which --json lists", count(unlisted, "other")));
    }
}

pub(super) fn quorum(text: &mut Text, quorum: &Quorum) {
    text.heading(&format!("Quorum ({}){}", quorum.mode, contested(quorum.contested)));
    for subject in &quorum.subjects {
        let (has, needs) = (subject.values, subject.thresholds);
        let reached = if subject.reached { "reached" } else { "not reached" };
        let overruled = subject.overruled_by.as_ref().map(|by| format!(", but {by} prevails"));
        text.line(2, format!("{}: {reached}{}", subject.subject, overruled.unwrap_or_default()));
        text.line(
            4,
            format!(
                "attestors {} of {}, weight {} of {}, clusters {} of {}, age {} of {} minutes",
                has.attestors,
                needs.attestors,
                has.weight,
                needs.weight,
                has.clusters,
                needs.clusters,
                has.age_seconds / 60,
                needs.age_seconds / 60,
            ),
        );
    }
    text.maybe(2, (quorum.action != Action::None).then(|| format!("advised: {}", quorum.action)));
}

fn contested(is_contested: bool) -> &'static str {
    if is_contested { ", contested" } else { "" }
}
