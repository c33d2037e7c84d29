//! A story by its address. Its status is the one that `check` gives it.

use std::cmp::Reverse;

use factmesh_protocol::{Did, SourceId, record::Severity};
use factmesh_store::{Assertion, Limited, Position, SourceHash};
use serde::Deserialize;

use super::{
    Query,
    audit::Covering,
    bad_after,
    causes::{Budget, named_authors},
    claim::event_view,
    content, excerpt, shortened,
};
use crate::{
    Error, Result,
    core::dids,
    view::{self, AttestationState, Coverage},
};

const CLAIMS_LISTED: usize = 50;
/// One author's claims on a page that are read.
const CLAIMS_PER_AUTHOR: usize = 1000;
/// Strangers' claims to a page that are read. The rest are only counted.
const STRANGERS_READ: usize = 50;
const CAUSES_LISTED: usize = 10;
const EVENTS_LISTED: usize = 3;
const ATTESTATIONS_READ: usize = 100;
const ATTESTATIONS_LISTED: usize = 20;
const TEXT_CHARS: usize = 2000;

/// Which story to read.
#[derive(Debug, Clone, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct PageQuery {
    /// The story's address, in any spelling.
    pub url: String,
    /// Its publisher, whose claims alone then count, whether or not this node follows it.
    pub author: Option<Did>,
    /// The `next` of the answer before.
    pub after: Option<String>,
}

impl PageQuery {
    /// The story at `url`, as the feeds that the node follows have it.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), author: None, after: None }
    }
}

impl Query {
    pub fn story(&self, asked: &PageQuery) -> Result<view::Page> {
        let page = page_named(&asked.url)?;
        asked.author.iter().try_for_each(dids::check)?;
        let start: usize =
            asked.after.as_deref().map_or(Ok(0), str::parse).map_err(|_| bad_after())?;
        let finding = self.check_story(&page, asked.author.as_ref())?;
        let (ranked, unread) = self.ranked_on_page(&page, asked.author.as_ref())?;

        let covering = self.covering();
        let mut budget = Budget::default();
        let mut claims = Vec::new();
        for (assertion, counts) in ranked.iter().skip(start).take(CLAIMS_LISTED) {
            claims.push(self.page_claim(assertion, *counts, &covering, &mut budget)?);
        }
        let end = start.saturating_add(CLAIMS_LISTED);
        let of_claims = claims.iter().flat_map(|claim| {
            let checkers = claim.attestations.iter().flat_map(view::Attestation::authors);
            named_authors(&claim.causes).chain(checkers).chain([&claim.author])
        });
        let noticing = finding.notices.iter().flat_map(view::Notice::authors);
        Ok(view::Page {
            url: page.to_string(),
            status: finding.status,
            flagged: finding.status.is_flagged(),
            authors: self.authors(of_claims.chain(noticing))?,
            detail: finding.detail,
            caveats: self.freshness()?.caveats,
            notices: finding.notices,
            claims,
            more_claims: ranked.len().saturating_sub(end) + unread,
            next: (end < ranked.len()).then(|| end.to_string()),
            abridged: self.has_spared(),
        })
    }

    /// The claims that bear on a page's status: those of its `publisher` if that is given, and else
    /// those of followed feeds and of the feeds that an authority binds to its site.
    pub(super) fn counted_on_page(
        &self,
        page: &SourceId,
        publisher: Option<&Did>,
    ) -> Result<Limited<Assertion>> {
        if publisher.is_some() {
            return self.stated_or_erased_on(page, publisher);
        }
        let mut counted = self.stated_or_erased_on(page, None)?;
        let blocked = &self.carrying.policy.blocked_authors;
        let speakers = self.speakers(page)?;
        for speaker in speakers.iter().filter(|did| self.is_stranger(did) && !blocked.contains(did))
        {
            let theirs = self.stated_or_erased_on(page, Some(speaker))?;
            counted.items.extend(theirs.items);
            counted.complete &= theirs.complete;
        }
        Ok(counted)
    }

    /// `author`'s claims on a page, or else the followed feeds'. Erasing a claim's text must not
    /// clear the page that it was retracted from.
    fn stated_or_erased_on(
        &self,
        page: &SourceId,
        author: Option<&Did>,
    ) -> Result<Limited<Assertion>> {
        let mut stated = match author {
            Some(did) => self.about(did).assertions_on_page_by(page, did, CLAIMS_PER_AUTHOR)?,
            None => self.followed_on_page(page)?,
        };
        let erased = self.erased_on(SourceHash::of(page), author, CLAIMS_PER_AUTHOR)?;
        stated.complete &= erased.complete;
        for brief in erased.items.iter().filter(|brief| brief.is_flagged) {
            stated.items.extend(self.assertion(&brief.id)?);
        }
        Ok(stated)
    }

