//! The incremental store against the naive rules, on random graphs small enough to be full of
//! cycles.

use std::{collections::BTreeSet, time::Duration};

use factmesh_protocol::{
    Body, Record, RecordHash,
    record::Event,
    status::naive,
    trust::cosigning::{Endorsement, Endorsements},
};
use factmesh_store::Via;
use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use serde_json::{Value, json};

use crate::harness::*;

const AUTHORS: u8 = 3;
const TEXTS: [&str; 3] = ["one", "two", "three"];
const PAPERS: [&str; 7] = [
    "10.5555/a",
    "https://doi.org/10.5555/A.",
    "https://journal.example/doi/10.5555/a/full",
    "10.5555/b",
    "pmid:1",
    "https://pubmed.ncbi.nlm.nih.gov/1/",
    "PMC7",
];
const PAGES: [&str; 4] = [
    "https://one.example/a",
    "http://www.one.example/a/?utm_source=feed",
    "https://one.example/b",
    "https://two.example/a",
];

fn random_records(rng: &mut StdRng, count: usize, with_declarations: bool) -> Vec<Record> {
    let mut records: Vec<Record> = Vec::new();
    while records.len() < count {
        let (author, text) = (person(rng.random_range(0..AUTHORS)), *TEXTS.choose(rng).unwrap());
        let mut some = |wanted: fn(&Body) -> bool| {
            let hashes = records.iter().filter(|record| wanted(record.body())).map(Record::hash);
            json!(hashes.filter(|_| rng.random_bool(0.4)).collect::<Vec<_>>())
        };
        let causes = some(|body| {
            body.severity().is_some()
                || matches!(body, Body::Event(_, Event::CascadeTriggered { .. }))
        });
        let anything = some(|_| true);
        let with = |kind, member: &str, value| {
            let mut draft = event(kind, text);
            draft[member] = value;
            draft
        };
        let draft = match rng.random_range(0..26) {
            0..=7 => {
                let sources: Vec<_> =
                    (0..rng.random_range(0..4)).map(|_| random_source(rng)).collect();
                let mut draft = publication(text, json!(sources));
                draft["type"] = json!(["PUBLISHED", "UPDATED"].choose(rng));
                draft["claim"]["url"] = json!(PAGES.choose(rng));
                draft["claim"]["primaryVerdict"] =
                    json!(["SUPPORTED", "VERIFIED", "DISPUTED"].choose(rng));
                draft
            }
            8 => event("RETRACTED", text),
            9 => with("RETRACTED", "erases", anything),
            10 => event("DISPUTED", text),
            11..=13 => with("RE_VERIFIED", "acknowledges", causes),
            14..=16 => json!({
                "type": "SOURCE_NOTICE",
                "source": if rng.random_bool(0.2) { json!(id(&author, text).claim) } else { json!(PAPERS.choose(rng)) },
                "notice": (["RETRACTED", "DISPUTED", "CORRECTED", "REINSTATED"].choose(rng)),
            }),
            20..=21 => json!({
                "type": "WORK", "source": PAPERS.choose(rng), "sameAs": [PAPERS.choose(rng)],
            }),
            22 => json!({
                "type": "SITE",
                "origin": (["https://www.one.example", "https://two.example"].choose(rng)),
                "did": person(rng.random_range(0..AUTHORS)).did(),
            }),
            23..=25 => {
                let notices = records.iter().filter_map(|record| match record.body() {
                    Body::Notice(notice) => Some((record.hash(), &notice.source)),
                    _ => None,
                });
                let Some(&(hash, source)) = Vec::from_iter(notices).choose(rng) else { continue };
                json!({
                    "type": (["NOTICE_AMENDMENT", "SOURCE_NOTICE"].choose(rng)),
                    "notice": (["RETRACTED", "REINSTATED"].choose(rng)),
                    "source": source,
                    "amends": hash,
                    "withdrawn": rng.random_bool(0.6),
                    "date": (["1970-01-01T00:00:00Z", "2020-01-01T00:00:00Z"].choose(rng)),
                })
            }
            _ if !with_declarations => continue,
            17 => event("CASCADE_TRIGGERED", text),
            _ => with("CASCADE_TRIGGERED", "causes", causes),
        };
        records.push(sign(&author, rng.random_range(0..5), draft));
    }
    records.shuffle(rng);
    records
}

fn random_source(rng: &mut StdRng) -> Value {
    let cited = id(&person(rng.random_range(0..AUTHORS)), TEXTS.choose(rng).unwrap());
    match rng.random_range(0..8) {
        0 | 2 => json!({"uri": PAPERS.choose(rng)}),
        3 | 4 => json!({"uri": PAGES.choose(rng)}),
        1 => json!({"claimHash": cited.claim}),
        _ => json!(cited),
    }
}

