//! The claims that match some words.

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Verdict};

use super::Author;

view! {
    /// A page of claims, the best match first. Those that only strangers have come last.
    pub struct SearchResults {
        /// The claims.
        pub results: Vec<SearchHit>,
        /// What is known of the authors named here.
        pub authors: BTreeMap<Did, Author>,
        /// False if so much matched that only the best was read. More words narrow it.
        pub complete: bool,
        /// Pass this as `after` for more.
        pub next: Option<String>,
    }

    /// One claim that matches.
    pub struct SearchHit {
        /// The claim.
        pub claim_hash: ClaimHash,
        /// The start of its text.
        pub claim_text: String,
        /// Its BM25 score. Claims with more of the words come first, whatever their scores.
        pub score: f64,
        /// Its topic, if the record that matched gives one.
        pub topic: Option<String>,
        /// Some of those who state it, the retracted and flagged first, and strangers last.
        pub assertions: Vec<Stated>,
        /// Some of the live attestations on it, strangers' last.
        pub attestations: Vec<Rated>,
    }

    /// An assertion, in brief.
    pub struct Stated {
        /// Who states the claim.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// Its status now.
        pub status: Verdict,
        /// True if cascade work that is queued or parked could still change that.
        #[serde(default)]
        pub unsettled: bool,
    }

    /// An attestation, in brief.
    pub struct Rated {
        /// Who checked the claim.
        pub author: Did,
        /// Whether its author is a stranger: no feed that this node follows, by name or upstream.
        #[serde(default)]
        pub stranger: bool,
        /// The verdict.
        pub verdict: Option<Verdict>,
        /// The checker's own words.
        pub rating: Option<String>,
    }
}
