//! How a verdict was worked out, in a reader's words.

use factmesh_protocol::{Did, foreign::credential::Tier, trust::cpml::Excluded};
use maud::{Markup, html};

use crate::{
    api::pages::{
        errors::cause,
        text::{count, said},
        words::{self, Badge},
    },
    core::query::{browse::Names, shortened},
    view::{Composed, Ground, Reason},
};

const REASONS_SHOWN: usize = 30;
const DOMAIN_CHARS: usize = 60;

/// Everyone whom the verdict and its account name.
pub(super) fn authors(composed: &Composed) -> impl Iterator<Item = &Did> {
    let declaring = composed.domains.iter().filter_map(|domain| domain.self_declared_by.as_ref());
    let reasons = composed.explanation.iter().take(REASONS_SHOWN);
    let named = reasons.flat_map(|reason| {
        let other = match &reason.ground {
            Ground::Retracted(did)
            | Ground::Flagged(did)
            | Ground::Unsettled(did)
            | Ground::UnderReview(did) => Some(did),
            Ground::Attestation { credential: Some(Ok((issuer, _))), .. } => Some(issuer),
            _ => None,
        };
        reason.author.iter().chain(other)
    });
    declaring.chain(named)
}

pub(super) fn section(composed: &Composed, names: &Names) -> Markup {
    let all = &composed.explanation;
    let (shown, rest) = all.split_at(all.len().min(REASONS_SHOWN));
    let unlisted = rest.iter().map(|reason| match reason.ground {
        Ground::Unlisted(more) => more,
        _ => 1,
    });
    html! {
        @if all.iter().any(|reason| reason.attestation.is_some()) {
            details #explanation {
                summary { "How it was worked out" }
                ul.plain.note {
                    @for reason in shown { li { (sentence(reason, composed, names)) } }
                    @if !rest.is_empty() { li { "Not listed: " (count(unlisted.sum::<usize>(), "more reason")) "." } }
                }
            }
        }
    }
}

pub(super) fn domain_name(name: &str) -> Markup {
    said(&shortened(words::domain(name), DOMAIN_CHARS))
}

fn sentence(reason: &Reason, composed: &Composed, names: &Names) -> Markup {
    html! {
        @match &reason.ground {
            Ground::Summary => (summary(composed)),
            Ground::Retracted(author) => { (names.byline(author)) " has retracted this claim." }
            Ground::Flagged(author) => {
                "As " (names.byline(author)) " states it, it rests on something retracted or disputed."
            }
            Ground::Unsettled(author) => {
                "The node is still working out whether, as " (names.byline(author))
                " states it, it rests on anything retracted."
            }
            Ground::UnderReview(author) => {
                "The fact check by " (names.byline(author)) " is under review: its evidence is retracted or disputed."
            }
            Ground::StatementsCut => {
                "Too many authors whom this node does not follow state this claim to read them all."
            }
            Ground::TopicIgnored => {
                "Only authors whom this node does not follow give the claim a topic, so none is used."
            }
            Ground::AttestationsCut => {
                "It has too many fact checks to read them all. Those of trusted checkers were read."
            }
            Ground::Attestation { verdict, weight, credential } => {
                @if let Some(author) = &reason.author { (names.byline(author)) }
                @match verdict {
                    Some((verdict, domain)) => { " says “" (Badge::of(*verdict).1) "” in " (domain_name(domain)) ". " }
                    None => " has checked it. ",
                }
                @match weight {
                    Ok(weight) if *weight >= 1.0 => "That counts in full.",
                    Ok(weight) => (format!("That counts, at {:.0}% of a fully trusted checker.", (100.0 * weight).max(1.0))),
                    Err(why) => { "That does not count: " (exclusion(*why)) "." }
                }
                @match credential {
                    Some(Ok((issuer, tier))) => { " It holds " (holding(*tier)) " credential from " (names.byline(issuer)) "." }
                    Some(Err(why)) => { " Its credential was not accepted. " (cause(why)) }
                    None => {}
                }
            }
            Ground::Unlisted(more) => { "Also not counted: " (count(*more, "more fact check")) "." }
        }
    }
}

fn summary(composed: &Composed) -> Markup {
    let attested = composed.domains.iter().filter(|domain| !domain.self_declared).count();
    html! {
        @if attested == 0 {
            "None of the fact checks counts, for these reasons."
        } @else {
            "In each field, the verdict with the most trusted checkers behind it wins. "
            @match (composed.verdict, attested) {
                (Some(verdict), 1) => { "Only one field has a verdict, and the result is “" (Badge::of(verdict).1) "”." }
                (Some(verdict), _) => { "The profile combines the fields into “" (Badge::of(verdict).1) "”." }
                (None, _) => "The profile makes no single verdict of those.",
            }
        }
    }
}

fn exclusion(why: Excluded) -> &'static str {
    match why {
        Excluded::Distrusted => "the profile distrusts this checker",
        Excluded::Replaced => "a later check has replaced it",
        Excluded::Withdrawn => "the checker withdrew it",
        Excluded::NoVerdict => "it gives no verdict",
        Excluded::NotSubscribed => "the profile does not listen to that field",
        Excluded::OffTopic => "the profile does not use that field for this topic",
        Excluded::NotCredentialed => "the profile asks for a credential that the checker lacks",
        Excluded::NoReputation => {
            "nobody whom this node trusts vouches for the checker in that field"
        }
        Excluded::LowReputation => "the checker is less trusted than the profile asks",
        Excluded::TooYoung => "the profile waits until a check is older",
        Excluded::TooFewInDomain => "the profile asks for more checkers in that field",
        Excluded::TooFewForVerdict => "the profile asks for more checkers to agree",
    }
}

fn holding(tier: Tier) -> &'static str {
    match tier {
        Tier::Individual => "an individual’s",
        Tier::Institutional => "an institution’s",
        Tier::EditorialBoard => "an editorial board’s",
        Tier::ChapterConvenor => "a convenor’s",
    }
}
