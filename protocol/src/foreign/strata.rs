//! Strata packets (RFC-0003 §3): standalone and embedded attestations, and their retractions.

use std::{fmt, str::FromStr};

use serde_json::{Map, Value, json};

use super::{
    Failure, FailureCode, Invalid, one_or_many,
    signed::{Kind, Signed, seconds},
    wrapped::{Signatures, Wrapped},
};
use crate::{
    Body, Did, ParseError, RecordHash, hash::sha256, json::canonical, record::Attestation,
    text_serde::serde_as_text,
};

/// The multihash prefix of BLAKE3-256, which some packet ids have and some do not.
const BLAKE3_PREFIX: &str = "1e20";
const EMBEDDED_READ: usize = 64;

/// A packet's id in its one spelling here: `0x` and 64 lowercase hex digits.
#[derive(Clone, PartialEq, Eq)]
pub struct PacketId(String);

impl PacketId {
    /// The target under which attestations on the packet are filed.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PacketId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let id = packet_id(&text.trim().into());
        id.map(Self).ok_or(ParseError { expected: "a packet id: 0x and a BLAKE3 hash in hex" })
    }
}

impl fmt::Display for PacketId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

serde_as_text!(PacketId);

/// A packet whose id is the hash of its contents.
struct Packet<'a> {
    members: &'a Value,
    id: String,
    author: Did,
    signed: (Vec<u8>, Vec<u8>),
}

/// Whether `document` is a packet, or one of the parts of one that RFC-0003 shows alone.
pub(crate) fn is_one(document: &Value) -> bool {
    let is_part =
        document.get("attestor_id").or(document["content"].get("target_packet")).is_some();
    is_part || document.get("packet_id").is_some()
}

pub(super) fn all_in(document: &Value) -> Vec<Wrapped> {
    let Ok(packet) = Packet::read(document) else { return Vec::new() };
    let embedded = one_or_many(&document["attestations"]).iter().take(EMBEDDED_READ);
    let embedded =
        embedded.filter_map(|attestation| read_attestation(attestation, &packet.id, None));
    embedded.chain(packet.own_content()).collect()
}

/// The packet and each attestation in it. Unlike [`all_in`], it passes over nothing ill-formed.
pub(super) fn signed_parts(document: &Value) -> Vec<Result<Signed, Failure>> {
    let packet = match Packet::read(document) {
        Ok(packet) => packet,
        Err(failure) => return vec![Err(failure)],
    };
    let embedded = one_or_many(&document["attestations"]);
    if embedded.len() > EMBEDDED_READ {
        let limit = format!("a packet may embed {EMBEDDED_READ} attestations at most");
        return vec![Err(FailureCode::Malformed.because(limit))];
    }
    let content_type = document["content"]["type"].as_str();
    let attestations = embedded
        .iter()
        .map(|attestation| read_attestation(attestation, &packet.id, None))
        .chain((content_type == Some("ATTESTATION")).then(|| packet.own_content()))
        .map(|wrapped| {
            let cause = "an attestation lacks a member, or is not for this packet or its author";
            let wrapped = wrapped.ok_or_else(|| FailureCode::Malformed.because(cause))?;
            Ok(Signed::of_attestation(Kind::PacketAttestation, wrapped))
        });
    let dated = seconds(&document["timestamp"]);
    let signatures = Signatures::Strata(vec![packet.signed.clone()]);
    let mut own = Signed::new(Kind::Packet, packet.author.clone(), dated, signatures);
    own.facts.push(("id", packet.id.clone()));
    own.facts.extend(content_type.map(|name| ("content", name.to_owned())));
    [Ok(own)].into_iter().chain(attestations).collect()
}

impl<'a> Packet<'a> {
    fn read(members: &'a Value) -> Result<Self, Failure> {
        let expected = |name, what| Failure::from(Invalid::field(name, what));
        if members.get("packet_id").is_none() {
            return Err(FailureCode::Malformed.because(
                "it is only part of a Strata packet; a whole one has `packet_id`, `author_id`, \
                 `timestamp` and `signature`",
            ));
        }
        let id = packet_id(&members["packet_id"])
            .ok_or_else(|| expected("packet_id", "0x and a BLAKE3 hash"))?;
        let signature = hex_bytes(&members["signature"])
            .ok_or_else(|| expected("signature", "0x and hex digits"))?;
        let author = members["author_id"].as_str().and_then(|did| did.parse().ok());
        let mut unsigned = members.as_object().cloned().unwrap_or_default();
        unsigned.retain(|name, _| name != "packet_id" && name != "signature");
        // An embedded attestation names its host's id, so it cannot have been under that hash.
        let hashes_to_id = |unsigned: &Map<String, Value>| {
            canonical(unsigned)
                .ok()
                .filter(|text| id[2..] == *blake3::hash(text.as_bytes()).to_hex())
        };
        let message = hashes_to_id(&unsigned)
            .or_else(|| unsigned.remove("attestations").and_then(|_| hashes_to_id(&unsigned)))
            .ok_or_else(|| FailureCode::BadHash.because("it does not hash to its `packet_id`"))?;
        Ok(Self {
            members,
            author: author.ok_or_else(|| expected("author_id", "a DID"))?,
            signed: (message.into_bytes(), signature),
            id,
        })
    }

