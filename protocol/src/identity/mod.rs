//! DIDs, and the Ed25519 keys that sign for them.

pub(crate) mod document;
pub(crate) mod keys;
pub mod plc;
pub mod standing;
mod verifier;

use std::{
    fmt,
    hash::{Hash, Hasher},
    str::FromStr,
    sync::Arc,
};

use ed25519_dalek::{Signature, Signer as _, SigningKey, VerifyingKey};

pub(crate) use self::verifier::Signed;
pub use self::{
    document::{DidDocument, Method},
    keys::AnyKey,
    verifier::Verifier,
};
use crate::{ParseError, hash::sha256, text_serde::serde_as_text};

/// The longest DID, in bytes.
pub const MAX_DID_BYTES: usize = 256;

const DID_KEY: &str = "did:key:";
const ED25519_MULTICODEC: [u8; 2] = [0xed, 0x01];

/// A decentralised identifier, in the syntax of DID Core §3.1.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Did {
    text: Arc<str>,
    /// A store asks for it a dozen times for each record.
    digest: [u8; 16],
}

impl Did {
    fn new(text: &str) -> Self {
        let hash = sha256(&[text.as_bytes()]);
        Self { text: text.into(), digest: std::array::from_fn(|at| hash[at]) }
    }

    /// The first half of its SHA-256.
    #[doc(hidden)]
    pub fn digest(&self) -> [u8; 16] {
        self.digest
    }

    /// The DID as written.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The multibase key that a `did:key` spells; `None` for every other method.
    #[doc(hidden)]
    pub fn embedded_key(&self) -> Option<&str> {
        self.text.strip_prefix(DID_KEY)
    }
}

impl Hash for Did {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(&self.digest);
    }
}

impl FromStr for Did {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.len() <= MAX_DID_BYTES && is_did(text) {
            Ok(Self::new(text))
        } else {
            Err(ParseError { expected: "a DID of at most 256 bytes, such as did:key:z6Mk…" })
        }
    }
}

impl fmt::Display for Did {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

serde_as_text!(Did);

/// An Ed25519 public key, written in multibase (`z6Mk…`).
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PublicKey(pub [u8; 32]);

impl PublicKey {
    /// The DID that is this key.
    pub fn did(self) -> Did {
        Did::new(&format!("{DID_KEY}{self}"))
    }

    /// Strict verification, one signature at a time: batch verification accepts signatures that
    /// this refuses, and all nodes must agree on every one.
    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8; 64]) -> bool {
        VerifyingKey::from_bytes(&self.0)
            .and_then(|key| key.verify_strict(message, &Signature::from_bytes(signature)))
            .is_ok()
    }
}

impl FromStr for PublicKey {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        // A fixed buffer also bounds the work, which is quadratic in base 58.
        let mut bytes = [0; 34];
        text.strip_prefix('z')
            .filter(|digits| bs58::decode(digits).onto(&mut bytes) == Ok(34))
            .and_then(|_| bytes.strip_prefix(&ED25519_MULTICODEC)?.try_into().ok())
            .map(Self)
            .ok_or(ParseError { expected: "an Ed25519 key in multibase (z6Mk…)" })
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = [&ED25519_MULTICODEC[..], &self.0].concat();
        write!(f, "z{}", bs58::encode(bytes).into_string())
    }
}

serde_as_text!(PublicKey);

/// An identity with one of its secret keys. `Debug` shows the DID alone.
#[derive(Clone)]
pub struct Signer {
    did: Did,
    key: SigningKey,
}

impl Signer {
    /// The identity whose Ed25519 secret key is `seed`.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let key = SigningKey::from_bytes(seed);
        Self { did: PublicKey(key.verifying_key().to_bytes()).did(), key }
    }

    /// The same key, signing for a DID whose document lists it.
    #[doc(hidden)]
    pub fn for_did(&self, did: Did) -> Self {
        Self { did, key: self.key.clone() }
    }

    /// The public half of its key.
    #[doc(hidden)]
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.key.verifying_key().to_bytes())
    }

    /// The id of its key in the documents that we write, and in that of a `did:key`.
    pub(crate) fn method_id(&self) -> String {
        format!("{}#{}", self.did, self.public_key())
    }

    /// The author that this signs as.
    pub fn did(&self) -> &Did {
        &self.did
    }

    /// The identity that signs what this one imports from `origin`. A `local` mirror has a key of
    /// its own, so that a later public import can never expose it.
    #[doc(hidden)]
    pub fn mirror(&self, origin: &str, local: bool) -> Self {
        let purpose = if local { "factmesh/1 local mirror" } else { "factmesh/1 mirror" };
        Self::from_seed(&sha256(&[purpose.as_bytes(), self.key.as_bytes(), origin.as_bytes()]))
    }

    pub(crate) fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.key.sign(message).to_bytes()
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Signer({})", self.did)
    }
}

fn is_did(text: &str) -> bool {
    let Some((method, id)) = text.strip_prefix("did:").and_then(|rest| rest.split_once(':')) else {
        return false;
    };
    let is_allowed =
        |b: u8| b.is_ascii_alphanumeric() | matches!(b, b'.' | b'-' | b'_' | b':' | b'%');
    let starts_with_hex_pair =
        |rest: &str| rest.get(..2).is_some_and(|pair| pair.bytes().all(|b| b.is_ascii_hexdigit()));
    !method.is_empty()
        && method.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit())
        && !id.is_empty()
        && !id.ends_with(':')
        && id.bytes().fold(true, |all, b| all & is_allowed(b))
        && id.split('%').skip(1).all(starts_with_hex_pair)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn did_syntax_is_checked() {
        assert!("did:web:example.org%3A8443:desk".parse::<Did>().is_ok());
        let long = format!("did:web:{}", "a".repeat(249));
        for text in
            ["did:web:", "did::a", "did:Web:a", "did:web:a b", "did:web:a%3", "did:web:a#k", &long]
        {
            assert!(text.parse::<Did>().is_err(), "{text}");
        }
    }

    #[test]
    fn each_operator_origin_and_visibility_has_its_own_mirror() {
        let (first, second) = (Signer::from_seed(&[1; 32]), Signer::from_seed(&[2; 32]));
        let mirror = first.mirror("https://a.example", false).did;
        assert_eq!(mirror, first.mirror("https://a.example", false).did);
        assert_ne!(mirror, first.mirror("https://b.example", false).did);
        assert_ne!(mirror, first.mirror("https://a.example", true).did);
        assert_ne!(mirror, second.mirror("https://a.example", false).did);
    }
}
