//! A JSON document with a signature over it: a Data Integrity proof (`eddsa-jcs-2022`) or a JWS.

use serde_json::{Value, json};

use super::{Invalid, jws::Jws, one_or_many, period::Period, time_of};
use crate::{
    Signer, Timestamp,
    hash::sha256,
    identity::{AnyKey, DidDocument, document::absolute_id, keys::base58},
    json::{canonical, parse_object},
};

const SUITE: &str = "eddsa-jcs-2022";
const ENVELOPE: &str = "EnvelopedVerifiableCredential";

/// A document and its signature, not yet verified.
#[derive(Debug, Clone)]
pub struct Secured {
    /// What is signed, without its proof.
    pub document: Value,
    key_id: Option<String>,
    algorithm: String,
    message: Vec<u8>,
    signature: Vec<u8>,
    /// When it says that it was signed.
    created: Option<Timestamp>,
    /// The dates that the proof or the token sets, besides any that the document has.
    period: Result<Period, Invalid>,
    is_token: bool,
}

impl Secured {
    /// Reads a file or a response: JSON, or a compact JWS.
    pub fn parse(bytes: &[u8]) -> Result<Value, Invalid> {
        match bytes.trim_ascii() {
            json @ [b'{', ..] => Ok(parse_object(json)?.into()),
            compact => Ok(String::from_utf8_lossy(compact).trim_matches('"').into()),
        }
    }

    /// Takes a secured document apart.
    pub fn read(secured: &Value) -> Result<Self, Invalid> {
        if Jws::is_one(secured) {
            return Self::from_jws(secured);
        }
        if is_envelope(secured) {
            return Self::from_jws(&opened(secured)?);
        }
        let proofs = one_or_many(&secured["proof"]);
        if let Some(proof) = proofs
            .iter()
            .find(|proof| proof["type"] == "DataIntegrityProof" && proof["cryptosuite"] == SUITE)
        {
            return Self::from_data_integrity(secured, proof);
        }
        // Only what is inside the token is signed, so the members around it are dropped.
        let attached = |proof: &&Value| proof.as_str().is_some_and(|token| !token.contains(".."));
        if let Some(token) =
            proofs.iter().flat_map(|proof| [&proof["jwt"], &proof["jws"]]).find(attached)
        {
            return Self::from_jws(token);
        }
        let first = proofs.first().ok_or_else(|| Invalid::new("`proof` is missing"))?;
        let suite = first["cryptosuite"].as_str().or(first["type"].as_str()).unwrap_or("unnamed");
        Err(Invalid(format!("`proof`: the suite {suite:?} is not supported; use {SUITE} or a JWS")))
    }

    /// The DID in the id of the signing key, if there is one.
    pub fn key_owner(&self) -> Option<crate::Did> {
        self.key_id.as_deref()?.split('#').next()?.parse().ok()
    }

    /// The key of `signer` that made the signature. A retired key is good only for what is dated
    /// before its end: by the proof, and by `dated`, the document's own date.
    pub fn verify(&self, signer: &DidDocument, dated: Timestamp) -> Result<AnyKey, Invalid> {
        let named = self.key_id.as_deref().filter(|id| *id != signer.did.as_str());
        let named = named.map(|id| absolute_id(&signer.did, id));
        let methods = signer.methods.iter();
        let mut candidates =
            methods.filter(|it| named.as_ref().is_none_or(|id| *id == it.id)).peekable();
        if candidates.peek().is_none() {
            return Err(Invalid(format!(
                "{} does not list the signing key for assertions",
                signer.did
            )));
        }
        let method = candidates.find(|method| {
            method.key.suits(&self.algorithm) && method.key.verifies(&self.message, &self.signature)
        });
        let method = method.ok_or_else(Invalid::wrong_signature)?;
        match method.is_good_at(self.created.map_or(dated, |created| created.max(dated))) {
            true => Ok(method.key.clone()),
            false => Err(Invalid::new("the signing key had been retired by then")),
        }
    }

    /// Whether the signature itself is in date.
    pub fn check_time(&self, now: Timestamp) -> Result<(), Invalid> {
        self.period()?.check(now)
    }

    /// The dates that the proof or the token sets.
    pub fn period(&self) -> Result<Period, Invalid> {
        self.period.clone()
    }

    pub(crate) fn created(&self) -> Option<Timestamp> {
        self.created
    }

    /// Whether it came as a JWS, which signs nothing around it.
    pub(crate) fn is_token(&self) -> bool {
        self.is_token
    }

    /// For a Data Integrity proof over a document that is too large to hold, and has this hash.
    pub(crate) fn with_digest(mut self, digest: [u8; 32]) -> Self {
        self.message.truncate(digest.len());
        self.message.extend(digest);
        self
    }