    fn own_content(&self) -> Option<Wrapped> {
        let content = &self.members["content"];
        let target = packet_id(&content["target_packet"])?;
        match content["type"].as_str()? {
            "ATTESTATION" => read_attestation(&content["attestation"], &target, Some(self)),
            "ATTESTATION_RETRACTION" => {
                let attestation =
                    attestation_name(&self.author, &target, content["attestation_id"].as_str()?);
                self.retraction(&target, attestation)
            }
            // A correction names the packet that carried the attestation. Replaced or retracted,
            // that one no longer stands.
            "CORRECTION" if matches!(content["action"].as_str(), Some("retract" | "replace")) => {
                self.retraction(&target, packet_name(&target))
            }
            _ => None,
        }
    }

    fn retraction(&self, target: &str, attestation: RecordHash) -> Option<Wrapped> {
        let members = json!({
            "type": "ATTESTATION_RETRACTION",
            "target": target,
            "attestation": attestation,
            "rationale": self.members["content"]["reason"].as_str(),
        });
        let time = seconds(&self.members["timestamp"])?;
        let signatures = Signatures::Strata(vec![self.signed.clone()]);
        Wrapped::new(packet_name(&self.id), self.author.clone(), time, members, signatures)
    }
}

/// `carrier` is the standalone packet that it came in, whose author must be its attestor.
fn read_attestation(
    attestation: &Value,
    target: &str,
    carrier: Option<&Packet<'_>>,
) -> Option<Wrapped> {
    let author: Did = attestation["attestor_id"].as_str()?.parse().ok()?;
    // The target must be under the signature, or the attestation could be moved to another packet.
    if packet_id(&attestation["target_packet"])? != target
        || carrier.is_some_and(|packet| packet.author != author)
    {
        return None;
    }
    let mut unsigned = attestation.as_object()?.clone();
    let signature = hex_bytes(&unsigned.remove("signature")?)?;
    let mut signatures = vec![(canonical(&unsigned).ok()?.into_bytes(), signature)];
    signatures.extend(carrier.map(|packet| packet.signed.clone()));
    let members = json!({
        "type": "ATTESTATION",
        "target": target,
        "subject": attestation["subject"].as_str()?,
        "confidence": attestation["confidence"].as_f64()?,
        "subjectDomain": attestation["domain"].as_str(),
        "attestorType": attestation["attestor_type"].as_str(),
        "method": attestation["method"].as_str(),
    });
    let name = attestation_name(&author, target, attestation["attestation_id"].as_str()?);
    let time = seconds(&attestation["issued_at"])?;
    let mut wrapped = Wrapped::new(name, author, time, members, Signatures::Strata(signatures))?;
    if let Body::Attestation(read) = &mut wrapped.body {
        read.metadata = Attestation::metadata_of(attestation.get("metadata"));
    }
    wrapped.carrier = carrier.map(|packet| (packet.id.clone(), packet_name(&packet.id)));
    Some(wrapped)
}

/// A packet id as we write it: `0x` and 64 lowercase hex digits.
pub(super) fn packet_id(value: &Value) -> Option<String> {
    let digits = value.as_str()?.strip_prefix("0x")?.to_ascii_lowercase();
    let digits = if digits.len() == 68 { digits.strip_prefix(BLAKE3_PREFIX)? } else { &digits };
    (digits.len() == 64 && digits.bytes().all(|digit| digit.is_ascii_hexdigit()))
        .then(|| format!("0x{digits}"))
}

fn attestation_name(author: &Did, target: &str, id: &str) -> RecordHash {
    RecordHash(sha256(&["strata attestation", author.as_str(), target, id].map(str::as_bytes)))
}

fn packet_name(id: &str) -> RecordHash {
    RecordHash(sha256(&["strata packet", id].map(str::as_bytes)))
}

fn hex_bytes(value: &Value) -> Option<Vec<u8>> {
    hex::decode(value.as_str()?.strip_prefix("0x")?).ok()
}
