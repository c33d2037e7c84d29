//! What a profile makes of the fact checks, and the choice of profile.

use factmesh_protocol::{
    ClaimHash,
    trust::cpml::{Handling, Rule, starters},
};
use maud::{Markup, html};

use super::{
    Choices, OWN, Own,
    explanation::{self, domain_name},
    tabs,
};
use crate::{
    api::pages::{
        errors::cause,
        links::{self, Address},
        text::{count, said},
        words,
        words::{Badge, Tone},
    },
    core::query::browse::Names,
    view::{Composed, DomainVerdict},
};

/// There is no `composed` if the chosen profile is a reader's own, and is not at hand.
pub(super) fn section(
    claim: ClaimHash,
    composed: Option<&Composed>,
    choices: &Choices,
    own: &Own,
    names: &Names,
) -> Markup {
    let text = match own {
        Own::None => "",
        Own::Kept(kept) => &kept.text,
        Own::Unkept(text) | Own::Refused(text, _) => text,
    };
    let pasting = Choices { profile: Some(OWN.into()), ..choices.clone() };
    let pasting = pasting.address(claim).at("verdict");
    html! {
        section #verdict {
            header.rule { h2 { "The checkers’ verdict" } }
            div #composed data-live {
                @if let Some(composed) = composed {
                    (outcome(composed, names))
                } @else {
                    p.verdict { (Badge(Tone::Unknown, "Needs a profile")) }
                    p.note {
                        "This address asks for a reader’s own profile, which only their browser has. "
                        "Choose or paste one. Until then, fact checks are weighed by this node’s."
                    }
                }
            }
            @if let Own::Unkept(_) = own {
                p.card.is-review {
                    "This is by your own profile, which is too large for your browser to keep. So the "
                    "page is not live, and you must paste the profile again on the next one."
                }
            }
            (profile_tabs(&links::claim(claim), "verdict", choices, own))
            details open[composed.is_none()] {
                summary { "Use your own profile" }
                @if let Own::Refused(_, why) = own {
                    p.card.is-retracted role="alert" {
                        strong { "That profile cannot be used. " } (cause(&why.to_string()))
                    }
                }
                form method="post" action=(pasting) {
                    label for="profile" {
                        "A CPML document. Your browser keeps it until it closes; the node does not."
                    }
                    textarea #profile name="profile" rows="6" required spellcheck="false" { (text) }
                    button { "Apply" }
                    @if let Own::Kept(_) = own { " " button.quiet form="forget" { "Forget it" } }
                }
                form #forget method="post" action=(pasting) {}
            }
        }
    }
}

/// The choice of profile on `page`. Each leads back to `fragment`.
pub(super) fn profile_tabs(page: &Address, fragment: &str, choices: &Choices, own: &Own) -> Markup {
    let mut profiles = vec![("This node’s".to_owned(), None)];
    profiles.extend(starters::ALL.map(|(name, _)| (words::keyword(name), Some(name.to_owned()))));
    if let Own::Kept(kept) = own {
        profiles.push(("Your own".into(), Some(kept.name.clone())));
    }
    let profiles = profiles.into_iter().map(|(label, profile)| {
        let is_chosen = profile == choices.profile;
        (label, Choices { profile, ..choices.clone() }.on(page.clone()).at(fragment), is_chosen)
    });
    html! {
        p.label { "It depends on whose word counts. Choose a profile:" }
        (tabs("Profile", profiles))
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
            ul.plain.domains aria-label="Verdicts by field" {
                @for one in &composed.domains { (domain(one, names)) }
            }
        }
        @if let Some(view) = &composed.display.opposite_view {
            p.note {
                "Outside this profile, " (domain_name(&view.domain)) " says " (Badge::of(view.verdict))
            }
        }
        (explanation::section(composed, names))
        @if let Some(other) = &composed.display.opposite_claim {
            p.note {
                "Another claim, from outside this profile: "
                a href=(links::claim(other.claim_hash)) { (said(&other.excerpt)) } " "
                (Badge::of(other.support.verdict)) " in " (domain_name(&other.support.domain))
            }
        }
    }
}

fn rule(rule: Rule) -> &'static str {
    match rule {
        Rule::ShowDisagreement => "This profile gives a verdict only if all fields agree.",
        Rule::WeightedAverage => "This profile takes a weighted average of the fields.",
        Rule::HighestWeightWins => "This profile follows the field that it weighs most.",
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
