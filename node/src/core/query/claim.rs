//! The view of one claim.

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, SourceId,
    record::{Citation, Event, Severity},
};
use factmesh_store::{Assertion, AttestationRow, Limited, Page, Position};
use serde::Deserialize;

use super::{
    Query, bad_after,
    causes::{Budget, MAX_CAUSES, named_authors},
    content, excerpt, language,
    lookup::no_claim,
    page_size, position, rationale,
};
use crate::{Result, view, view::Match};

pub(super) const ASSERTIONS_PER_PAGE: usize = 100;
pub(super) const ATTESTATIONS_PER_PAGE: usize = 500;
pub(super) const EVENTS_PER_KIND: usize = 10;
/// The record itself lists them all.
pub(super) const SOURCES_SHOWN: usize = 200;
/// Looking a source up takes about as long as reading this many bytes of a record.
pub(super) const SOURCE_BYTES: usize = 256;
const DEFAULT_CAUSES: usize = 100;
/// In a cursor, the half of a list that has ended.
const ENDED: &str = "-";

#[derive(Debug, Default, Deserialize)]
pub(crate) struct ClaimQuery {
    /// Only this author's assertion, however many others there are.
    pub author: Option<Did>,
    /// The most causes to list per assertion.
    pub causes: Option<usize>,
    pub after: Option<String>,
}

impl Query {
    pub fn claim(
        &self,
        claim: ClaimHash,
        matched: Match,
        asked: &ClaimQuery,
    ) -> Result<view::Claim> {
        let (held, attested) = self.claim_pages(claim, asked)?;
        let notices = self.notice_views(&claim.into())?;
        let target = claim.to_string();
        let more_assertions = held.next.as_ref().map(|after| self.assertions_after(claim, after));
        let more_attestations =
            attested.next.as_ref().map(|after| self.attestations_after(&target, after));
        let next = [held.next, attested.next].map(|next| next.map(|position| position.to_string()));
        let has_next = next.iter().any(Option::is_some);
        let next = has_next.then(|| next.map(|half| half.unwrap_or(ENDED.into())).join("."));
        let mut held = held.items;
        let Limited { items: mut attested, complete } = self.attested(&target, attested.items)?;
        // Wrapped attestations all come on the first page.
        attested.retain(|one| one.wrapper.is_none() || asked.after.is_none());
        if held.is_empty()
            && attested.is_empty()
            && notices.is_empty()
            && next.is_none()
            && asked.after.is_none()
        {
            return Err(no_claim(&claim.to_string()));
        }
        held.sort_by_cached_key(|one| (self.is_stranger(&one.id.author), one.id.clone()));
        attested.sort_by_key(|one| (one.is_stranger, std::cmp::Reverse((one.time, one.hash))));

        let stated = held.iter().filter_map(|one| {
            content(one).map(|content| (&one.id.author, &content.text, &content.language))
        });
        let quoted = attested.iter().filter_map(|one| {
            let says = &one.attestation;
            Some((&one.author, says.claim_text.as_ref()?, &says.language))
        });
        let first = stated.chain(quoted).min_by_key(|(author, ..)| self.is_stranger(author));
        let claim_text = first.map(|(_, text, _)| text.clone());
        let language = first.and_then(|(.., stated)| language(stated.as_ref()));
        let causes = page_size(asked.causes, DEFAULT_CAUSES, MAX_CAUSES)?;
        let mut budget = Budget::default();
        let assertions: Vec<_> = held
            .iter()
            .map(|assertion| {
                self.about(&assertion.id.author).assertion_view(assertion, causes, &mut budget)
            })
            .collect::<Result<_>>()?;
        let attestations = self.attestation_views(attested, causes)?;

        let asserting = assertions.iter().flat_map(|assertion| {
            let notices = assertion.sources.iter().flat_map(|source| &source.notices);
            let noticing = notices.flat_map(view::Notice::authors);
            named_authors(&assertion.causes).chain(noticing).chain([&assertion.author])
        });
        let attesting = attestations.iter().flat_map(view::Attestation::authors);
        let authors = self.authors(
            asserting.chain(attesting).chain(notices.iter().flat_map(view::Notice::authors)),
        )?;
        Ok(view::Claim {
            claim_hash: claim,
            claim_text,
            language,
            matched,
            assertions,
            attestations,
            notices,
            authors,
            next,
            more_assertions: more_assertions.transpose()?.unwrap_or(0),
            more_attestations: more_attestations.transpose()?.unwrap_or(0),
            abridged: !complete || self.has_spared(),
        })
    }

