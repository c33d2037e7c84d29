//! Attestations that travel inside a `DOCUMENT`, as a JWS or a Strata packet.
//!
//! Each counts as its inner signer's, and has a hash that depends on nothing outside it, so it
//! counts once however many people wrap it.

use serde_json::{Value, json};

use super::{Invalid, jws, proof::Secured, strata, time_of};
use crate::{
    Body, Did, Draft, Record, RecordHash, Signer, Timestamp,
    hash::sha256,
    identity::{AnyKey, DidDocument},
    json::{canonical, parse_object},
};

const MEDIA_TYPE: &str = "veritas-attestation+json";

/// An attestation, or a retraction of one, whose signature is not yet verified.
#[derive(Debug, Clone)]
pub struct Wrapped {
    /// Its name. For a JWS of one of our records, that record's hash.
    pub hash: RecordHash,
    /// Who it says signed it.
    pub author: Did,
    /// Its date.
    pub time: Timestamp,
    /// What it says: an attestation or its retraction.
    pub body: Body,
    /// The reason given.
    pub rationale: Option<String>,
    /// For a standalone Strata attestation, its packet: the target and the hash by which a
    /// correction names it.
    pub carrier: Option<(String, RecordHash)>,
    pub(super) signatures: Signatures,
}

#[derive(Debug, Clone)]
pub(super) enum Signatures {
    Jws(Box<Secured>),
    /// Pairs of a message and its signature, all by the author.
    Strata(Vec<(Vec<u8>, Vec<u8>)>),
}

impl Signatures {
    pub(super) fn verify(&self, author: &DidDocument, time: Timestamp) -> Result<AnyKey, Invalid> {
        match self {
            Self::Jws(secured) => secured.verify(author, time),
            Self::Strata(pairs) => {
                let signed_all = |key: &AnyKey| {
                    pairs.iter().all(|(message, signature)| key.verifies(message, signature))
                };
                let good = author.methods.iter().filter(|method| method.is_good_at(time));
                good.map(|method| method.key.clone())
                    .find(|key| key.as_ed25519().is_some() && signed_all(key))
                    .ok_or_else(Invalid::wrong_signature)
            }
        }
    }
}

impl Wrapped {
    /// Those in `document`. Anything ill-formed is ignored, as is any other kind of document.
    pub fn all_in(document: &Value) -> Vec<Self> {
        match jws::Jws::is_one(document) {
            true => Self::from_jws(document).into_iter().collect(),
            false => strata::all_in(document),
        }
    }

    /// What it is about.
    pub fn target(&self) -> &str {
        match &self.body {
            Body::Attestation(attestation) => &attestation.target,
            Body::AttestationRetraction { target, .. } => target,
            _ => "",
        }
    }

    /// The author's key that signed it.
    pub fn verify(&self, author: &DidDocument) -> Result<AnyKey, Invalid> {
        self.signatures.verify(author, self.time)
    }

    pub(super) fn new(
        hash: RecordHash,
        author: Did,
        time: Timestamp,
        members: Value,
        signatures: Signatures,
    ) -> Option<Self> {
        let rationale = members["rationale"].as_str().map(str::to_owned);
        let body = Draft::new(&crate::formats::without_nulls(members)).ok()?.body().clone();
        let is_wanted = matches!(body, Body::Attestation(_) | Body::AttestationRetraction { .. });
        is_wanted.then_some(Self { hash, author, time, body, rationale, carrier: None, signatures })
    }

    fn from_jws(token: &Value) -> Option<Self> {
        let secured = Secured::read(token).ok()?;
        let mut members = secured.document.as_object()?.clone();
        members.remove("signature");
        let hash = RecordHash(sha256(&[canonical(&members).ok()?.as_bytes()]));
        let [stated_author, stated_time, ..] =
            ["author", "atomicEventTime", "schema", "key"].map(|name| members.remove(name));
        // The hash must say whose it is, or another's copy of the words would pass for a duplicate.
        let author = stated_author.as_ref().or(members.get("iss"))?.as_str()?.parse().ok()?;
        let issued = members
            .get("iat")
            .and_then(Value::as_i64)
            .map(|seconds| Timestamp::from_millis(seconds.saturating_mul(1000)));
        let time = stated_time.as_ref().and_then(time_of).or(issued)?;
        members.entry("type").or_insert(json!("ATTESTATION"));
        if let Some(claim) = members.get("claimHash").cloned() {
            members.entry("target").or_insert(claim);
        }
        Self::new(hash, author, time, members.into(), Signatures::Jws(Box::new(secured)))
    }
}

/// A target as attestations are filed under it. A Strata packet id has two spellings, which become
/// one.
pub fn normal_target(target: &str) -> String {
    strata::packet_id(&json!(target)).unwrap_or_else(|| target.to_owned())
}

/// One of our attestations as the JWS of FACTCHECK §8. Its payload is the record's signed bytes.
pub fn to_jws(attestation: &Record, signer: &Signer) -> Result<String, Invalid> {
    let mut members = parse_object(attestation.json().as_bytes())?;
    members.remove("signature");
    Ok(jws::sign(signer, MEDIA_TYPE, &canonical(&members)?))
}
