//! Whether each node holds what it should, and says of it what the naive rules say.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    time::Duration,
};

use factmesh::{Record, RecordHash};
use factmesh_protocol::{AssertionId, status::naive};

use super::{
    ledger::{Ledger, Statuses},
    plan::Plan,
};

/// The time between two judgements, once the last step is taken.
pub const JUDGING_PAUSE: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub struct Judgement {
    /// Pairs of an honest record and a node that should hold it.
    pub expected: usize,
    /// By the node's number. The nodes have converged if there are none.
    pub defects: BTreeMap<usize, Defects>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Defects {
    pub lacks: Vec<RecordHash>,
    /// Records in an honest author's name that the author never signed.
    pub forgeries: BTreeSet<RecordHash>,
    /// Assertions whose status or causes differ from the rules'. Only where no record is lacking.
    pub misjudged: BTreeSet<AssertionId>,
}

pub fn judge(plan: &Plan, ledger: &Ledger) -> Judgement {
    let authored: Vec<_> =
        ledger.authored.values().map(|it| (ledger.numbers[it.author()], it)).collect();
    let mut cites = vec![Vec::new(); plan.nodes.len()];
    let mut publications = HashMap::new();
    for (author, record) in &authored {
        let Some(content) = record.body().content() else { continue };
        let cited = content.sources.iter().filter_map(|source| source.author.as_ref());
        cites[*author].extend(cited.filter_map(|did| ledger.numbers.get(did)));
        publications.insert(record.body().claim(), record.hash());
    }

    let mut judgement = Judgement::default();
    let mut rules = HashMap::new();
    for (number, (node, seen)) in plan.nodes.iter().zip(&ledger.nodes).enumerate() {
        let holds = |hash: &RecordHash| seen.records.contains_key(hash);
        let retracts_held = |record: &Record| {
            record.body().severity().is_some()
                && publications.get(&record.body().claim()).is_some_and(holds)
        };
        let followed = reachable(node.follows.iter().copied().chain([number]), &cites);
        let due = authored.iter().filter(|(author, record)| match node.is_small {
            true => holds(&record.hash()) || retracts_held(record),
            false => node.is_relay || followed[*author],
        });
        let due: Vec<_> = due.map(|(_, record)| record.hash()).collect();
        let forged = seen.records.keys().filter(|hash| !ledger.authored.contains_key(hash));
        let mut defects = Defects {
            lacks: due.iter().copied().filter(|hash| !holds(hash)).collect(),
            forgeries: forged.copied().collect(),
            misjudged: BTreeSet::new(),
        };
        judgement.expected += due.len();
        if let Some(found) = seen.statuses.as_ref().filter(|_| defects.lacks.is_empty()) {
            let right = rules.entry(due).or_insert_with_key(|due| statuses(ledger, due));
            let differs = |id: &&AssertionId| found.get(id) != right.get(id);
            defects.misjudged = found.keys().chain(right.keys()).filter(differs).cloned().collect();
        }
        judgement.defects.extend((defects != Defects::default()).then_some((number, defects)));
    }
    judgement
}

/// What the rules say, given these honest records.
pub fn statuses(ledger: &Ledger, hashes: &[RecordHash]) -> Statuses {
    let records: Vec<_> = hashes.iter().map(|hash| ledger.authored[hash].clone()).collect();
    let assessed = naive::assess(&records, &BTreeSet::new());
    assessed.into_iter().map(|(id, found)| (id, (found.status, found.causes))).collect()
}

/// For each author, whether it is `named` or cited by one that is, directly or not.
fn reachable(named: impl Iterator<Item = usize>, cites: &[Vec<usize>]) -> Vec<bool> {
    let mut reached = vec![false; cites.len()];
    let mut frontier: Vec<_> = named.collect();
    while let Some(author) = frontier.pop() {
        if !std::mem::replace(&mut reached[author], true) {
            frontier.extend(&cites[author]);
        }
    }
    reached
}

#[cfg(test)]
mod tests {
    use factmesh::Timestamp;

    use super::*;
    use crate::{
        scenario::file::Scenario,
        support::{person, retraction},
    };

    #[test]
    fn a_missing_record_a_wrong_status_and_a_forgery_each_fail_a_run() {
        let scenario = Scenario::parse("nodes = 2\n[roles]\nrelays = 1", None, None).unwrap();
        let plan = Plan::new(&scenario).unwrap();
        let record = retraction("a").unwrap().sign(&person(0, 0), Timestamp::UNIX_EPOCH).unwrap();
        let mut ledger = Ledger::new(&plan, None, Duration::default);
        ledger.stored(0, &record);
        assert_eq!(judge(&plan, &ledger).defects[&1].lacks, [record.hash()]);
        ledger.stored(1, &record);
        ledger.nodes[1].statuses = Some(Statuses::new());
        assert_eq!(judge(&plan, &ledger).defects[&1].misjudged.len(), 1);
        ledger.nodes[1].statuses = Some(statuses(&ledger, &[record.hash()]));
        assert!(judge(&plan, &ledger).defects.is_empty());
        ledger.nodes[1].records.insert(RecordHash([0; 32]), Duration::ZERO);
        assert_eq!(judge(&plan, &ledger).defects[&1].forgeries.len(), 1);
    }
}
