//! What a profile makes of the fact checks, and the choice of profile.

use factmesh_protocol::{
    ClaimHash, Did,
    trust::cpml::{Handling, Rule, starters},
};
use maud::{Markup, html};

use super::{Choices, tabs};
use crate::{
    api::pages::{
        text::{count, said},
        words,
        words::{Badge, Tone},
    },
    core::query::{browse::Names, shortened},
    view::{Composed, DomainVerdict},
};

const REASONS_SHOWN: usize = 30;
const DOMAIN_CHARS: usize = 60;

/// Everyone whom the section names.
pub(super) fn authors(composed: &Composed) -> impl Iterator<Item = &Did> {
    let declaring = composed.domains.iter().filter_map(|domain| domain.self_declared_by.as_ref());
    let reasons = composed.explanation.iter().take(REASONS_SHOWN);
    declaring.chain(reasons.filter_map(|reason| reason.author.as_ref()))
}

pub(super) fn section(
    claim: ClaimHash,
    composed: &Composed,
    choices: &Choices,
    pasted: Option<&str>,
    names: &Names,
) -> Markup {
    let profiles = [None].into_iter().chain(starters::ALL.map(|(name, _)| Some(name.to_owned())));
    let profiles = profiles.map(|profile| {
        let label = profile.as_deref().map_or("This node’s".into(), words::keyword);
        let is_chosen = pasted.is_none() && profile == choices.profile;
        (label, Choices { profile, ..choices.clone() }.address(claim).at("verdict"), is_chosen)
    });
    html! {
        section #verdict {
            header.rule { h2 { "The checkers’ verdict" } }
            div #composed data-live { (outcome(composed, names)) }
            p.label { "It depends on whose word counts. Choose a profile:" }
            (tabs("Profile", profiles))
            details open[pasted.is_some()] {
                summary { "Use your own profile" }
                form method="post" action=(choices.address(claim).at("verdict")) {
                    label for="profile" { "A CPML document. The node does not keep it." }
                    textarea #profile name="profile" rows="6" required spellcheck="false" {
                        (pasted.unwrap_or_default())
                    }
                    button { "Apply" }
                }
            }
        }
    }
}

fn outcome(composed: &Composed, names: &Names) -> Markup {
    let is_attested = composed.domains.iter().any(|domain| !domain.self_declared);
    let badge = match composed.verdict {
        Some(verdict) => Badge::of(verdict),
        None if is_attested => Badge(Tone::Mixed, "No single verdict"),
        None => Badge(Tone::Unknown, "No verdict"),
    };
    html! {
        p.verdict {
            (badge)
            @if composed.contested { span.tag { "contested" } }
            @if let Some(score) = composed.score { span.tag { (format!("score {score:.2}")) } }
        }
        p.note {
            @if is_attested { (rule(composed.rule)) } @else { "No fact check counts under this profile." }
            @if composed.display.action == Handling::Suppress {
                " This profile advises apps to hide the claim."
            }
        }
        @if !composed.domains.is_empty() {
            ul.plain.domains aria-label="Verdicts by domain" {
                @for one in &composed.domains { (domain(one, names)) }
            }
        }
        @if let Some(view) = &composed.display.opposite_view {
            p.note {
                "Outside this profile, " (domain_name(&view.domain)) " says " (Badge::of(view.verdict))
            }
        }
        @if composed.explanation.iter().any(|reason| reason.attestation.is_some()) {
            (explanation(composed, names))
        }
    }
}

fn rule(rule: Rule) -> &'static str {
    match rule {
        Rule::ShowDisagreement => "This profile gives a verdict only if all domains agree.",
        Rule::WeightedAverage => "This profile takes a weighted average of the domains.",
        Rule::HighestWeightWins => "This profile follows the domain that it weighs most.",
        Rule::UnanimousOrDisputed => "This profile calls any disagreement a dispute.",
    }
}

fn domain(domain: &DomainVerdict, names: &Names) -> Markup {
    html! {
        li {
            p.pair { strong { (domain_name(&domain.domain)) } (Badge::of(domain.verdict)) }
            p.note {
                @match &domain.self_declared_by {
                    Some(author) => { "Self-declared by " (names.byline(author)) }
                    None => { "From " (count(domain.validators, "checker")) }
                }
                @for other in &domain.dissent {
                    "; " (other.validators) " for “" (Badge::of(other.verdict).1) "”"
                }
            }
        }
    }
}

fn domain_name(name: &str) -> Markup {
    said(&shortened(words::domain(name), DOMAIN_CHARS))
}

fn explanation(composed: &Composed, names: &Names) -> Markup {
    let unlisted = composed.explanation.len().saturating_sub(REASONS_SHOWN);
    html! {
        details #explanation {
            summary { "How it was worked out" }
            ul.plain.note {
                li { "Profile " code { (said(&shortened(&composed.profile, DOMAIN_CHARS))) } }
                @for reason in composed.explanation.iter().take(REASONS_SHOWN) {
                    li {
                        @if let Some(author) = &reason.author { (names.byline(author)) br; }
                        (said(&reason.text))
                    }
                }
                @if unlisted > 0 { li { "And " (count(unlisted, "other")) "." } }
            }
        }
    }
}
