//! Whether each node holds what it should, and says of it what the naive rules say.

use std::collections::{BTreeMap, BTreeSet};

use factmesh::{Did, Record};
use factmesh_protocol::status::naive;

use super::{
    ledger::{Entries, Statuses},
    plan::{NodePlan, Plan},
};

#[derive(Debug, Default, Clone, Copy)]
pub struct Tally {
    /// Pairs of an honest record and a node that should hold it.
    pub expected: u64,
    pub delivered: u64,
    /// Records in an honest author's name that the author never signed.
    pub invalid_stored: u64,
    /// Nodes whose statuses differ from the rules'. Counted only once everything is delivered.
    pub disagreeing: Option<usize>,
}

impl Tally {
    pub fn has_converged(self) -> bool {
        self.disagreeing == Some(0) && self.invalid_stored == 0
    }
}

pub fn judge(plan: &Plan, entries: &Entries) -> Tally {
    let mut cites: BTreeMap<&Did, BTreeSet<&Did>> = BTreeMap::new();
    for record in entries.authored.values() {
        let sources = record.body().content().into_iter().flat_map(|content| &content.sources);
        cites
            .entry(record.author())
            .or_default()
            .extend(sources.filter_map(|source| source.author.as_ref()));
    }
    let carried: Vec<_> = plan.nodes.iter().map(|node| carried(node, &cites)).collect();
    let due = |feeds: &BTreeSet<&Did>| {
        entries
            .authored
            .values()
            .filter(|record| feeds.contains(record.author()))
            .collect::<Vec<_>>()
    };

    let mut tally = Tally::default();
    for (seen, feeds) in entries.nodes.iter().zip(&carried) {
        let due = due(feeds);
        tally.expected += due.len() as u64;
        tally.delivered +=
            due.iter().filter(|record| seen.records.contains_key(&record.hash())).count() as u64;
        tally.invalid_stored +=
            seen.records.keys().filter(|hash| !entries.authored.contains_key(hash)).count() as u64;
    }
    if tally.delivered == tally.expected {
        let mut by_feeds = BTreeMap::new();
        let disagrees = |(seen, feeds): &(&super::ledger::Seen, &BTreeSet<&Did>)| {
            let key: Vec<Did> = feeds.iter().copied().cloned().collect();
            seen.statuses != *by_feeds.entry(key).or_insert_with(|| statuses(&due(feeds)))
        };
        tally.disagreeing = Some(entries.nodes.iter().zip(&carried).filter(disagrees).count());
    }
    tally
}

/// The authors whose records `node` should hold, of those who have any.
fn carried<'a>(node: &NodePlan, cites: &BTreeMap<&'a Did, BTreeSet<&'a Did>>) -> BTreeSet<&'a Did> {
    let is_named =
        |author: &&Did| node.is_relay || node.did == **author || node.follows.contains(author);
    let mut frontier: Vec<_> = cites.keys().copied().filter(is_named).collect();
    let mut carried = BTreeSet::new();
    while let Some(author) = frontier.pop() {
        if carried.insert(author) {
            frontier.extend(cites.get(author).into_iter().flatten());
        }
    }
    carried
}

fn statuses(records: &[&Record]) -> Statuses {
    let records: Vec<_> = records.iter().copied().cloned().collect();
    naive::assess(&records, &BTreeSet::new())
        .into_iter()
        .map(|(id, found)| (id, (found.status, found.causes)))
        .collect()
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use factmesh::{RecordHash, Timestamp};

    use super::*;
    use crate::{
        run::ledger::Ledger,
        scenario::Scenario,
        support::{person, retraction},
    };

    #[test]
    fn a_missing_record_a_wrong_status_and_a_forgery_each_fail_a_run() {
        let plan =
            Plan::new(&Scenario::parse("nodes = 2\n[roles]\nrelays = 1", None, None).unwrap())
                .unwrap();
        let record = retraction("a").unwrap().sign(&person(0, 0), Timestamp::UNIX_EPOCH).unwrap();
        let ledger = Ledger::new(plan.nodes.iter().map(|node| node.did.clone()).collect(), None);
        let mut entries = ledger.entries();
        entries.authored.insert(record.hash(), record.clone());
        for node in 0..2 {
            assert_eq!(
                (judge(&plan, &entries).delivered, judge(&plan, &entries).has_converged()),
                (node as u64, false)
            );
            entries.nodes[node].records.insert(record.hash(), Instant::now());
        }
        assert_eq!(judge(&plan, &entries).disagreeing, Some(2));
        entries.nodes.iter_mut().for_each(|seen| seen.statuses = statuses(&[&record]));
        assert!(judge(&plan, &entries).has_converged());
        entries.nodes[1].records.insert(RecordHash([0; 32]), Instant::now());
        assert!(!judge(&plan, &entries).has_converged());
    }
}
