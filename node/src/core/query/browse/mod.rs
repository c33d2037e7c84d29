//! What pages need beyond the API's views: who is who, rows for lists of records, and a graph.

mod graph;

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, SourceId, Verdict, status::Link,
};
use factmesh_store::Impact;

pub(crate) use self::graph::{Edge, Graph, GraphNode, NodeState, Row};
use super::{Query, claim::event_view, content, excerpt, language, sources::typed::Typed};
use crate::{Result, view};

/// Dependents counted for one page. Past this, a count reads "at least".
const DEPENDENTS_COUNTED: usize = 10_000;
/// What each row may count even when earlier rows have used that up.
const DEPENDENTS_PER_ROW: usize = 100;
/// An assertion's own retractions that are searched for one that is listed.
const OWN_CAUSES_READ: usize = 100;
const LANGUAGES_READ: usize = 200;

/// What is known of the authors on a page, and of the operators of those that are mirrors.
pub(crate) struct Names {
    pub authors: BTreeMap<Did, view::Author>,
    pub followed: BTreeSet<Did>,
    /// The node's identities, former ones included.
    pub own: BTreeSet<Did>,
    /// Those that the page's claims say they are in.
    pub languages: BTreeMap<ClaimHash, String>,
}

/// A count that may have stopped early.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub count: usize,
    pub is_cut_short: bool,
}

/// One record in a list.
pub(crate) struct Entry {
    pub event: view::Event,
    /// The claim or source that it is about.
    pub about: Option<SourceId>,
    /// The start of that claim's text, or of that source's title.
    pub text: Option<String>,
    pub language: Option<String>,
    /// For a publication, its caveats.
    pub qualifications: Option<String>,
    /// For an attestation, its verdict and the checker's own words.
    pub verdict: Option<Verdict>,
    pub rating: Option<String>,
    pub is_under_review: bool,
    /// For a retraction or dispute, by an event or a notice.
    pub effect: Option<Effect>,
}

pub(crate) enum Effect {
    /// It stands, and this many assertions rest on what it is about.
    Reaches(Tally),
    Lifted,
    /// A notice by someone who is no authority here.
    Ignored,
}

