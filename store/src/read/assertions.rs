//! Assertions, their causes and their history.

use factmesh_protocol::{AssertionId, ClaimHash, Record, RecordHash, Verdict, record::Severity};

use super::{Page, Position, Reader};
use crate::{
    Result,
    graph::{Mark, State},
    keys::{EventKind, NodeNo, Table},
};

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
        self.ranked(&Table::Stated.key().bytes(claim.0), after, limit, |row| {
            self.assertion_at(row.value()?)
        })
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

    /// Up to `limit` of the assertion's own retractions, or disputes, that are in force.
    pub fn own_in_force(
        &self,
        assertion: &Assertion,
        severity: Severity,
        limit: usize,
    ) -> Result<Vec<RecordHash>> {
        let held = match severity {
            Severity::Retracted => assertion.retractions,
            Severity::Disputed => assertion.disputes,
        };
        let own = |(hash, mark)| (mark == Mark::Own(severity)).then_some(hash);
        let marks =
            self.kv.marks(assertion.node, None).filter_map(|marked| marked.map(own).transpose());
        marks.take(limit.min(held as usize)).collect()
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
