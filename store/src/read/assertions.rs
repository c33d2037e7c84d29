//! Assertions, their causes and their history.

use factmesh_protocol::{
    AssertionId, ClaimHash, Record, RecordHash, Verdict, policy::Tier, record::Severity,
};

use super::{Page, Position, Reader, alerts::hash_in};
use crate::{
    Result,
    graph::{Mark, State},
    keys::{EventKind, Key, NodeNo, Table},
};

/// Of an assertion with very many causes, this many are ranked.
pub(super) const CAUSES_RANKED: usize = 10_000;
/// Ranking a cause takes about as long as reading this many bytes of a record.
pub(super) const RANKING_BYTES: usize = 256;

/// An assertion of which at least one event is held.
#[derive(Debug, Clone)]
pub struct Assertion {
    pub(super) node: NodeNo,
    retractions: u64,
    disputes: u64,
    /// Whose statement of what.
    pub id: AssertionId,
    /// Its status.
    pub status: Verdict,
    /// How many causes it has.
    pub causes: u64,
    /// Its last publication, unless none arrived or all were erased.
    pub content: Option<Record>,
}

/// A cause of one assertion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cause {
    /// The retraction, dispute or notice.
    pub record: RecordHash,
    /// False if only a `CASCADE_TRIGGERED` vouches for it.
    pub grounded: bool,
}

impl Reader {
    /// One author's assertion of one claim.
    pub fn assertion(&self, id: &AssertionId) -> Result<Option<Assertion>> {
        self.kv.assertion_node(id)?.map_or(Ok(None), |node| self.assertion_at(node))
    }

    /// An assertion's status alone, which is cheaper than [`Self::assertion`].
    pub fn status(&self, id: &AssertionId) -> Result<Option<Verdict>> {
        self.kv.assertion_node(id)?.map_or(Ok(None), |node| Ok(self.kv.state(node)?.status()))
    }

    /// Everyone's assertions of a claim, by tier.
    pub fn assertions(
        &self,
        claim: ClaimHash,
        after: &Position,
        limit: usize,
    ) -> Result<Page<Assertion>> {
        self.ranked(&stated_key(claim), after, limit, |reader, row| {
            reader.assertion_at(row.value()?)
        })
    }

    /// How many assertions of a claim come after a page, up to a limit.
    pub fn assertions_after(&self, claim: ClaimHash, after: &Position) -> Result<usize> {
        self.count_ranked(&stated_key(claim), after)
    }

    /// The node's own assertions that have causes.
    pub fn own_flagged(&self, after: &Position, limit: usize) -> Result<Page<Assertion>> {
        self.page(&Table::OwnFlagged.key(), after, limit, |row| {
            self.assertion_at(row.parts().node()?)
        })
    }

    /// The assertion's causes, in the order of their hashes.
    pub fn causes(&self, assertion: &Assertion) -> impl Iterator<Item = Result<Cause>> + use<'_> {
        let cause = |(record, mark): (_, Mark)| {
            mark.is_reached().then(|| Cause { record, grounded: mark.is_grounded() })
        };
        self.kv.marks(assertion.node, None).filter_map(move |marked| marked.map(cause).transpose())
    }

    /// Up to `limit` of the assertion's causes. Those that this node can trace come first, and of
    /// those the named feeds', and retractions before disputes.
    pub fn gravest_causes(&self, assertion: &Assertion, limit: usize) -> Result<Vec<Cause>> {
        if assertion.causes <= 1 {
            return self.causes(assertion).take(limit.min(assertion.causes as usize)).collect();
        }
        let mut ranked = Vec::new();
        for cause in self.causes(assertion).take(CAUSES_RANKED.max(limit)) {
            let cause = cause?;
            if ranked.len() >= limit && !self.may_spend(RANKING_BYTES) {
                break;
            }
            ranked.push(self.rank_of(cause)?);
        }
        ranked.sort_unstable();
        let cause =
            |(is_declared, _, _, record): (bool, _, _, _)| Cause { record, grounded: !is_declared };
        Ok(ranked.into_iter().take(limit).map(cause).collect())
    }

    /// Causes sort by this, the gravest first.
    pub(super) fn rank_of(&self, cause: Cause) -> Result<(bool, Tier, u8, RecordHash)> {
        let (tier, kind) = match self.kv.locate(cause.record)?.and_then(|found| found.event) {
            Some((node, kind)) => (self.tier_of(self.kv.owner(node)?), kind),
            None => (Tier::Named, self.kind_of_notice(cause.record)?),
        };
        Ok((!cause.grounded, tier, kind as u8, cause.record))
    }

    /// One that cannot be read may be a retraction.
    fn kind_of_notice(&self, notice: RecordHash) -> Result<EventKind> {
        let is_in_force = self.kv.has(&Table::Noticed.key().hash(notice))?;
        let notice = if is_in_force { self.kv.record(notice)? } else { None };
        Ok(match notice.and_then(|notice| notice.body().severity()) {
            Some(Severity::Disputed) => EventKind::Dispute,
            _ => EventKind::Retraction,
        })
    }

    /// The last `limit` of the assertion's own retractions, or disputes, that are in force, in the
    /// order of their hashes.
    pub fn own_in_force(
        &self,
        assertion: &Assertion,
        severity: Severity,
        limit: usize,
    ) -> Result<Vec<RecordHash>> {
        let (held, kind) = match severity {
            Severity::Retracted => (assertion.retractions, EventKind::Retraction),
            Severity::Disputed => (assertion.disputes, EventKind::Dispute),
        };
        let mut events = self.kv.scan(&Table::Event.key().node(assertion.node).byte(kind as u8));
        let mut found = Vec::new();
        while found.len() < limit.min(held as usize)
            && let Some(row) = events.next()
        {
            let hash = hash_in(row?.suffix());
            found.extend(self.kv.mark(assertion.node, hash)?.map(|_| hash));
        }
        found.sort_unstable();
        Ok(found)
    }

    /// The hashes of up to `limit` of the assertion's retractions and then disputes, the last first,
    /// in force or not.
    pub fn corrections(&self, assertion: &Assertion, limit: usize) -> Result<Vec<RecordHash>> {
        let of_kind =
            |kind| self.kv.scan(&Table::Event.key().node(assertion.node).byte(kind as u8));
        let rows = [EventKind::Retraction, EventKind::Dispute].into_iter().flat_map(of_kind);
        rows.take(limit).map(|row| Ok(hash_in(row?.suffix()))).collect()
    }

    /// The last `per_kind` events of each kind, oldest first. A flood of one kind thus hides no
    /// other.
    pub fn history(&self, assertion: &Assertion, per_kind: usize) -> Result<Vec<Record>> {
        let of_kind = |kind| {
            self.kv
                .records_under(&Table::Event.key().node(assertion.node).byte(kind as u8))
                .take(per_kind)
        };
        let mut events: Vec<_> =
            EventKind::ALL.into_iter().flat_map(of_kind).collect::<Result<_>>()?;
        events.sort_by_key(Record::order);
        Ok(events)
    }

    pub(super) fn assertion_at(&self, node: NodeNo) -> Result<Option<Assertion>> {
        let state = self.kv.state(node)?;
        let Some(status) = state.status() else { return Ok(None) };
        let content = state.content.map_or(Ok(None), |(seq, _)| self.kv.record_at(seq))?;
        let (id, State { retractions, disputes, causes, .. }) = (state.id(), state);
        Ok(Some(Assertion { node, retractions, disputes, id, status, causes, content }))
    }
}

pub(super) fn stated_key(claim: ClaimHash) -> Key {
    Table::Stated.key().bytes(claim.0)
}
