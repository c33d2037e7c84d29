//! Status lists: one bit for each credential, set once it is revoked or suspended.
//!
//! The credential draft packs the bits with zlib, and the W3C formats with GZIP, with or without a
//! multibase `u`. We read all of these, and write Status List 2021 as W3C readers expect it.

use std::io::{Read, Write};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use flate2::{
    Compression,
    read::{GzDecoder, ZlibDecoder},
    write::GzEncoder,
};
use serde_json::{Value, json};

use super::{Invalid, credential::W3C_CONTEXT, did_member, one_or_many, time_member};
use crate::{Did, Timestamp};

/// The least that W3C allows, so that one bit says little about who was asking.
pub const BITS_WRITTEN: usize = 131_072;
/// A few kilobytes can inflate to gigabytes, so inflating stops here: 16 million credentials.
const MAX_BYTES: usize = 2 << 20;

/// What a status list says. Its proof is checked separately.
#[derive(Debug, Clone)]
pub struct StatusList {
    /// Who publishes it.
    pub issuer: Did,
    /// Its start, if it gives one.
    pub valid_from: Option<Timestamp>,
    /// Its end, if it gives one.
    pub valid_until: Option<Timestamp>,
    id: Option<String>,
    is_suspension: bool,
    bits: Vec<u8>,
}

impl StatusList {
    /// Reads a status list credential.
    pub fn read(document: &Value) -> Result<Self, Invalid> {
        let subject = &document["credentialSubject"];
        let is_list = |kind: &Value| {
            kind == "StatusList2021Credential" || kind == "BitstringStatusListCredential"
        };
        if !one_or_many(&document["type"]).iter().any(is_list) {
            let expected = "StatusList2021Credential or BitstringStatusListCredential";
            return Err(Invalid::field("type", expected));
        }
        let Some(purpose @ ("revocation" | "suspension")) = subject["statusPurpose"].as_str()
        else {
            let expected = "revocation or suspension";
            return Err(Invalid::field("credentialSubject.statusPurpose", expected));
        };
        let encoded = subject["encodedList"]
            .as_str()
            .ok_or_else(|| Invalid::field("credentialSubject.encodedList", "text"))?;
        Ok(Self {
            issuer: did_member(document, "issuer")?,
            valid_from: time_member(document, ["issuanceDate", "validFrom"])?,
            valid_until: time_member(document, ["expirationDate", "validUntil"])?,
            id: document["id"].as_str().map(|id| id.split('#').next().unwrap_or(id).to_owned()),
            is_suspension: purpose == "suspension",
            bits: inflate(encoded)?,
        })
    }

    /// Whether this is the list published at `url`, is current, and has `index` clear.
    pub fn check(&self, url: &str, index: usize, now: Timestamp) -> Result<(), Invalid> {
        // Otherwise one of the issuer's other lists could be served in this one's place.
        if self.id.as_ref().is_some_and(|id| id.starts_with("https://") && id != url) {
            return Err(Invalid::new("its status list names another address as its own"));
        }
        if self.valid_until.is_some_and(|end| end <= now)
            || self.valid_from.is_some_and(|start| start > now.plus(crate::record::MAX_CLOCK_LEAD))
        {
            return Err(Invalid::new("its status list is out of date, or not yet valid"));
        }
        match self.bits.get(index / 8).map(|byte| byte & mask(index) != 0) {
            Some(false) => Ok(()),
            Some(true) if self.is_suspension => Err(Invalid::new("its issuer has suspended it")),
            Some(true) => Err(Invalid::new("its issuer has revoked it")),
            None => Err(Invalid::new("its status list is too short to hold it")),
        }
    }
}

/// The unsigned list to publish at `url`.
pub fn write(
    issuer: &Did,
    url: &str,
    revoked: impl IntoIterator<Item = usize>,
    now: Timestamp,
) -> Result<Value, Invalid> {
    let mut bits = vec![0; BITS_WRITTEN / 8];
    for index in revoked {
        *bits
            .get_mut(index / 8)
            .ok_or_else(|| Invalid::new("an index is past the end of the list"))? |= mask(index);
    }
    let mut packer = GzEncoder::new(Vec::new(), Compression::best());
    let packed = packer.write_all(&bits).and_then(|()| packer.finish()).map_err(Invalid::new)?;
    Ok(json!({
        "@context": [W3C_CONTEXT, "https://w3id.org/vc/status-list/2021/v1"],
        "id": url,
        "type": ["VerifiableCredential", "StatusList2021Credential"],
        "issuer": issuer,
        "validFrom": now,
        "credentialSubject": {
            "id": format!("{url}#list"),
            "type": "StatusList2021",
            "statusPurpose": "revocation",
            "encodedList": BASE64URL.encode(packed),
        },
    }))
}

/// Index 0 is the leftmost bit.
fn mask(index: usize) -> u8 {
    0x80 >> (index % 8)
}

fn inflate(encoded: &str) -> Result<Vec<u8>, Invalid> {
    let fault = |expected| Invalid::field("credentialSubject.encodedList", expected);
    // Neither kind of stream starts with the bits of a `u`.
    let digits = encoded.strip_prefix('u').unwrap_or(encoded).trim_end_matches('=');
    let packed = BASE64URL.decode(digits).map_err(|_| fault("base64url"))?;
    let unpacker: Box<dyn Read> = match packed.as_slice() {
        [0x1f, 0x8b, ..] => Box::new(GzDecoder::new(packed.as_slice())),
        _ => Box::new(ZlibDecoder::new(packed.as_slice())),
    };
    let mut bits = Vec::new();
    match unpacker.take(MAX_BYTES as u64 + 1).read_to_end(&mut bits) {
        Ok(..=MAX_BYTES) => Ok(bits),
        Ok(_) => Err(fault("at most 2 MiB once inflated")),
        Err(_) => Err(fault("bits packed with GZIP or zlib")),
    }
}

#[cfg(test)]
mod tests {
    use flate2::write::ZlibEncoder;

    use super::*;

    fn zlib(bytes: &[u8]) -> String {
        let mut packer = ZlibEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(bytes).unwrap();
        BASE64URL.encode(packer.finish().unwrap())
    }

    #[test]
    fn only_the_revoked_bits_are_set_and_index_0_is_leftmost() {
        let url = "https://issuer.example/list";
        let now = Timestamp::UNIX_EPOCH;
        let list = StatusList::read(
            &write(&"did:web:issuer.example".parse().unwrap(), url, [0, 9], now).unwrap(),
        )
        .unwrap();
        assert_eq!((&list.bits[..2], list.bits.len()), (&[0x80, 0x40][..], 16_384));
        assert_eq!(
            [0, 1, 9, BITS_WRITTEN].map(|index| list.check(url, index, now).is_ok()),
            [false, true, false, false]
        );
        assert!(list.check("https://issuer.example/other", 1, now).is_err());
    }

    #[test]
    fn the_drafts_zlib_is_read_but_a_bomb_is_not() {
        assert_eq!(inflate(&zlib(&[1; 2048])).unwrap(), [1; 2048]);
        assert!(inflate(&zlib(&vec![0; MAX_BYTES + 1])).unwrap_err().0.contains("2 MiB"));
    }
}
