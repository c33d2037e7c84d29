//! Walks over the citation graph: up from an assertion to a cause, and down from a source.

use std::collections::{HashMap, HashSet, VecDeque, hash_map::Entry};

use factmesh_protocol::{AssertionId, ClaimHash, Did, Record, SourceId};

use super::{Assertion, Cause, Reader};
use crate::{
    Result,
    graph::{Mark, State},
    keys::{NodeNo, Seq, Table},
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
    content: Option<Seq>,
}

/// An assertion that rests on a source.
#[derive(Debug, Clone)]
pub struct Dependent {
    /// The assertion.
    pub assertion: Assertion,
    /// 1 if it cites the source itself.
    pub depth: u32,
}

/// All that rests on a source.
#[derive(Debug, Clone)]
pub struct Impact {
    /// How many assertions are at each depth, from 1.
    pub generations: Vec<usize>,
    /// The part of them asked for, nearest first.
    pub dependents: Vec<Dependent>,
    /// False if the walk stopped at its limit.
    pub complete: bool,
}

impl Reader {
    /// The shortest chain from `assertion` to `cause`, preferring sources listed earlier. It
    /// depends on the records alone, whereas a mark's parent depends on the order in which they
    /// came. Each link looked at takes one from `budget`.
    pub fn path(&self, assertion: &Assertion, cause: Cause, budget: &mut usize) -> Result<Path> {
        let start = assertion.node;
        let mut came_from = HashMap::from([(start, start)]);
        let (mut frontier, mut end, mut complete) = (VecDeque::from([start]), start, false);
        'search: while let Some(node) = frontier.pop_front() {
            end = node;
            for link in self.kv.state(node)?.links {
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
        let steps =
            back.take_while(|node| *node != start).map(|node| self.kv.state(node).map(step));
        let mut steps: Vec<_> = steps.collect::<Result<_>>()?;
        steps.reverse();
        Ok(Path { steps, complete })
    }

    /// The last publication of the assertion at `step`.
    pub fn content_at(&self, step: &Step) -> Result<Option<Record>> {
        step.content.map_or(Ok(None), |seq| self.kv.record_at(seq))
    }

    /// Walks down from `source`, or with `author` from that author's assertion of the claim that
    /// it names. It counts up to `most` assertions, and returns those in the range `wanted`.
    pub fn impact(
        &self,
        source: &SourceId,
        author: Option<&Did>,
        wanted: std::ops::Range<usize>,
        most: usize,
    ) -> Result<Impact> {
        let root = match (source.as_str().parse::<ClaimHash>(), author) {
            (Ok(claim), Some(author)) => {
                self.kv.assertion_node(&AssertionId { claim, author: author.clone() })?
            }
            // Whoever cites a claim also links to it as a source, whichever author they name.
            _ => self.kv.source_node(source)?,
        };
        let mut impact = Impact { generations: Vec::new(), dependents: Vec::new(), complete: true };
        let mut generation: Vec<NodeNo> = root.into_iter().collect();
        let (mut seen, mut count): (HashSet<_>, _) = (generation.iter().copied().collect(), 0);
        for depth in 1.. {
            let mut next = Vec::new();
            let links =
                generation.iter().flat_map(|node| self.kv.scan(&Table::Link.key().node(*node)));
            for link in links {
                let citer = link?.parts().node()?;
                if !seen.insert(citer) {
                    continue;
                }
                if count == most {
                    impact.complete = false;
                    break;
                }
                if wanted.contains(&count) {
                    impact.dependents.extend(
                        self.assertion_at(citer)?.map(|assertion| Dependent { assertion, depth }),
                    );
                }
                next.push(citer);
                count += 1;
            }
            if next.is_empty() {
                break;
            }
            impact.generations.push(next.len());
            generation = next;
        }
        Ok(impact)
    }
}
