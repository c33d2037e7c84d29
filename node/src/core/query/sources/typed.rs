//! From what a person typed to the source that it names. Every way in asks here.

use std::collections::BTreeSet;

use factmesh_protocol::{
    ClaimHash, Did, SourceId,
    formats::references::{Reference, identifiers},
};
use factmesh_store::{Assertion, Position};

use crate::{
    Error, Result,
    core::{dids, query::Query},
    error::NO_CLAIM,
    view::Match,
};

const HASH_LABEL: &str = "sha256:";

pub(in crate::core::query) enum Typed {
    /// One or more DOIs, archives' ids and URLs, as they are to be signed.
    Names(Vec<String>),
    Claim {
        claim: ClaimHash,
        author: Option<Did>,
        loosely: bool,
    },
}

/// The identifiers of a reference that has been read.
pub(in crate::core::query) fn names_of(reference: &Reference) -> Vec<String> {
    // Looking for them again could join two that the reader has told apart.
    let listed: Option<_> = reference.source.split_whitespace().map(SourceId::typed).collect();
    listed.unwrap_or_else(|| identifiers(&reference.source))
}

/// The identifiers in a text, less any that is among the keys of a link beside it.
pub(crate) fn names_in(text: &str) -> Vec<String> {
    let mut names = names_of(&Reference::from_text(text));
    let within_links: Vec<_> =
        names.iter().flat_map(|name| SourceId::keys(name).into_iter().skip(1)).collect();
    names.retain(|name| !within_links.contains(&SourceId::new(name)));
    names
}

impl Query {
    /// Reads identifiers in any spelling or surroundings, or else `CLAIM` with an optional `@DID`.
    pub(in crate::core::query) fn read_typed(&self, typed: &str) -> Result<Typed> {
        let typed = typed.trim();
        let names = names_in(typed);
        if names.is_empty() {
            return self.read_claim(typed);
        }
        if let Some(whole) = self.read_whole(typed, &names)? {
            return Ok(whole);
        }
        if typed.contains(HASH_LABEL) && !names.iter().any(|name| name.contains(HASH_LABEL)) {
            return Err(Error::bad_request(
                "the source has both a claim hash and a DOI or URL; give them one at a time",
            ));
        }
        Ok(Typed::Names(names))
    }

    /// What a text that has `names` in it means as a whole, if anything: a sentence that quotes a
    /// URL may be a claim, and an address may really end in a full stop. No stranger's record
    /// decides that.
    pub(in crate::core::query) fn read_whole(
        &self,
        typed: &str,
        names: &[String],
    ) -> Result<Option<Typed>> {
        let start = Position::default();
        let is_followed = |first: Vec<Assertion>| {
            first.iter().any(|assertion| self.carrying.follows(&assertion.id.author))
        };
        let Some(whole) = SourceId::typed(typed) else {
            // The start of a hash may be all digits, as a PubMed id is.
            let is_prefix =
                self.claims_with_prefix(typed)?.first().is_some_and(|(tier, _)| tier.is_followed());
            let is_claim = typed.contains("@did:")
                || is_prefix
                || is_followed(self.assertions(ClaimHash::of(typed), &start, 1)?.items);
            return is_claim.then(|| self.read_claim(typed)).transpose();
        };
        let source = SourceId::new(&whole);
        let is_known = matches!(names, [only] if SourceId::new(only) != source)
            && (!self.notices(&source, 1)?.is_empty()
                || is_followed(self.assertions_on_page(&source, &start, 1)?.items));
        Ok(is_known.then(|| Typed::Names(vec![whole])))
    }

    pub(in crate::core::query) fn read_claim(&self, typed: &str) -> Result<Typed> {
        if typed.is_empty() {
            return Err(Error::bad_request("the source is empty; give a DOI, a URL or a claim"));
        }
        if typed.matches(HASH_LABEL).count() > 1 {
            return Err(Error::bad_request(
                "the source has several claim hashes; give them one at a time",
            ));
        }
        let (name, author) = match typed.rfind("@did:") {
            Some(at) => (&typed[..at], Some(read_author(&typed[at + 1..])?)),
            None => (typed, None),
        };
        let (claim, matched) = match self.find_claim(name) {
            Err(error) if error.code() == NO_CLAIM && !name.starts_with(HASH_LABEL) => {
                (ClaimHash::of(name), Match::Text)
            }
            found => found?,
        };
        Ok(Typed::Claim { claim, author, loosely: matched == Match::Loose })
    }

    /// Whether a notice or a claim names this very source.
    pub(in crate::core::query) fn is_source(&self, source: &SourceId) -> Result<bool> {
        Ok(!self.notices(source, 1)?.is_empty()
            || !self.impact(source, None, 0..0, 1)?.generations.is_empty())
    }

    /// The sources that `names` stand for, with one name for each.
    pub(in crate::core::query) fn distinct(&self, names: &[String]) -> Result<Vec<SourceId>> {
        let mut sources = Vec::new();
        let mut keys = BTreeSet::new();
        for source in names.iter().map(|name| SourceId::new(name)) {
            if !source.all_keys().iter().any(|key| keys.contains(key)) {
                keys.extend(self.keys_of(&source)?);
                sources.push(source);
            }
        }
        Ok(sources)
    }
}

fn read_author(text: &str) -> Result<Did> {
    let did = text.parse().map_err(|error| Error::bad_request(format!("after the @: {error}")))?;
    dids::check(&did)?;
    Ok(did)
}
