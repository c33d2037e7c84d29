//! Answers that HTTP and the command line give, and that are not part of the Rust API.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Timestamp, Verdict, record::Citation};

use super::{Author, Cause, Notice};

view! {
    /// The node's own claims that are due for review.
    pub(crate) struct Pending {
        pub pending: Vec<PendingClaim>,
        /// On the first page only.
        pub coverage: Option<Coverage>,
        pub authors: BTreeMap<Did, Author>,
        pub next: Option<String>,
    }

    pub(crate) struct PendingClaim {
        pub claim_hash: ClaimHash,
        pub claim_text: Option<String>,
        pub url: Option<String>,
        pub status: Verdict,
        pub causes: Vec<Cause>,
        pub cause_count: u64,
    }

    /// How much an empty list of pending claims is worth.
    #[derive(Default)]
    pub(crate) struct Coverage {
        pub claims: u64,
        /// Sources whose retraction this node would hear of.
        pub checked: u64,
        /// Sources that link to no held claim, and that no authority covers.
        pub unlinked: u64,
        /// Notices held from authorities.
        pub notices: u64,
        pub latest_notice: Option<Timestamp>,
        /// False if the node has more records of its own than were counted.
        pub complete: bool,
    }

    /// All that rests on a source.
    pub(crate) struct Impact {
        pub source: String,
        pub notices: Vec<Notice>,
        pub total: usize,
        /// False if there are more than `total`.
        pub complete: bool,
        /// How many cite the source itself, how many cite those, and so on.
        pub generations: Vec<usize>,
        pub dependents: Vec<Dependent>,
        pub authors: BTreeMap<Did, Author>,
        pub next: Option<String>,
    }

    pub(crate) struct Dependent {
        pub author: Did,
        pub claim_hash: ClaimHash,
        pub excerpt: Option<String>,
        pub url: Option<String>,
        pub status: Verdict,
        pub depth: u32,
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