    fn claim_pages(
        &self,
        claim: ClaimHash,
        asked: &ClaimQuery,
    ) -> Result<(Page<Assertion>, Page<AttestationRow>)> {
        let (first, second) =
            asked.after.as_deref().unwrap_or(".").split_once('.').ok_or_else(bad_after)?;
        let resume = |half| -> Result<Option<Position>> {
            (half != ENDED).then(|| position(Some(half))).transpose()
        };
        let assertions = match (resume(first)?, &asked.author) {
            (None, _) => Page::whole(None),
            (_, Some(author)) => {
                Page::whole(self.assertion(&AssertionId { claim, author: author.clone() })?)
            }
            (Some(after), None) => self.assertions(claim, &after, ASSERTIONS_PER_PAGE)?,
        };
        let attestations = match resume(second)? {
            None => Page::whole(None),
            Some(after) => self.attestations(&claim.to_string(), &after, ATTESTATIONS_PER_PAGE)?,
        };
        Ok((assertions, attestations))
    }

    fn assertion_view(
        &self,
        assertion: &Assertion,
        causes: usize,
        budget: &mut Budget,
    ) -> Result<view::Assertion> {
        let author = &assertion.id.author;
        let content = content(assertion);
        let sources = content.into_iter().flat_map(|content| &content.sources).take(SOURCES_SHOWN);
        Ok(view::Assertion {
            author: author.clone(),
            stranger: self.is_stranger(author),
            status: assertion.status,
            unsettled: !self.is_settled(assertion)?,
            causes: self.cause_views(assertion, causes, budget)?,
            cause_count: assertion.causes,
            retractions: self.own_in_force(assertion, Severity::Retracted, causes)?,
            disputes: self.own_in_force(assertion, Severity::Disputed, causes)?,
            record: assertion.content.as_ref().map(Record::hash),
            url: content.map(|content| content.url.clone()),
            claim_type: content.map(|content| content.claim_type),
            primary_verdict: content.map(|content| content.verdict),
            sources: sources
                .take_while(|_| self.may_spend(SOURCE_BYTES))
                .map(|citation| self.source_view(author, citation))
                .collect::<Result<_>>()?,
            details: assertion.content.as_ref().map(super::details).unwrap_or_default(),
            revises: content.and_then(|content| content.revises),
            revised_by: self.new_wordings(&assertion.id)?,
            history: self.history(assertion, EVENTS_PER_KIND)?.iter().map(event_view).collect(),
        })
    }

    pub(super) fn source_view(&self, citing: &Did, citation: &Citation) -> Result<view::Source> {
        let cited = citation.assertion(citing);
        let notices = citation.uri.as_deref().map(|uri| self.notice_views(&SourceId::new(uri)));
        Ok(view::Source {
            claim_hash: citation.claim,
            status: cited.as_ref().map(|cited| self.status(cited)).transpose()?.flatten(),
            author: cited.map(|cited| cited.author),
            uri: citation.uri.clone(),
            notices: notices.transpose()?.unwrap_or_default(),
        })
    }
}

pub(super) fn event_view(record: &Record) -> view::Event {
    let (notice, superseded_by) = match record.body() {
        Body::Notice(notice) => (Some(notice.kind), None),
        Body::Event(_, Event::Retracted { superseded_by, .. }) => (None, *superseded_by),
        _ => (None, None),
    };
    view::Event {
        hash: record.hash(),
        author: record.author().clone(),
        type_name: excerpt(record.type_name()),
        notice,
        time: record.time(),
        rationale: rationale(record),
        superseded_by,
    }
}
