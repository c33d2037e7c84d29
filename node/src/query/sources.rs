//! From a source as a person types it to entries of `sources`, with an account of what they link
//! to.

use std::collections::BTreeSet;

use factmesh_protocol::{AssertionId, ClaimHash, Did, SourceId, record::Citation};
use factmesh_store::{Assertion, Position};

use super::{Query, content, excerpt};
use crate::{
    Error, Result,
    error::NO_CLAIM,
    view::{Linked, Match},
};

/// A page with more claims than this is not linked claim by claim.
const CLAIMS_PER_PAGE: usize = 32;
/// Assertions of one claim that are searched for an author to link to.
const CANDIDATES: usize = 1000;

pub(super) enum Typed {
    /// A DOI, a PubMed id or a URL.
    Uri(String),
    Claim {
        claim: ClaimHash,
        author: Option<Did>,
        loosely: bool,
    },
}

impl Query {
    /// Reads `DOI`, `pmid:…`, `URL`, or `CLAIM` with an optional `@DID`.
    pub(super) fn read_typed(&self, typed: &str) -> Result<Typed> {
        let typed = typed.trim();
        if typed.is_empty() {
            return Err(Error::bad_request("the source is empty; give a DOI, a URL or a claim"));
        }
        if let Some(uri) = SourceId::typed(typed) {
            return Ok(Typed::Uri(uri));
        }
        let (name, author) = match typed.rfind("@did:") {
            Some(at) => (
                &typed[..at],
                Some(
                    typed[at + 1..]
                        .parse()
                        .map_err(|error| Error::bad_request(format!("after the @: {error}")))?,
                ),
            ),
            None => (typed, None),
        };
        let (claim, matched) = match self.find_claim(name) {
            Err(error) if error.code() == NO_CLAIM && !name.starts_with("sha256:") => {
                (ClaimHash::of(name), Match::Text)
            }
            found => found?,
        };
        Ok(Typed::Claim { claim, author, loosely: matched == Match::Loose })
    }

    pub fn link(&self, typed: &str) -> Result<Linked> {
        match self.read_typed(typed)? {
            Typed::Uri(uri) => match SourceId::new(&uri) {
                paper if paper.is_paper() => self.link_paper(&uri, &paper),
                page => self.link_page(&page),
            },
            Typed::Claim { claim, author, loosely } => {
                let mut linked = self.link_claim(claim, author)?;
                if loosely {
                    linked.explanation.push_str(", found by a loose match");
                }
                Ok(linked)
            }
        }
    }

    fn link_paper(&self, uri: &str, source: &SourceId) -> Result<Linked> {
        let held = self.notice_coverage().notices;
        let explanation = match self.notice_views(source)?.iter().rfind(|notice| notice.in_force) {
            Some(notice) => format!("notices on {source}, which is already {}", notice.notice),
            None if held > 0 => format!("notices on {source}; none is in force"),
            None => format!(
                "notices on {source}, but this node has no notices at all; import \
                 a retraction list or name an --authority"
            ),
        };
        Ok(Linked {
            entries: vec![Citation { uri: Some(uri.to_owned()), ..Citation::default() }],
            linked: held > 0,
            explanation,
        })
    }

    fn link_page(&self, source: &SourceId) -> Result<Linked> {
        let uri = Some(source.to_string());
        let mut stated = self.assertions_on_page(source, &Position::default(), CANDIDATES)?.items;
        stated.retain(|assertion| self.carrying.follows(&assertion.id.author));
        let authors: BTreeSet<_> = stated.iter().map(|assertion| &assertion.id.author).collect();
        let (linked, explanation) = match (authors.first(), authors.len()) {
            (Some(author), 1) if stated.len() <= CLAIMS_PER_PAGE => {
                let entries = stated
                    .iter()
                    .map(|assertion| Citation { uri: uri.clone(), ..cite(&assertion.id) })
                    .collect();
                let explanation =
                    format!("{} claim(s) that {author} makes on {source}", stated.len());
                return Ok(Linked { entries, linked: true, explanation });
            }
            (None, _) if !self.notices(source, 1)?.is_empty() => (true, "and the notices on it"),
            (None, _) => {
                (false, "is on no followed feed, so only a notice on this exact URL would flag it")
            }
            _ => (false, "has several authors or many claims; cite the one you mean as CLAIM@DID"),
        };
        Ok(Linked {
            entries: vec![Citation { uri, ..Citation::default() }],
            linked,
            explanation: format!("{source} {explanation}"),
        })
    }

    fn link_claim(&self, claim: ClaimHash, author: Option<Did>) -> Result<Linked> {
        let to = |id: &AssertionId, explanation| {
            Ok(Linked { entries: vec![cite(id)], linked: true, explanation })
        };
        if let Some(author) = author {
            let id = AssertionId { claim, author };
            let awaited = || {
                format!(
                    "{claim} by {}, which this node does not hold yet; it will follow that feed",
                    id.author
                )
            };
            return to(&id, self.assertion(&id)?.as_ref().map_or_else(awaited, describe));
        }
        let stated = self.assertions(claim, &Position::default(), CANDIDATES)?.items;
        let followed: Vec<_> =
            stated.iter().filter(|assertion| self.carrying.follows(&assertion.id.author)).collect();
        let explanation = match (followed.as_slice(), stated.as_slice()) {
            ([only], _) => return to(&only.id, describe(only)),
            (_, []) => {
                format!("nobody here states {claim}; if someone else does, cite it as CLAIM@DID")
            }
            (_, [first, ..]) => format!(
                "{} author(s) state {claim}, and {} of them are followed; choose one, as in CLAIM@{}",
                stated.len(),
                followed.len(),
                followed.first().unwrap_or(&first).id.author
            ),
        };
        Ok(Linked {
            entries: vec![Citation { claim: Some(claim), ..Citation::default() }],
            linked: false,
            explanation,
        })
    }
}

fn cite(id: &AssertionId) -> Citation {
    Citation { claim: Some(id.claim), author: Some(id.author.clone()), uri: None }
}

fn describe(assertion: &Assertion) -> String {
    let name = content(assertion).map_or_else(
        || assertion.id.claim.to_string(),
        |content| format!("“{}”", excerpt(&content.text)),
    );
    format!("{name} by {} ({})", assertion.id.author, assertion.status)
}
