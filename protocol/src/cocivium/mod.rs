//! CoCivium Official Claims v1.0: signed statements, their keys, and the log that lists them.

mod claim;
mod draft;
mod head;
mod keys;
mod ledger;
mod qr;

use std::{fmt, str::FromStr};

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE_NO_PAD},
};
use serde_json::{Map, Value};

pub use self::{
    claim::{Claim, MAX_CLAIM_BYTES, Sealed},
    draft::{Announcement, Issuer, Merit, Origin, Statement},
    head::{Head, SignedHead},
    keys::{Key, KeySet, KeyStatus},
    ledger::{Entry, Ledger},
    qr::QrPayload,
};
use crate::{
    ParseError, Refusal, Signer, Timestamp,
    json::{canonical, parse_object},
    text_serde::serde_as_text,
};

/// The `schema` of a v1.0 claim.
pub const SCHEMA: &str = "https://cocivium.org/specs/claim/v1";

const ED25519: &str = "ed25519:";
const MAX_ID_BYTES: usize = 64;

/// A claim's id. It names a file and ends a URL, so it holds nothing that could leave a folder.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ClaimId(Box<str>);

impl ClaimId {
    /// The id of a day's `number`th claim.
    pub fn numbered(day: Timestamp, number: u32) -> Self {
        let time = day.to_string();
        let date = time.split('T').next().unwrap_or_default();
        Self(format!("cc-{date}-{number:03}").into())
    }

    /// The id as written.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Where a bundle keeps the claim.
    pub fn path(&self) -> String {
        format!("claims/{self}.json")
    }
}

impl FromStr for ClaimId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if text.starts_with("cc-") && text.len() <= MAX_ID_BYTES && text.bytes().all(is_plain) {
            Ok(Self(text.into()))
        } else {
            Err(ParseError { expected: "a claim id such as cc-2026-01-31-001" })
        }
    }
}

impl fmt::Display for ClaimId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

serde_as_text!(ClaimId);

fn without_bom(file: &[u8]) -> &[u8] {
    file.strip_prefix(b"\xef\xbb\xbf").unwrap_or(file)
}

fn parse_file(file: &[u8]) -> Result<Map<String, Value>, Refusal> {
    parse_object(without_bom(file))
}

/// A key or a signature, in hex or either base64, with or without `ed25519:`. The length decides.
fn decode<const BYTES: usize>(text: &str) -> Option<[u8; BYTES]> {
    let text = text.trim();
    let digits = text.strip_prefix(ED25519).unwrap_or(text).trim_end_matches('=');
    let bytes = match digits.len() == 2 * BYTES {
        true => hex::decode(digits).ok(),
        false => STANDARD_NO_PAD.decode(digits).or_else(|_| URL_SAFE_NO_PAD.decode(digits)).ok(),
    };
    bytes?.try_into().ok()
}

fn encode(bytes: &[u8]) -> String {
    format!("{ED25519}{}", STANDARD.encode(bytes))
}

/// Adds the `signature` over `object`, and gives the bytes that it covers.
fn sign(object: &mut Value, signer: &Signer) -> Result<String, Refusal> {
    let signed = canonical(object)?;
    object["signature"] = encode(&signer.sign(signed.as_bytes())).into();
    Ok(signed)
}

/// The draft's times have no fraction.
fn whole_seconds(time: Timestamp) -> Timestamp {
    Timestamp::from_millis(time.millis().div_euclid(1000) * 1000)
}
