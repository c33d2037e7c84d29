//! What a source that a person typed links to: the entries for `sources`, and an account of them.

mod replacing;
pub(super) mod typed;
mod uncounted;
pub(super) mod works;

use std::collections::BTreeSet;

use factmesh_protocol::{AssertionId, ClaimHash, Did, SourceId, record::Citation};
use factmesh_store::{Assertion, Limited, Page, Position};

use self::typed::Typed;
use super::{Query, audit::gravest, content, excerpt};
use crate::{
    Error, Result,
    view::{Likeness, Linked},
};

/// A page with more claims than this is not linked claim by claim.
const CLAIMS_PER_PAGE: usize = 32;
/// Assertions of one claim, or on one page, that are searched for an author to link to.
const CANDIDATES: usize = 1000;
const CANDIDATES_AT_ONCE: usize = 8;

impl Query {
    /// `own_page` is where the citing claim appears.
    pub fn link(&self, typed: &str, own_page: Option<&str>) -> Result<Linked> {
        let mut found = match self.read_typed(typed)? {
            Typed::Names(names) => {
                let each = names.iter().map(|name| self.link_name(name, own_page));
                together(each.collect::<Result<_>>()?)
            }
            Typed::Claim { claim, author, loosely } => {
                let mut found = self.link_claim(claim, author)?;
                found.explanation += if loosely { ", found by a loose match" } else { "" };
                found
            }
        };
        let finding = self.check_one(typed)?;
        if let Some(doubt) = finding.doubt() {
            // Once signed, the doubt would be forgotten, and the claim would look clear.
            if finding.possible.iter().any(|one| one.by == Likeness::Identifier) {
                let source = excerpt(typed);
                return Err(Error::bad_request(format!(
                    "the source {source:?}: {doubt}; give its DOI alone, and whole"
                )));
            }
            found.linked = false;
            found.explanation += &format!("; {doubt}");
        }
        if let Some(hearsay) = finding.uncounted_in_words() {
            found.explanation += &format!("; {hearsay}");
        }
        Ok(found)
    }

    /// The followed authors' claims on a page.
    pub(super) fn followed_on_page(&self, page: &SourceId) -> Result<Limited<Assertion>> {
        self.followed_among(|after| self.assertions_on_page(page, after, CANDIDATES_AT_ONCE))
    }

    /// The followed authors' assertions of a claim.
    pub(super) fn followed_stating(&self, claim: ClaimHash) -> Result<Limited<Assertion>> {
        self.followed_among(|after| self.assertions(claim, after, CANDIDATES_AT_ONCE))
    }

    /// Strangers come last, so this stops at the first, however many of them there are.
    fn followed_among(
        &self,
        read: impl Fn(&Position) -> factmesh_store::Result<Page<Assertion>>,
    ) -> Result<Limited<Assertion>> {
        let mut items = Vec::new();
        let mut next = Some(Position::default());
        while let Some(after) = next.as_ref().filter(|_| items.len() < CANDIDATES) {
            let page = read(after)?;
            let (followed, strangers): (Vec<_>, Vec<_>) =
                page.items.into_iter().partition(|one| self.carrying.follows(&one.id.author));
            items.extend(followed);
            next = page.next.filter(|_| strangers.is_empty());
        }
        Ok(Limited { items, complete: next.is_none() })
    }

    /// The claims that `citing` links to by giving no more than the address of their page.
    pub(super) fn linked_by_page(
        &self,
        citing: &Did,
        own_page: Option<&str>,
        page: &SourceId,
    ) -> Result<Vec<Assertion>> {
        if !page.is_page() || own_page.is_some_and(|own| SourceId::new(own) == *page) {
            return Ok(Vec::new());
        }
        let mut stated = self.followed_on_page(page)?.items;
        if !stated.is_empty() {
            let speakers = self.speakers(page)?;
            stated.retain(|one| one.id.author == *citing || speakers.contains(&one.id.author));
        }
        Ok(stated)
    }

    /// An entry for each claim on the page at `uri`, if one followed author makes them all.
    pub fn claims_on_page(&self, uri: &str) -> Result<Vec<Citation>> {
        let page = SourceId::new(uri);
        let stated = if page.is_page() { self.followed_on_page(&page)?.items } else { Vec::new() };
        Ok(cite_each(uri, &stated))
    }

