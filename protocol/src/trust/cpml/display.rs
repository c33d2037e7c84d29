//! Step 7 of §9.1: what the reader's preferences (§8) ask a client to do. It is advice: the
//! verdict, and every retraction, stay in the answer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    compose::{Composition, standing_verdict},
    keywords::{Cadence, Contested, Falsified, RetractionPending, Unsupported},
    profile::Profile,
    rules::{caution, is_against, is_for},
};
use crate::{
    ClaimHash, Timestamp, Verdict,
    text_serde::keyword_enum,
    trust::{Ballot, reputation::Reputation},
};

const DAY_MS: i64 = 86_400_000;
/// A view is worth a reader's surprise only with a credential's worth of reputation behind it.
const OPPOSITE_VIEW_FLOOR: Reputation = Reputation(500_000);

keyword_enum! {
    /// How to treat a claim, from the mildest.
    Handling {
        Show = "show",
        Flag = "flag",
        Warn = "warn",
        Suppress = "suppress",
    }
}

/// How the profile wants the claim shown.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Display {
    /// The strongest that any preference asks for.
    pub action: Handling,
    /// Each preference whose case this is, with its value.
    pub applied: BTreeMap<String, String>,
    /// A different verdict from outside the reader's domains.
    pub opposite_view: Option<OppositeView>,
    /// Another claim, from outside the reader's domains.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opposite_claim: Option<OppositeClaim>,
}

/// A claim that is well supported in a domain that the profile does not subscribe to, and that
/// nobody with reputation opposes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OppositeClaim {
    /// The claim.
    pub claim_hash: ClaimHash,
    /// The start of its text.
    pub excerpt: String,
    /// Who supports it.
    #[serde(flatten)]
    pub support: OppositeView,
}

/// The best-supported verdict in a domain that the profile does not subscribe to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OppositeView {
    /// The domain.
    pub domain: String,
    /// Its verdict.
    pub verdict: Verdict,
    /// The reputation behind it.
    pub reputation: f64,
    /// A node remembers no reader, so the client keeps the cadence: once it has shown one, it
    /// shows no other before this.
    pub next_at: Timestamp,
}

/// `is_withdrawn_or_flagged` says that an author of the claim has retracted it, or that it rests on
/// a retraction.
pub fn display(
    profile: &Profile,
    composed: &Composition,
    ballots: &[Ballot],
    is_withdrawn_or_flagged: bool,
    now: Timestamp,
) -> Display {
    let wanted = &profile.display;
    let mut shown = Display {
        action: Handling::Show,
        applied: BTreeMap::new(),
        opposite_view: best_outside(profile, ballots, now, |verdict| {
            composed.domains.iter().all(|ours| ours.winner.verdict != verdict)
        }),
        opposite_claim: None,
    };
    let mut apply = |preference: &str, value: &str, action: Handling| {
        shown.applied.insert(preference.into(), value.into());
        shown.action = shown.action.max(action);
    };
    // `unanimous-or-disputed` says DISPUTED of any disagreement, which is no finding of falsehood.
    let is_backed = composed.domains.iter().any(|domain| is_against(domain.winner.verdict));
    let is_mere_disagreement = composed.rule == super::Rule::UnanimousOrDisputed
        && composed.domains.iter().any(|domain| !is_against(domain.winner.verdict));
    if composed.verdict.is_some_and(is_against) && is_backed && !is_mere_disagreement {
        let value = wanted.show_falsified.unwrap_or(Falsified::Suppress);
        let action = match value {
            Falsified::Suppress => Handling::Suppress,
            Falsified::ShowWithWarning => Handling::Warn,
            Falsified::Flag => Handling::Flag,
        };
        apply("show_falsified", value.as_str(), action);
    }
    if composed.contested {
        let value = wanted.show_contested.unwrap_or(Contested::SurfaceHonestly);
        let action = if value == Contested::Hide { Handling::Suppress } else { Handling::Flag };
        apply("show_contested", value.as_str(), action);
    }
    if composed.domains.iter().all(|domain| domain.winner.verdict == Verdict::Unverified) {
        let value = wanted.show_unsupported.unwrap_or(Unsupported::Flag);
        let action = if value == Unsupported::Flag { Handling::Flag } else { Handling::Show };
        apply("show_unsupported", value.as_str(), action);
    }
    if is_withdrawn_or_flagged || composed.verdict == Some(Verdict::CascadePending) {
        let value = wanted.show_retraction_pending.unwrap_or(RetractionPending::MarkWithWarning);
        let action =
            if value == RetractionPending::Suppress { Handling::Suppress } else { Handling::Warn };
        apply("show_retraction_pending", value.as_str(), action);
    }
    shown
}

/// `claim`, if its `ballots` make it one to surprise this reader with.
pub fn opposite_claim(
    profile: &Profile,
    claim: ClaimHash,
    excerpt: &str,
    ballots: &[Ballot],
    now: Timestamp,
) -> Option<OppositeClaim> {
    let has_weight = |ballot: &&Ballot| {
        ballot.reputation > Reputation::NONE
            || ballot.is_by(|did| profile.validators.trust.contains(did))
    };
    let standing = ballots.iter().filter(has_weight).map(|it| standing_verdict(profile, it));
    // One that the reader's own domains have judged is no surprise.
    let is_ruled_out =
        standing.flatten().any(|(it, domain)| is_against(it) || profile.subscribes_to(domain));
    let support = best_outside(profile, ballots, now, is_for).filter(|_| !is_ruled_out)?;
    Some(OppositeClaim { claim_hash: claim, excerpt: excerpt.to_owned(), support })
}

fn best_outside(
    profile: &Profile,
    ballots: &[Ballot],
    now: Timestamp,
    is_wanted: impl Fn(Verdict) -> bool,
) -> Option<OppositeView> {
    let period = DAY_MS
        * match profile.display.surprising_opposite_view.unwrap_or(Cadence::Weekly) {
            Cadence::Daily => 1,
            Cadence::Weekly => 7,
            Cadence::Monthly => 30,
            Cadence::Never => return None,
        };
    let mut outside: BTreeMap<(&str, Verdict), u64> = BTreeMap::new();
    for ballot in ballots {
        if let Ok((verdict, domain)) = standing_verdict(profile, ballot)
            && !profile.subscribes_to(domain)
            && ballot.age(now) >= profile.min_age()
            && is_wanted(verdict)
        {
            *outside.entry((domain, verdict)).or_default() += ballot.reputation.0;
        }
    }
    let ((domain, verdict), reputation) = outside
        .into_iter()
        .max_by_key(|((_, verdict), reputation)| (*reputation, caution(*verdict)))?;
    (Reputation(reputation) >= OPPOSITE_VIEW_FLOOR).then(|| OppositeView {
        domain: domain.to_owned(),
        verdict,
        reputation: Reputation(reputation).as_number(),
        next_at: Timestamp::from_millis((now.millis().div_euclid(period) + 1) * period),
    })
}
