//! Full-text search over claims.

use std::{cmp::Reverse, collections::HashMap};

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, Verdict, attest::AttestationState,
    search::words_asked, trust::cpml::Topic,
};
use factmesh_store::{Position, Rank};
use serde::{Deserialize, Serialize};

use super::{Query, bad_after, claim::ASSERTIONS_PER_PAGE, excerpt, page_size};
use crate::{Error, Result, core::dids, view};

const DEFAULT_HITS: usize = 20;
const MAX_HITS: usize = 100;
/// Matching records read for one page, the best first.
const RECORDS_READ: usize = 5000;
/// Assertions, and attestations, listed with a hit.
const LISTED: usize = 5;
const ATTESTATIONS_READ: usize = 25;
/// Enough for that many records of the usual size.
const STRANGERS_BYTES: u32 = 4 << 20;
const MAX_QUERY_BYTES: usize = 16 << 10;

/// A claim, and the record by which it matches.
type Found = (ClaimHash, Rank, Record);

/// What to search for. The filters that are set must all match one assertion or attestation.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct SearchQuery {
    /// Words, or a whole claim.
    pub q: String,
    /// Only claims with an assertion of this status, or a live attestation of this verdict.
    pub status: Option<Verdict>,
    /// Only claims that this author states or has attested to.
    pub author: Option<Did>,
    /// Only claims of this topic or a narrower one.
    pub topic: Option<String>,
    /// The `next` of an earlier page.
    pub after: Option<String>,
    /// The most claims in a page.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

impl SearchQuery {
    /// A search for `words`, with no filter.
    pub fn new(words: impl Into<String>) -> Self {
        Self { q: words.into(), ..Self::default() }
    }
}

impl Query {
    pub fn search(&self, asked: &SearchQuery) -> Result<view::SearchResults> {
        if asked.q.trim().is_empty() || asked.q.len() > MAX_QUERY_BYTES {
            let detail = format!("give some words to search for, in up to {MAX_QUERY_BYTES} bytes");
            return Err(Error::bad_request(detail));
        }
        asked.author.iter().try_for_each(dids::check)?;
        let start: usize =
            asked.after.as_deref().map_or(Ok(0), str::parse).map_err(|_| bad_after())?;
        let end = start.saturating_add(page_size(asked.limit, DEFAULT_HITS, MAX_HITS)?);
        let (found, complete) =
            self.allowing(STRANGERS_BYTES).best_matches(asked, end.saturating_add(1))?;
        let results: Vec<_> = found
            .iter()
            .take(end)
            .skip(start)
            .map(|(claim, rank, record)| self.hit(*claim, *rank, record))
            .collect::<Result<_>>()?;
        let named = results.iter().flat_map(|hit| {
            let rating = hit.attestations.iter().map(|rated| &rated.author);
            hit.assertions.iter().map(|stated| &stated.author).chain(rating)
        });
        Ok(view::SearchResults {
            authors: self.authors(named)?,
            results,
            complete,
            next: (found.len() > end).then(|| end.to_string()),
        })
    }

    /// The `wanted` best claims, with all that tie with the last, so that the order depends on the
    /// records and not on when they came.
    fn best_matches(&self, asked: &SearchQuery, wanted: usize) -> Result<(Vec<Found>, bool)> {
        let matches = self.matching(&words_asked(&asked.q))?;
        let (mut complete, mut last_rank) = (matches.complete, None);
        let mut found: HashMap<ClaimHash, (Rank, Record)> = HashMap::new();
        for (read, matched) in matches.enumerate() {
            let (rank, record) = matched?;
            if found.len() >= wanted && last_rank != Some(rank) {
                break;
            }
            if read == RECORDS_READ {
                complete = false;
                break;
            }
            last_rank = Some(rank);
            let Some(claim) = record.body().claim() else { continue };
            let is_first = found
                .get(&claim)
                .is_none_or(|(best, known)| rank == *best && record.order() < known.order());
            if is_first && self.about(record.author()).passes(&record, asked)? {
                found.insert(claim, (rank, record));
            }
        }
        let mut found: Vec<_> =
            found.into_iter().map(|(claim, (rank, record))| (claim, rank, record)).collect();
        found.sort_by_key(|(claim, rank, _)| (Reverse(*rank), *claim));
        Ok((found, complete && !self.has_spared()))
    }

    fn passes(&self, record: &Record, asked: &SearchQuery) -> Result<bool> {
        let is_within = |wanted: &String| {
            let stated = topic(record).map(|topic| Topic::from(topic.to_owned()));
            Topic::from(wanted.clone()).depth_over(stated.as_ref()).is_some()
        };
        if asked.author.as_ref().is_some_and(|wanted| wanted != record.author())
            || !asked.topic.as_ref().is_none_or(is_within)
        {
            return Ok(false);
        }
        if let Body::Attestation(attestation) = record.body() {
            let Some(wanted) = asked.status else { return Ok(true) };
            return Ok(attestation.verdict == Some(wanted)
                && self
                    .attestations_by(&attestation.target, record.author())?
                    .iter()
                    .any(|row| row.record == *record && row.state == AttestationState::Live));
        }
        let Some((id, _)) = record.event() else { return Ok(false) };
        Ok(self.assertion(&id)?.is_some_and(|assertion| {
            assertion.content.as_ref() == Some(record)
                && asked.status.is_none_or(|wanted| wanted == assertion.status)
        }))
    }

    pub(super) fn stated(&self, id: AssertionId, status: Verdict) -> Result<view::Stated> {
        let unsettled = !self.is_settled_by_id(&id)?;
        Ok(view::Stated {
            stranger: self.is_stranger(&id.author),
            author: id.author,
            status,
            unsettled,
        })
    }

    fn hit(&self, claim: ClaimHash, rank: Rank, record: &Record) -> Result<view::SearchHit> {
        let mut stated = self.statuses(claim, ASSERTIONS_PER_PAGE)?;
        stated.sort_by_key(|(author, status)| {
            (self.is_stranger(author), urgency(*status), author.clone())
        });
        let stated = stated.into_iter().take(LISTED);
        let assertions =
            stated.map(|(author, status)| self.stated(AssertionId { claim, author }, status));
        let rows =
            self.attestations(&claim.to_string(), &Position::default(), ATTESTATIONS_READ)?.items;
        let live = rows.iter().filter(|row| row.state == AttestationState::Live);
        let attestations = live.filter_map(|row| match row.record.body() {
            Body::Attestation(attestation) => Some(view::Rated {
                author: row.record.author().clone(),
                stranger: self.is_stranger(row.record.author()),
                verdict: attestation.verdict,
                rating: attestation.rating.as_deref().map(excerpt),
            }),
            _ => None,
        });
        Ok(view::SearchHit {
            claim_hash: claim,
            claim_text: excerpt(record.body().claim_text().unwrap_or_default()),
            score: rank.score as f64 / 1000.0,
            topic: topic(record).map(excerpt),
            assertions: assertions.collect::<Result<_>>()?,
            attestations: attestations.take(LISTED).collect(),
        })
    }
}

fn topic(record: &Record) -> Option<&str> {
    match record.body() {
        Body::Attestation(attestation) => attestation.topic.as_deref(),
        body => body.content()?.topic.as_deref(),
    }
}

fn urgency(status: Verdict) -> u8 {
    match status {
        Verdict::Retracted => 0,
        Verdict::Disputed => 1,
        Verdict::CascadePending => 2,
        _ => 3,
    }
}
