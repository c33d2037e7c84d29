//! What a node knows of one story.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Verdict};
use serde::{Deserialize, Serialize};

use super::{Attestation, Author, Cause, Event, Notice};

/// What is known of a reference or a story, from the least grave to the most.
#[derive(
    Debug,
    Default,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = ReferenceStatus)]
#[non_exhaustive]
pub enum Standing {
    /// This node would not have heard of its retraction.
    #[default]
    Unchecked,
    /// Nothing held here flags it.
    NoNotice,
    /// It has a correction.
    Corrected,
    /// It was retracted or disputed, and that is lifted.
    Reinstated,
    /// It rests on retracted or disputed work.
    CascadePending,
    /// It is disputed by its author or an authority.
    Disputed,
    /// It is retracted by its author or an authority.
    Retracted,
}

view! {
    /// A story: whether it is flagged, and the claims that it makes.
    pub struct Page {
        /// Its address, in the form in which addresses are matched.
        pub url: String,
        /// The gravest standing of any claim that counts, or of the page itself.
        pub status: Standing,
        /// Whether that is a retraction, a dispute, or a flag from a source.
        pub flagged: bool,
        /// Why it has that status, for people.
        pub detail: String,
        /// Why this node may lack a flag that it should have, such as a stale list of retractions.
        pub caveats: Vec<String>,
        /// The authorities' notices on the page itself, oldest first.
        pub notices: Vec<Notice>,
        /// Those that count, the gravest first, and then others' claims to the page.
        pub claims: Vec<PageClaim>,
        /// How many claims come after these, counted up to about 10,000.
        pub more_claims: usize,
        /// Pass this as `after` for more of them.
        pub next: Option<String>,
        /// True if strangers signed more than one answer reads, so that some of their texts or fact
        /// checks are left out. Statuses are right all the same.
        pub abridged: bool,
        /// What is known of the authors named here.
        pub authors: BTreeMap<Did, Author>,
    }

    /// A claim whose author says that it appears on a page.
    pub struct PageClaim {
        /// Who states it.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        pub stranger: bool,
        /// Whether it bears on the page's status. Anyone can claim to be on any page.
        pub counts: bool,
        /// The sentence's hash.
        pub claim_hash: ClaimHash,
        /// The sentence, up to 2,000 characters.
        pub claim_text: Option<String>,
        /// The caveats that its author shows beside it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        /// Its status now.
        pub status: Verdict,
        /// Whether it is retracted, disputed by an event, or has a cause. A debunk is not flagged.
        pub flagged: bool,
        /// True if cascade work that is queued or parked could still change its status or causes.
        pub unsettled: bool,
        /// Its author's own retractions and disputes that are in force.
        pub events: Vec<Event>,
        /// The gravest of the retractions and disputes that it rests on and has not reviewed.
        pub causes: Vec<Cause>,
        /// How many causes it has, listed or not.
        pub cause_count: u64,
        /// How many of its sources this node would not hear a retraction of.
        pub unchecked_sources: u64,
        /// The fact checks on it that stand, the newest first and strangers' last.
        pub attestations: Vec<Attestation>,
        /// True if there may be more, which the claim's own view lists.
        pub attestations_cut: bool,
    }
}

impl Standing {
    /// Whether it is retracted or disputed, or rests on such work.
    pub fn is_flagged(self) -> bool {
        self >= Self::CascadePending
    }

    /// Its name in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unchecked => "UNCHECKED",
            Self::NoNotice => "NO_NOTICE",
            Self::Corrected => "CORRECTED",
            Self::Reinstated => "REINSTATED",
            Self::CascadePending => "CASCADE_PENDING",
            Self::Disputed => "DISPUTED",
            Self::Retracted => "RETRACTED",
        }
    }
}
