//! The public keys of other people's documents. Records are Ed25519 alone, but credentials and
//! DID operations may also be signed on P-256 or secp256k1.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL};
use p256::ecdsa::signature::Verifier;
use serde_json::Value;

use super::{ED25519_MULTICODEC, PublicKey};

const P256_MULTICODEC: [u8; 2] = [0x80, 0x24];
const SECP256K1_MULTICODEC: [u8; 2] = [0xe7, 0x01];

/// A key on any curve that we read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AnyKey {
    /// Ed25519.
    Ed25519(PublicKey),
    /// ECDSA on P-256, with SHA-256.
    P256(p256::ecdsa::VerifyingKey),
    /// ECDSA on secp256k1, with SHA-256.
    Secp256k1(k256::ecdsa::VerifyingKey),
}

impl AnyKey {
    /// Reads a Multikey, as a `did:key` spells one.
    pub fn from_multikey(text: &str) -> Option<Self> {
        let bytes = base58(text.strip_prefix('z')?)?;
        match bytes.split_first_chunk()? {
            (&ED25519_MULTICODEC, key) => Self::ed25519(key),
            (&P256_MULTICODEC, point) => Self::p256(point),
            (&SECP256K1_MULTICODEC, point) => Self::secp256k1(point),
            _ => None,
        }
    }

    /// Reads a JSON Web Key.
    pub fn from_jwk(jwk: &Value) -> Option<Self> {
        let part = |name: &str| BASE64URL.decode(jwk[name].as_str()?).ok();
        let point = || Some([vec![4], part("x")?, part("y")?].concat());
        match (jwk["kty"].as_str()?, jwk["crv"].as_str()?) {
            ("OKP", "Ed25519") => Self::ed25519(&part("x")?),
            ("EC", "P-256") => Self::p256(&point()?),
            ("EC", "secp256k1") => Self::secp256k1(&point()?),
            _ => None,
        }
    }

    /// Reads the key of a DID document's verification method.
    pub fn from_method(method: &Value) -> Option<Self> {
        if let Some(jwk) = method.get("publicKeyJwk") {
            return Self::from_jwk(jwk);
        }
        let multibase = method["publicKeyMultibase"].as_str();
        // The older types give the bare key, and name its curve only in the type.
        let bare = || {
            base58(
                multibase
                    .and_then(|text| text.strip_prefix('z'))
                    .or(method["publicKeyBase58"].as_str())?,
            )
        };
        multibase.and_then(Self::from_multikey).or_else(|| match method["type"].as_str()? {
            "Ed25519VerificationKey2018" | "Ed25519VerificationKey2020" => Self::ed25519(&bare()?),
            "EcdsaSecp256r1VerificationKey2019" => Self::p256(&bare()?),
            "EcdsaSecp256k1VerificationKey2019" => Self::secp256k1(&bare()?),
            _ => None,
        })
    }

    /// The key, if it is one that can sign records.
    pub fn as_ed25519(&self) -> Option<PublicKey> {
        if let Self::Ed25519(key) = self { Some(*key) } else { None }
    }

    /// Whether a JWS that names `algorithm` can be by this key.
    pub fn suits(&self, algorithm: &str) -> bool {
        matches!(
            (self, algorithm),
            (Self::Ed25519(_), "EdDSA" | "Ed25519")
                | (Self::P256(_), "ES256")
                | (Self::Secp256k1(_), "ES256K")
        )
    }

    /// Checks a 64-byte signature. JOSE allows either of the two values of an ECDSA signature's
    /// `s`.
    pub fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        match self {
            Self::Ed25519(key) => {
                signature.try_into().is_ok_and(|signature| key.verifies(message, signature))
            }
            Self::P256(key) => p256::ecdsa::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify(message, &signature).is_ok()),
            Self::Secp256k1(key) => k256::ecdsa::Signature::from_slice(signature)
                .is_ok_and(|signature| key.verify(message, &signature.normalize_s()).is_ok()),
        }
    }

    pub(crate) fn ed25519(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(PublicKey).map(Self::Ed25519)
    }

    fn p256(point: &[u8]) -> Option<Self> {
        p256::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::P256)
    }

    fn secp256k1(point: &[u8]) -> Option<Self> {
        k256::ecdsa::VerifyingKey::from_sec1_bytes(point).ok().map(Self::Secp256k1)
    }
}

/// Decoding is quadratic, so anything longer than a key or a signature is refused first.
pub(crate) fn base58(digits: &str) -> Option<Vec<u8>> {
    bs58::decode(Some(digits).filter(|digits| digits.len() <= 128)?).into_vec().ok()
}
