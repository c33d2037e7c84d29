//! Whom a reader believes about each subject (RFC-0003 §6). CPML has no place for this, so
//! `attestor_policies` is our extension.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de::Error};

use super::profile::{Fraction, Profile};
use crate::{
    Did,
    attest::subject_domain,
    trust::{Ballot, reputation::Reputation},
};

/// A rule for one subject, or without one for all.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AttestorPolicy {
    #[serde(default, deserialize_with = "known_subject")]
    subject: Option<String>,
    /// An attestor names its own type, so types only ever narrow who counts.
    only_types: Option<Vec<String>>,
    #[serde(default)]
    ignore_types: Vec<String>,
    /// These stand in for reputations.
    #[serde(default)]
    weights: BTreeMap<Did, Fraction>,
}

impl Profile {
    /// What a ballot weighs in a quorum for this reader. None if it must appear nowhere.
    pub fn weight_in_quorum(&self, ballot: &Ballot) -> Option<Reputation> {
        if ballot.is_by(|did| self.distrusts(did)) {
            return None;
        }
        let policies = self.attestor_policies.iter().filter(|policy| {
            policy.subject.is_none() || policy.subject.as_deref() == ballot.subject.as_deref()
        });
        if !policies.clone().all(|policy| policy.admits(ballot.attestor_type.as_deref())) {
            return Some(Reputation::NONE);
        }
        // A weight for the subject beats a general one, and among equals the last wins.
        let weights = policies.filter_map(|it| Some((it.subject.is_some(), it.weight(ballot)?)));
        Some(match weights.max_by_key(|(is_for_subject, _)| *is_for_subject) {
            Some((_, weight)) => weight,
            None if ballot.is_by(|did| self.validators.trust.contains(did)) => Reputation::FULL,
            None => ballot.reputation,
        })
    }

    /// Those whom the reader gives a weight on some subject.
    pub fn weighted(&self) -> impl Iterator<Item = &Did> {
        let weights = self.attestor_policies.iter().flat_map(|policy| &policy.weights);
        weights.filter(|(_, weight)| weight.0 > 0.0).map(|(did, _)| did)
    }
}

impl AttestorPolicy {
    fn admits(&self, attestor_type: Option<&str>) -> bool {
        let is_in = |types: &Vec<String>| {
            attestor_type.is_some_and(|it| types.iter().any(|one| one.eq_ignore_ascii_case(it)))
        };
        self.only_types.as_ref().is_none_or(is_in) && !is_in(&self.ignore_types)
    }

    fn weight(&self, ballot: &Ballot) -> Option<Reputation> {
        let named = [&ballot.author].into_iter().chain(&ballot.operator);
        named.filter_map(|did| self.weights.get(did)).map(|it| Reputation::from_number(it.0)).next()
    }
}

/// A misspelt subject would leave a rule that the reader relies on without effect.
fn known_subject<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let subject = String::deserialize(deserializer)?;
    match subject_domain(&subject) {
        Some(_) => Ok(Some(subject)),
        None => Err(D::Error::custom("expected a subject of RFC-0003 §4, such as MANIPULATED")),
    }
}
