//! All that the seed decides: keys, roles, links, and what happens when.

use std::{collections::BTreeSet, time::Duration};

use anyhow::Result;
use factmesh::{Clock, Did, Draft, Timestamp};
use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};

use super::file::{Scenario, Shape};
use crate::support::{attestation, cite, person, publication, retraction};

#[derive(Debug, PartialEq)]
pub struct Plan {
    pub nodes: Vec<NodePlan>,
    pub authors: Vec<usize>,
    pub links: Vec<LinkPlan>,
    /// Each with the honest nodes that it connects to.
    pub faulty: Vec<(Fault, Vec<usize>)>,
    /// In the order of their times, which count from when all nodes have met their peers.
    pub timeline: Vec<(Duration, Step)>,
}

#[derive(Debug, PartialEq)]
pub struct NodePlan {
    pub did: Did,
    pub is_relay: bool,
    /// A relay that is meant to fill up.
    pub is_small: bool,
    pub follows: Vec<usize>,
    pub max_disk: u64,
    skew_ms: i64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Retracts honest claims in their authors' names, by gossip, by submission and through sync.
    Forge,
    /// Signs valid records without end, under ever new identities.
    Flood,
    /// Passes for a relay, acknowledges all and keeps nothing, and announces records that it then
    /// never sends.
    Withhold,
    /// Lists records in sync rounds, and then stalls or says that it has none.
    Lie,
}

#[derive(Debug, PartialEq)]
pub struct LinkPlan {
    pub from: usize,
    pub to: usize,
    pub latency: Duration,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Sign {
        node: usize,
        draft: Box<Draft>,
    },
    Stop {
        node: usize,
    },
    Start {
        node: usize,
    },
    /// These links are cut, or mended.
    Partition {
        links: Vec<usize>,
        cut: bool,
    },
}

impl Plan {
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let rng = &mut StdRng::seed_from_u64(scenario.seed);
        let count = scenario.nodes;
        // Partial followers and small relays come last. They cannot pass on what they do not hold, so
        // they hang off the rest.
        let leaves =
            scenario.roles.partial_followers.of(count) + scenario.roles.small_relays.of(count);
        let core = count.saturating_sub(leaves).max(1);
        let authors = some(rng, count, scenario.roles.authors.of(count).max(1));
        let mut plan = Self {
            nodes: nodes(scenario, rng, core, &authors),
            authors: authors.clone(),
            links: links(scenario, rng, core),
            faulty: Vec::new(),
            timeline: Vec::new(),
        };

        let kinds = [
            (Fault::Forge, scenario.faulty.forgers),
            (Fault::Flood, scenario.faulty.flooders),
            (Fault::Withhold, scenario.faulty.withholders),
            (Fault::Lie, scenario.faulty.liars),
        ];
        for (fault, peers) in kinds {
            plan.faulty
                .extend((0..peers).map(|_| (fault, some(rng, count, scenario.faulty.dials))));
        }
        plan.add_workload(scenario, rng, &authors)?;
        plan.add_outages(scenario, rng);
        plan.timeline.sort_by_key(|(time, _)| *time);
        Ok(plan)
    }

    pub fn dids(&self, nodes: &[usize]) -> impl Iterator<Item = Did> {
        nodes.iter().map(|node| self.nodes[*node].did.clone())
    }

    /// The honest nodes that `node` has a link with.
    pub fn linked(&self, node: usize) -> impl Iterator<Item = usize> {
        let ends = self.links.iter().flat_map(|link| [(link.from, link.to), (link.to, link.from)]);
        ends.filter_map(move |(near, far)| (near == node).then_some(far))
    }

    /// Faulty peers are numbered after the honest nodes.
    pub fn name(&self, number: usize) -> String {
        match number.checked_sub(self.nodes.len()) {
            None => format!("node {number}"),
            Some(at) => format!("peer {number} ({:?})", self.faulty[at].0).to_lowercase(),
        }
    }

    fn add_workload(
        &mut self,
        scenario: &Scenario,
        rng: &mut StdRng,
        authors: &[usize],
    ) -> Result<()> {
        let work = &scenario.workload;
        let time_of = |claim: usize| work.duration.0.mul_f64(claim as f64 / work.claims as f64);
        let any_author = |rng: &mut StdRng| authors[rng.random_range(0..authors.len())];
        let mut sign = |time, node, draft| {
            self.timeline.push((time, Step::Sign { node, draft: Box::new(draft) }))
        };

        let by: Vec<_> = (0..work.claims).map(|_| any_author(rng)).collect();
        for claim in 0..work.claims {
            let cited = some(rng, claim, work.sources);
            let sources: Vec<_> = cited
                .into_iter()
                .map(|cited| cite(&self.nodes[by[cited]].did, &claim_text(cited)))
                .collect();
            sign(time_of(claim), by[claim], publication(&claim_text(claim), &sources)?);
        }
        for _ in 0..work.attestations {
            let claim = rng.random_range(0..work.claims);
            sign(
                rng.random_range(time_of(claim)..=work.duration.0),
                any_author(rng),
                attestation(&claim_text(claim))?,
            );
        }
        // The first claim is always among them, since the most rests on it.
        let others = some(rng, work.claims - 1, work.retractions.saturating_sub(1))
            .into_iter()
            .map(|claim| claim + 1);
        for claim in [0].into_iter().chain(others).take(work.retractions) {
            let soon = rng.random_range(time_of(claim)..=work.duration.0);
            sign(
                work.quiet.map_or(soon, |quiet| work.duration.0 + quiet.0),
                by[claim],
                retraction(&claim_text(claim))?,
            );
        }
        Ok(())
    }

    fn add_outages(&mut self, scenario: &Scenario, rng: &mut StdRng) {
        let count = self.nodes.len();
        for partition in &scenario.partition {
            let side = some(rng, count, partition.share.of(count));
            let crosses = |link: &LinkPlan| side.contains(&link.from) != side.contains(&link.to);
            let links: Vec<_> =
                (0..self.links.len()).filter(|at| crosses(&self.links[*at])).collect();
            self.timeline
                .push((partition.from.0, Step::Partition { links: links.clone(), cut: true }));
            self.timeline.push((partition.until.0, Step::Partition { links, cut: false }));
        }
        for churn in &scenario.churn {
            let middle = (churn.from.0 + churn.until.0) / 2;
            for node in some(rng, count, churn.share.of(count)) {
                self.timeline.push((rng.random_range(churn.from.0..=middle), Step::Stop { node }));
                self.timeline
                    .push((rng.random_range(middle..=churn.until.0), Step::Start { node }));
            }
        }
    }
}

