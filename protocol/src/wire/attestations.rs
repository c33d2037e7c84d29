//! A later addition to `/factcheck/sync/1`: what others have attested to one author's claims. A node
//! that carries few feeds cannot know whose to ask for.

use serde::{Deserialize, Serialize};

use super::{Failure, RawHash, bounded};
use crate::Did;

/// A map with one key, which names the request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    /// All attestations on the author's claims, or those that came after an earlier `cursor`.
    Attestations {
        author: Did,
        #[serde(default)]
        after: Option<String>,
    },
}

/// A map with one key, which names the response.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Response {
    /// A page of hashes, which may be empty even if there are more. A withdrawal follows its
    /// attestation.
    Attested {
        #[serde(deserialize_with = "bounded")]
        hashes: Vec<RawHash>,
        cursor: String,
        more: bool,
    },
    /// The request failed.
    Error(Failure),
}
