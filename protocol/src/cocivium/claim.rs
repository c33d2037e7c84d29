//! Reading a claim, and checking its hash and signature (§1, §5, §8).

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::{ClaimId, Key, KeySet, Origin, SCHEMA, decode, parse_file};
use crate::{
    Timestamp,
    foreign::{Failure, FailureCode, Invalid, one_or_many, time_of},
    hash::sha256,
    json::canonical,
    log::Hash,
};

/// The largest claim file.
pub const MAX_CLAIM_BYTES: usize = 128 * 1024;

/// They are made from the signed bytes, so cannot be among them.
const UNSIGNED: [&str; 3] = ["hash", "log_pointer", "signature"];
const DESCRIPTIVE: [&str; 6] =
    ["title", "body", "issued_at", "resources", "merit_rank_snapshot", "log_pointer"];

/// A claim of v1.0 or v0.1, not yet verified.
#[derive(Debug, Clone)]
pub struct Claim {
    id: ClaimId,
    members: Value,
    canonical: String,
    /// For v0.1, the file as it was read.
    file: Option<Vec<u8>>,
    signature: Option<[u8; 64]>,
}

/// What a good signature shows.
#[derive(Debug, Clone)]
pub struct Sealed {
    /// The SHA-256 of the bytes signed, which is what the log lists.
    pub sha256: Hash,
    /// The key that signed them.
    pub key: Key,
}

impl Claim {
    /// Whether `document` means to be a claim, sound or not.
    pub fn is_one(document: &Value) -> bool {
        document["schema"] == SCHEMA
            || (document.get("claim_id").is_some() && document.get("merkle_leaf").is_none())
    }

    /// Reads a claim's file, in any spacing and member order.
    pub fn read(file: &[u8]) -> Result<Self, Failure> {
        if file.len() > MAX_CLAIM_BYTES {
            let limit = format!("a claim has at most {MAX_CLAIM_BYTES} bytes");
            return Err(FailureCode::Malformed.because(limit));
        }
        let members = parse_file(file)?;
        let mut signed = members.clone();
        signed.retain(|name, _| !UNSIGNED.contains(&name.as_str()));
        let members = Value::from(members);
        let schema = members.get("schema");
        if schema.is_some_and(|schema| schema != SCHEMA) {
            return Err(Invalid::field("schema", SCHEMA).into());
        }
        let id = members["claim_id"].as_str().unwrap_or_default().parse();
        Ok(Self {
            id: id.map_err(|error| Invalid(format!("`claim_id`: {error}")))?,
            canonical: canonical(&signed)?,
            file: (schema.is_none() && members.get("signature").is_none()).then(|| file.to_vec()),
            signature: members["signature"].as_str().and_then(decode),
            members,
        })
    }

    /// Whether it is of v0.1, whose signature is in a file beside it.
    pub fn is_detached(&self) -> bool {
        self.file.is_some()
    }

    /// Gives a v0.1 claim the contents of its `.sig`: 64 bytes, or those in base64 or hex.
    pub fn attach(&mut self, sig: &[u8]) {
        if self.is_detached() {
            let digits = || String::from_utf8_lossy(sig).split_whitespace().collect::<String>();
            self.signature = sig.try_into().ok().or_else(|| decode(&digits()));
        }
    }

    /// Checks the hash, then the key, then the signature.
    pub fn verify(&self, keys: &KeySet) -> Result<Sealed, Failure> {
        self.check_hash()?;
        let candidates: Vec<&Key> = match self.members["issuer"]["key_id"].as_str() {
            Some(id) => vec![keys.get(id).ok_or_else(|| {
                FailureCode::KeyUnknown.because(format!("{id} is not among the authorised keys"))
            })?],
            None if self.is_detached() => keys.iter().collect(),
            None => return Err(FailureCode::KeyUnknown.because("`issuer.key_id` is missing")),
        };
        let signature = self.signature.ok_or_else(|| {
            FailureCode::BadSig.because(match self.is_detached() {
                true => "a v0.1 claim needs a .sig file beside it, with an Ed25519 signature",
                false => "`signature`: expected `ed25519:` and 64 bytes in base64",
            })
        })?;
        // v0.1 does not say whether the file is signed as it stands or in canonical form.
        for message in [self.canonical.as_bytes()].into_iter().chain(self.file.as_deref()) {
            if let Some(key) =
                candidates.iter().find(|key| key.public.verifies(message, &signature))
            {
                key.check_standing(self.issued_at())?;
                return Ok(Sealed { sha256: sha256(&[message]), key: (*key).clone() });
            }
        }
        Err(FailureCode::BadSig.because("the signature is not the key's over this claim"))
    }

