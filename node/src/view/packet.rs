//! All that a node knows of one Strata packet.

use std::collections::BTreeMap;

use factmesh_protocol::Did;

use super::{Attestation, Author};

view! {
    /// A Strata packet, by what is attested of it. Its own content is not read.
    pub(crate) struct Packet {
        /// `0x` and its BLAKE3 hash.
        pub packet_id: String,
        /// Embedded and standalone ones alike, past ones included, strangers' last.
        pub attestations: Vec<Attestation>,
        /// What is known of the authors named here.
        pub authors: BTreeMap<Did, Author>,
        /// Pass this as `after` for more attestations.
        pub next: Option<String>,
        /// True if strangers signed more than one answer reads.
        pub abridged: bool,
    }
}
