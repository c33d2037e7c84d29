//! Which assertions are flagged, and where they appear. None of this parses a record, so it
//! can be asked of each entry of a long watch list, and of each entry of the log.

use std::collections::HashSet;

use factmesh_protocol::{AssertionId, ClaimHash, Did, RecordHash, sync::Lane};

use super::{Limited, Reader, assertions::stated_key};
use crate::{
    Result,
    graph::{State, assertion_key, citers_key},
    keys::{EventKind, FeedId, Key, NodeNo, SourceHash, Table},
    ranked::Among,
};

/// An assertion in brief.
#[derive(Debug, Clone)]
pub struct Brief {
    /// Whose statement of what.
    pub id: AssertionId,
    /// Whether it has causes, or a retraction or dispute of its own in force.
    pub is_flagged: bool,
    /// The page where it appears. Once its text is erased, those where this store saw it.
    pub pages: Vec<SourceHash>,
}

impl Reader {
    /// One author's assertion of one claim.
    pub fn brief(&self, id: &AssertionId) -> Result<Option<Brief>> {
        self.kv.assertion_node(id)?.map_or(Ok(None), |node| self.brief_at(node))
    }

    /// The assertion that a held event is about.
    pub fn brief_of_event(&self, event: RecordHash) -> Result<Option<Brief>> {
        let located = self.kv.locate(event)?.and_then(|found| found.event);
        located.map_or(Ok(None), |(node, _)| self.brief_at(node))
    }

    /// An assertion's causes, unless it has more than `most`, which would have to be ranked.
    pub fn few_causes(&self, id: &AssertionId, most: usize) -> Result<Option<Vec<RecordHash>>> {
        let Some(node) = self.kv.assertion_node(id)? else { return Ok(None) };
        let marks: Vec<_> = self.kv.marks(node, None).take(most + 1).collect::<Result<_>>()?;
        let reached = marks.iter().filter(|(_, mark)| mark.is_reached());
        Ok((marks.len() <= most).then(|| reached.map(|(cause, _)| *cause).collect()))
    }