    fn from_jws(token: &Value) -> Result<Self, Invalid> {
        let Jws { algorithm, key_id, payload, message, signature } = Jws::read(token)?;
        let payload = parse_object(&payload)?.into();
        let period = Period::of_token(&payload);
        let document = credential_in(payload);
        Ok(Self {
            document,
            key_id,
            algorithm,
            message,
            signature,
            created: None,
            period,
            is_token: true,
        })
    }

    fn from_data_integrity(secured: &Value, proof: &Value) -> Result<Self, Invalid> {
        let mut document = without(secured, "proof");
        let mut options = without(proof, "proofValue");
        let digits = proof["proofValue"].as_str().and_then(|value| value.strip_prefix('z'));
        let signature = digits
            .and_then(base58)
            .ok_or_else(|| Invalid::field("proof.proofValue", "a signature in base58btc"))?;
        if proof["proofPurpose"] != "assertionMethod" {
            return Err(Invalid::field("proof.proofPurpose", "assertionMethod"));
        }
        // Contexts added after signing are outside the signature, and are dropped (the suite's
        // §3.3.2).
        if let Some(signed) = options.get_mut("@context") {
            if !one_or_many(&document["@context"]).starts_with(one_or_many(signed)) {
                return Err(Invalid::field("@context", "to start as that of the proof does"));
            }
            document["@context"] = signed.clone();
        }
        let message = hash_data(&options, &document)?;
        let key_id = proof["verificationMethod"].as_str();
        let key_id =
            key_id.ok_or_else(|| Invalid::field("proof.verificationMethod", "a key's id"))?;
        Ok(Self {
            message,
            document,
            key_id: Some(key_id.to_owned()),
            algorithm: "EdDSA".into(),
            signature,
            created: time_of(&proof["created"]),
            period: Period::of_proof(proof),
            is_token: false,
        })
    }
}

/// `document` with an `eddsa-jcs-2022` proof in place of any that it had.
pub fn sign(document: &Value, signer: &Signer, created: Timestamp) -> Result<Value, Invalid> {
    let mut document = without(document, "proof");
    let mut proof = crate::formats::without_nulls(json!({
        "type": "DataIntegrityProof",
        "cryptosuite": SUITE,
        "created": created,
        "verificationMethod": signer.method_id(),
        "proofPurpose": "assertionMethod",
        "@context": document["@context"],
    }));
    let signature = bs58::encode(signer.sign(&hash_data(&proof, &document)?)).into_string();
    proof["proofValue"] = format!("z{signature}").into();
    let members = document.as_object_mut();
    members
        .ok_or_else(|| Invalid::new("only an object can be signed"))?
        .insert("proof".into(), proof);
    Ok(document)
}

pub(super) fn is_envelope(secured: &Value) -> bool {
    one_or_many(&secured["type"]).iter().any(|kind| kind == ENVELOPE)
}

/// The token in an envelope's `id` (VC Data Model 2.0 §4.13).
pub(super) fn opened(envelope: &Value) -> Result<Value, Invalid> {
    let url = envelope["id"].as_str().and_then(|id| id.strip_prefix("data:")?.split_once(','));
    match url {
        Some(("application/vc+jwt" | "application/jwt", token)) => Ok(token.into()),
        _ => Err(Invalid::field("id", "data:application/vc+jwt, and a JWS")),
    }
}

fn hash_data(options: &Value, document: &Value) -> Result<Vec<u8>, Invalid> {
    Ok([sha256(&[canonical(options)?.as_bytes()]), sha256(&[canonical(document)?.as_bytes()])]
        .concat())
}

fn without(object: &Value, member: &str) -> Value {
    let mut object = object.clone();
    object.as_object_mut().map(|members| members.remove(member));
    object
}

/// A JWT of the older kind wraps its credential in `vc`, and moves some members out beside it.
fn credential_in(payload: Value) -> Value {
    let Some(mut credential) = payload["vc"].as_object().cloned() else { return payload };
    let time = |seconds: &Value| {
        seconds.as_i64().map(|seconds| json!(Timestamp::from_millis(seconds.saturating_mul(1000))))
    };
    for (name, value) in [
        ("issuer", payload.get("iss").cloned()),
        ("issuanceDate", time(&payload["nbf"])),
        ("expirationDate", time(&payload["exp"])),
    ] {
        value.map(|value| credential.entry(name).or_insert(value));
    }
    if let (Some(Value::Object(subject)), Some(id)) =
        (credential.get_mut("credentialSubject"), payload.get("sub"))
    {
        subject.entry("id").or_insert(id.clone());
    }
    credential.into()
}