impl Query {
    pub fn names<'a>(&self, dids: impl IntoIterator<Item = &'a Did>) -> Result<Names> {
        let dids: BTreeSet<_> = dids.into_iter().collect();
        let mut authors = self.authors(dids.iter().copied())?;
        let operators =
            self.authors(authors.values().filter_map(|author| author.mirrored_by.as_ref()))?;
        authors.extend(operators);
        Ok(Names {
            authors,
            followed: dids.into_iter().filter(|did| self.carrying.follows(did)).cloned().collect(),
            own: self.carrying.policy.identities().cloned().collect(),
            languages: BTreeMap::new(),
        })
    }

    /// Adds the languages of the first few of these claims.
    pub fn with_languages(
        &self,
        mut names: Names,
        stated: impl IntoIterator<Item = AssertionId>,
    ) -> Result<Names> {
        let mut read = BTreeSet::new();
        for id in stated.into_iter().filter(|id| read.insert(id.claim)).take(LANGUAGES_READ) {
            let assertion = self.assertion(&id)?;
            let stated = assertion.as_ref().and_then(content).and_then(|it| it.language.as_ref());
            names.languages.extend(language(stated).map(|tag| (id.claim, tag)));
        }
        Ok(names)
    }

    /// The whole text of a claim, of which lists have only the start.
    pub fn whole_text(&self, id: &AssertionId) -> Result<Option<String>> {
        let assertion = self.about(&id.author).assertion(id)?;
        Ok(assertion.as_ref().and_then(content).map(|content| content.text.clone()))
    }

    /// The sources that a search asks for; none if it is words to look for, which may quote a link.
    pub fn sources_searched(&self, words: &str) -> Result<Vec<SourceId>> {
        let sources = match self.read_typed(words) {
            Ok(Typed::Names(names)) => self.distinct(&names)?,
            Err(error) if error.status() >= 500 => return Err(error),
            _ => Vec::new(),
        };
        let has_paper = sources.iter().flat_map(SourceId::all_keys).any(|key| key.is_paper());
        let is_bare = words.split_whitespace().count() <= sources.len();
        Ok(if has_paper || is_bare { sources } else { Vec::new() })
    }

    pub fn entries(&self, records: &[Record]) -> Result<Vec<Entry>> {
        let mut budget = DEPENDENTS_COUNTED;
        records
            .iter()
            .map(|record| self.about(record.author()).entry(record, &mut budget))
            .collect()
    }

    fn entry(&self, record: &Record, budget: &mut usize) -> Result<Entry> {
        let mut entry = Entry {
            event: event_view(record),
            about: record.body().claim().map(SourceId::from),
            text: record.body().claim_text().map(excerpt),
            language: language(record.body().language()),
            qualifications: record
                .body()
                .content()
                .and_then(|it| it.qualifications.as_deref())
                .map(excerpt),
            verdict: None,
            rating: None,
            is_under_review: false,
            effect: self.effect(record, budget)?,
        };
        match record.body() {
            Body::Notice(notice) => {
                entry.about = Some(SourceId::new(&notice.source));
                entry.text = notice.title.as_deref().map(excerpt);
            }
            Body::Attestation(attestation) => {
                entry.verdict = attestation.verdict;
                entry.is_under_review = !attestation.sources.is_empty()
                    && self.as_check(record.clone())?.is_some_and(|check| check.is_under_review());
                entry.rating = attestation.rating.as_deref().map(excerpt);
            }
            _ => {}
        }
        if let (None, Some((id, _))) = (&entry.text, record.event()) {
            let assertion = self.assertion(&id)?;
            let content = assertion.as_ref().and_then(content);
            entry.text = content.map(|content| excerpt(&content.text));
            entry.language = language(content.and_then(|content| content.language.as_ref()));
        }
        Ok(entry)
    }

    fn effect(&self, record: &Record, budget: &mut usize) -> Result<Option<Effect>> {
        let Some(severity) = record.body().severity() else { return Ok(None) };
        let (target, is_lifted) = match (record.body(), record.event()) {
            (Body::Notice(notice), _) => {
                if !self.carrying.policy.counts(record) {
                    return Ok(Some(Effect::Ignored));
                }
                (Link::Source(SourceId::new(&notice.source)), !self.is_in_force(record.hash())?)
            }
            (_, Some((id, _))) => {
                let Some(assertion) = self.assertion(&id)? else { return Ok(None) };
                let in_force = self.own_in_force(&assertion, severity, OWN_CAUSES_READ)?;
                let is_lifted =
                    in_force.len() < OWN_CAUSES_READ && !in_force.contains(&record.hash());
                (Link::Assertion(id), is_lifted)
            }
            _ => return Ok(None),
        };
        if is_lifted {
            return Ok(Some(Effect::Lifted));
        }
        let reach = tally(&self.resting_on(&target, 0, DEPENDENTS_PER_ROW.max(*budget))?);
        *budget = budget.saturating_sub(reach.count);
        Ok(Some(Effect::Reaches(reach)))
    }

    /// The nearest `listed` assertions that rest on `target`, with a count of up to `counted`.
    fn resting_on(&self, target: &Link, listed: usize, counted: usize) -> Result<Impact> {
        Ok(match target {
            Link::Assertion(id) => {
                self.impact(&id.claim.into(), Some(&id.author), 0..listed, counted)?
            }
            Link::Source(source) => self.impact(source, None, 0..listed, counted)?,
        })
    }
}

fn tally(impact: &Impact) -> Tally {
    Tally { count: impact.generations.iter().sum(), is_cut_short: !impact.complete }
}
