//! Answers that HTTP and the command line give, and that are not part of the Rust API.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, RecordHash, Timestamp, Verdict, record::Citation};

use super::{Author, Cause, Notice, NoticeKind};

/// Why a notice may be about a reference.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Likeness {
    /// The reference's identifier is cut or doubtful, and could be the notice's.
    Identifier,
    /// It has the title of the notice's paper.
    Title,
}

view! {
    /// The node's own claims, and then its fact checks, that are due for review.
    pub(crate) struct Pending {
        pub pending: Vec<PendingClaim>,
        /// False while cascade work is outstanding that could flag more.
        #[serde(default = "yes")]
        pub settled: bool,
        /// On the first page only.
        pub coverage: Option<Coverage>,
        pub authors: BTreeMap<Did, Author>,
        pub next: Option<String>,
    }

    pub(crate) struct PendingClaim {
        pub claim_hash: ClaimHash,
        pub claim_text: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        pub url: Option<String>,
        pub status: Verdict,
        pub causes: Vec<Cause>,
        pub cause_count: u64,
        /// If it is the node's fact check of the claim that is due, that record.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub attestation: Option<RecordHash>,
        /// That fact check's own words, or else its verdict.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub rating: Option<String>,
    }

    /// A live fact check that has a source among its evidence, directly or not.
    pub(crate) struct RestingCheck {
        pub attestation: RecordHash,
        pub author: Did,
        pub claim_hash: ClaimHash,
        pub excerpt: Option<String>,
        pub rating: String,
        pub under_review: bool,
    }

    /// How much an empty list of pending claims is worth.
    #[derive(Default)]
    pub(crate) struct Coverage {
        pub claims: u64,
        /// Live fact checks that have evidence.
        #[serde(default)]
        pub fact_checks: u64,
        /// Sources whose retraction this node would hear of.
        pub checked: u64,
        /// Sources that link to no held claim, and that no authority covers.
        pub unlinked: u64,
        /// Notices held from authorities.
        pub notices: u64,
        pub latest_notice: Option<Timestamp>,
        /// Other authors' notices that count because convenors have co-signed them.
        #[serde(default)]
        pub cosigned_notices: u64,
        /// If no authority has a notice here, a few followed authors who do.
        #[serde(default)]
        pub non_authorities: Vec<Did>,
        /// The age of each followed list.
        #[serde(default)]
        pub lists: Vec<super::ListAge>,
        /// False if the node has more records of its own than were counted.
        pub complete: bool,
    }

    /// All that rests on a source.
    pub(crate) struct Impact {
        pub source: String,
        pub notices: Vec<Notice>,
        /// Retractions and disputes of it by authors who are no authority here, the followed first.
        #[serde(default)]
        pub uncounted: Vec<Uncounted>,
        /// True if more such authors have a notice on it.
        #[serde(default)]
        pub uncounted_cut: bool,
        /// Notices in force that may be about it.
        #[serde(default)]
        pub possible: Vec<Possible>,
        /// Why this node cannot tell whether it is retracted, if it cannot.
        pub unchecked: Option<String>,
        /// If it is a story, the first of its own claims that are retracted, disputed or flagged.
        #[serde(default)]
        pub on_page: Vec<Dependent>,
        pub total: usize,
        /// How many of those are strangers'. They are listed last.
        #[serde(default)]
        pub strangers: usize,
        /// False while cascade work is outstanding that could change the list or a status in it.
        #[serde(default = "yes")]
        pub settled: bool,
        /// False if there are more than `total`.
        pub complete: bool,
        /// How many cite the source itself, how many cite those, and so on.
        pub generations: Vec<usize>,
        pub dependents: Vec<Dependent>,
        /// Papers that cite it, on the first page only. They are not flagged for that.
        #[serde(default)]
        pub cited_by: Vec<CitingPaper>,
        /// True if there are more of those.
        #[serde(default)]
        pub cited_by_cut: bool,
        /// Followed feeds' fact checks that rest on it, on the first page only.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub fact_checks: Vec<RestingCheck>,
        /// True if there may be more of those.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub fact_checks_cut: bool,
        pub authors: BTreeMap<Did, Author>,
        pub next: Option<String>,
    }

    pub(crate) struct Dependent {
        pub author: Did,
        pub claim_hash: ClaimHash,
        pub excerpt: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub qualifications: Option<String>,
        pub url: Option<String>,
        pub status: Verdict,
        pub depth: u32,
        /// Whether its author is one that this node does not follow.
        #[serde(default)]
        pub stranger: bool,
    }

    /// A retraction or dispute by someone who is no authority here. It flags nothing.
    pub(crate) struct Uncounted {
        pub hash: RecordHash,
        pub author: Did,
        /// Whether its author is one that this node does not follow.
        pub stranger: bool,
        pub time: Timestamp,
        pub notice: NoticeKind,
        pub rationale: Option<String>,
        /// Its co-signers, who are not yet enough.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub cosigning: Option<super::Cosigning>,
    }

    /// A notice in force that may be about a reference.
    pub(crate) struct Possible {
        /// What the notice is about.
        pub source: String,
        pub by: Likeness,
        pub notice: Notice,
    }

    pub(crate) struct Paper {
        pub source: String,
        pub title: Option<String>,
        pub year: Option<u64>,
    }

    /// A retracted work that a paper cites.
    pub(crate) struct CitedRetraction {
        /// From a work that the paper cites to the retracted one.
        pub path: Vec<Paper>,
        pub notice: Notice,
    }

    /// A paper that cites a source, directly or through others.
    pub(crate) struct CitingPaper {
        #[serde(flatten)]
        pub paper: Paper,
        /// 1 if it cites the source itself.
        pub depth: usize,
        /// The papers between them, from one that it cites.
        pub path: Vec<Paper>,
    }

    /// What an action would do.
    pub(crate) struct Preview {
        /// The records that would be signed, without their dates and signatures.
        pub drafts: Vec<serde_json::Value>,
        /// Names those drafts.
        pub digest: String,
        pub notes: Vec<String>,
        pub warnings: Vec<String>,
        /// For a retraction, a dispute or a notice of either, all that it would flag.
        pub impact: Option<Impact>,
    }

    /// What a source that a person typed links to.
    pub(crate) struct Linked {
        /// The entries to put in `sources`.
        pub entries: Vec<Citation>,
        /// Whether this node could hear of its retraction.
        pub linked: bool,
        /// What it links to, or why to nothing.
        pub explanation: String,
    }
}

/// For a member that an earlier release does not send.
fn yes() -> bool {
    true
}