    /// Each of an author's assertions once: those with corrections, and then the rest, each the
    /// newest first.
    pub fn stated_by(&self, author: &Did) -> impl Iterator<Item = Result<Brief>> + use<'_> {
        let items = Table::FeedItem.key().feed(FeedId::of(author));
        let lanes = Lane::ALL.iter();
        let rows = lanes.flat_map(move |lane| self.kv.scan_back(&items.clone().byte(*lane as u8)));
        let mut seen = HashSet::new();
        rows.filter_map(move |row| {
            let located = row.and_then(|row| self.kv.locate(row.final_hash()));
            match located.map(|located| located?.event) {
                Ok(Some((node, _))) if seen.insert(node) => self.brief_at(node).transpose(),
                Ok(_) => None,
                Err(error) => Some(Err(error)),
            }
        })
    }

    /// The followed feeds' assertions on a page, and those that were there until they were erased.
    pub fn stated_on(&self, page: SourceHash) -> Result<Vec<Brief>> {
        let mut found = self.followed_under(&Table::Page.key().source(page))?;
        found.extend(self.erased_on(page, None, usize::MAX)?.items);
        Ok(found)
    }

    /// The assertions that were on a page until their text was erased: `author`'s, or else the
    /// followed feeds'. Only a store that held the text knows of them.
    pub fn erased_on(
        &self,
        page: SourceHash,
        author: Option<&Did>,
        limit: usize,
    ) -> Result<Limited<Brief>> {
        let carrying = self.carrying();
        let erased = Table::ErasedOnPage.key().source(page);
        let feed = author.map(FeedId::of);
        let start = feed.map(|feed| feed.0.to_vec()).unwrap_or_default();
        let among = if feed.is_some() { Among::All } else { Among::Followed };
        let mut found = Limited { items: Vec::new(), complete: true };
        for (count, row) in self.kv.rows_among(&erased, &start, &carrying, among).enumerate() {
            let row = row?;
            let mut parts = row.parts();
            let its_feed = parts.feed()?;
            let is_wanted = feed.is_none_or(|feed| feed == its_feed);
            if !is_wanted || count == limit {
                found.complete = !is_wanted;
                break;
            }
            let node = self.kv.get(&assertion_key(ClaimHash(parts.array()?), its_feed))?;
            if let Some(node) = node
                && self.kv.state(node)?.page.is_none()
            {
                found.items.extend(self.brief_at(node)?);
            }
        }
        Ok(found)
    }

    /// The assertions of a claim by followed feeds, and then by the strangers in `also`.
    pub fn stated_as(&self, claim: ClaimHash, also: &HashSet<Did>) -> Result<Vec<Brief>> {
        let carrying = self.carrying();
        let mut found = self.followed_under(&stated_key(claim))?;
        if also.is_empty() {
            return Ok(found);
        }
        // Of those who state it and those asked for, the fewer are gone through.
        let all = self.kv.scan(&stated_key(claim)).take(found.len() + also.len() + 1);
        let feeds: Vec<_> = all.map(|row| row?.parts().feed()).collect::<Result<_>>()?;
        let mut authors: Vec<_> = match feeds.len() > found.len() + also.len() {
            true => also.iter().cloned().collect(),
            false => feeds.iter().map(|feed| self.kv.author_of(*feed)).collect::<Result<_>>()?,
        };
        authors.retain(|author| also.contains(author) && !carrying.follows(author));
        authors.sort_unstable();
        for author in authors {
            found.extend(self.brief(&AssertionId { claim, author })?);
        }
        Ok(found)
    }

    /// The followed feeds' assertions that have this cause.
    pub fn flagged_by(&self, cause: RecordHash) -> Result<Vec<AssertionId>> {
        let carrying = self.carrying();
        // That row starts with the nodes that give the notice off.
        let noticed: Option<Vec<NodeNo>> = self.kv.get(&Table::Noticed.key().hash(cause))?;
        let mut left = noticed.unwrap_or_default();
        left.extend(self.kv.locate(cause)?.and_then(|found| found.event).map(|(node, _)| node));
        left.extend(self.kv.get::<NodeNo>(&Table::DeclaredName.key().hash(cause))?);
        let mut seen: HashSet<_> = left.iter().copied().collect();
        let mut found = Vec::new();
        while let Some(cited) = left.pop() {
            for row in self.kv.rows_among(&citers_key(cited), &[], &carrying, Among::Followed) {
                let row = row?;
                let mut parts = row.parts();
                parts.feed()?;
                let node = parts.node()?;
                if seen.insert(node) && self.kv.mark(node, cause)?.is_some() {
                    left.push(node);
                    if !node.is_page() {
                        found.push(self.kv.state(node)?.id());
                    }
                }
            }
        }
        Ok(found)
    }

    /// False for the bulk of the log: declarations, and publications of claims that are not flagged.
    /// An assertion's only event needs no look either, since its change of status is logged too.
    pub fn may_bear_on_flags(&self, record: RecordHash) -> Result<bool> {
        Ok(match self.kv.locate(record)?.and_then(|found| found.event) {
            Some((node, EventKind::Publication)) => {
                let state = self.kv.state(node)?;
                state.is_flagged() && state.events > 1
            }
            Some((_, EventKind::Declaration)) => false,
            _ => true,
        })
    }

    /// A held record's place in the log.
    pub fn place_of(&self, record: RecordHash) -> Result<Option<u64>> {
        self.kv.seq_of(record)
    }

    fn followed_under(&self, prefix: &Key) -> Result<Vec<Brief>> {
        let carrying = self.carrying();
        let rows = self.kv.rows_among(prefix, &[], &carrying, Among::Followed);
        rows.filter_map(|row| row.and_then(|row| self.brief_at(row.value()?)).transpose()).collect()
    }

    fn brief_at(&self, node: NodeNo) -> Result<Option<Brief>> {
        let state = self.kv.state(node)?;
        if state.status().is_none() {
            return Ok(None);
        }
        let pages = match state.page {
            Some(page) => vec![page],
            None => {
                let erased = Table::ErasedFrom.key().bytes(state.claim).feed(state.feed());
                self.kv.scan(&erased).map(|row| row?.value()).collect::<Result<_>>()?
            }
        };
        Ok(Some(Brief { id: state.id(), is_flagged: state.is_flagged(), pages }))
    }
}

impl State {
    fn is_flagged(&self) -> bool {
        self.retractions + self.disputes + self.causes > 0
    }
}
