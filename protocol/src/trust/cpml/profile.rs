//! A profile as it is written, with errors that name the field.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    attestors::AttestorPolicy,
    keywords::{
        Algorithm, Cadence, Contested, Falsified, RetractionPending, Rule, Tiebreak, Unsupported,
    },
    succession::Revision,
    topics::Topic,
};
use crate::{
    Did, Timestamp,
    foreign::{Invalid, credential::Tier, one_or_many, time_of},
};

const CONTEXT: &str = "https://veritas-protocol.example/cpml/v0.1";
const REQUIRED: [&str; 11] = [
    "@context",
    "@type",
    "id",
    "version",
    "owner",
    "issued",
    "domains",
    "validators",
    "conflict",
    "display",
    "topics",
];
const OPTIONAL: [&str; 3] = ["expires", "extends", "proof"];
const MAX_PARENTS: usize = 8;
const MAX_DOMAINS: usize = 256;
/// Our extension: a domain of this name stands for every domain that no other entry names.
pub(super) const ANY_DOMAIN: &str = "*";

/// What a profile says about itself (§3). These members are never inherited.
#[derive(Debug, Clone)]
pub struct Envelope {
    /// Its name, which is all of it that may be logged.
    pub id: String,
    /// Its place among its owner's profiles.
    pub revision: Revision,
    /// Its owner, unless it is anonymous.
    pub owner: Option<Did>,
    /// Its date.
    pub issued: Timestamp,
    /// Its end, if it has one.
    pub expires: Option<Timestamp>,
    /// Its parents, in the order in which they apply.
    pub extends: Vec<String>,
    /// Whether it claims a signature. The skeleton in §3 has an empty `proof`, which claims none.
    pub is_signed: bool,
}

