//! The text in a claim's QR code (§4).

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ClaimId;
use crate::{foreign::Invalid, log::Hash};

const MAX_CHARS: usize = 512;

/// Which claim, with which hash, and where.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct QrPayload {
    /// The claim's id.
    pub id: ClaimId,
    /// The claim's hash.
    #[serde(with = "hex")]
    pub sha256: Hash,
    /// Its verify page.
    #[serde(rename = "u")]
    pub url: String,
}

impl QrPayload {
    /// Whether `document` means to be one, sound or not.
    pub fn is_one(document: &Value) -> bool {
        document.get("u").is_some() && document.get("sha256").is_some()
    }

    /// Reads a payload.
    pub fn read(document: &Value) -> Result<Self, Invalid> {
        if document.to_string().chars().count() > MAX_CHARS {
            return Err(Invalid(format!("a QR payload has at most {MAX_CHARS} characters")));
        }
        serde_path_to_error::deserialize(document).map_err(Invalid::new)
    }
}

impl fmt::Display for QrPayload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}
