//! Flagged keys by the starts of their hashes, for readers who will not say what they read.

use std::collections::BTreeMap;

use factmesh_protocol::{Did, RecordHash, Timestamp, Verdict};
use serde_json::value::RawValue;

use super::{Author, ListAge};

view! {
    /// How much it is worth that something is not flagged here.
    pub(crate) struct Freshness {
        /// Notices held from authorities.
        pub notices: u64,
        /// The date of the newest. Any later retraction is unknown here.
        pub latest_notice: Option<Timestamp>,
        /// The age of each followed list.
        pub lists: Vec<ListAge>,
        /// Each reason why flags may be missing, for people.
        pub caveats: Vec<String>,
    }

    /// The start of the SHA-256 of every flagged key.
    pub(crate) struct PrefixList {
        /// The length of each.
        pub prefix_bytes: usize,
        pub count: usize,
        /// All of them in order, end to end, in base64. Null if the caller has them.
        pub prefixes: Option<String>,
        /// The SHA-256 of those bytes, in hex.
        pub digest: String,
        /// When the list was last known to be right.
        pub as_of: Timestamp,
        /// False if there are more flags than it may have.
        pub complete: bool,
        #[serde(flatten)]
        pub freshness: Freshness,
    }

    /// The flagged keys whose hashes share a prefix.
    pub(crate) struct PrefixBucket {
        /// Those with notices, and then by tier.
        pub flags: Vec<KeyFlag>,
        /// The signed records that the flags name, with the works and amendments that bear on them.
        #[schema(value_type = BTreeMap<String, Object>)]
        pub records: BTreeMap<RecordHash, Box<RawValue>>,
        pub authors: BTreeMap<Did, Author>,
        /// False if keys are left out.
        pub complete: bool,
    }

    pub(crate) struct KeyFlag {
        pub key: String,
        /// The gravest of the authorities' notices in force on it.
        pub notices: Vec<RecordHash>,
        /// For a page, the gravest of its flagged claims.
        pub claims: Vec<KeyClaim>,
        pub more_claims: usize,
    }

    pub(crate) struct KeyClaim {
        /// Its last publication.
        pub record: RecordHash,
        /// `RETRACTED`, `DISPUTED` or `CASCADE_PENDING`.
        pub status: Verdict,
        /// Its own retraction or dispute, or else one of its causes.
        pub cause: Option<RecordHash>,
        /// The publications from the one that it cites up to that cause.
        pub chain: Vec<RecordHash>,
        /// Whether an authority binds its author to the page's site.
        pub speaks_for_site: bool,
    }
}