/// A profile's rules, with those of its parents folded in.
#[derive(Debug, Clone, Deserialize)]
pub struct Profile {
    pub(super) domains: Vec<Domain>,
    pub(super) validators: Validators,
    pub(super) conflict: Conflict,
    pub(super) display: Preferences,
    pub(super) topics: BTreeMap<Topic, TopicOverride>,
    #[serde(default)]
    pub(super) validator_credentialing: Vec<CredentialRule>,
    #[serde(default)]
    pub(super) attestor_policies: Vec<AttestorPolicy>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Domain {
    pub name: String,
    pub weight: Fraction,
    /// Required at the top level. An override has its topic already.
    pub topics: Option<Vec<Topic>>,
    pub min_validators: Option<usize>,
    pub min_reputation: Option<Fraction>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Validators {
    pub trust: BTreeSet<Did>,
    pub distrust: BTreeSet<Did>,
    reputation: Option<Algorithm>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Conflict {
    pub rule: Option<Rule>,
    pub tiebreak: Option<Tiebreak>,
    pub min_validators_per_verdict: Option<usize>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct TopicOverride {
    pub domains: Option<Vec<Domain>>,
    #[serde(default)]
    pub conflict: Conflict,
}

/// In `domain`, or in all, only those count whose credential meets some rule. An empty list allows
/// any.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CredentialRule {
    pub domain: Option<String>,
    #[serde(default)]
    pub issuers: Vec<Did>,
    #[serde(default)]
    pub tiers: Vec<Tier>,
}

#[derive(Debug, Clone, Default, Deserialize)]
pub(super) struct Preferences {
    pub show_falsified: Option<Falsified>,
    pub show_contested: Option<Contested>,
    pub show_unsupported: Option<Unsupported>,
    pub show_retraction_pending: Option<RetractionPending>,
    pub surprising_opposite_view: Option<Cadence>,
    pub minimum_attestation_age_days: Option<f64>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Fraction(pub f64);

impl TryFrom<f64> for Fraction {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (0.0..=1.0).contains(&number).then_some(Self(number)).ok_or("expected a number from 0 to 1")
    }
}

impl Envelope {
    /// Checks one document of a profile, whether it is a parent or not.
    pub fn read(document: &Value) -> Result<Self, Invalid> {
        if let Some(missing) = REQUIRED.iter().find(|name| document.get(name).is_none()) {
            return Err(Invalid(format!("`{missing}` is missing")));
        }
        for (name, value) in
            [("@context", CONTEXT), ("@type", "ConsensusProfile"), ("version", "0.1")]
        {
            if !one_or_many(&document[name]).iter().any(|given| given == value) {
                return Err(Invalid::field(name, &format!("{value:?}")));
            }
        }
        let owner = document["owner"]["@id"]
            .as_str()
            .ok_or_else(|| Invalid::field("owner.@id", "a DID, or urn:cpml:anonymous"))?;
        let time = |name: &str| {
            time_of(&document[name]).ok_or_else(|| Invalid::field(name, "a date and time"))
        };
        let extends: Vec<String> =
            document.get("extends").map_or(Ok(Vec::new()), |list| typed(list, "extends"))?;
        if extends.len() > MAX_PARENTS {
            return Err(Invalid::field("extends", &format!("at most {MAX_PARENTS} parents")));
        }
        Profile::read(document)?;
        let revision = Revision::of(document);
        Ok(Self {
            id: document["id"].as_str().unwrap_or_default().to_owned(),
            revision: revision.ok_or_else(|| Invalid::field("id", "urn:cpml:HANDLE:NUMBER"))?,
            owner: owner.parse().ok(),
            issued: time("issued")?,
            expires: document.get("expires").map(|_| time("expires")).transpose()?,
            extends,
            is_signed: document
                .get("proof")
                .is_some_and(|proof| proof.as_object().is_none_or(|members| !members.is_empty())),
        })
    }
}

impl Profile {
    /// Reads the rules of a document into which any parents have been folded.
    pub fn read(document: &Value) -> Result<Self, Invalid> {
        let profile: Self = typed(document, "")?;
        if let Some(at) = profile.domains.iter().position(|domain| domain.topics.is_none()) {
            return Err(Invalid(format!(
                "`domains[{at}].topics` is missing; write [] for all topics"
            )));
        }
        let overridden = profile.topics.values().filter_map(|topic| topic.domains.as_ref());
        if overridden.chain([&profile.domains]).any(|domains| domains.len() > MAX_DOMAINS)
            || profile.validator_credentialing.len() > MAX_DOMAINS
        {
            return Err(Invalid::field("domains", &format!("at most {MAX_DOMAINS} entries")));
        }
        if profile.attestor_policies.len() > MAX_DOMAINS {
            let expected = format!("at most {MAX_DOMAINS} entries");
            return Err(Invalid::field("attestor_policies", &expected));
        }
        if !(0.0..=36_500.0).contains(&profile.min_age_days()) {
            let expected = "a number of days from 0";
            return Err(Invalid::field("display.minimum_attestation_age_days", expected));
        }
        Ok(profile)
    }

    /// What is legal in `document` but has no effect, and so is likely a slip.
    pub fn warnings(document: &Value) -> Vec<String> {
        let mut warnings = Vec::new();
        let note_ignored = |path: serde_ignored::Path<'_>| {
            let path = path.to_string().replace(".?", "");
            if !REQUIRED.iter().chain(&OPTIONAL).any(|known| *known == path) {
                warnings.push(format!("`{path}` is not a field of CPML, and is ignored"));
            }
        };
        let Ok(profile): Result<Self, _> = serde_ignored::deserialize(document, note_ignored)
        else {
            return warnings;
        };
        for domain in profile.topics.values().flat_map(|topic| topic.domains.iter().flatten()) {
            if !profile.subscribes_to(&domain.name) {
                warnings.push(format!(
                    "`topics`: {:?} is not in `domains`, so its attestations are \
                     dropped before topics apply",
                    domain.name
                ));
            }
        }
        let both = profile.validators.trust.intersection(&profile.validators.distrust);
        warnings.extend(both.map(|did| {
            format!("`validators`: {did} is both trusted and distrusted, and distrust wins")
        }));
        warnings
    }

    /// Whether `did`'s attestations must appear nowhere.
    pub fn distrusts(&self, did: &Did) -> bool {
        self.validators.distrust.contains(did)
    }

    /// Those whom the reader trusts by name.
    pub fn trusted(&self) -> impl Iterator<Item = &Did> {
        self.validators.trust.iter()
    }

    pub(super) fn min_age(&self) -> std::time::Duration {
        std::time::Duration::from_secs_f64(self.min_age_days() * 86_400.0)
    }

    fn min_age_days(&self) -> f64 {
        self.display.minimum_attestation_age_days.unwrap_or(0.0)
    }

    /// Whether it leaves some domain out, and asks to be shown claims from there.
    pub fn wants_opposite_claim(&self) -> bool {
        self.display.surprising_opposite_view != Some(Cadence::Never)
            && !self.subscribes_to(ANY_DOMAIN)
    }

    /// Whether it takes attestations in this domain, for any topic.
    pub fn subscribes_to(&self, name: &str) -> bool {
        self.domains.iter().any(|domain| domain.name == name || domain.name == ANY_DOMAIN)
    }
}

fn typed<T: DeserializeOwned>(value: &Value, at: &str) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let path = format!("{at}{}", error.path());
        Invalid(format!("`{}`: {}", path.trim_end_matches('.'), error.inner()))
    })
}