    /// Compares the canonical bytes with `hash`, which only v0.1 may lack.
    pub fn check_hash(&self) -> Result<(), Failure> {
        let actual = format!("sha256:{}", hex::encode(self.sha256()));
        match self.members.get("hash") {
            None if self.members.get("schema").is_none() => Ok(()),
            None => Err(FailureCode::BadHash.because("`hash` is missing")),
            Some(stated) if *stated == actual => Ok(()),
            Some(_) => Err(FailureCode::BadHash
                .because(format!("the claim hashes to {actual}, which is not its `hash`"))),
        }
    }

    /// The SHA-256 of its canonical bytes.
    pub fn sha256(&self) -> Hash {
        sha256(&[self.canonical.as_bytes()])
    }

    /// Its `claim_id`.
    pub fn id(&self) -> &ClaimId {
        &self.id
    }

    /// The text at a JSON pointer such as `/issuer/name`.
    pub fn text(&self, pointer: &str) -> Option<&str> {
        self.members.pointer(pointer)?.as_str()
    }

    /// Its date.
    pub fn issued_at(&self) -> Option<Timestamp> {
        time_of(&self.members["issued_at"])
    }

    /// The `href` of each resource.
    pub fn links(&self) -> impl Iterator<Item = &str> {
        one_or_many(&self.members["resources"]).iter().filter_map(|link| link["href"].as_str())
    }

    /// The verify page that it names as its own (§1).
    pub fn page(&self) -> Option<&str> {
        let end = format!("/verify/{}", self.id);
        self.links().find(|link| link.trim_end_matches('/').ends_with(&end))
    }

    /// The ids in `supersedes` and `erases`, and those that end the `href` of a resource of the type
    /// `supersedes`.
    pub fn supersedes(&self) -> Vec<ClaimId> {
        let resources = one_or_many(&self.members["resources"]).iter();
        let linked =
            resources.filter(|link| link["type"] == "supersedes").map(|link| &link["href"]);
        let named = one_or_many(&self.members["supersedes"]).iter().chain(linked);
        self.other_ids(named.chain(one_or_many(&self.members["erases"])))
    }

    /// The claims whose text it takes out of the bundle.
    pub fn erases(&self) -> Vec<ClaimId> {
        self.other_ids(one_or_many(&self.members["erases"]).iter())
    }

    /// The assertion that it restates, if it says so.
    pub fn origin(&self) -> Option<Origin> {
        Origin::deserialize(&self.members["factmesh"]).ok()
    }

    /// Where a v1.0 claim departs from §1 in ways that leave it genuine.
    pub fn flaws(&self) -> Vec<String> {
        let is_missing = |name: &&str| !self.is_detached() && self.members.get(name).is_none();
        let missing = DESCRIPTIVE.into_iter().filter(is_missing);
        let digest = hex::encode(self.sha256());
        let misleads = self.text("/log_pointer").is_some_and(|pointer| !pointer.ends_with(&digest));
        missing
            .map(|name| format!("The claim lacks the required member `{name}`."))
            .chain(misleads.then(|| "Its unsigned `log_pointer` is not its own hash.".to_owned()))
            .collect()
    }

    fn other_ids<'a>(&self, names: impl Iterator<Item = &'a Value>) -> Vec<ClaimId> {
        let ids = names
            .filter_map(|name| name.as_str()?.trim_end_matches('/').rsplit('/').next())
            .filter_map(|name| name.trim_end_matches(".json").parse().ok());
        ids.filter(|id| *id != self.id).collect::<BTreeSet<_>>().into_iter().collect()
    }
}
