//! SHA-256 names, written `sha256:` and 64 lowercase hex digits.

use std::{fmt, str::FromStr};

use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

use crate::{ParseError, text_serde::serde_as_text};

const PREFIX: &str = "sha256:";

macro_rules! sha256_name {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub [u8; 32]);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(PREFIX)?;
                f.write_str(HEXLOWER.encode_mut_str(&self.0, &mut [0; 64]))
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                parse(text).map(Self)
            }
        }

        serde_as_text!($name);
    };
}

sha256_name! {
    /// Names a record: the hash of its signed bytes.
    RecordHash
}

sha256_name! {
    /// Names a sentence, whoever states it: the hash of its canonical text.
    ClaimHash
}

/// SHA-256 of `parts` joined by zero bytes, so that no two lists of texts collide.
pub fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for (index, part) in parts.iter().enumerate() {
        if index > 0 {
            hasher.update([0]);
        }
        hasher.update(part);
    }
    hasher.finalize().into()
}

fn parse(text: &str) -> Result<[u8; 32], ParseError> {
    let mut bytes = [0; 32];
    text.strip_prefix(PREFIX)
        .filter(|digits| digits.len() == 2 * bytes.len())
        .and_then(|digits| HEXLOWER.decode_mut(digits.as_bytes(), &mut bytes).ok())
        .map(|_| bytes)
        .ok_or(ParseError { expected: "`sha256:` and 64 lowercase hex digits" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_has_one_spelling() {
        let text = RecordHash([0xab; 32]).to_string();
        assert_eq!(text.parse(), Ok(RecordHash([0xab; 32])));
        for other in [&text.replace("ab", "AB"), &text[7..], &text[..70], &format!("{text}ab")] {
            assert!(other.parse::<RecordHash>().is_err(), "{other}");
        }
    }
}