impl NodePlan {
    /// The node's clock, given the true one.
    pub fn skewed(&self, clock: Clock) -> Clock {
        let skew = self.skew_ms;
        Clock::new(move || Timestamp::from_millis(clock.now().millis() + skew))
    }
}

pub fn claim_text(claim: usize) -> String {
    format!("Made-up claim number {claim} of the testnet.")
}

/// Up to `count` different numbers below `end`.
fn some(rng: &mut StdRng, end: usize, count: usize) -> Vec<usize> {
    rand::seq::index::sample(rng, end, count.min(end)).into_vec()
}

fn nodes(scenario: &Scenario, rng: &mut StdRng, core: usize, authors: &[usize]) -> Vec<NodePlan> {
    let roles = &scenario.roles;
    let relays = some(rng, core, roles.relays.of(scenario.nodes));
    let first_small = core.max(scenario.nodes - roles.small_relays.of(scenario.nodes));
    let skew = scenario.network.clock_skew.0.as_millis() as i64;
    let plan = |node| NodePlan {
        did: person(scenario.seed, node).did().clone(),
        is_relay: relays.contains(&node) || node >= first_small,
        is_small: node >= first_small,
        follows: match relays.contains(&node) {
            true if !roles.relays_follow_authors => Vec::new(),
            false if node >= first_small => Vec::new(),
            false if node >= core => authors.sample(rng, roles.follows).copied().collect(),
            _ => authors.to_vec(),
        },
        max_disk: if node >= first_small { roles.small_disk.0 } else { roles.max_disk.0 },
        skew_ms: rng.random_range(-skew..=skew),
    };
    (0..scenario.nodes).map(plan).collect()
}

fn links(scenario: &Scenario, rng: &mut StdRng, core: usize) -> Vec<LinkPlan> {
    let dials = scenario.topology.dials;
    let mut order: Vec<_> = (0..core).collect();
    order.shuffle(rng);
    let line = order.windows(2).map(|pair| (pair[0], pair[1]));
    let ring = line.clone().chain([(order[core - 1], order[0])]);
    let mut pairs: Vec<_> =
        match scenario.topology.shape {
            Shape::Line => line.collect(),
            Shape::Ring => ring.collect(),
            Shape::Star => order.iter().map(|node| (*node, order[0])).collect(),
            // The ring makes sure that the network is one piece.
            Shape::Random => ring
                .chain((0..core).flat_map(|from| {
                    some(rng, core, dials - 1).into_iter().map(move |to| (from, to))
                }))
                .collect(),
        };
    pairs.extend(
        (core..scenario.nodes)
            .flat_map(|from| some(rng, core, dials).into_iter().map(move |to| (from, to))),
    );

    let mut seen = BTreeSet::new();
    pairs.retain(|&(from, to)| from != to && seen.insert((from.min(to), from.max(to))));
    let network = &scenario.network;
    let link = |(from, to)| {
        let millis = u64::from(network.latency_ms)
            + u64::from(rng.random_range(0..=network.latency_spread_ms));
        LinkPlan { from, to, latency: Duration::from_millis(millis) }
    };
    pairs.into_iter().map(link).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(seed: u64) -> Plan {
        Plan::new(
            &Scenario::parse(include_str!("../../scenarios/storm.toml"), None, Some(seed)).unwrap(),
        )
        .unwrap()
    }

    #[test]
    fn the_seed_alone_decides_the_plan() {
        assert_eq!(plan(1), plan(1));
        assert_ne!(plan(1).links, plan(2).links);
    }

    #[test]
    fn shares_become_the_counts_that_they_say() {
        let plan = plan(1);
        let stopped = plan.timeline.iter().filter(|(_, step)| matches!(step, Step::Stop { .. }));
        assert_eq!(
            (stopped.count(), plan.nodes.iter().filter(|node| node.is_relay).count()),
            (30, 20)
        );
    }
}
