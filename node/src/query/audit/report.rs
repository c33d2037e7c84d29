//! What an audit found.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Timestamp, Verdict};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::view::{Author, Cause, Notice};

/// A list of references, checked.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Audit {
    /// One for each reference, in the list's order.
    pub results: Vec<Finding>,
    /// References whose retraction this node could have heard of.
    pub checked: u64,
    /// Those among them that are retracted or disputed, or that rest on such work.
    pub flagged: u64,
    /// References about which this node can say nothing.
    pub unchecked: u64,
    /// Notices held from authorities.
    pub notices: u64,
    /// The date of the newest. Any later retraction is unknown here.
    pub latest_notice: Option<Timestamp>,
    pub authors: BTreeMap<Did, Author>,
}

/// One reference, checked.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Finding {
    /// Its line in the file, or its place in the list.
    pub line: u64,
    /// Its identifiers; with none, its words.
    pub source: String,
    /// What the list calls it, such as its title.
    pub label: Option<String>,
    pub status: Standing,
    /// Why, for people.
    pub detail: String,
    /// The authorities' notices on it, oldest first.
    pub notices: Vec<Notice>,
    /// For a story, the first of its claims that are flagged.
    pub claims: Vec<FlaggedClaim>,
}

/// What is known of a reference, from the least grave to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = ReferenceStatus)]
pub(crate) enum Standing {
    /// This node would not have heard of its retraction.
    Unchecked,
    /// Nothing held here flags it.
    NoNotice,
    Corrected,
    /// It was retracted or disputed, and that is lifted.
    Reinstated,
    /// It rests on retracted or disputed work.
    CascadePending,
    Disputed,
    Retracted,
}

/// A claim that is retracted or disputed, or that rests on such work.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FlaggedClaim {
    pub author: Did,
    pub claim_hash: ClaimHash,
    pub excerpt: Option<String>,
    pub status: Verdict,
    /// The first few.
    pub causes: Vec<Cause>,
}

impl Standing {
    pub fn is_flagged(self) -> bool {
        self >= Self::CascadePending
    }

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

impl Audit {
    pub fn add(&mut self, finding: Finding) {
        match finding.status {
            Standing::Unchecked => self.unchecked += 1,
            _ => self.checked += 1,
        }
        self.flagged += u64::from(finding.status.is_flagged());
        self.results.push(finding);
    }
}

impl Finding {
    /// Takes this status and its reason, if it is graver than what was found so far.
    pub(super) fn raise(&mut self, status: Standing, detail: impl ToString) {
        if status > self.status || self.detail.is_empty() {
            (self.status, self.detail) = (status, detail.to_string());
        }
    }

    /// The notice that explains its status best: the last in force, or else the last.
    pub fn main_notice(&self) -> Option<&Notice> {
        let is_cause =
            |notice: &&Notice| notice.in_force && notice.notice.as_str() == self.status.as_str();
        self.notices.iter().rfind(is_cause).or(self.notices.last())
    }
}
