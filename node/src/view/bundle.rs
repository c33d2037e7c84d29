//! What a change to a CoCivium bundle did.

view! {
    /// A bundle after a change.
    pub struct BundleSummary {
        /// The claims that the change added to the log.
        pub claims: Vec<LoggedClaim>,
        /// The log's Merkle root, in hex.
        pub root: String,
        /// How many claims the log has.
        pub leaf_count: usize,
        /// The DNS TXT lines to publish, if the keys changed.
        pub dns: Vec<String>,
        /// On files that were left out, or whose encoding was guessed.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub warnings: Vec<String>,
    }

    /// A claim in a bundle's log.
    pub struct LoggedClaim {
        /// Its id in the bundle.
        pub claim_id: String,
        /// Its hash, in hex.
        pub sha256: String,
        /// The page that verifies it.
        pub url: String,
        /// The payload of its QR code.
        pub qr: String,
    }
}
