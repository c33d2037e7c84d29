//! A later addition to `/factcheck/sync/1`: a peer's records in the order in which it got them.
//! It has types of its own, because programs may match on every one of [`super::sync`]'s.

use serde::{Deserialize, Serialize};

use super::{Failure, RawHash, bounded};

/// A map with one key, which names the request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    /// The records that came after a place that the peer gave as `next`, or after 0.
    Arrivals { after: u64 },
}

/// A map with one key, which names the response.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Response {
    /// A page of hashes, which may be empty even if there are more.
    Arrived {
        #[serde(deserialize_with = "bounded")]
        hashes: Vec<RawHash>,
        /// Where to go on from, unless this is the end.
        next: Option<u64>,
    },
    /// The request failed.
    Error(Failure),
}
