//! Alerts, which need no further request to act on or to verify.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Timestamp, Verdict};
use serde::{Deserialize, Serialize};

use super::{Attestation, Author, Cause, Event};

/// What an alert says of its subject.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub enum AlertKind {
    /// A claim is retracted or disputed, or rests on work that is.
    #[serde(rename = "claim.flagged")]
    ClaimFlagged,
    /// Nothing flags it any more.
    #[serde(rename = "claim.cleared")]
    ClaimCleared,
    /// An authority's retraction or dispute of a source is in force.
    #[serde(rename = "source.flagged")]
    SourceFlagged,
    /// Every such notice is lifted or withdrawn.
    #[serde(rename = "source.cleared")]
    SourceCleared,
    /// A source has a correction, which flags nothing.
    #[serde(rename = "source.corrected")]
    SourceCorrected,
    /// Someone else has checked a claim.
    #[serde(rename = "attestation.live")]
    AttestationLive,
    /// They have taken that back.
    #[serde(rename = "attestation.withdrawn")]
    AttestationWithdrawn,
    /// A fact check's evidence is retracted or disputed, or rests on work that is.
    #[serde(rename = "evidence.flagged")]
    EvidenceFlagged,
    /// Nothing flags it any more, or the fact check is withdrawn.
    #[serde(rename = "evidence.cleared")]
    EvidenceCleared,
    /// The list no longer covers the subject, or its records no longer count here. This is no
    /// all-clear.
    #[serde(rename = "subject.untracked")]
    Untracked,
}

impl AlertKind {
    /// Whether a reader that knows nothing of the subject needs to hear of it.
    pub(crate) fn is_news(self) -> bool {
        self.is_flag() || matches!(self, Self::SourceCorrected | Self::AttestationLive)
    }

    pub(crate) fn is_flag(self) -> bool {
        matches!(self, Self::ClaimFlagged | Self::SourceFlagged | Self::EvidenceFlagged)
    }

    pub(crate) fn is_all_clear(self) -> bool {
        matches!(self, Self::ClaimCleared | Self::SourceCleared | Self::EvidenceCleared)
    }
}

view! {
    /// The whole state of one subject. It replaces any earlier alert with the same `subject`.
    pub struct Alert {
        /// Names this state of the subject, on every node that has the same records and authorities.
        pub id: String,
        /// Names the claim, source or attestation, whatever its state.
        pub subject: String,
        /// What it says.
        #[serde(rename = "type")]
        pub kind: AlertKind,
        /// Whether the subject is retracted or disputed, or rests on work that is.
        pub flagged: bool,
        /// The entries of the watch list that it concerns.
        pub watched: Vec<String>,
        /// Those that name the subject itself, such as a claim's own page, and not one of its causes.
        pub watched_directly: Vec<String>,
        /// When this node learnt of the last record behind it.
        pub seen: Timestamp,
        /// The news in one line. It quotes other people's words.
        pub title: String,
        /// The reasons, a line each.
        pub summary: String,
        /// The claim.
        pub claim_hash: Option<ClaimHash>,
        /// Who states it.
        pub author: Option<Did>,
        /// Its text, unless that is erased or has not arrived.
        pub text: Option<String>,
        /// The caveats that its author shows beside it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        /// The page where it appears, likewise.
        pub url: Option<String>,
        /// For a source, its name as a notice has it.
        pub source: Option<String>,
        /// The status of the claim or the source.
        pub status: Option<Verdict>,
        /// True if cascade work that is queued or parked could still change the claim's causes.
        pub unsettled: bool,
        /// Whether it is an attestation by someone whom the node does not follow, nor the list name.
        pub stranger: bool,
        /// Why it is flagged. A claim's own retractions and disputes come first, with no path.
        pub causes: Vec<Cause>,
        /// How many causes it has, listed or not.
        pub cause_count: u64,
        /// The reviews, corrections, reinstatements and withdrawals that bear on it.
        pub events: Vec<Event>,
        /// The attestation, if it is about one.
        pub attestation: Option<Attestation>,
        /// What is known of the authors named here, such as who mirrors them.
        pub authors: BTreeMap<Did, Author>,
        /// The signed records behind all this.
        #[schema(value_type = Vec<factmesh_protocol::Record>)]
        pub records: Vec<serde_json::Value>,
        /// False if causes or records are left out for size, or are not held here.
        pub complete: bool,
    }

    /// A page of all that stands against the entries of a watch list.
    pub struct Flags {
        /// The claims and sources that are flagged.
        pub flags: Vec<Alert>,
        /// Corrections and attestations, which flag nothing. They come after all flags.
        pub notes: Vec<Alert>,
        /// Pass this as `after` to the list's changes, and none is missed. Each page has the same.
        pub cursor: String,
        /// Pass this as `after` for the next page.
        pub next: Option<String>,
        /// False while cascade work, or records that peers are known to have, could flag more.
        pub settled: bool,
        /// How many entries this node can say nothing of. They are not clear.
        pub unchecked: usize,
        /// Why the answer may lack something.
        pub warnings: Vec<String>,
    }
}
