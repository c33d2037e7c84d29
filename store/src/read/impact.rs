//! Lists all that rests on a source, by walking down the citation graph.

use std::{collections::HashSet, ops::Range};

use factmesh_protocol::{AssertionId, ClaimHash, Did, SourceId};

use super::{Assertion, Reader};
use crate::{
    Carrying, Result,
    graph::citers_key,
    keys::{FeedId, NodeNo, SourceHash},
    ranked::Among,
};

/// The links that a walk looks at, for each assertion that it may count, and at least.
const LINKS_PER_DEPENDENT: usize = 8;
const FEWEST_LINKS: usize = 10_000;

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
    /// How many of them all are strangers'.
    pub strangers: usize,
    /// The part of them asked for: followed feeds' and then strangers', each nearest first.
    pub dependents: Vec<Dependent>,
    /// False if the walk stopped at its limit.
    pub complete: bool,
}

/// They sort as they are listed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Found {
    is_stranger: bool,
    depth: u32,
    feed: FeedId,
    claim: [u8; 8],
    node: NodeNo,
}

impl Reader {
    /// Walks down from `source`, or with `author` from that author's assertion of the claim that
    /// it names. It counts up to `most` assertions, and returns those in the range `wanted`.
    pub fn impact(
        &self,
        source: &SourceId,
        author: Option<&Did>,
        wanted: Range<usize>,
        most: usize,
    ) -> Result<Impact> {
        let roots = self.roots(source, author)?;
        let carrying = self.carrying();
        let (mut found, complete) = self.walk_down(&roots, &carrying, Among::All, most)?;
        if !complete {
            // Followed claims rest only on followed ones, so they can be found without strangers.
            found.retain(|one| one.is_stranger);
            found.extend(self.walk_down(&roots, &carrying, Among::Followed, most)?.0);
        }
        found.sort_unstable();
        found.truncate(most);

        let deepest = found.iter().map(|one| one.depth).max().unwrap_or(0);
        let mut generations = vec![0; deepest as usize];
        found.iter().for_each(|one| generations[one.depth as usize - 1] += 1);
        let mut dependents = Vec::new();
        for &Found { node, depth, is_stranger, .. } in
            found.iter().take(wanted.end).skip(wanted.start)
        {
            dependents.extend(
                self.sparing(is_stranger)
                    .assertion_at(node)?
                    .map(|assertion| Dependent { assertion, depth }),
            );
        }
        let strangers = found.iter().filter(|one| one.is_stranger).count();
        Ok(Impact { generations, strangers, dependents, complete })
    }

    fn roots(&self, source: &SourceId, author: Option<&Did>) -> Result<Vec<NodeNo>> {
        if let (Ok(claim), Some(author)) = (source.as_str().parse::<ClaimHash>(), author) {
            let node = self.kv.assertion_node(&AssertionId { claim, author: author.clone() })?;
            return Ok(node.into_iter().collect());
        }
        // Whoever cites a claim or a page also links to it as a source, whichever author they mean.
        let keys = self.keys_of(source)?;
        keys.iter().filter_map(|key| self.kv.source_node(SourceHash::of(key)).transpose()).collect()
    }

    /// Also says whether it came to an end before it had found more than `most`.
    fn walk_down(
        &self,
        roots: &[NodeNo],
        carrying: &Carrying,
        among: Among,
        most: usize,
    ) -> Result<(Vec<Found>, bool)> {
        let mut seen: HashSet<_> = roots.iter().copied().collect();
        let mut found = Vec::new();
        let mut generation = roots.to_vec();
        let mut depth = 0;
        // Densely linked claims are met many times each.
        let mut links_left = most.saturating_mul(LINKS_PER_DEPENDENT).max(FEWEST_LINKS);
        while !generation.is_empty() {
            depth += 1;
            let start = found.len();
            let mut at = 0;
            while let Some(&cited) = generation.get(at) {
                at += 1;
                for row in self.kv.rows_among(&citers_key(cited), &[], carrying, among) {
                    let row = row?;
                    let mut parts = row.parts();
                    let feed = parts.feed()?;
                    let node = parts.node()?;
                    let is_new = seen.insert(node);
                    links_left -= 1;
                    if links_left == 0 || (is_new && !node.is_page() && found.len() == most) {
                        return Ok((found, false));
                    }
                    match is_new {
                        // A page is no step of its own.
                        true if node.is_page() => generation.push(node),
                        true => {
                            let is_stranger = !carrying.tier_of(feed).is_followed();
                            found.push(Found {
                                is_stranger,
                                depth,
                                feed,
                                claim: row.value()?,
                                node,
                            });
                        }
                        false => {}
                    }
                }
            }
            found[start..].sort_unstable();
            generation = found[start..].iter().map(|one| one.node).collect();
        }
        Ok((found, true))
    }
}
