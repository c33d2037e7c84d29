//! Steps 1 to 6 of §9.1: which ballots count, each domain's verdict, and the verdict of them all.

use std::{cmp::Reverse, sync::Arc};

use super::{
    keywords::{Rule, Tiebreak},
    profile::{ANY_DOMAIN, Conflict, Domain, Profile},
    rules::{self, caution, opposed},
    topics::Topic,
};
use crate::{
    Timestamp, Verdict,
    attest::AttestationState,
    trust::{Ballot, reputation::Reputation},
};

/// Why a ballot does not count.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Excluded {
    /// It must appear nowhere, not even in an explanation.
    #[error("the profile distrusts its author")]
    Distrusted,
    #[error("its author has since replaced it")]
    Replaced,
    #[error("its author withdrew it")]
    Withdrawn,
    #[error("it gives no verdict")]
    NoVerdict,
    #[error("the profile does not subscribe to its domain")]
    NotSubscribed,
    #[error("the profile does not use its domain for this claim's topic")]
    OffTopic,
    #[error("the profile asks for a credential that it does not have")]
    NotCredentialed,
    #[error("its author has no reputation in this domain")]
    NoReputation,
    #[error("its author's reputation is under the profile's `minReputation`")]
    LowReputation,
    #[error("it is younger than the profile's `minimum_attestation_age_days`")]
    TooYoung,
    #[error("its domain has fewer validators than the profile's `minValidators`")]
    TooFewInDomain,
    #[error("its verdict has fewer validators than the profile's `minValidatorsPerVerdict`")]
    TooFewForVerdict,
}

/// What a profile makes of some ballots.
#[derive(Debug, Clone)]
pub struct Composition {
    /// None when no domain has a verdict, or when their disagreement is to be shown.
    pub verdict: Option<Verdict>,
    /// Under `weighted-average`, the average itself.
    pub score: Option<f64>,
    /// The rule that applied.
    pub rule: Rule,
    /// Each domain in which some ballot counts, by name.
    pub domains: Vec<DomainVerdict>,
    /// Whether ballots that count stand on opposite sides.
    pub contested: bool,
    /// For each ballot, in order, the weight that it counted with or why it did not.
    pub fates: Vec<Result<Reputation, Excluded>>,
}

/// One domain's verdict.
#[derive(Debug, Clone)]
pub struct DomainVerdict {
    /// The domain.
    pub name: Arc<str>,
    /// Its weight in the profile.
    pub weight: f64,
    /// The verdict that won.
    pub winner: Support,
    /// The other verdicts that count, strongest first.
    pub dissent: Vec<Support>,
}

/// Those behind one verdict in one domain.
#[derive(Debug, Clone, Copy)]
pub struct Support {
    /// The verdict.
    pub verdict: Verdict,
    /// How many they are.
    pub validators: usize,
    /// The sum of their reputations.
    pub reputation: Reputation,
    pub(super) oldest: Timestamp,
    pub(super) latest: Timestamp,
}

/// What the profile says of one domain, for one topic.
#[derive(Clone, Copy)]
struct Terms {
    weight: f64,
    min_validators: usize,
    min_reputation: Reputation,
}

struct Tallied<'a> {
    name: &'a Arc<str>,
    terms: Result<Terms, Excluded>,
    support: Vec<Support>,
}

/// Composes a verdict on a claim of `topic`. A ballot with no reputation never counts, not even to
/// break a tie, so no number of fresh keys moves anything.
pub fn compose(
    profile: &Profile,
    topic: Option<&str>,
    ballots: &[Ballot],
    now: Timestamp,
) -> Composition {
    let topic = topic.map(|name| Topic::from(name.to_owned()));
    let topics = profile.topics.iter();
    let deepest = topics.filter_map(|(key, it)| Some((key.depth_over(topic.as_ref())?, it)));
    let changes = deepest.max_by_key(|(depth, _)| *depth).map(|(_, changes)| changes);
    let base = profile.conflict;
    let local = changes.map_or_else(Conflict::default, |changes| changes.conflict);
    let min_per_verdict =
        local.min_validators_per_verdict.or(base.min_validators_per_verdict).unwrap_or(0);

    let overridden = changes.and_then(|changes| changes.domains.as_deref());
    let mut tallies = std::collections::BTreeMap::<&str, Tallied<'_>>::new();
    let weigh = |ballot| {
        let (verdict, domain) = standing_verdict(profile, ballot)?;
        let tallied = tallies.entry(domain).or_insert_with(|| Tallied {
            name: domain,
            terms: terms(profile, overridden, domain, topic.as_ref()),
            support: Vec::new(),
        });
        let reputation = admit(profile, ballot, domain, tallied.terms?, now)?;
        tallied.add(verdict, reputation, ballot.time);
        Ok(reputation)
    };
    let mut fates: Vec<_> = ballots.iter().map(weigh).collect();
    // The floors come after the age limit, or fresh attestations could carry an old one over them.
    for (fate, ballot) in fates.iter_mut().zip(ballots).filter(|(fate, _)| fate.is_ok()) {
        if let Some((verdict, domain)) = &ballot.verdict
            && let Some(tallied) = tallies.get(&**domain)
            && let Some(short) = tallied.shortfall(*verdict, min_per_verdict)
        {
            *fate = Err(short);
        }
    }

    let domains: Vec<_> =
        tallies.into_values().filter_map(|tallied| tallied.verdict(min_per_verdict)).collect();
    let rule = local.rule.or(base.rule).unwrap_or(Rule::ShowDisagreement);
    let tiebreak = local.tiebreak.or(base.tiebreak).unwrap_or(Tiebreak::HighestWeight);
    let (verdict, score) = rules::decide(&domains, rule, tiebreak);
    let contested = opposed(domains.iter().flat_map(DomainVerdict::verdicts));
    Composition { verdict, score, rule, domains, contested, fates }
}