    /// Each claim with whether it counts, and the number of strangers' claims that were not read.
    fn ranked_on_page(
        &self,
        page: &SourceId,
        publisher: Option<&Did>,
    ) -> Result<(Vec<(Assertion, bool)>, usize)> {
        let counted = self.counted_on_page(page, publisher)?.items;
        let counted_strangers =
            counted.iter().filter(|one| self.is_stranger(&one.id.author)).count();
        let mut others = match publisher {
            Some(_) => self.followed_on_page(page)?.items,
            None => Vec::new(),
        };
        let (strangers, all_strangers) = self.strangers_on_page(page, STRANGERS_READ)?;
        others.extend(strangers);
        others.retain(|other| counted.iter().all(|one| one.id != other.id));
        let other_strangers = others.iter().filter(|one| self.is_stranger(&one.id.author)).count();

        let mut ranked = Vec::new();
        for (assertions, counts) in [(counted, true), (others, false)] {
            for assertion in assertions {
                let flag = self.flag_on(&assertion)?.map(|(standing, _)| standing);
                let rank = (!counts, self.is_stranger(&assertion.id.author), Reverse(flag));
                ranked.push((rank, assertion, counts));
            }
        }
        ranked.sort_by(|(rank, one, _), (its_rank, other, _)| {
            (rank, &one.id).cmp(&(its_rank, &other.id))
        });
        let ranked = ranked.into_iter().map(|(_, assertion, counts)| (assertion, counts)).collect();
        Ok((ranked, all_strangers.saturating_sub(counted_strangers + other_strangers)))
    }

    fn page_claim(
        &self,
        assertion: &Assertion,
        counts: bool,
        covering: &Covering<'_>,
        budget: &mut Budget,
    ) -> Result<view::PageClaim> {
        let author = &assertion.id.author;
        let query = self.about(author);
        let mut events = Vec::new();
        for severity in [Severity::Retracted, Severity::Disputed] {
            for hash in query.own_in_force(assertion, severity, EVENTS_LISTED)? {
                events.extend(query.record(hash)?.as_ref().map(event_view));
            }
        }
        let mut sources = Coverage::default();
        query.count_sources(assertion, covering, &mut sources)?;
        let attestations = self.standing_attestations(&assertion.id.claim.to_string())?;
        Ok(view::PageClaim {
            author: author.clone(),
            stranger: self.is_stranger(author),
            counts,
            claim_hash: assertion.id.claim,
            claim_text: content(assertion).map(|content| shortened(&content.text, TEXT_CHARS)),
            qualifications: super::qualifications(assertion),
            status: assertion.status,
            flagged: self.flag_on(assertion)?.is_some(),
            unsettled: !self.is_settled(assertion)?,
            events,
            causes: query.cause_views(assertion, CAUSES_LISTED, budget)?,
            cause_count: assertion.causes,
            unchecked_sources: sources.unlinked,
            attestations: attestations.items,
            attestations_cut: !attestations.complete,
        })
    }

    fn standing_attestations(&self, target: &str) -> Result<Limited<view::Attestation>> {
        let rows = self.attestations(target, &Position::default(), ATTESTATIONS_READ)?;
        let Limited { items: mut live, complete } = self.attested(target, rows.items)?;
        live.retain(|one| one.state == AttestationState::Live);
        live.sort_by_key(|one| (one.is_stranger, Reverse((one.time, one.hash))));
        Ok(Limited {
            complete: complete && rows.next.is_none() && live.len() <= ATTESTATIONS_LISTED,
            items: self
                .attestation_views(live.into_iter().take(ATTESTATIONS_LISTED), CAUSES_LISTED)?,
        })
    }
}

/// An address at a resolver or an archive names its paper.
fn page_named(url: &str) -> Result<SourceId> {
    let source = SourceId::new(url);
    if source.is_page() || source.is_paper() {
        return Ok(source);
    }
    Err(Error::bad_request(format!(
        "`url` must be a page's address, such as https://news.example/story, and not {:?}",
        excerpt(url)
    )))
}