#[test]
fn incremental_status_equals_the_naive_rules() {
    for seed in 0..150 {
        eprintln!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let records = random_records(&mut rng, 48, true);
        let mut store = Store::relay();
        for arrived in (3..=records.len()).step_by(3) {
            // A small budget leaves walks half done when the next records come.
            store.commit(rng.random_range(0..12), |batch| {
                for record in &records[arrived - 3..arrived] {
                    batch.add(record, Via::Sync).unwrap();
                }
                if rng.random_bool(0.3) {
                    let authorities = (0..AUTHORS)
                        .filter(|_| rng.random_bool(0.6))
                        .map(|at| person(at).did().clone());
                    batch
                        .change_policy(|policy| policy.settings.authorities = authorities.collect())
                        .unwrap();
                }
                if seed % 2 == 1 && rng.random_bool(0.4) {
                    let mut cosigned = Endorsements::new();
                    for notice in records.iter().filter(|it| matches!(it.body(), Body::Notice(_))) {
                        let stands = Some(Endorsement::Stands);
                        let drawn = [None, stands, stands, Some(Endorsement::Lapsed)]
                            [rng.random_range(0..4)];
                        cosigned.extend(drawn.map(|drawn| (notice.hash(), drawn)));
                    }
                    batch.change_policy(|policy| policy.cosigned = cosigned).unwrap();
                }
            });
            if rng.random_bool(0.03) {
                store = store.reopen();
            }
            if arrived == records.len() || rng.random_bool(0.2) {
                store.settled(|_| ());
                store.assert_agrees_with(&records[..arrived]);
            }
        }
        let all: BTreeSet<_> = records.iter().map(Record::hash).collect();
        let held: BTreeSet<_> = store.records().iter().map(Record::hash).collect();
        assert_eq!(&all - &held, naive::erased(&records));
        store.assert_sound();
    }
}

#[test]
fn purging_a_record_leaves_the_status_that_the_rest_give() {
    for seed in 0..40 {
        eprintln!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let mut store = Store::relay();
        store.change_policy(|policy| {
            policy.settings.authorities = [0, 1].map(|at| person(at).did().clone()).into()
        });
        store.add_all(&random_records(&mut rng, 48, true));
        let mut held = store.records();
        held.shuffle(&mut rng);
        while !held.is_empty() {
            for record in held.split_off(held.len().saturating_sub(4)) {
                store.commit(rng.random_range(0..12), |batch| {
                    batch.purge_record(record.hash()).unwrap()
                });
            }
            store.settled(|_| ());
            store.assert_agrees_with(&held);
            if rng.random_bool(0.1) {
                store.assert_sound();
            }
        }
        let head = store.reader().head();
        assert_eq!((head.records, head.usage), Default::default());
    }
}

/// With no room at all, feeds are parked at their first few marks and resumed when there is room.
#[test]
fn a_parked_feed_says_so_and_catches_up() {
    let mut parked = 0;
    for seed in 0..40 {
        eprintln!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let mut records = random_records(&mut rng, 60, true);
        let flood = (0..40)
            .map(|second| sign(&person(second % 2), second.into(), event("DISPUTED", "one")));
        records.extend(flood);
        records.shuffle(&mut rng);
        let mut store = Store::relay();
        store
            .change_policy(|policy| policy.settings.authorities = [person(2).did().clone()].into());
        for arrived in (10..=records.len()).step_by(10) {
            store.commit(rng.random_range(0..100), |batch| {
                batch.change_policy(|policy| policy.settings.quotas = Default::default()).unwrap();
                for record in &records[arrived - 10..arrived] {
                    batch.add(record, Via::Sync).unwrap();
                }
            });
            store.change_policy(|policy| policy.settings.quotas.max_feed_disk = 1);
            parked += store.reader().head().parked;
            let authorities = store.policy().authorities();
            for (id, expected) in naive::assess(&records[..arrived], &authorities) {
                let assertion = store.reader().assertion(&id).unwrap().unwrap();
                if store.reader().is_settled(&assertion).unwrap() {
                    assert_eq!(store.assessment(&id), expected);
                }
            }
        }
        store.change_policy(|policy| policy.settings.quotas = Default::default());
        assert_eq!(store.reader().head().parked, 0);
        store.assert_agrees_with(&records);
        store.assert_sound();
    }
    assert!(parked > 20, "only {parked} feeds were parked");
}

/// Three nodes, each with one author's key and its own authorities, exchange all that they sign.
#[test]
fn automatic_signing_comes_to_rest() {
    for seed in 0..40 {
        eprintln!("seed {seed}");
        let mut rng = StdRng::seed_from_u64(seed);
        let mut nodes: Vec<_> = (0..AUTHORS).map(|at| (person(at), Store::relay())).collect();
        for (own, store) in &mut nodes {
            store.change_policy(|policy| policy.own = Some(own.did().clone()));
        }
        let mut everything = Vec::new();
        for wave in random_records(&mut rng, 45, false).chunks(15) {
            everything.extend_from_slice(wave);
            let signed_per_round = [(); 2].map(|()| {
                let before = everything.len();
                for (own, store) in &mut nodes {
                    store.now = store.now.plus(Duration::from_secs(3600));
                    store.add_all(&everything);
                    store.settled(|batch| {
                        batch.declare(std::slice::from_ref(own), usize::MAX).unwrap()
                    });
                    let signed: Vec<_> = store
                        .records()
                        .into_iter()
                        .filter(|record| !everything.contains(record))
                        .collect();
                    everything.extend(signed);
                }
                everything.len() - before
            });
            assert_eq!(signed_per_round[1], 0, "declarations fed on declarations");
        }

        for (own, store) in &mut nodes {
            store.assert_agrees_with(&everything);
            store.assert_sound();
            let assessments = naive::assess(&everything, &BTreeSet::from([own.did().clone()]));
            for (assertion, assessment) in
                assessments.iter().filter(|(id, _)| id.author == *own.did())
            {
                assert_eq!(last_declared(&everything, assertion), assessment.grounded_causes);
            }
        }
    }
}

fn last_declared(
    records: &[Record],
    assertion: &factmesh_protocol::AssertionId,
) -> BTreeSet<RecordHash> {
    let declarations = records.iter().filter_map(|record| match record.event()? {
        (id, Event::CascadeTriggered { causes }) if id == *assertion => {
            Some((record.order(), causes.clone()?))
        }
        _ => None,
    });
    declarations.max().map(|(_, causes)| causes.into_iter().collect()).unwrap_or_default()
}