impl DomainVerdict {
    /// Whether its validators stand on opposite sides.
    pub fn is_contested(&self) -> bool {
        opposed(self.verdicts())
    }

    fn verdicts(&self) -> impl Iterator<Item = Verdict> + Clone {
        self.dissent.iter().chain([&self.winner]).map(|support| support.verdict)
    }
}

impl Tallied<'_> {
    fn add(&mut self, verdict: Verdict, reputation: Reputation, time: Timestamp) {
        match self.support.iter_mut().find(|support| support.verdict == verdict) {
            Some(support) => {
                support.validators += 1;
                support.reputation.0 += reputation.0;
                support.oldest = support.oldest.min(time);
                support.latest = support.latest.max(time);
            }
            None => self.support.push(Support {
                verdict,
                validators: 1,
                reputation,
                oldest: time,
                latest: time,
            }),
        }
    }

    fn shortfall(&self, verdict: Verdict, min_per_verdict: usize) -> Option<Excluded> {
        let in_domain: usize = self.support.iter().map(|support| support.validators).sum();
        if in_domain < self.terms.ok()?.min_validators {
            return Some(Excluded::TooFewInDomain);
        }
        let is_short =
            |support: &Support| support.verdict == verdict && support.validators < min_per_verdict;
        self.support.iter().any(is_short).then_some(Excluded::TooFewForVerdict)
    }

    fn verdict(self, min_per_verdict: usize) -> Option<DomainVerdict> {
        let mut dissent = self.support.clone();
        dissent.retain(|support| self.shortfall(support.verdict, min_per_verdict).is_none());
        dissent.sort_by_key(|support| {
            Reverse((support.reputation, support.validators, caution(support.verdict)))
        });
        let winner = (!dissent.is_empty()).then(|| dissent.remove(0))?;
        let weight = self.terms.ok()?.weight;
        Some(DomainVerdict { name: self.name.clone(), weight, winner, dissent })
    }
}

pub(super) fn standing_verdict<'a>(
    profile: &Profile,
    ballot: &'a Ballot,
) -> Result<(Verdict, &'a Arc<str>), Excluded> {
    if ballot.is_by(|did| profile.distrusts(did)) {
        return Err(Excluded::Distrusted);
    }
    match (ballot.state, &ballot.verdict) {
        (AttestationState::Replaced, _) => Err(Excluded::Replaced),
        (AttestationState::Retracted, _) => Err(Excluded::Withdrawn),
        (AttestationState::Live, None) => Err(Excluded::NoVerdict),
        (AttestationState::Live, Some((verdict, domain))) => Ok((*verdict, domain)),
    }
}

/// Steps 1 and 2. Of several entries for a domain, the one with the narrowest matching topic
/// applies.
fn terms(
    profile: &Profile,
    overridden: Option<&[Domain]>,
    name: &str,
    topic: Option<&Topic>,
) -> Result<Terms, Excluded> {
    if !profile.subscribes_to(name) {
        return Err(Excluded::NotSubscribed);
    }
    let entry_in = |domains| best_entry(domains, name, topic);
    let base = entry_in(&profile.domains);
    let entry = overridden.map_or(base, entry_in).ok_or(Excluded::OffTopic)?;
    let min_reputation = entry.min_reputation.or(base.and_then(|base| base.min_reputation));
    let min_validators = entry.min_validators.or(base.and_then(|base| base.min_validators));
    Ok(Terms {
        weight: entry.weight.0,
        min_validators: min_validators.unwrap_or(0),
        min_reputation: Reputation::from_number(min_reputation.map_or(0.0, |floor| floor.0)),
    })
}

fn best_entry<'a>(domains: &'a [Domain], name: &str, topic: Option<&Topic>) -> Option<&'a Domain> {
    let name = if domains.iter().any(|domain| domain.name == name) { name } else { ANY_DOMAIN };
    let depth = |domain: &Domain| match domain.topics.as_deref() {
        None | Some([]) => Some(0),
        Some(scope) => scope.iter().filter_map(|broad| broad.depth_over(topic)).max(),
    };
    let named = domains.iter().filter(|domain| domain.name == name);
    let matching = named.filter_map(|domain| Some((depth(domain)?, domain)));
    matching.max_by_key(|(depth, _)| *depth).map(|(_, domain)| domain)
}

/// Steps 3 to 5, for one ballot.
fn admit(
    profile: &Profile,
    ballot: &Ballot,
    domain: &str,
    terms: Terms,
    now: Timestamp,
) -> Result<Reputation, Excluded> {
    let is_trusted = ballot.is_by(|did| profile.validators.trust.contains(did));
    let rules = profile.validator_credentialing.iter();
    let mut rules =
        rules.filter(|it| it.domain.as_ref().is_none_or(|name| name == domain)).peekable();
    let is_credentialed = rules.peek().is_none()
        || ballot.credential.as_ref().is_some_and(|(issuer, tier)| {
            rules.any(|rule| {
                (rule.issuers.is_empty() || rule.issuers.contains(issuer))
                    && (rule.tiers.is_empty() || rule.tiers.contains(tier))
            })
        });
    match if is_trusted { Reputation::FULL } else { ballot.reputation } {
        Reputation::NONE => Err(Excluded::NoReputation),
        _ if !is_trusted && !is_credentialed => Err(Excluded::NotCredentialed),
        reputation if reputation < terms.min_reputation => Err(Excluded::LowReputation),
        _ if ballot.age(now) < profile.min_age() => Err(Excluded::TooYoung),
        reputation => Ok(reputation),
    }
}
