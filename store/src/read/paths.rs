//! The chain of sources from an assertion up to one of its causes.

use std::collections::{HashMap, VecDeque, hash_map::Entry};

use factmesh_protocol::{AssertionId, Record};

use super::{Assertion, Cause, Reader};
use crate::{
    Result,
    graph::{Mark, State},
    keys::Seq,
};

/// A chain of sources from an assertion to one of its causes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Path {
    /// The assertions on the way, starting with one that it cites. The last is the one retracted or
    /// disputed, or the one that cites the noticed source or declares the cause.
    pub steps: Vec<Step>,
    /// False if the budget ran out first.
    pub complete: bool,
}

/// An assertion on a [`Path`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    /// Whose statement of what.
    pub id: AssertionId,
    pub(super) content: Option<Seq>,
}

impl Reader {
    /// The shortest chain from `assertion` to `cause`, preferring sources listed earlier. It
    /// depends on the records alone, whereas a mark's parent depends on the order in which they
    /// came. Each link looked at takes one from `budget`.
    pub fn path(&self, assertion: &Assertion, cause: Cause, budget: &mut usize) -> Result<Path> {
        let start = assertion.node;
        let mut came_from = HashMap::from([(start, start)]);
        let mut frontier = VecDeque::from([start]);
        let mut end = start;
        let mut complete = false;
        'search: while let Some(node) = frontier.pop_front() {
            end = node;
            for link in self.kv.links(node)? {
                let link = link?;
                let Some(left) = budget.checked_sub(1) else { break 'search };
                *budget = left;
                let mark = self.kv.mark(link, cause.record)?;
                let Some(mark) = mark.filter(|mark| mark.is_grounded() == cause.grounded) else {
                    continue;
                };
                let Entry::Vacant(unvisited) = came_from.entry(link) else { continue };
                unvisited.insert(node);
                if mark.is_reached() {
                    frontier.push_back(link);
                } else {
                    (end, complete) =
                        (if matches!(mark, Mark::Own(_)) { link } else { node }, true);
                    break 'search;
                }
            }
        }
        let back = std::iter::successors(Some(end), |node| came_from.get(node).copied());
        let step =
            |state: State| Step { id: state.id(), content: state.content.map(|(seq, _)| seq) };
        let assertions = back.take_while(|node| *node != start).filter(|node| !node.is_page());
        let steps = assertions.map(|node| self.kv.state(node).map(step));
        let mut steps: Vec<_> = steps.collect::<Result<_>>()?;
        steps.reverse();
        Ok(Path { steps, complete })
    }

    /// The last publication of the assertion at `step`.
    pub fn content_at(&self, step: &Step) -> Result<Option<Record>> {
        step.content.map_or(Ok(None), |seq| self.kv.record_at(seq))
    }
}
