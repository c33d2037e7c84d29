//! The change log as its readers see it.

use factmesh_protocol::{ClaimHash, Did, RecordHash, Verdict};
use serde::{Deserialize, Serialize};

use super::Alert;

/// One entry of the change log.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(tag = "kind", rename_all = "camelCase")]
#[non_exhaustive]
pub enum Change {
    /// A record was stored.
    Record(RecordChange),
    /// An assertion's status or causes changed.
    Status(StatusChange),
    /// Only a watch list's changes have these.
    Reset(Reset),
}

impl Change {
    /// Its place in the log. Pass this as `after` to go on from here.
    pub fn cursor(&self) -> &str {
        match self {
            Self::Record(change) => &change.cursor,
            Self::Status(change) => &change.cursor,
            Self::Reset(reset) => &reset.cursor,
        }
    }

    /// For a watch list's change, the subjects that it touches, as they stood when it was read.
    pub fn alerts(&self) -> &[Alert] {
        match self {
            Self::Record(change) => &change.alerts,
            Self::Status(change) => &change.alerts,
            Self::Reset(_) => &[],
        }
    }
}

view! {
    /// A page of the change log.
    pub struct Changes {
        /// The changes that match, oldest first.
        pub changes: Vec<Change>,
        /// Pass this as `after` to go on with no gap or repeat.
        pub cursor: String,
        /// Whether the log goes on past `cursor`. A page can be empty and still have more.
        pub more: bool,
        /// Why the query may match other changes than were meant.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub warnings: Vec<String>,
    }

    /// A record was stored.
    pub struct RecordChange {
        /// The place of this change in the log.
        pub cursor: String,
        /// The record's hash.
        pub hash: RecordHash,
        /// The signed record.
        #[schema(value_type = factmesh_protocol::Record)]
        pub record: serde_json::Value,
        /// The fact checks that it puts under review, or may have cleared.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub fact_checks: Vec<CheckChange>,
        /// For a watch list, the subjects that it touches, as they stand now.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub alerts: Vec<Alert>,
    }

    /// An assertion's status or causes changed.
    pub struct StatusChange {
        /// The place of this change in the log.
        pub cursor: String,
        /// The assertion's author.
        pub author: Did,
        /// The assertion's claim.
        pub claim_hash: ClaimHash,
        /// The start of the claim's text, while the node holds it.
        pub excerpt: Option<String>,
        /// The page where it appears, likewise.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub url: Option<String>,
        /// Its status after the change; none if the operator purged it.
        pub status: Option<Verdict>,
        /// Its status before; none if it is new.
        pub previous: Option<Verdict>,
        /// Causes that now reach it.
        pub causes_gained: Vec<RecordHash>,
        /// Causes that no longer do.
        pub causes_lost: Vec<RecordHash>,
        /// The fact checks that it puts under review, or may have cleared.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub fact_checks: Vec<CheckChange>,
        /// For a watch list, the claim as it stands now.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub alerts: Vec<Alert>,
    }

    /// A followed feed's fact check whose evidence a change bears on.
    pub struct CheckChange {
        /// The attestation.
        pub attestation: RecordHash,
        /// Who gave it.
        pub author: Did,
        /// The claim that it rates.
        pub claim_hash: ClaimHash,
        /// Whether it is under review now.
        pub under_review: bool,
    }

    /// The watch list or the node's policy changed here, and flags with it. Read them again.
    pub struct Reset {
        /// The place of this change in the log.
        pub cursor: String,
        /// The list's name.
        pub watchlist: String,
    }
}