    fn link_name(&self, uri: &str, own_page: Option<&str>) -> Result<Linked> {
        let source = SourceId::new(uri);
        let is_own = own_page.is_some_and(|own| SourceId::new(own) == source);
        let stated = match source.is_page() && !is_own {
            true => self.followed_on_page(&source)?.items,
            false => Vec::new(),
        };
        let by_notices = self.link_notices(uri, &source)?;
        Ok(match by_notices {
            Some(by_notices) if stated.is_empty() => by_notices,
            Some(by_notices) => {
                let by_notices = Linked { entries: Vec::new(), ..by_notices };
                together(vec![self.link_page(uri, &source, &stated)?, by_notices])
            }
            None if is_own => by_address(
                uri,
                false,
                format!("{source} is the claim's own page, so only a notice on it would flag it"),
            ),
            None => self.link_page(uri, &source, &stated)?,
        })
    }

    /// None for a page that is no paper's, and that no notice names.
    fn link_notices(&self, uri: &str, source: &SourceId) -> Result<Option<Linked>> {
        let notices = self.notice_views(source)?;
        let keys = self.keys_of(source)?;
        if notices.is_empty() && !keys.iter().any(SourceId::is_paper) {
            return Ok(None);
        }
        let gap = self.covering().gap(&keys)?.filter(|_| notices.is_empty());
        let explanation = match (gravest(&notices), &gap) {
            (Some(notice), _) => format!("notices on {source}, which is already {}", notice.notice),
            (None, Some(gap)) => format!("notices on {source}, but {gap}"),
            (None, None) => format!("notices on {source}; none is in force"),
        };
        Ok(Some(by_address(uri, gap.is_none(), explanation)))
    }

    fn link_page(&self, uri: &str, page: &SourceId, stated: &[Assertion]) -> Result<Linked> {
        let speakers = self.speakers(page)?;
        let links_by_page = |author: &Did| {
            self.carrying.policy.own.as_ref() == Some(author) || speakers.contains(author)
        };
        let entries = cite_each(uri, stated);
        if let (Some(first), false) = (stated.first(), entries.is_empty()) {
            let author = &first.id.author;
            let later = if links_by_page(author) { "and any" } else { "but to none" };
            let explanation = format!(
                "{} claim(s) that {author} makes on {page}, {later} that it makes there later",
                stated.len()
            );
            return Ok(Linked { entries, linked: true, explanation });
        }
        let whose = match speakers.first() {
            Some(speaker) => format!("you or its site ({speaker})"),
            None => "you, or a feed that an authority binds to its site,".to_owned(),
        };
        let reached = stated.iter().filter(|one| links_by_page(&one.id.author)).count();
        let advice = "cite the one you mean as CLAIM@DID";
        let explanation = match (reached, stated.len() - reached) {
            (0, 0) => format!(
                "{page} is on no followed feed; it will link to any claim that {whose} may make \
                 there, and to any notice on it"
            ),
            (0, _) => format!("{page} has several authors or many claims; {advice}"),
            (_, 0) => format!("{reached} claim(s) that {whose} make on {page}, and any later ones"),
            (_, others) => format!(
                "{reached} claim(s) that {whose} make on {page}, and any later ones, but not to \
                 {others} by other authors; {advice}"
            ),
        };
        Ok(by_address(uri, reached > 0, explanation))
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

/// Naming the claims lets the link hold on a node that has none of this one's authorities.
fn cite_each(uri: &str, stated: &[Assertion]) -> Vec<Citation> {
    let authors: BTreeSet<_> = stated.iter().map(|assertion| &assertion.id.author).collect();
    if authors.len() > 1 || stated.len() > CLAIMS_PER_PAGE {
        return Vec::new();
    }
    stated.iter().map(|one| Citation { uri: Some(uri.to_owned()), ..cite(&one.id) }).collect()
}

fn by_address(uri: &str, linked: bool, explanation: String) -> Linked {
    let entries = vec![Citation { uri: Some(uri.to_owned()), ..Citation::default() }];
    Linked { entries, linked, explanation }
}

fn together(parts: Vec<Linked>) -> Linked {
    let explanations: Vec<_> = parts.iter().map(|part| part.explanation.as_str()).collect();
    Linked {
        explanation: explanations.join("; and "),
        linked: parts.iter().any(|part| part.linked),
        entries: parts.into_iter().flat_map(|part| part.entries).collect(),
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
