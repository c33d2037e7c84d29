//! Status: a pure function of the records held and the node's authorities.
//!
//! This module has the pieces that every computation of status shares. [`naive`] computes it from
//! scratch, as the rules read; the store keeps it up to date record by record.

pub mod naive;
mod notices;

use serde::{Deserialize, Serialize};

pub use self::notices::Amended;
use crate::{
    ClaimHash, Did, SourceId, Verdict,
    record::{Citation, Content},
};

/// One author's statement of one claim. Only that author's events touch it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AssertionId {
    /// The sentence.
    #[serde(rename = "claimHash")]
    pub claim: ClaimHash,
    /// Who states it.
    pub author: Did,
}

/// Something that causes reach an assertion through.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Link {
    /// Passes on its own retractions and disputes, and its causes.
    Assertion(AssertionId),
    /// One key of a name. It passes on the authorities' notices that match it.
    Source(SourceId),
}

impl Citation {
    /// The assertion that this entry links to when `citing` states it.
    pub fn assertion(&self, citing: &Did) -> Option<AssertionId> {
        Some(AssertionId {
            claim: self.claim?,
            author: self.author.as_ref().unwrap_or(citing).clone(),
        })
    }
}

/// What the sources of `content`, as stated by `author`, link to, in their order.
pub fn links(author: &Did, content: &Content) -> Vec<Link> {
    links_of(author, &content.sources)
}

/// As [`links`], for the sources of a claim or of an attestation.
pub fn links_of(author: &Did, sources: &[Citation]) -> Vec<Link> {
    let mut links = Vec::new();
    for citation in sources {
        links.extend(citation.assertion(author).map(Link::Assertion));
        links.extend(citation.claim.map(|claim| Link::Source(claim.into())));
        links.extend(citation.uri.iter().flat_map(|uri| SourceId::keys(uri)).map(Link::Source));
    }
    links
}

impl Content {
    /// The page that `key` is, unless that is this claim's own. A citation of it links to what the
    /// citing author, and those who speak for its site, assert there.
    pub fn cited_page<'a>(&self, key: &'a SourceId) -> Option<&'a SourceId> {
        Some(key).filter(|key| key.is_page() && **key != SourceId::new(&self.url))
    }
}

/// All that decides one assertion's status.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    /// A `RETRACTED` event of its own is in force.
    pub retracted: bool,
    /// A `DISPUTED` event of its own is in force.
    pub disputed: bool,
    /// The `primaryVerdict` of its content.
    pub verdict: Option<Verdict>,
    /// It has causes.
    pub flagged: bool,
}

impl Standing {
    /// The status that follows.
    pub fn status(self) -> Verdict {
        let own = match self {
            Self { retracted: true, .. } => Verdict::Retracted,
            Self { disputed: true, .. } => Verdict::Disputed,
            Self { verdict, .. } => verdict.unwrap_or(Verdict::Unverified),
        };
        match own {
            Verdict::Retracted | Verdict::Disputed => own,
            _ if self.flagged => Verdict::CascadePending,
            _ => own,
        }
    }
}
