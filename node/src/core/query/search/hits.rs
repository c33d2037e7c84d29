//! What is held on each claim of a page of results.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{ClaimHash, Did, Verdict};
use factmesh_store::Position;

use super::{Candidate, topic};
use crate::{
    Result,
    core::query::{Case, Query, audit::gravest, content, excerpt, language},
    error::NO_CLAIM,
    view,
};

/// A claim that was found, with all that its verdict is worked out from.
pub(crate) struct Held {
    /// Only what the search itself knows is filled in.
    pub hit: view::SearchHit,
    pub case: Case,
    /// The gravest notice in force on the claim itself.
    pub notice: Option<view::Notice>,
    /// The strangers among the case's authors.
    pub strangers: BTreeSet<Did>,
}

impl Query {
    /// The claims share one allowance for strangers' records. One that has been deleted since it was
    /// found is left out.
    pub fn held_on(&self, found: &[Candidate], reputable: &BTreeSet<Did>) -> Result<Vec<Held>> {
        let query = self.for_cases(reputable);
        let mut all = Vec::new();
        for candidate in found {
            if !self.holds(candidate.record.hash())? {
                continue;
            }
            let case = match query.read_case(&candidate.claim.to_string()) {
                Err(error) if error.code() == NO_CLAIM => continue,
                case => case?,
            };
            all.push(self.held_with(query.bare_hit(candidate, &case)?, case)?);
        }
        Ok(all)
    }

    /// As [`Self::held_on`], for a claim that was asked for by its hash.
    #[cfg(feature = "mcp")]
    pub fn held_by_hash(&self, claim: ClaimHash, case: Case) -> Result<Held> {
        let is_strangers = authors_of(&case).all(|author| self.is_stranger(author));
        self.held_with(blank_hit(claim, is_strangers), case)
    }

    fn held_with(&self, hit: view::SearchHit, case: Case) -> Result<Held> {
        Ok(Held {
            notice: gravest(&self.notice_views(&hit.claim_hash.into())?).cloned(),
            strangers: authors_of(&case).filter(|did| self.is_stranger(did)).cloned().collect(),
            hit,
            case,
        })
    }

    /// What is known of everyone whom `results` name.
    pub fn authors_in(&self, results: &view::SearchResults) -> Result<BTreeMap<Did, view::Author>> {
        self.authors(results.named())
    }

    fn bare_hit(&self, found: &Candidate, case: &Case) -> Result<view::SearchHit> {
        let claim_text = match found.record.body().claim_text() {
            Some(text) => excerpt(text),
            None => self.text_by_others(found, case)?,
        };
        Ok(view::SearchHit {
            claim_text,
            language: language(found.record.body().language()),
            closeness: found.closeness,
            score: found.score,
            topic: topic(&found.record).map(excerpt),
            ..blank_hit(found.claim, self.is_stranger(found.record.author()))
        })
    }

    /// A review need not quote its claim. A stranger's spelling serves only a stranger's review.
    fn text_by_others(&self, found: &Candidate, case: &Case) -> Result<String> {
        let stated = self.assertions(found.claim, &Position::default(), 1)?.items;
        let stated = stated.iter().filter_map(|one| Some((&one.id.author, &content(one)?.text)));
        let quoted = case.attested.iter();
        let quoted =
            quoted.filter_map(|one| Some((&one.author, one.attestation.claim_text.as_ref()?)));
        let is_anyones = self.is_stranger(found.record.author());
        let text = stated.chain(quoted).find(|(author, _)| is_anyones || !self.is_stranger(author));
        let text = text.map(|(_, text)| text.as_str()).or(found.record.body().title());
        Ok(excerpt(text.unwrap_or_default()))
    }
}

fn authors_of(case: &Case) -> impl Iterator<Item = &Did> {
    let stating = case.statements.items.iter().map(|one| &one.author);
    stating.chain(case.attested.iter().map(|one| &one.author))
}

fn blank_hit(claim_hash: ClaimHash, stranger: bool) -> view::SearchHit {
    view::SearchHit {
        claim_hash,
        claim_text: String::new(),
        language: None,
        closeness: view::Closeness::default(),
        lead: view::Lead::default(),
        stranger,
        score: 0.0,
        topic: None,
        assertions: Vec::new(),
        attestations: Vec::new(),
        unlisted: 0,
        unlisted_of_strangers: 0,
    }
}

impl view::SearchResults {
    /// Everyone whom it names.
    pub(crate) fn named(&self) -> impl Iterator<Item = &Did> {
        let of_claims = self.results.iter().flat_map(|hit| {
            let rating = hit.attestations.iter().map(|rated| &rated.author);
            hit.assertions.iter().map(|stated| &stated.author).chain(rating).chain(&hit.lead.by)
        });
        let notices = self.papers.iter().filter_map(|paper| paper.notice.as_ref());
        of_claims.chain(notices.flat_map(view::Notice::authors))
    }
}

/// How strongly a verdict warns a reader off; 0 if it does not.
pub(crate) fn gravity(verdict: Verdict) -> u8 {
    match verdict {
        Verdict::Retracted => 3,
        Verdict::Disputed => 2,
        Verdict::CascadePending => 1,
        _ => 0,
    }
}
