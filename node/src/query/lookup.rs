//! From what a person typed to a claim hash.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, foreign::wrapped::normal_target};
use factmesh_store::Position;

use super::{Query, excerpt};
use crate::{Error, Result, error::NO_CLAIM, view::Match};

/// Shorter runs of hex digits, such as "bad", are more likely words.
const SHORTEST_PREFIX: usize = 4;

impl Query {
    /// The claim that `typed` names by hash, text, hash prefix or loose text, in that order.
    pub fn find_claim(&self, typed: &str) -> Result<(ClaimHash, Match)> {
        if let Ok(hash) = typed.trim().parse() {
            return Ok((hash, Match::Hash));
        }
        let exact = ClaimHash::of(typed);
        if self.knows_claim(exact)? {
            return Ok((exact, Match::Text));
        }
        if let Some(prefix) = hash_prefix(typed)
            && let Some(hash) = only(self.claims_starting_with(&prefix)?, "give more of the hash")?
        {
            return Ok((hash, Match::Prefix));
        }
        match only(self.claims_like(typed)?, "give the exact text or the hash")? {
            Some(hash) => Ok((hash, Match::Loose)),
            None => Err(no_claim(&format!("{:?}", excerpt(typed)))),
        }
    }

    /// As [`Self::find_claim`], but anything else that has been attested to is taken as it is.
    pub fn find_target(&self, typed: &str) -> Result<String> {
        match self.find_claim(typed) {
            Err(error) if error.code() == NO_CLAIM && self.is_attested(typed)? => {
                Ok(normal_target(typed))
            }
            found => Ok(found?.0.to_string()),
        }
    }

    fn is_attested(&self, target: &str) -> Result<bool> {
        Ok(!self.attestations(target, &Position::default(), 1)?.items.is_empty()
            || !self.documents_on(target, 1)?.is_empty())
    }

    pub(super) fn knows_claim(&self, claim: ClaimHash) -> Result<bool> {
        let start = Position::default();
        let assertions = self.assertions(claim, &start, 16)?;
        Ok(!assertions.items.is_empty()
            || assertions.next.is_some()
            || self.is_attested(&claim.to_string())?
            || !self.notices(&claim.into(), 1)?.is_empty())
    }
}

pub(super) fn no_claim(name: &str) -> Error {
    Error::new(404, NO_CLAIM, format!("nothing is known here of the claim {name}"))
}

fn hash_prefix(typed: &str) -> Option<String> {
    let typed = typed.trim().to_ascii_lowercase();
    let digits = typed.strip_prefix("sha256:").unwrap_or(&typed);
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    (is_hex && (SHORTEST_PREFIX..=64).contains(&digits.len())).then(|| digits.to_owned())
}

fn only(mut found: BTreeSet<ClaimHash>, advice: &str) -> Result<Option<ClaimHash>> {
    match (found.pop_first(), found.pop_first()) {
        (Some(one), Some(other)) => Err(Error::new(
            409,
            "AMBIGUOUS",
            format!("that matches both {one} and {other}; {advice}"),
        )),
        (one, _) => Ok(one),
    }
}
