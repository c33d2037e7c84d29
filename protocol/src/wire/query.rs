//! `/factcheck/query/1`: asking a peer for records, and handing it some.
//!
//! Every answer is made of signed records, so the asker need not trust the peer for anything but
//! completeness.

use serde::{Deserialize, Serialize};

use super::{Failure, RawHash, RawRecord, bounded};
use crate::{ClaimHash, Did};

/// The protocol's name.
pub const PROTOCOL: &str = "/factcheck/query/1";

/// A map with one key, which names the request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    /// Records by hash. Answered with [`Response::Records`].
    Records {
        #[serde(deserialize_with = "bounded")]
        hashes: Vec<RawHash>,
    },
    /// All that bears on one claim, named by text, hash or hash prefix. Answered with
    /// [`Response::Claim`].
    Claim { claim: String },
    /// The peer's verdict on a claim, under `profile` or its own. Answered with
    /// [`Response::Judged`].
    Verdict {
        claim: String,
        /// A consensus profile as JSON text.
        #[serde(default)]
        profile: Option<String>,
    },
    /// The peer's count of the quorums on a claim or other target. Answered with
    /// [`Response::Judged`].
    Quorum {
        claim: String,
        #[serde(default)]
        mode: Option<crate::trust::quorum::Mode>,
    },
    /// A page of one feed, corrections first. Answered with [`Response::Page`].
    Feed {
        author: Did,
        #[serde(default)]
        after: Option<String>,
    },
    /// Records in the order in which the peer stored them. Answered with [`Response::Page`].
    Changes {
        #[serde(default)]
        after: Option<String>,
        #[serde(default)]
        author: Option<Did>,
    },
    /// Records to store. Answered with [`Response::Submitted`] once they are on disk.
    Submit {
        #[serde(deserialize_with = "bounded")]
        records: Vec<RawRecord>,
    },
}

/// A map with one key, which names the response.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Response {
    /// The records that the peer holds among the first `covered` hashes asked for.
    Records {
        #[serde(deserialize_with = "bounded")]
        records: Vec<RawRecord>,
        covered: usize,
    },
    /// The records behind the peer's view of a claim.
    Claim {
        claim_hash: ClaimHash,
        #[serde(deserialize_with = "bounded")]
        records: Vec<RawRecord>,
        /// The authors of those records whose notices the peer counts.
        #[serde(deserialize_with = "bounded")]
        authorities: Vec<Did>,
        /// False if the peer left records out for size.
        complete: bool,
    },
    /// What the HTTP route would answer, as JSON text, and the records behind it. Reputation is the
    /// peer's own, so only the records can be verified.
    Judged {
        answer: String,
        #[serde(deserialize_with = "bounded")]
        records: Vec<RawRecord>,
    },
    /// Pass `cursor` as `after` to go on.
    Page {
        #[serde(deserialize_with = "bounded")]
        records: Vec<RawRecord>,
        cursor: Option<String>,
        more: bool,
    },
    /// One result per record, in order.
    Submitted {
        #[serde(deserialize_with = "bounded")]
        results: Vec<Submitted>,
    },
    /// The request failed.
    Error(Failure),
}

/// What became of one submitted record.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Submitted {
    /// `stored`, `duplicate`, `deferred` or `invalid`.
    pub outcome: String,
    /// The reason for a refusal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
}
