//! The assertions that a batch touches, and the changes of status that it logs for them.

use std::collections::{BTreeSet, btree_map::Entry as Slot};

use factmesh_protocol::{RecordHash, Timestamp, record::Severity};

use super::{
    Batch,
    schedule::{CHANGE_COST, MARK_COST},
};
use crate::{
    Entry, Result, StatusChange,
    graph::{Mark, State, mark_key},
    keys::{NodeNo, Table},
};

/// An assertion as this batch leaves it. Only the net change is logged.
pub(super) struct Touched {
    state: State,
    gained: BTreeSet<RecordHash>,
    lost: BTreeSet<RecordHash>,
    /// Its author's declaration may be out of date.
    redeclare: bool,
    /// Some feed has been charged for its entry in the change log.
    is_paid: bool,
}

impl Batch<'_> {
    /// The assertion's state, to change it.
    pub(super) fn touch(&mut self, node: NodeNo) -> Result<&mut State> {
        Ok(&mut self.touched_mut(node)?.state)
    }

    /// The assertion's state, to read it.
    pub(super) fn peek(&self, node: NodeNo) -> Result<State> {
        self.touched
            .get(&node)
            .map_or_else(|| self.kv.state(node), |touched| Ok(touched.state.clone()))
    }

    /// Has the assertion looked at again as our own, as when we have only now become its author.
    pub(super) fn redeclare(&mut self, node: NodeNo) -> Result<()> {
        self.touched_mut(node)?.redeclare = true;
        Ok(())
    }

    /// Every mark that is made or deleted goes through here, which keeps the assertion's counts
    /// right.
    pub(super) fn replace_mark(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        old: Option<Mark>,
        new: Option<Mark>,
    ) -> Result<()> {
        match new {
            Some(mark) => self.kv.put(mark_key(node, cause), &mark)?,
            None => self.kv.delete(mark_key(node, cause)),
        }
        let mut cost =
            if old.is_none() && new.is_some_and(Mark::is_reached) { MARK_COST } else { 0 };
        let is_logged = !self.writer.is_replaying && old.is_some() != new.is_some();
        for (mark, present) in [(old, false), (new, true)].into_iter().filter(|_| !node.is_page()) {
            if let Some(mark @ (Mark::Own(_) | Mark::Reached { .. })) = mark {
                let touched = self.touched_mut(node)?;
                touched.count(cause, mark, present);
                if is_logged && mark.is_reached() && !std::mem::replace(&mut touched.is_paid, true)
                {
                    cost += CHANGE_COST;
                }
            }
        }
        if cost > 0 { self.charge(cost) } else { Ok(()) }
    }

    pub(super) fn log_statuses(&mut self) -> Result<()> {
        let mut touched = Vec::from_iter(std::mem::take(&mut self.touched));
        // The nodes' numbers depend on who first named them.
        touched.sort_by(|(_, one), (_, other)| {
            (one.state.claim, &one.state.author).cmp(&(other.state.claim, &other.state.author))
        });
        for (node, Touched { mut state, gained, lost, redeclare, .. }) in touched {
            let previous = state.logged;
            let status = state.status();
            if status != previous || (status.is_some() && !(gained.is_empty() && lost.is_empty())) {
                let (gained, lost) = (gained.into_iter().collect(), lost.into_iter().collect());
                let change = StatusChange { assertion: state.id(), status, previous, gained, lost };
                if !self.writer.is_replaying {
                    self.log_change(change, self.now)?;
                }
                state.logged = status;
            }
            if redeclare && self.carrying.policy.identities().any(|own| *own == state.author) {
                self.kv.put_if(state.causes > 0, Table::OwnFlagged.key().node(node), &())?;
                self.kv.put(Table::Due.key().number(0).node(node), &())?;
            }
            self.kv.put(Table::Assertion.key().node(node), &state)?;
        }
        Ok(())
    }

    pub(super) fn log_change(&mut self, change: StatusChange, seen: Timestamp) -> Result<()> {
        self.kv.index_status_alert(&change, self.counters.seq + 1, seen)?;
        self.append(Entry::Status(change)).map(drop)
    }

    fn touched_mut(&mut self, node: NodeNo) -> Result<&mut Touched> {
        Ok(match self.touched.entry(node) {
            Slot::Occupied(slot) => slot.into_mut(),
            Slot::Vacant(slot) => {
                let state = self.kv.state(node)?;
                slot.insert(Touched {
                    state,
                    gained: BTreeSet::new(),
                    lost: BTreeSet::new(),
                    redeclare: false,
                    is_paid: false,
                })
            }
        })
    }
}

impl Touched {
    fn count(&mut self, cause: RecordHash, mark: Mark, present: bool) {
        let counter = match mark {
            Mark::Own(Severity::Retracted) => &mut self.state.retractions,
            Mark::Own(Severity::Disputed) => &mut self.state.disputes,
            _ => &mut self.state.causes,
        };
        *counter = if present { *counter + 1 } else { *counter - 1 };
        if mark.is_reached() {
            self.redeclare = true;
            let (undone, done) = match present {
                true => (&mut self.lost, &mut self.gained),
                false => (&mut self.gained, &mut self.lost),
            };
            if !undone.remove(&cause) {
                done.insert(cause);
            }
        }
    }
}
