//! What has become of the evidence of attestations, read from the marks on what they cite.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use factmesh_protocol::{
    Did, Record, RecordHash, SourceId,
    policy::Tier,
    record::Attestation,
    status::{Link, links_of},
};

use super::{
    Cause, Page, Path, Position, Reader, Step,
    assertions::{CAUSES_RANKED, RANKING_BYTES},
};
use crate::{
    Result,
    graph::Mark,
    keys::{FeedId, NodeNo, SourceHash, Table},
    ranked::Among,
    sources::source_key,
};

/// The causes that reach an attestation through its sources, less those that it acknowledges.
#[derive(Debug, Clone, Default)]
pub struct Review {
    /// The gravest first.
    pub causes: Vec<EvidenceCause>,
    /// Whether waiting work, or a limit on reading, may hide a cause.
    pub is_unsettled: bool,
}

/// One cause of an attestation.
#[derive(Debug, Clone, Copy)]
pub struct EvidenceCause {
    /// The cause.
    pub cause: Cause,
    /// What the attestation cites, and how the cause stands there.
    node: NodeNo,
    mark: Mark,
}

impl Reader {
    /// Whether any attestation that is held has evidence.
    pub fn has_evidence(&self) -> Result<bool> {
        self.kv.any(&Table::FeedEvidence.key())
    }

    /// Whether any of this author's has.
    pub fn has_evidence_by(&self, author: &Did) -> Result<bool> {
        self.kv.any(&Table::FeedEvidence.key().feed(FeedId::of(author)))
    }

    /// The author's attestations that have evidence, live or not.
    pub fn with_evidence(
        &self,
        author: &Did,
        after: &Position,
        limit: usize,
    ) -> Result<Page<Record>> {
        let rows = Table::FeedEvidence.key().feed(FeedId::of(author));
        self.page(&rows, after, limit, |row| self.kv.record_at(row.value()?))
    }

    /// The attestations with evidence, live or not, that cite one of `keys` or appear on it: those
    /// of followed feeds, and of the strangers in `also`.
    pub fn with_evidence_on(
        &self,
        keys: impl IntoIterator<Item = SourceHash>,
        also: &HashSet<Did>,
    ) -> Result<Vec<Record>> {
        let carrying = self.carrying();
        let mut found = BTreeMap::new();
        for key in keys {
            let citing = Table::Evidence.key().source(key);
            let mut feeds = Vec::new();
            for feed in self.kv.feeds_among(&citing, None, &carrying, Among::Followed) {
                feeds.push(feed?);
            }
            let mut strangers =
                self.kv.feeds_among(&citing, None, &carrying, Among::Tier(Tier::Stranger));
            if !also.is_empty() && strangers.next().is_some() {
                feeds.extend(also.iter().map(FeedId::of));
            }
            for row in feeds.into_iter().flat_map(|feed| self.kv.scan(&citing.clone().feed(feed))) {
                let row = row?;
                found.insert(row.final_hash(), row.value()?);
            }
        }
        found.into_values().filter_map(|seq| self.kv.record_at(seq).transpose()).collect()
    }

    /// What flags an attestation by `author`, if it is live.
    pub fn review(&self, author: &Did, attestation: &Attestation) -> Result<Review> {
        let acknowledged: HashSet<_> = attestation.acknowledges.iter().collect();
        let (cited, mut is_unsettled) = self.cited_nodes(author, attestation)?;
        let mut found = BTreeMap::<RecordHash, EvidenceCause>::new();
        'cited: for node in cited {
            for marked in self.kv.marks(node, None) {
                let (record, mark) = marked?;
                if found.len() == CAUSES_RANKED || !self.may_spend(RANKING_BYTES) {
                    is_unsettled = true;
                    break 'cited;
                }
                let cause = Cause { record, grounded: mark.is_grounded() };
                let new = EvidenceCause { cause, node, mark };
                let is_nearer = |known: &EvidenceCause| new.distance() < known.distance();
                if !acknowledged.contains(&record) && found.get(&record).is_none_or(is_nearer) {
                    found.insert(record, new);
                }
            }
        }
        let ranked = found.into_values().map(|one| Ok((self.rank_of(one.cause)?, one)));
        let ranked: BTreeMap<_, _> = ranked.collect::<Result<_>>()?;
        Ok(Review { causes: ranked.into_values().collect(), is_unsettled })
    }

    /// As [`Self::path`], from the attestation that has this cause.
    pub fn evidence_path(&self, found: &EvidenceCause, budget: &mut usize) -> Result<Path> {
        let mut path = Path { steps: Vec::new(), complete: true };
        if found.mark == Mark::Noticed {
            return Ok(path);
        }
        if found.mark.is_reached()
            && let Some(cited) = self.assertion_at(found.node)?
        {
            path = self.path(&cited, found.cause, budget)?;
        }
        let state = self.kv.state(found.node)?;
        path.steps.insert(0, Step { id: state.id(), content: state.content.map(|(seq, _)| seq) });
        Ok(path)
    }

    /// Whether the node holds any credential at all.
    pub fn has_credentials(&self) -> Result<bool> {
        self.kv.any(&Table::Credential.key())
    }

    /// The sources and assertions that it links to, and whether their marks may be out of date.
    fn cited_nodes(&self, author: &Did, attestation: &Attestation) -> Result<(Vec<NodeNo>, bool)> {
        let own_page = attestation.url.as_deref().map(SourceId::new);
        let mut nodes = Vec::new();
        let mut assertions = Vec::new();
        for link in links_of(author, &attestation.sources) {
            if !self.may_spend(RANKING_BYTES) {
                return Ok(([nodes, assertions].concat(), true));
            }
            match link {
                Link::Assertion(id) => assertions.extend(self.kv.assertion_node(&id)?),
                Link::Source(key) => {
                    nodes.extend(self.kv.source_node(SourceHash::of(&key))?);
                    if key.is_page() && own_page.as_ref() != Some(&key) {
                        assertions.extend(self.linked_on_page(&key, author)?);
                    }
                }
            }
        }
        let head = self.head();
        let mut is_unsettled = self.has_spared();
        for node in assertions.iter().filter(|_| head.backlog > 0 || head.parked > 0) {
            is_unsettled = is_unsettled
                || !self.may_spend(RANKING_BYTES)
                || !self.is_settled_by_id(&self.kv.state(*node)?.id())?;
        }
        Ok(([nodes, assertions].concat(), is_unsettled))
    }

    /// What the citing author, and those who speak for the site, assert on a page.
    fn linked_on_page(&self, page: &SourceId, citing: &Did) -> Result<Vec<NodeNo>> {
        let authors: BTreeSet<_> =
            self.speakers(page)?.into_iter().chain([citing.clone()]).collect();
        let of = |author| self.kv.scan(&source_key(Table::Page, page).feed(FeedId::of(author)));
        let rows = authors.iter().flat_map(of).take_while(|_| self.may_spend(RANKING_BYTES));
        rows.map(|row| row?.value()).collect()
    }
}

impl EvidenceCause {
    /// Of two ways to one cause, the lesser is shown.
    fn distance(&self) -> (bool, bool) {
        (!self.cause.grounded, self.mark.is_reached())
    }
}
