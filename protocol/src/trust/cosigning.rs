//! Co-signed notices (RFC-VERITAS-VC §5.4): enough convenors, from enough places, make anyone's
//! notice count as an authority's.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    Body, Record,
    foreign::Invalid,
    record::{Notice, NoticeKind},
    text_serde::keyword_enum,
};

keyword_enum! {
    /// How much rides on a notice.
    ImpactTier {
        Low = "low",
        Medium = "medium",
        High = "high",
        Critical = "critical",
    }
}

keyword_enum! {
    /// Where a notice that has had enough co-signers stands.
    Endorsement {
        /// It has them.
        Stands = "stands",
        /// Revocations have left it too few, which lifts it.
        Lapsed = "lapsed",
    }
}

/// The extra claims of a convenor's credential.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Convenor {
    /// A country's two letters.
    pub jurisdiction: String,
    /// Such as `academic`.
    pub institutional_type: String,
    /// The classes of notice that it may co-sign.
    pub event_classes: Vec<String>,
    /// The tiers at which it may.
    pub impact_tiers: Vec<ImpactTier>,
}

/// How many, and how varied, a notice's co-signers are or must be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Diversity {
    /// Distinct convenors.
    pub convenors: usize,
    /// The jurisdictions that they are from.
    pub jurisdictions: usize,
    /// Their kinds of institution.
    pub institutional_types: usize,
}

/// An operator's changes to what one tier needs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Overrides {
    convenors: Option<usize>,
    jurisdictions: Option<usize>,
    institutional_types: Option<usize>,
}

/// An operator's changes, for the two tiers that a co-signed notice can have.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Thresholds {
    high: Overrides,
    critical: Overrides,
}

/// The notices that convenors have made count, or once did.
pub type Endorsements = BTreeMap<crate::RecordHash, Endorsement>;

impl Thresholds {
    /// What `notice` needs.
    pub fn for_notice(&self, notice: &Notice) -> Diversity {
        let (changes, convenors, kinds) = match notice.effective_tier() {
            ImpactTier::Critical => (self.critical, 5, 3),
            _ => (self.high, 3, 2),
        };
        Diversity {
            // With none needed, a refused co-signature would be enough.
            convenors: changes.convenors.unwrap_or(convenors).max(1),
            jurisdictions: changes.jurisdictions.unwrap_or(kinds),
            institutional_types: changes.institutional_types.unwrap_or(kinds),
        }
    }
}

impl Notice {
    /// The tier at which it is co-signed. Its author cannot lower the threshold by calling it minor.
    #[doc(hidden)]
    pub fn effective_tier(&self) -> ImpactTier {
        self.impact_tier.unwrap_or(ImpactTier::High).max(ImpactTier::High)
    }
}

impl Convenor {
    /// Whether its credential covers the notice's class and tier.
    pub fn may_cosign(&self, notice: &Notice) -> Result<(), Invalid> {
        let tier = notice.effective_tier();
        match &notice.event_class {
            None => Err(Invalid::new("the notice has no `eventClass`")),
            Some(class) if !self.event_classes.contains(class) => {
                Err(Invalid::new("the credential does not cover the notice's class"))
            }
            _ if !self.impact_tiers.contains(&tier) => {
                Err(Invalid(format!("the credential does not cover the tier {tier}")))
            }
            _ => Ok(()),
        }
    }
}

impl Diversity {
    /// Of convenors who are each listed once.
    #[doc(hidden)]
    pub fn of(convenors: &[&Convenor]) -> Self {
        Self::of_places(convenors.iter().map(|it| (&*it.jurisdiction, &*it.institutional_type)))
    }

    /// Of each convenor's jurisdiction and kind of institution.
    #[doc(hidden)]
    pub fn of_places<'a>(places: impl ExactSizeIterator<Item = (&'a str, &'a str)>) -> Self {
        let convenors = places.len();
        let (countries, kinds): (BTreeSet<_>, BTreeSet<_>) = places.unzip();
        Self { convenors, jurisdictions: countries.len(), institutional_types: kinds.len() }
    }

    /// Whether it is at least `needed` in all three ways.
    pub fn meets(self, needed: Self) -> bool {
        self.convenors >= needed.convenors
            && self.jurisdictions >= needed.jurisdictions
            && self.institutional_types >= needed.institutional_types
    }
}

/// Whether convenors have lifted `notice`, given the notices that share a key with it. None if they
/// never endorsed it. They act as one authority, so its author's amendments play no part.
pub fn is_lifted<'a>(
    notice: &Record,
    on_source: impl IntoIterator<Item = &'a Record>,
    endorsements: &Endorsements,
) -> Option<bool> {
    let stands =
        |record: &Record| endorsements.get(&record.hash()).map(|it| *it == Endorsement::Stands);
    let lifts = |other: &Record| {
        matches!(other.body(), Body::Notice(it) if it.kind == NoticeKind::Reinstated)
            && other.time() > notice.time()
            && stands(other) == Some(true)
    };
    stands(notice).map(|stands| !stands || on_source.into_iter().any(lifts))
}
