//! JSON Web Signatures (RFC 7515), with one signer.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use serde_json::{Value, json};

use super::Invalid;
use crate::{Signer, json::parse_object};

const ALGORITHMS: [&str; 4] = ["EdDSA", "Ed25519", "ES256", "ES256K"];

/// A JWS taken apart. Nothing about it is verified yet.
#[derive(Debug, Clone)]
pub struct Jws {
    /// The protected header's `alg`, which is one that we support.
    pub algorithm: String,
    /// The protected header's `kid`.
    pub key_id: Option<String>,
    /// What was signed.
    pub payload: Vec<u8>,
    /// The bytes that the signature covers.
    pub message: Vec<u8>,
    /// The signature.
    pub signature: Vec<u8>,
}

impl Jws {
    /// Whether `value` has the shape of a JWS in any serialisation.
    pub fn is_one(value: &Value) -> bool {
        value.is_string() || value["payload"].is_string()
    }

    /// Reads the compact, the general or the flattened serialisation.
    pub fn read(value: &Value) -> Result<Self, Invalid> {
        let signer = value["signatures"].get(0).unwrap_or(value);
        let parts: Vec<_> = match value.as_str() {
            Some(compact) => compact.trim().splitn(4, '.').collect(),
            None => [&signer["protected"], &value["payload"], &signer["signature"]]
                .into_iter()
                .filter_map(Value::as_str)
                .collect(),
        };
        let &[header, payload, signature] = parts.as_slice() else {
            return Err(Invalid::new(
                "it is neither a JSON object nor a JWS, which has three parts",
            ));
        };
        let decode = |part: &str| {
            BASE64URL.decode(part).map_err(|_| Invalid::new("a part of the JWS is not base64url"))
        };
        let members = Value::from(parse_object(&decode(header)?)?);
        if members.get("crit").is_some() {
            return Err(Invalid::new("the JWS needs an extension (`crit`) that is not supported"));
        }
        let algorithm = members["alg"].as_str().unwrap_or("none");
        if !ALGORITHMS.contains(&algorithm) {
            return Err(Invalid(format!(
                "the JWS algorithm {algorithm:?} is not supported; use EdDSA, ES256 or ES256K"
            )));
        }
        Ok(Self {
            algorithm: algorithm.to_owned(),
            key_id: members["kid"].as_str().map(str::to_owned),
            payload: decode(payload)?,
            message: format!("{header}.{payload}").into_bytes(),
            signature: decode(signature)?,
        })
    }
}

/// The compact JWS of `payload`, whose `typ` is `media_type`.
pub fn sign(signer: &Signer, media_type: &str, payload: &str) -> String {
    let header = json!({"alg": "EdDSA", "kid": signer.method_id(), "typ": media_type});
    let message = format!("{}.{}", BASE64URL.encode(header.to_string()), BASE64URL.encode(payload));
    format!("{message}.{}", BASE64URL.encode(signer.sign(message.as_bytes())))
}
