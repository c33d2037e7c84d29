//! What is held on each claim of a page of results.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{Did, Verdict};
use factmesh_store::Position;

use super::{Candidate, topic};
use crate::{
    Result,
    core::query::{Case, Query, audit::gravest, content, excerpt},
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
            let stating = case.statements.items.iter().map(|one| &one.author);
            let authors = stating.chain(case.attested.iter().map(|one| &one.author));
            all.push(Held {
                hit: query.bare_hit(candidate, &case)?,
                notice: gravest(&self.notice_views(&candidate.claim.into())?).cloned(),
                strangers: authors.filter(|author| self.is_stranger(author)).cloned().collect(),
                case,
            });
        }
        Ok(all)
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
            claim_hash: found.claim,
            claim_text,
            closeness: found.closeness,
            lead: view::Lead::default(),
            stranger: self.is_stranger(found.record.author()),
            score: found.score,
            topic: topic(&found.record).map(excerpt),
            assertions: Vec::new(),
            attestations: Vec::new(),
            unlisted: 0,
            unlisted_of_strangers: 0,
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
