//! Quicker verification for keys that sign many records.
//!
//! It checks the same equation as `verify_strict`, `R = sB - kA`, one signature at a time. With
//! `-2^128 A` at hand, `k` splits into two halves and the multiplication takes half the doublings.
//! The point is negated and never the scalar, as those differ for a key of mixed order.
//! Signatures that come together share only the inversion that turns their points into bytes.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

use curve25519_dalek::{
    EdwardsPoint, Scalar, edwards::CompressedEdwardsY, scalar::HalfWidthScalar,
};
use sha2::{Digest, Sha512};

use super::PublicKey;

/// About 1.5 MiB. When more keys come, all are forgotten.
const MOST_KEYS: usize = 3500;

/// Remembers the keys that it meets. It accepts exactly the signatures that a new one would.
#[derive(Default)]
pub struct Verifier {
    /// Preparing a key costs about half a verification, so it waits for the key's second record.
    keys: Mutex<HashMap<PublicKey, Option<PreparedKey>>>,
}

/// `-A` and `-2^128 A`.
#[derive(Clone, Copy)]
struct PreparedKey([EdwardsPoint; 2]);

/// A signature to check.
#[derive(Clone, Copy)]
pub(crate) struct Signed<'a> {
    pub key: PublicKey,
    pub message: &'a [u8],
    pub signature: &'a [u8; 64],
}

impl Verifier {
    /// Whether each holds.
    pub(crate) fn verify_each(&self, all: &[Signed<'_>]) -> Vec<bool> {
        let mut holds = vec![false; all.len()];
        let mut places = Vec::new();
        let mut points = Vec::new();
        for (at, signed) in all.iter().enumerate() {
            match self.prepared(signed.key).map(|key| key.expected_r(signed)) {
                None => holds[at] = signed.key.verifies(signed.message, signed.signature),
                Some(Some(point)) if !point.is_small_order() => {
                    places.push(at);
                    points.push(point);
                }
                Some(_) => {}
            }
        }
        if !points.is_empty() {
            // Equal bytes are the same point, so `R` need not be decoded to know its order.
            for (at, r) in places.into_iter().zip(EdwardsPoint::compress_batch_alloc(&points)) {
                holds[at] = all[at].signature.starts_with(&r.0);
            }
        }
        holds
    }

    fn prepared(&self, key: PublicKey) -> Option<PreparedKey> {
        let keys = || self.keys.lock().unwrap_or_else(PoisonError::into_inner);
        let known = keys().get(&key).copied();
        let prepared = known.and_then(|prepared| prepared.or_else(|| PreparedKey::new(key)));
        if known.flatten().is_none() {
            let mut keys = keys();
            if keys.len() >= MOST_KEYS {
                keys.clear();
            }
            keys.insert(key, prepared);
        }
        prepared
    }
}

impl PreparedKey {
    /// None if no signature holds under the key.
    fn new(key: PublicKey) -> Option<Self> {
        let point = CompressedEdwardsY(key.0).decompress().filter(|it| !it.is_small_order())?;
        let shift = Scalar::from(u128::MAX) + Scalar::ONE;
        let shifted =
            EdwardsPoint::vartime_double_scalar_mul_basepoint(&shift, &point, &Scalar::ZERO);
        Some(Self([-point, -shifted]))
    }

    /// None if `s` is not reduced.
    fn expected_r(&self, &Signed { key, message, signature }: &Signed<'_>) -> Option<EdwardsPoint> {
        let [r, s]: [[u8; 32]; 2] = halves(signature);
        let s = Scalar::from_canonical_bytes(s).into_option()?;
        let digest = Sha512::new().chain_update(r).chain_update(key.0).chain_update(message);
        let [low, high] = halves(Scalar::from_hash(digest).as_bytes());
        Some(EdwardsPoint::vartime_triple_scalar_mul_basepoint(
            &HalfWidthScalar::from_bytes(low),
            &self.0[0],
            &HalfWidthScalar::from_bytes(high),
            &self.0[1],
            &s,
        ))
    }
}

fn halves<const HALF: usize>(bytes: &[u8]) -> [[u8; HALF]; 2] {
    [0, HALF].map(|start| std::array::from_fn(|at| bytes[start + at]))
}

#[cfg(test)]
mod tests {
    use curve25519_dalek::constants::EIGHT_TORSION;

    use super::*;
    use crate::{hash::sha256, identity::Signer};

    /// The order of the base point, less one, is `-1`.
    fn plus_group_order(scalar: [u8; 32]) -> [u8; 32] {
        let mut carry = 1;
        let less_one = (-Scalar::ONE).to_bytes();
        std::array::from_fn(|at| {
            carry += u16::from(scalar[at]) + u16::from(less_one[at]);
            let byte = carry as u8;
            carry >>= 8;
            byte
        })
    }

    fn scalar(seed: u32, purpose: &str) -> Scalar {
        Scalar::from_bytes_mod_order(sha256(&[&seed.to_be_bytes(), purpose.as_bytes()]))
    }

