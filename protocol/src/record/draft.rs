//! Records before they are dated and signed.

use std::collections::HashMap;

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use serde_json::{Map, Value};

use super::{
    Body, Members, Record, Refusal, SCHEMA, SIGNATURE_PREFIX, canonical_within_limit,
    check_claim_hash, hash_of,
};
use crate::{ClaimHash, RecordHash, Signer, Timestamp, json};

/// Members that signing fills in.
const ENVELOPE: [&str; 5] = ["schema", "author", "key", "atomicEventTime", "signature"];

/// A well-formed record without `schema`, `author`, `atomicEventTime` and `signature`.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft {
    object: Map<String, Value>,
    body: Body,
}

impl Draft {
    /// Checks a JSON object as a draft. A missing `claimHash` or `target` is filled in from the
    /// claim's text.
    pub fn new(value: &Value) -> Result<Self, Refusal> {
        Self::parse(value.to_string().as_bytes())
    }

    /// As [`Self::new`], from JSON text.
    pub fn parse(input: &[u8]) -> Result<Self, Refusal> {
        let mut object = json::parse_object(input)?;
        if let Some(name) = ENVELOPE.iter().find(|name| object.contains_key(**name)) {
            return Err(Refusal::malformed(format!("a draft has no `{name}`: signing adds it")));
        }
        fill_in_claim_hash(&mut object);
        let members = Members::of(&object);
        members.check::<&str>(&["rationale"])?;
        let body = Body::read(&members)?;
        check_claim_hash(&body)?;
        Ok(Self { object, body })
    }

    /// What `record` says, to be signed again. Where it names a record in `renamed`, the draft names
    /// that record's successor.
    #[doc(hidden)]
    pub fn again(
        record: &Record,
        renamed: &HashMap<RecordHash, RecordHash>,
    ) -> Result<Self, Refusal> {
        let mut object = json::parse_object(record.json().as_bytes())?;
        object.retain(|name, _| !ENVELOPE.contains(&name.as_str()));
        for value in object.values_mut() {
            let named = match value {
                Value::Array(items) => items.as_mut_slice(),
                other => std::slice::from_mut(other),
            };
            for item in named {
                if let Some(new) = item.as_str().and_then(|text| renamed.get(&text.parse().ok()?)) {
                    *item = new.to_string().into();
                }
            }
        }
        Self::new(&object.into())
    }

    /// What the record will say.
    #[doc(hidden)]
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The record, signed by `signer` and dated `time`. An event without an `id` gets one.
    pub fn sign(&self, signer: &Signer, time: Timestamp) -> Result<Record, Refusal> {
        let mut object = self.object.clone();
        object.insert("schema".into(), SCHEMA.into());
        object.insert("author".into(), signer.did().as_str().into());
        object.insert("atomicEventTime".into(), time.to_string().into());
        if signer.did().embedded_key().is_none() {
            object.insert("key".into(), signer.public_key().to_string().into());
        }
        if let Body::Event(claim, _) = &self.body {
            let label = || format!("evt:{}:{}", hex::encode(&claim.0[..6]), time.millis()).into();
            object.entry("id").or_insert_with(label);
        }
        let signed = json::canonical_object(&object)?;
        let signature = BASE64.encode(signer.sign(signed.as_bytes()));
        object.insert("signature".into(), format!("{SIGNATURE_PREFIX}{signature}").into());
        Record::read(&object, hash_of(&signed), canonical_within_limit(&object)?)
    }
}

impl serde::Serialize for Draft {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.object.serialize(serializer)
    }
}

fn fill_in_claim_hash(object: &mut Map<String, Value>) {
    let (member, text) = match object.get("type").and_then(Value::as_str) {
        Some("PUBLISHED" | "UPDATED") => {
            ("claimHash", object.get("claim").and_then(|claim| claim.get("claimText")))
        }
        Some("ATTESTATION") => ("target", object.get("claimText")),
        _ => return,
    };
    if let Some(hash) = text.and_then(Value::as_str).map(ClaimHash::of) {
        object.entry(member).or_insert(hash.to_string().into());
    }
}
