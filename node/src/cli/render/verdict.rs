//! A composed verdict, and the quorums.

use factmesh_protocol::trust::{
    cpml::Handling,
    quorum::{Action, Quorum},
};

use super::{Authors, Text, count, who};
use crate::view::Composed;

/// `--json` has them all.
const REASONS_SHOWN: usize = 20;

pub(super) fn verdict(text: &mut Text, composed: &Composed, authors: &Authors) {
    text.heading("Verdict");
    let verdict = composed.verdict.map_or("None", |verdict| verdict.as_str());
    let score = composed.score.map(|score| format!(", score {score:.2}")).unwrap_or_default();
    text.line(
        2,
        format!(
            "{verdict}{score}{}, under {}",
            if composed.contested { ", contested" } else { "" },
            composed.profile
        ),
    );
    for domain in &composed.domains {
        let dissent: String = domain
            .dissent
            .iter()
            .map(|other| format!("; {} from {}", other.verdict, other.validators))
            .collect();
        text.line(
            4,
            match &domain.self_declared_by {
                Some(author) => format!(
                    "{}: {}, self-declared by {}",
                    domain.domain,
                    domain.verdict,
                    who(author, authors)
                ),
                None => format!(
                    "{}: {} from {}{dissent}",
                    domain.domain,
                    domain.verdict,
                    count(domain.validators, "validator")
                ),
            },
        );
    }
    let display = &composed.display;
    if display.action != Handling::Show {
        text.line(
            4,
            format!(
                "display: {} ({})",
                display.action,
                display.applied.keys().cloned().collect::<Vec<_>>().join(", ")
            ),
        );
    }
    text.maybe(
        4,
        display
            .opposite_view
            .as_ref()
            .map(|view| format!("outside your domains: {} in {}", view.verdict, view.domain)),
    );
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
    text.heading(&format!(
        "Quorum ({}){}",
        quorum.mode,
        if quorum.contested { ", contested" } else { "" }
    ));
    for subject in &quorum.subjects {
        let (has, needs) = (subject.values, subject.thresholds);
        let overruled = subject
            .overruled_by
            .as_ref()
            .map(|other| format!(", but {other} prevails"))
            .unwrap_or_default();
        text.line(
            2,
            format!(
                "{}: {}{overruled}",
                subject.subject,
                if subject.reached { "reached" } else { "not reached" }
            ),
        );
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
