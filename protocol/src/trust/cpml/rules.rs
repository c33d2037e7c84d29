//! The four rules of §5, by which the domains' verdicts become one.

use super::{
    compose::DomainVerdict,
    keywords::{Rule, Tiebreak},
};
use crate::Verdict;

/// The verdicts that have a score, from 0 to 1 in quarters. The others abstain.
const SCALE: [Verdict; 5] = [
    Verdict::Retracted,
    Verdict::Disputed,
    Verdict::Qualified,
    Verdict::Supported,
    Verdict::Verified,
];

/// The verdict, and under `weighted-average` its score.
pub(super) fn decide(
    domains: &[DomainVerdict],
    rule: Rule,
    tiebreak: Tiebreak,
) -> (Option<Verdict>, Option<f64>) {
    let first = domains.first().map(|domain| domain.winner.verdict);
    let agreed =
        first.filter(|verdict| domains.iter().all(|domain| domain.winner.verdict == *verdict));
    match rule {
        Rule::ShowDisagreement => (agreed, None),
        Rule::UnanimousOrDisputed => (agreed.or(first.map(|_| Verdict::Disputed)), None),
        Rule::HighestWeightWins => {
            let tiebreak = |domain: &DomainVerdict| match tiebreak {
                Tiebreak::HighestWeight => domain.winner.reputation.0 as i64,
                Tiebreak::HighestValidatorCount => domain.winner.validators as i64,
                Tiebreak::Latest => domain.winner.latest.millis(),
                Tiebreak::Oldest => -domain.winner.oldest.millis(),
            };
            let best = domains.iter().max_by_key(|domain| {
                (millionths(domain), tiebreak(domain), caution(domain.winner.verdict))
            });
            (best.map(|domain| domain.winner.verdict), None)
        }
        Rule::WeightedAverage => weighted_average(domains).unzip(),
    }
}

/// In whole numbers, so that exactly halfway is exact, and goes to the more cautious.
fn weighted_average(domains: &[DomainVerdict]) -> Option<(Verdict, f64)> {
    let scored = domains.iter().filter_map(|domain| {
        let quarters = SCALE.iter().position(|verdict| *verdict == domain.winner.verdict)?;
        Some((millionths(domain), quarters as u64))
    });
    let (weight, quarters) = scored
        .fold((0, 0), |(total, sum), (weight, quarters)| (total + weight, sum + weight * quarters));
    let nearest = (2 * quarters + weight).checked_sub(1)?.checked_div(2 * weight)?;
    Some((*SCALE.get(nearest as usize)?, quarters as f64 / (4 * weight) as f64))
}

fn millionths(domain: &DomainVerdict) -> u64 {
    (domain.weight * 1e6).round() as u64
}

/// Greater for a verdict that gives a reader less reason to rely on the claim.
pub(super) fn caution(verdict: Verdict) -> u8 {
    match verdict {
        Verdict::Verified => 0,
        Verdict::Supported => 1,
        Verdict::Qualified => 2,
        Verdict::Unverified => 3,
        Verdict::CascadePending => 4,
        Verdict::Disputed => 5,
        Verdict::Retracted => 6,
    }
}

/// Whether it is a verdict in the claim's favour.
pub fn is_for(verdict: Verdict) -> bool {
    matches!(verdict, Verdict::Verified | Verdict::Supported)
}

pub(super) fn is_against(verdict: Verdict) -> bool {
    matches!(verdict, Verdict::Disputed | Verdict::Retracted)
}

/// Whether some of `verdicts` are for the claim and some against.
pub(super) fn opposed(mut verdicts: impl Iterator<Item = Verdict> + Clone) -> bool {
    verdicts.clone().any(is_against) && verdicts.any(is_for)
}
