//! The Data Integrity proof on a `factcheck.json` (FACTCHECK §10).

use std::collections::BTreeMap;

use serde_json::{Map, Value, value::RawValue};
use sha2::{Digest, Sha256};

use super::items::{Items, parse};
use crate::{
    Did, Timestamp,
    foreign::{Invalid, proof::Secured, signed::site_author},
    json::{canonical, parse_object},
    record::MAX_INPUT_BYTES,
};

/// A proof over a whole list of claims, not yet verified.
#[derive(Debug, Clone)]
pub struct DocumentProof {
    /// Whose key must have made it.
    pub signer: Did,
    /// When it says that it was made.
    pub created: Option<Timestamp>,
    /// The signature, with the document less its claims.
    pub secured: Secured,
}

impl DocumentProof {
    /// The claims are hashed one at a time, since a file as a value takes ten times its size.
    pub(super) fn read(text: &str) -> Result<Self, Invalid> {
        let mut members: BTreeMap<String, &RawValue> = parse(text).map_err(Invalid::new)?;
        let claims = members.remove("claims").map_or("[]", RawValue::get);
        let Items(claims) = parse(claims).map_err(Invalid::new)?;
        let rest = serde_json::to_string(&members).map_err(Invalid::new)?;
        let secured = Secured::read(&object(&rest)?.into())?;
        if secured.is_token() {
            return Err(Invalid::field("proof", "a DataIntegrityProof"));
        }
        let digest = digest(&secured.document, &claims)?;
        Ok(Self {
            signer: site_author(&secured)?,
            created: secured.created(),
            secured: secured.with_digest(digest),
        })
    }
}

fn object(json: &str) -> Result<Map<String, Value>, Invalid> {
    match json.len() {
        ..=MAX_INPUT_BYTES => Ok(parse_object(json.as_bytes())?),
        _ => Err(Invalid(format!("a part of the file is over {MAX_INPUT_BYTES} bytes"))),
    }
}

/// The SHA-256 of the JCS of `rest` with `claims` put back.
fn digest(rest: &Value, claims: &[&RawValue]) -> Result<[u8; 32], Invalid> {
    // Beside a name in ASCII, JCS's order of UTF-16 is the order of UTF-8.
    let members = rest.as_object().into_iter().flatten();
    let (before, after): (Vec<_>, Vec<_>) = members.partition(|(name, _)| name.as_str() < "claims");
    let [before, after] = [before, after].map(|part| canonical(&BTreeMap::from_iter(part)));
    let (before, after) = (before?, after?);
    let comma = |part: &str| if part == "{}" { "" } else { "," };

    let mut hash = Sha256::new();
    hash.update(format!("{}{}\"claims\":[", &before[..before.len() - 1], comma(&before)));
    for (at, claim) in claims.iter().enumerate() {
        hash.update(if at == 0 { "" } else { "," });
        hash.update(canonical(&object(claim.get())?)?);
    }
    hash.update(format!("]{}{}", comma(&after), &after[1..]));
    Ok(hash.finalize().into())
}
