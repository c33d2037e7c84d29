//! Finding the claims that a post, some words or an address leads to, and putting them in order.

mod hits;
mod papers;

use std::collections::HashSet;

use factmesh_protocol::{
    Body, ClaimHash, Did, Record, SourceId, Verdict,
    attest::AttestationState,
    search::{Post, address_word},
    trust::cpml::Topic,
};
use factmesh_store::{Index, Limited, Matches, Position, Reach};
use serde::{Deserialize, Serialize};

pub(crate) use self::hits::{Held, gravity};
use super::{Query, bad_after, names_in, page_size};
use crate::{
    Error, Result,
    core::dids,
    view::{Closeness, PaperHit},
};

const DEFAULT_HITS: usize = 20;
const MAX_HITS: usize = 100;
/// Only this many claims, the best by score, can be called a match. It is the same for every page.
const CLAIMS_JUDGED: usize = 20;
/// Records read for one page, the best first, of followed feeds and again of strangers.
const RECORDS_READ: usize = 5000;
/// Enough for that many records of the usual size.
const STRANGERS_BYTES: u32 = 4 << 20;
const MAX_QUERY_BYTES: usize = 16 << 10;
/// The links and identifiers of a query that are looked up.
const NAMES_READ: usize = 8;
/// The assertions on those pages, and the reviews at them, that are read in all.
const LINKED_READ: usize = 1000;

/// What to search for. The filters that are set must all match one assertion or attestation.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct SearchQuery {
    /// Words, a claim, a whole post, a paper's title, or the address of a story or a fact check.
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

/// What a search found, up to the end of the page that was asked for and one claim more.
pub(crate) struct Found {
    pub followed: Vec<Candidate>,
    /// Followed claims that are listed only if a model finds them alike in meaning.
    pub faint: Vec<Candidate>,
    pub strangers: Vec<Candidate>,
    /// The page's places in both lists, joined.
    pub page: std::ops::Range<usize>,
    /// Strangers' records that have enough of the words, and were not read.
    pub strangers_unread: usize,
    pub papers: Limited<PaperHit>,
    pub complete: bool,
}

pub(crate) struct Candidate {
    pub claim: ClaimHash,
    /// The assertion or attestation by which it was found.
    pub record: Record,
    pub score: f64,
    pub closeness: Closeness,
}

impl Candidate {
    /// The claim, or the title of a review that does not quote it.
    pub fn text(&self) -> &str {
        self.record.body().claim_text().unwrap_or(self.title())
    }

    pub fn title(&self) -> &str {
        self.record.body().title().unwrap_or_default()
    }
}

impl SearchQuery {
    /// A search for `words`, with no filter.
    pub fn new(words: impl Into<String>) -> Self {
        Self { q: words.into(), ..Self::default() }
    }

    fn page(&self) -> Result<std::ops::Range<usize>> {
        let start: usize =
            self.after.as_deref().map_or(Ok(0), str::parse).map_err(|_| bad_after())?;
        Ok(start..start.saturating_add(page_size(self.limit, DEFAULT_HITS, MAX_HITS)?))
    }

    pub(crate) fn has_filter(&self) -> bool {
        self.status.is_some() || self.author.is_some() || self.topic.is_some()
    }
}

impl Query {
    /// `pool` is the number of followed claims that a model would like to choose from.
    pub fn find(&self, asked: &SearchQuery, pool: usize) -> Result<Found> {
        if asked.q.trim().is_empty() || asked.q.len() > MAX_QUERY_BYTES {
            let detail = format!("give some words to search for, in up to {MAX_QUERY_BYTES} bytes");
            return Err(Error::bad_request(detail));
        }
        asked.author.iter().try_for_each(dids::check)?;
        self.allowing(STRANGERS_BYTES).find_checked(asked, pool)
    }

    fn find_checked(&self, asked: &SearchQuery, pool: usize) -> Result<Found> {
        let page = asked.page()?;
        let post = Post::new(&asked.q);
        let names = names_in(&asked.q);
        let sources: Vec<_> = names.iter().take(NAMES_READ).map(|it| SourceId::new(it)).collect();
        let index = self.index()?;
        let mut ranking =
            index.rank(post.words(), if pool > 0 { Reach::Faint } else { Reach::Listed })?;
        let linked = self.linked(&index, &sources, asked)?;
        let (linked_of_strangers, linked_of_followed) =
            linked.items.into_iter().partition(|one| self.is_stranger(one.record.author()));

        let wanted = page.end.saturating_add(1);
        let mut listed = HashSet::new();
        let ours = self.best(&mut ranking.followed, &post, asked, wanted, &listed)?;
        let followed = closest_first(ours.items, linked_of_followed, &mut listed);
        let mut faint = Vec::new();
        if let room @ 1.. = pool.saturating_sub(followed.len()) {
            faint = self.best(&mut ranking.faint, &post, asked, room, &listed)?.items;
            faint.truncate(room);
            faint.iter_mut().for_each(|candidate| candidate.closeness = Closeness::Related);
        }
        let wanted = wanted.saturating_sub(followed.len());
        let theirs = self.best(&mut ranking.strangers, &post, asked, wanted, &listed)?;
        let strangers = closest_first(theirs.items, linked_of_strangers, &mut listed);

        let papers = match page.start == 0 && !asked.has_filter() {
            true => self.papers(ranking.papers, &post, &sources)?,
            false => Limited { items: Vec::new(), complete: true },
        };
        let is_read_whole = !post.is_cut() && names.len() <= NAMES_READ && ranking.complete;
        let is_listed_whole = linked.complete && ours.complete && theirs.complete;
        Ok(Found {
            followed,
            faint,
            strangers,
            page,
            strangers_unread: ranking.strangers.unread(),
            papers,
            complete: is_read_whole && is_listed_whole && !self.has_spared(),
        })
    }

