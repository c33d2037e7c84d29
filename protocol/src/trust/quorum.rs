//! Retroactive consensus (RFC-0003 §7): whether enough independent, reputable attestors have said
//! the same thing for long enough.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Ballot, Tie, reputation::Reputation};
use crate::{
    Did, Timestamp,
    attest::{AttestationState, subject_domain},
    text_serde::keyword_enum,
};

/// Pairs of subjects that cannot both hold, the more cautious first.
const OPPOSED: [(&str, &str); 3] = [
    ("MANIPULATED", "UNALTERED_HARDWARE_CAPTURE"),
    ("ORIGIN_LIKELY_SYNTH", "UNALTERED_HARDWARE_CAPTURE"),
    ("ORIGIN_LIKELY_SYNTH", "ORIGIN_LIKELY_HUMAN"),
];

keyword_enum! {
    /// How readily a reader wants to be shielded.
    Mode {
        Strict = "strict",
        Standard = "standard",
        Wild = "wild",
    }
}

keyword_enum! {
    /// What a client is advised to do with the content. It is never told to delete it.
    Action {
        None = "none",
        /// Show it with a warning and its provenance.
        Label = "label",
        /// Blur it, with a clear warning.
        Blur = "blur",
        /// Hide it until the reader asks, and warn then.
        Hide = "hide",
    }
}

/// The four thresholds, or the four values measured against them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Measures {
    /// Distinct attestors with reputation.
    pub attestors: usize,
    /// The sum of their reputations.
    pub weight: f64,
    /// The clusters that they fall in.
    pub clusters: usize,
    /// The age of the oldest of their attestations.
    pub age_seconds: u64,
}

/// An operator's changes to the thresholds of one subject in one mode.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Overrides {
    attestors: Option<usize>,
    weight: Option<f64>,
    clusters: Option<usize>,
    age_seconds: Option<u64>,
}

/// Changes by subject and mode.
pub type Thresholds = BTreeMap<String, BTreeMap<Mode, Overrides>>;

/// Where one subject stands.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SubjectQuorum {
    /// The subject.
    pub subject: String,
    /// Whether all four thresholds are met.
    pub reached: bool,
    /// What was measured.
    #[serde(flatten)]
    pub values: Measures,
    /// What is needed.
    pub thresholds: Measures,
    /// A more cautious, opposed subject that has also reached its quorum.
    pub overruled_by: Option<String>,
}

/// Where all subjects stand.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Quorum {
    /// The mode asked for.
    pub mode: Mode,
    /// Each known subject that has a live attestation.
    pub subjects: Vec<SubjectQuorum>,
    /// Whether attestors with reputation stand behind opposed subjects.
    pub contested: bool,
    /// What the subjects that reached quorum call for.
    pub action: Action,
}

impl Mode {
    fn thresholds(self, changes: Overrides) -> Measures {
        let (attestors, weight, clusters, minutes) = match self {
            Self::Strict => (2, 1.0, 2, 5),
            Self::Standard => (3, 2.0, 2, 15),
            Self::Wild => (5, 3.0, 3, 60),
        };
        Measures {
            // With none needed, strangers alone would make a quorum.
            attestors: changes.attestors.unwrap_or(attestors).max(1),
            weight: changes.weight.unwrap_or(weight),
            clusters: changes.clusters.unwrap_or(clusters),
            age_seconds: changes.age_seconds.unwrap_or(60 * minutes),
        }
    }

    fn action(self) -> Action {
        match self {
            Self::Strict => Action::Hide,
            Self::Standard => Action::Blur,
            Self::Wild => Action::Label,
        }
    }
}

/// Counts the live ballots on one target.
pub fn count(ballots: &[Ballot], mode: Mode, thresholds: &Thresholds, now: Timestamp) -> Quorum {
    let mut by_subject: BTreeMap<&str, Vec<&Ballot>> = BTreeMap::new();
    for ballot in ballots {
        if let Some(subject) = live_subject(ballot) {
            by_subject.entry(subject).or_default().extend(counts(ballot).then_some(ballot));
        }
    }
    let judge = |(subject, support): (&&str, &Vec<&Ballot>)| {
        let changes = thresholds.get(*subject).and_then(|modes| modes.get(&mode));
        let values = measure(support, now);
        let needed = mode.thresholds(changes.copied().unwrap_or_default());
        let reached = values.attestors >= needed.attestors
            && values.weight >= needed.weight
            && values.clusters >= needed.clusters
            && values.age_seconds >= needed.age_seconds;
        let subject = (*subject).to_owned();
        SubjectQuorum { subject, reached, values, thresholds: needed, overruled_by: None }
    };
    let mut subjects: Vec<_> = by_subject.iter().map(judge).collect();

    let reached: BTreeSet<_> =
        subjects.iter().filter(|one| one.reached).map(|one| one.subject.clone()).collect();
    for one in subjects.iter_mut().filter(|one| one.reached) {
        let overruling = OPPOSED.iter().find(|(cautious, reassuring)| {
            *reassuring == one.subject && reached.contains(*cautious)
        });
        one.overruled_by = overruling.map(|(cautious, _)| (*cautious).to_owned());
    }
    let is_backed = |subject| by_subject.get(subject).is_some_and(|support| !support.is_empty());
    let is_warning = |subject: &String| OPPOSED.iter().all(|(_, reassuring)| reassuring != subject);
    Quorum {
        mode,
        subjects,
        contested: OPPOSED.iter().any(|(one, other)| is_backed(one) && is_backed(other)),
        action: if reached.iter().any(is_warning) { mode.action() } else { Action::None },
    }
}

/// Whether a ballot has a part in the quorum of its subject.
pub fn counts(ballot: &Ballot) -> bool {
    live_subject(ballot).is_some() && ballot.reputation > Reputation::NONE
}

fn live_subject(ballot: &Ballot) -> Option<&str> {
    let subject = ballot.subject.as_deref().filter(|subject| subject_domain(subject).is_some());
    subject.filter(|_| ballot.state == AttestationState::Live)
}

/// An attestor who names the subject in several domains counts once, at its best reputation.
fn measure(support: &[&Ballot], now: Timestamp) -> Measures {
    let mut attestors: BTreeMap<&Did, (Reputation, BTreeSet<&Tie>)> = BTreeMap::new();
    for ballot in support {
        let (best, ties) = attestors.entry(&ballot.author).or_default();
        *best = ballot.reputation.max(*best);
        ties.extend(&ballot.ties);
    }
    let mut clusters: Vec<BTreeSet<&Tie>> = Vec::new();
    for (_, ties) in attestors.values() {
        let mut merged = ties.clone();
        merged.extend(clusters.extract_if(.., |cluster| !cluster.is_disjoint(ties)).flatten());
        clusters.push(merged);
    }
    Measures {
        attestors: attestors.len(),
        weight: attestors.values().map(|(best, _)| *best).sum::<Reputation>().as_number(),
        clusters: clusters.len(),
        age_seconds: support.iter().map(|ballot| ballot.age(now).as_secs()).max().unwrap_or(0),
    }
}