    /// Signs as if `key` and `r` were `secret` and `nonce` times the base point.
    fn sign(key: [u8; 32], secret: Scalar, r: [u8; 32], nonce: Scalar, text: &[u8]) -> [u8; 64] {
        let k =
            Scalar::from_hash(Sha512::new().chain_update(r).chain_update(key).chain_update(text));
        [r, (nonce + k * secret).to_bytes()].concat().try_into().unwrap()
    }

    /// The key is asked three times, so that it is met, prepared and then remembered. Between those
    /// come signatures of another key, which hold.
    fn agreed(verifier: &Verifier, key: [u8; 32], text: &[u8], signature: &[u8; 64]) -> bool {
        let strict = PublicKey(key).verifies(text, signature);
        let asked = Signed { key: PublicKey(key), message: text, signature };
        let other = Signer::from_seed(&[1; 32]);
        let sound = Signed { key: other.public_key(), message: text, signature: &other.sign(text) };
        assert_eq!(
            verifier.verify_each(&[asked, sound, asked, sound, asked]),
            [strict, true, strict, true, strict],
            "{} {}",
            hex::encode(key),
            hex::encode(signature)
        );
        strict
    }

    /// Each spelling of a point with `y` of 0 to 18 or of small order: with either sign of `x`, and
    /// with the field's prime added to `y`.
    fn odd_encodings() -> Vec<[u8; 32]> {
        let mut all: Vec<_> = EIGHT_TORSION.iter().map(|point| point.compress().0).collect();
        for y in 0..19 {
            let mut unreduced = [0xff; 32];
            (unreduced[0], unreduced[31]) = (0xed + y, 0x7f);
            all.extend([unreduced, std::array::from_fn(|at| if at == 0 { y } else { 0 })]);
        }
        let flipped = |mut bytes: [u8; 32]| {
            bytes[31] ^= 0x80;
            bytes
        };
        all.iter().flat_map(|bytes| [*bytes, flipped(*bytes)]).collect()
    }

    #[test]
    fn it_agrees_with_strict_verification_on_random_and_altered_signatures() {
        let verifier = Verifier::default();
        for seed in 0..256 {
            let (secret, nonce) = (scalar(seed, "key"), scalar(seed, "nonce"));
            let [key, r] = [secret, nonce].map(|it| EdwardsPoint::mul_base(&it).compress().0);
            let text = vec![7; seed as usize];
            let signature = sign(key, secret, r, nonce, &text);
            assert!(agreed(&verifier, key, &text, &signature));
            assert!(!agreed(&verifier, key, b"another text", &signature));
            assert!(!agreed(&verifier, scalar(seed, "junk").to_bytes(), &text, &signature));
            for bit in [seed as usize, 256 + seed as usize] {
                let mut altered = signature;
                altered[bit / 8] ^= 1 << (bit % 8);
                assert!(!agreed(&verifier, key, &text, &altered));
            }
            let unreduced = [r, plus_group_order(halves(&signature)[1])].concat();
            assert!(!agreed(&verifier, key, &text, &unreduced.try_into().unwrap()));
        }
    }

    #[test]
    fn it_agrees_on_keys_and_nonces_of_mixed_order() {
        let verifier = Verifier::default();
        let mut accepted = 0;
        for seed in 0..512 {
            let (secret, nonce) = (scalar(seed / 64, "key"), scalar(seed, "nonce"));
            let mixed = |it, torsion: u32| {
                (EdwardsPoint::mul_base(&it) + EIGHT_TORSION[torsion as usize % 8]).compress().0
            };
            let key = mixed(secret, seed);
            let signature = sign(key, secret, mixed(nonce, seed / 8), nonce, b"text");
            accepted += u32::from(agreed(&verifier, key, b"text", &signature) && seed % 8 > 0);
        }
        // The small parts cancel about once in eight times.
        assert!((30..90).contains(&accepted), "{accepted}");
    }

    #[test]
    fn it_agrees_on_points_of_small_order_and_on_non_canonical_ones() {
        let verifier = Verifier::default();
        let (secret, nonce) = (scalar(0, "key"), scalar(0, "nonce"));
        for odd in odd_encodings() {
            for (torsion, text) in EIGHT_TORSION.iter().zip(0u8..) {
                let [key, r] =
                    [secret, nonce].map(|it| (EdwardsPoint::mul_base(&it) + torsion).compress().0);
                let with_odd_r = sign(key, secret, odd, Scalar::ZERO, &[text]);
                assert!(!agreed(&verifier, key, &[text], &with_odd_r));
                let with_odd_key = sign(odd, Scalar::ZERO, r, nonce, &[text]);
                assert!(!agreed(&verifier, odd, &[text], &with_odd_key));
            }
        }
    }

    #[test]
    fn it_remembers_only_so_many_keys() {
        let verifier = Verifier::default();
        for seed in 0..MOST_KEYS as u32 + 10 {
            verifier.prepared(PublicKey(scalar(seed, "key").to_bytes()));
        }
        assert_eq!(verifier.keys.lock().unwrap().len(), 10);
    }
}
