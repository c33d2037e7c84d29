//! Status lists: one bit for each credential, set once it is revoked or suspended.
//!
//! The credential draft packs the bits with zlib, and the W3C formats with GZIP, with or without a
//! multibase `u`. We read all of these, and write Status List 2021 as W3C readers expect it.

use std::{
    io::{Read, Write},
    time::Duration,
};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use flate2::{
    Compression,
    read::{GzDecoder, ZlibDecoder},
    write::GzEncoder,
};
use serde_json::{Value, json};

use super::{Invalid, credential::W3C_CONTEXT, did_member, one_or_many, period::Period};
use crate::{Did, Timestamp, text_serde::keyword_enum};

/// The least that W3C allows, so that one bit says little about who was asking.
pub const BITS_WRITTEN: usize = 131_072;
/// A few kilobytes can inflate to gigabytes, so inflating stops here: 16 million credentials.
const MAX_BYTES: usize = 2 << 20;

/// Each may mean a request.
const MAX_ENTRIES: usize = 8;

keyword_enum! {
    /// What a set bit means.
    Purpose {
        Revocation = "revocation",
        Suspension = "suspension",
    }
}

/// One entry of a credential's `credentialStatus`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatusEntry {
    /// Where the list is published.
    pub list: String,
    /// The credential's bit in it.
    pub index: usize,
    /// What the list must be for. The credential draft's own example gives none.
    pub purpose: Option<Purpose>,
}

/// Why a status list does not clear a credential.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Uncleared {
    /// Its bit is set.
    #[error("its issuer has {} it", if *.0 == Purpose::Revocation { "revoked" } else { "suspended" })]
    Set(Purpose),
    /// The list says nothing either way.
    #[error("{0}")]
    Unknown(Invalid),
}

/// What a status list says. Its proof is checked separately.
#[derive(Debug, Clone)]
pub struct StatusList {
    /// Who publishes it.
    pub issuer: Did,
    /// When it holds.
    pub period: Period,
    ttl: Option<Duration>,
    id: Option<String>,
    /// Revocation comes first.
    purposes: Vec<Purpose>,
    bits: Vec<u8>,
}

impl StatusEntry {
    /// Those of a credential's entries that bear on its validity, of which there is at least one.
    pub(super) fn all_of(credential: &Value) -> Result<Vec<Self>, Invalid> {
        // These two purposes tell a holder something, and end nothing.
        let entries = one_or_many(&credential["credentialStatus"]).iter().filter(|entry| {
            !matches!(entry["statusPurpose"].as_str(), Some("refresh" | "message"))
        });
        let entries = entries.map(Self::read).collect::<Result<Vec<_>, _>>()?;
        match entries.len() {
            1..=MAX_ENTRIES => Ok(entries),
            _ => Err(Invalid::field(
                "credentialStatus",
                &format!("1 to {MAX_ENTRIES} entries for revocation or suspension"),
            )),
        }
    }

    /// An entry that we cannot read might be the one that is set, so it is not passed over.
    fn read(entry: &Value) -> Result<Self, Invalid> {
        let fault = |name, expected| Invalid::field(&format!("credentialStatus.{name}"), expected);
        if !matches!(
            entry["type"].as_str(),
            Some("StatusList2021Entry" | "BitstringStatusListEntry")
        ) {
            return Err(fault("type", "StatusList2021Entry or BitstringStatusListEntry"));
        }
        if entry.get("statusSize").is_some_and(|size| size != 1) {
            return Err(fault("statusSize", "1"));
        }
        let purpose = entry.get("statusPurpose").map(|it| it.as_str().unwrap_or_default().parse());
        let url = entry["statusListCredential"]
            .as_str()
            .filter(|url| url.starts_with("https://") && url::Url::parse(url).is_ok())
            .ok_or_else(|| fault("statusListCredential", "an HTTPS URL"))?;
        let index = &entry["statusListIndex"];
        let in_digits = index.as_str().and_then(|digits| digits.parse().ok());
        let index = in_digits.or(index.as_u64().and_then(|index| index.try_into().ok()));
        Ok(Self {
            list: without_fragment(url),
            index: index.ok_or_else(|| fault("statusListIndex", "a whole number"))?,
            purpose: purpose
                .transpose()
                .map_err(|_| fault("statusPurpose", "revocation or suspension"))?,
        })
    }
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
        let stated = one_or_many(&subject["statusPurpose"]);
        let mut purposes = Purpose::ALL.to_vec();
        purposes.retain(|purpose| stated.iter().any(|it| it == purpose.as_str()));
        if purposes.is_empty() {
            let expected = "revocation or suspension";
            return Err(Invalid::field("credentialSubject.statusPurpose", expected));
        }
        let encoded = subject["encodedList"]
            .as_str()
            .ok_or_else(|| Invalid::field("credentialSubject.encodedList", "text"))?;
        Ok(Self {
            issuer: did_member(document, "issuer")?,
            period: Period::of_credential(document)?,
            ttl: subject["ttl"].as_u64().map(Duration::from_millis),
            id: document["id"].as_str().map(without_fragment),
            purposes,
            bits: inflate(encoded)?,
        })
    }

    /// When a copy that was fetched at `fetched` must be fetched again, if the list says.
    pub fn stale_at(&self, fetched: Timestamp) -> Option<Timestamp> {
        self.ttl.map(|ttl| fetched.plus(ttl)).into_iter().chain(self.period.end).min()
    }

    /// Whether this is the list that `entry` names, is current, and has its bit clear.
    pub fn check(&self, entry: &StatusEntry, now: Timestamp) -> Result<(), Uncleared> {
        let unknown = |cause: &str| Err(Uncleared::Unknown(Invalid::new(cause)));
        // Otherwise one of the issuer's other lists could be served in this one's place.
        if self.id.as_ref().is_some_and(|id| id.starts_with("https://") && *id != entry.list) {
            return unknown("its status list names another address as its own");
        }
        let purpose = entry.purpose.unwrap_or(self.purposes[0]);
        if !self.purposes.contains(&purpose) {
            return unknown(&format!("its status list is not one for {purpose}"));
        }
        if self.period.check(now).is_err() {
            return unknown("its status list is out of date, or not yet valid");
        }
        match self.bits.get(entry.index / 8).map(|byte| byte & mask(entry.index) != 0) {
            Some(false) => Ok(()),
            Some(true) => Err(Uncleared::Set(purpose)),
            None => unknown("its status list is too short to hold it"),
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

fn without_fragment(url: &str) -> String {
    url.split('#').next().unwrap_or(url).to_owned()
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
        let entry = |list: &str, index| StatusEntry { list: list.into(), index, purpose: None };
        assert_eq!((&list.bits[..2], list.bits.len()), (&[0x80, 0x40][..], 16_384));
        assert_eq!(
            [0, 1, 9, BITS_WRITTEN].map(|index| list.check(&entry(url, index), now).is_ok()),
            [false, true, false, false]
        );
        assert!(list.check(&entry("https://issuer.example/other", 1), now).is_err());
    }

    #[test]
    fn the_drafts_zlib_is_read_but_a_bomb_is_not() {
        assert_eq!(inflate(&zlib(&[1; 2048])).unwrap(), [1; 2048]);
        assert!(inflate(&zlib(&vec![0; MAX_BYTES + 1])).unwrap_err().0.contains("2 MiB"));
    }
}
