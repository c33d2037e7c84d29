//! `claims.merkle` (§3).
//!
//! The draft's file is unsigned, and gives no way to find a claim's correction short of reading
//! every later claim. Ours adds an index of corrections and a signature over the whole, so a reader
//! needs four files whatever the size of the log, and nobody can drop one correction unnoticed.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{ClaimId, Key, KeySet, decode, parse_file, whole_seconds};
use crate::{
    Signer, Timestamp,
    foreign::{Failure, FailureCode, Invalid, time_of},
    json::canonical,
    log::Hash,
};

/// It keeps a head's signature from holding on anything else.
const SCHEMA: &str = "factmesh/cocivium-head/1";

/// The state of a log after a batch.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Head {
    /// The RFC 6962 root.
    #[serde(with = "hex")]
    pub root: Hash,
    /// How many entries it covers.
    pub leaf_count: usize,
    /// Among those, each claim that was superseded, and by which.
    pub superseded: BTreeMap<ClaimId, ClaimId>,
}

/// A `claims.merkle` as it was read.
#[derive(Debug, Clone)]
pub struct SignedHead {
    /// What it says. The index is empty unless there is a `signer`.
    pub head: Head,
    /// Its date.
    pub generated_at: Option<Timestamp>,
    /// The listed key whose signature holds on it, whatever that key's status.
    pub signer: Option<Key>,
}

impl Head {
    /// The claims that `id` replaced, directly or through others.
    pub fn predecessors(&self, id: &ClaimId) -> BTreeSet<ClaimId> {
        let mut found = BTreeSet::new();
        let mut last = BTreeSet::from([id]);
        while !last.is_empty() {
            let earlier = self.superseded.iter().filter(|(_, by)| last.contains(by));
            last =
                earlier.map(|(prior, _)| prior).filter(|prior| !found.contains(*prior)).collect();
            found.extend(last.iter().copied().cloned());
        }
        found
    }

    /// The end of the chain of corrections that starts at `id`.
    pub fn newest<'a>(&'a self, id: &'a ClaimId) -> &'a ClaimId {
        let chain = std::iter::successors(Some(id), |id| self.superseded.get(*id));
        // The bound is for an index that runs in a circle.
        chain.take(self.superseded.len() + 1).last().unwrap_or(id)
    }

    /// The contents of `claims.merkle`.
    pub fn sign(&self, key_id: &str, signer: &Signer, time: Timestamp) -> Result<Value, Invalid> {
        Key::check_id(key_id)?;
        let mut file = json!(self);
        file["schema"] = SCHEMA.into();
        file["generated_at"] = json!(whole_seconds(time));
        file["key_id"] = key_id.into();
        super::sign(&mut file, signer)?;
        Ok(file)
    }
}

impl SignedHead {
    /// Reads the draft's plain file or ours.
    pub fn parse(file: &[u8], keys: &KeySet) -> Result<Self, Failure> {
        let damaged =
            |cause: &str| FailureCode::NotInLog.because(format!("claims.merkle: {cause}"));
        let mut members = parse_file(file).map_err(|refusal| damaged(&refusal.detail))?;
        let signature = members.remove("signature");
        let members = Value::from(members);

        let digits = members["root"].as_str().unwrap_or_default();
        let mut root = Hash::default();
        hex::decode_to_slice(digits.trim_start_matches("sha256:"), &mut root)
            .map_err(|_| damaged("`root`: expected 64 hex digits"))?;
        let leaf_count = usize::deserialize(&members["leaf_count"])
            .map_err(|_| damaged("`leaf_count`: expected a whole number"))?;
        let (signer, superseded) = signer_of(&members, signature, keys)
            .zip(BTreeMap::deserialize(&members["superseded"]).ok())
            .unzip();
        Ok(Self {
            head: Head { root, leaf_count, superseded: superseded.unwrap_or_default() },
            generated_at: time_of(&members["generated_at"]),
            signer,
        })
    }

    /// The signer, if it could sign at the head's date. Only then is the index to be believed.
    pub fn vouched_by(&self) -> Option<&Key> {
        self.signer.as_ref().filter(|key| key.check_standing(self.generated_at).is_ok())
    }
}

fn signer_of(members: &Value, signature: Option<Value>, keys: &KeySet) -> Option<Key> {
    let key = keys.get(members["key_id"].as_str()?).filter(|_| members["schema"] == SCHEMA)?;
    let signature = decode(signature?.as_str()?)?;
    key.public.verifies(canonical(members).ok()?.as_bytes(), &signature).then(|| key.clone())
}
