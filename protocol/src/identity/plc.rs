//! The audit log of a `did:plc`, replayed to the document that it ends in.
//!
//! The DID is a hash of its first operation, and each later one is signed by a rotation key of the
//! one before, so the log proves the keys. Which branch of a fork stands is the directory's word.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use data_encoding::BASE32_NOPAD;
use serde_json::{Value, json};

use super::{AnyKey, Did};
use crate::{
    foreign::{Invalid, one_or_many},
    hash::sha256,
};

/// A version 1 content id, of DAG-CBOR, with a 32-byte SHA-256.
const CID_PREFIX: [u8; 4] = [0x01, 0x71, 0x12, 0x20];
const DID_DIGITS: usize = 24;
const MAX_ROTATION_KEYS: usize = 10;

/// The DID document that `log` proves. A deactivated DID has one with no keys.
pub fn document(did: &Did, log: &Value) -> Result<Value, Invalid> {
    let entries = log.as_array().ok_or_else(|| Invalid::new("the audit log is not a list"))?;
    let mut last: Option<(&Value, String)> = None;
    let standing = entries.iter().filter(|entry| entry["nullified"] != true);
    for (at, operation) in standing.map(|entry| &entry["operation"]).enumerate() {
        let fault = |what: &str| Invalid::new(format!("operation {at} of the audit log {what}"));
        let hash = sha256(&[&dag_cbor(operation)?]);
        let authority = match &last {
            Some((previous, id)) if operation["prev"] == **id => previous,
            None if operation["prev"].is_null()
                && did.as_str() == format!("did:plc:{}", &base32(&hash)[..DID_DIGITS]) =>
            {
                operation
            }
            _ => return Err(fault("does not follow from the DID or the operation before it")),
        };
        let mut unsigned = operation.clone();
        let signature = unsigned
            .as_object_mut()
            .and_then(|members| BASE64URL.decode(members.remove("sig")?.as_str()?).ok());
        let signature = signature.ok_or_else(|| fault("has no signature"))?;
        let message = dag_cbor(&unsigned)?;
        if !rotation_keys(authority).any(|key| key.verifies(&message, &signature)) {
            return Err(fault("is not signed by a rotation key"));
        }
        last = Some((operation, format!("b{}", base32(&[&CID_PREFIX[..], &hash].concat()))));
    }

    let (operation, _) = last.ok_or_else(|| Invalid::new("the audit log is empty"))?;
    let legacy = operation.get("signingKey").map(|key| ("atproto", key));
    let named = operation["verificationMethods"].as_object().into_iter().flatten();
    let named = named.map(|(name, key)| (name.as_str(), key));
    let methods = named.chain(legacy).map(|(name, key)| {
        json!({
            "id": format!("#{name}"),
            "type": "Multikey",
            "publicKeyMultibase": multikey(key),
        })
    });
    Ok(json!({"id": did, "verificationMethod": methods.collect::<Vec<_>>()}))
}

fn rotation_keys(operation: &Value) -> impl Iterator<Item = AnyKey> {
    let keys = one_or_many(&operation["rotationKeys"])
        .iter()
        .chain([&operation["recoveryKey"], &operation["signingKey"]]);
    keys.filter_map(multikey).take(MAX_ROTATION_KEYS).filter_map(AnyKey::from_multikey)
}

fn multikey(did_key: &Value) -> Option<&str> {
    did_key.as_str()?.strip_prefix("did:key:")
}

fn base32(bytes: &[u8]) -> String {
    BASE32_NOPAD.encode(bytes).to_ascii_lowercase()
}

fn dag_cbor(value: &Value) -> Result<Vec<u8>, Invalid> {
    serde_ipld_dagcbor::to_vec(value).map_err(Invalid::new)
}