    /// The `wanted` best claims that are not yet `listed`, each by its best record.
    fn best(
        &self,
        matches: &mut Matches<'_>,
        post: &Post,
        asked: &SearchQuery,
        wanted: usize,
        listed: &HashSet<ClaimHash>,
    ) -> Result<Limited<Candidate>> {
        let wanted = wanted.max(CLAIMS_JUDGED);
        let mut items = Vec::new();
        let mut seen = listed.clone();
        for matched in matches.by_ref().take(RECORDS_READ) {
            let (score, record) = matched?;
            let Some(claim) = record.body().claim() else { continue };
            if !seen.contains(&claim) && self.about(record.author()).passes(&record, asked)? {
                seen.insert(claim);
                items.push(Candidate { claim, record, score, closeness: Closeness::Related });
            }
            if items.len() == wanted {
                break;
            }
        }
        let judged = items.len().min(CLAIMS_JUDGED);
        self.judge(&mut items[..judged], post, matches.rarity());
        Ok(Limited { complete: items.len() == wanted || matches.unread() == 0, items })
    }

    /// Tells which are matches, and puts those of equal score in the order of their texts.
    fn judge(&self, candidates: &mut [Candidate], post: &Post, rarity: &[f64]) {
        for candidate in candidates.iter_mut() {
            let is_match = match self.is_stranger(candidate.record.author()) {
                // A title can say anything, and would lend a true claim's verdict to any rumour.
                true => {
                    let quoted = candidate.record.body().claim_text();
                    quoted.is_some_and(|claim| post.matches(claim, "", rarity))
                }
                false => post.matches(candidate.text(), candidate.title(), rarity),
            };
            if is_match {
                candidate.closeness = Closeness::Match;
            }
        }
        candidates.sort_by(|one, other| {
            other.score.total_cmp(&one.score).then_with(|| one.text().cmp(other.text()))
        });
    }

    /// The claims that are stated on `pages`, or reviewed there.
    fn linked(
        &self,
        index: &Index<'_>,
        pages: &[SourceId],
        asked: &SearchQuery,
    ) -> Result<Limited<Candidate>> {
        let share = LINKED_READ / pages.len().max(1);
        let mut records = Vec::new();
        let mut complete = true;
        for page in pages {
            let stated = self.assertions_on_page(page, &Position::default(), share)?;
            complete &= stated.next.is_none();
            records.extend(stated.items.into_iter().filter_map(|assertion| assertion.content));
            let reviews = index.rank(&[address_word(page)], Reach::Listed)?;
            for mut matches in [reviews.followed, reviews.strangers] {
                for matched in matches.by_ref().take(share) {
                    let (_, record) = matched?;
                    records.extend(is_review_at(&record, page).then_some(record));
                }
                complete &= matches.unread() == 0;
            }
        }
        let mut items = Vec::new();
        for record in records {
            if let Some(claim) = record.body().claim()
                && self.about(record.author()).passes(&record, asked)?
            {
                items.push(Candidate { claim, record, score: 0.0, closeness: Closeness::Linked });
            }
        }
        Ok(Limited { items, complete })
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
}

/// Both lists as one, without the claims that are `listed`, to which it adds.
fn closest_first(
    mut by_words: Vec<Candidate>,
    linked: Vec<Candidate>,
    listed: &mut HashSet<ClaimHash>,
) -> Vec<Candidate> {
    by_words.extend(linked);
    by_words.sort_by_key(|candidate| candidate.closeness);
    by_words.retain(|candidate| listed.insert(candidate.claim));
    by_words
}

/// The index has only a short hash of the address.
fn is_review_at(record: &Record, page: &SourceId) -> bool {
    matches!(record.body(), Body::Attestation(review)
        if review.url.as_deref().is_some_and(|url| SourceId::new(url) == *page))
}

fn topic(record: &Record) -> Option<&str> {
    match record.body() {
        Body::Attestation(attestation) => attestation.topic.as_deref(),
        body => body.content()?.topic.as_deref(),
    }
}
