//! Cascades of particular shapes.

use std::collections::BTreeSet;

use factmesh_protocol::{Record, RecordHash, Verdict};
use factmesh_store::{Entry, Via};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::{Value, from_value};

use crate::harness::*;

#[test]
fn the_conformance_cascades_hold_in_any_order() {
    let files = [
        include_str!("../../../protocol/tests/conformance/cascades.json"),
        include_str!("../../../protocol/tests/conformance/source-cascades.json"),
    ];
    let read = |file| serde_json::from_str::<Vec<Value>>(file).unwrap();
    let cases: Vec<_> = files.into_iter().flat_map(read).collect();
    let mut rng = StdRng::seed_from_u64(1);
    for case in cases.iter().cycle().take(6 * cases.len()) {
        let verify = |record: &Value| Record::verify(record.to_string().as_bytes()).unwrap();
        let mut records: Vec<_> = case["records"].as_array().unwrap().iter().map(verify).collect();
        records.shuffle(&mut rng);
        let mut store = Store::relay();
        store.change_policy(|policy| {
            policy.settings.authorities = from_value(case["authorities"].clone()).unwrap()
        });
        for record in &records {
            store.add(record);
        }

        for row in case["expected"].as_array().unwrap() {
            let found = store.assessment(&from_value(row.clone()).unwrap());
            assert_eq!(found.status.as_str(), row["status"], "{}", case["name"]);
            assert_eq!(
                found.causes,
                from_value(row["causes"].clone()).unwrap(),
                "{}",
                case["name"]
            );
        }
        let gone =
            records.iter().map(Record::hash).filter(|hash| !store.reader().holds(*hash).unwrap());
        assert_eq!(
            gone.collect::<BTreeSet<RecordHash>>(),
            from_value(case["erased"].clone()).unwrap()
        );
    }
}

#[test]
fn a_chain_100_000_deep_cascades_and_resumes_after_a_restart() {
    const DEPTH: usize = 100_000;
    let (author, mut store) = (person(1), Store::relay());
    store.change_policy(|policy| policy.followed.extend([author.did().clone()]));
    let link = |at: usize| {
        let sources: Vec<_> =
            at.checked_sub(1).map(|cited| id(&author, &cited.to_string())).into_iter().collect();
        publish(&author, &at.to_string(), &sources)
    };
    for start in (0..=DEPTH).step_by(10_000) {
        store.add_all(&(start..(start + 10_000).min(DEPTH + 1)).map(link).collect::<Vec<_>>());
    }
    let last = id(&author, &DEPTH.to_string());

    let retraction = retract(&author, 1, "0");
    store.commit(1000, |batch| batch.add(&retraction, Via::Sync).unwrap());
    assert_eq!(store.assessment(&last).status, Verdict::Supported);
    let mut store = store.reopen();
    while store.reader().head().backlog > 0 {
        store.commit(50_000, |_| ());
    }
    assert_eq!(store.assessment(&last).causes, BTreeSet::from([retraction.hash()]));
}

#[test]
fn a_fan_wider_than_one_step_is_flagged_and_cleared_whole() {
    let (author, mut store) = (person(1), Store::relay());
    let mut records: Vec<_> =
        (0..600).map(|at| publish(&author, &at.to_string(), &[id(&author, "root")])).collect();
    let retraction = retract(&author, 1, "root");
    for next in [retraction.clone(), reverify(&author, "root", &retraction)] {
        records.push(next);
        store.add_all(&records);
        store.assert_agrees_with(&records);
    }
}

#[test]
fn a_new_claim_draws_more_causes_than_one_step_holds() {
    let (author, mut store) = (person(1), Store::relay());
    store.add_all(&(0..600).map(|second| retract(&author, second, "root")).collect::<Vec<_>>());
    store.add(&publish(&author, "late", &[id(&author, "root")]));
    assert_eq!(store.assessment(&id(&author, "late")).causes.len(), 600);
}

#[test]
fn an_assertion_with_a_second_route_to_its_cause_never_flickers() {
    let (author, mut store) = (person(1), Store::relay());
    let cites = |text: &str, cited: &[&str]| {
        publish(&author, text, &cited.iter().map(|text| id(&author, text)).collect::<Vec<_>>())
    };
    let retraction = retract(&author, 1, "root");
    store.add_all(&[
        retraction.clone(),
        cites("left", &["root"]),
        cites("both", &["left", "right"]),
    ]);
    store.add(&cites("right", &["root"]));

    let before = store.reader().head().seq;
    store.commit(0, |batch| batch.add(&reverify(&author, "left", &retraction), Via::Sync).unwrap());
    while store.reader().head().backlog > 0 {
        store.commit(1, |_| ());
    }
    let reader = store.reader();
    let changed = reader.log(before, reader.head()).filter_map(|entry| match entry.unwrap().1 {
        Entry::Status(change) => Some(change.assertion),
        Entry::Record(_) => None,
    });
    assert_eq!(changed.collect::<Vec<_>>(), [id(&author, "left")]);
}
