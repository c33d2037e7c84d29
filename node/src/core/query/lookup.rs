//! From what a person typed to a claim hash.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, foreign::wrapped::normal_target, policy::Tier};

use super::{Query, excerpt};
use crate::{Error, Result, error::NO_CLAIM, view::Match};

/// Shorter runs of hex digits, such as "bad", are more likely words.
const SHORTEST_PREFIX: usize = 4;

impl Query {
    /// The claim that `typed` names by hash, text, hash prefix or loose text, in that order. Claims
    /// that only strangers have come after all others, so they can neither displace a match nor
    /// make it ambiguous.
    pub fn find_claim(&self, typed: &str) -> Result<(ClaimHash, Match)> {
        if let Ok(hash) = typed.trim().parse() {
            return Ok((hash, Match::Hash));
        }
        let exact = ClaimHash::of(typed);
        let exact_tier = self.tier_of_claim(exact)?;
        if exact_tier.is_some_and(Tier::is_followed) {
            return Ok((exact, Match::Text));
        }
        let ways = [
            (Match::Text, exact_tier.map(|tier| (tier, exact)).into_iter().collect()),
            (Match::Prefix, self.claims_with_prefix(typed)?),
            (Match::Loose, self.claims_like(typed)?),
        ];
        let best = ways.iter().filter_map(|(way, found)| Some((*way, found, found.first()?.0)));
        let Some((way, found, tier)) = best.min_by_key(|(.., tier)| !tier.is_followed()) else {
            return Err(no_claim(&format!("{:?}", excerpt(typed))));
        };
        let found = found.iter().filter(|(its, _)| *its == tier).map(|(_, claim)| *claim);
        match found.take(2).collect::<Vec<_>>()[..] {
            [only] => Ok((only, way)),
            ref rivals => Err(ambiguous(rivals, way)),
        }
    }

    /// As [`Self::find_claim`], but anything else that has been attested to is taken as it is.
    pub fn find_target(&self, typed: &str) -> Result<String> {
        match self.find_claim(typed) {
            Err(error) if error.code() == NO_CLAIM && self.tier_on(typed)?.is_some() => {
                Ok(normal_target(typed))
            }
            found => Ok(found?.0.to_string()),
        }
    }

    /// The claims whose hashes start as `typed` does, if it could be such a start.
    pub(super) fn claims_with_prefix(&self, typed: &str) -> Result<BTreeSet<(Tier, ClaimHash)>> {
        let found = hash_prefix(typed).map(|prefix| self.claims_starting_with(&prefix));
        Ok(found.transpose()?.unwrap_or_default())
    }

    pub fn knows_claim(&self, claim: ClaimHash) -> Result<bool> {
        Ok(self.tier_of_claim(claim)?.is_some())
    }

    fn tier_of_claim(&self, claim: ClaimHash) -> Result<Option<Tier>> {
        match self.notices(&claim.into(), 1)?.is_empty() {
            true => Ok(self.tier_on(&claim.to_string())?),
            false => Ok(Some(Tier::Named)),
        }
    }
}

pub(super) fn no_claim(name: &str) -> Error {
    Error::new(404, NO_CLAIM, format!("nothing is known here of the claim {name}"))
}

pub(crate) fn hash_prefix(typed: &str) -> Option<String> {
    let typed = typed.trim().to_ascii_lowercase();
    let digits = typed.strip_prefix("sha256:").unwrap_or(&typed);
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    (is_hex && (SHORTEST_PREFIX..=64).contains(&digits.len())).then(|| digits.to_owned())
}

fn ambiguous(rivals: &[ClaimHash], way: Match) -> Error {
    let both = rivals.iter().map(ClaimHash::to_string).collect::<Vec<_>>().join(" and ");
    let advice = match way {
        Match::Prefix => "give more of the hash",
        _ => "give the exact text or the hash",
    };
    Error::new(409, "AMBIGUOUS", format!("that matches both {both}; {advice}"))
}
