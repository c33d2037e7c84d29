//! Checkpoints: those that we sign, and what anyone's prove.

use std::time::Duration;

use factmesh_protocol::{
    Body, Draft, Record, RecordHash, Signer, Timestamp,
    log::{self, Frontier},
};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;

use crate::harness::*;

fn author_store(own: &Signer) -> Store {
    let mut store = Store::relay();
    store.change_policy(|policy| policy.own = Some(own.did().clone()));
    store
}

fn sign_claims(store: &mut Store, own: &Signer, numbers: std::ops::Range<u32>) -> Vec<Record> {
    let draft = |at: u32| Draft::new(&publication(&at.to_string(), json!([]))).unwrap();
    store.settled(|batch| numbers.map(|at| batch.sign(&draft(at), own).unwrap().unwrap()).collect())
}

/// Lets `seconds` pass, and gives all the checkpoints held by then.
fn checkpoints_after(store: &mut Store, own: &Signer, seconds: u64) -> Vec<Record> {
    store.now = store.now.plus(Duration::from_secs(seconds));
    store.settled(|batch| batch.checkpoint(|_, _| Some(own.clone()), false).unwrap());
    store.records().into_iter().filter(|held| matches!(held.body(), Body::Checkpoint(_))).collect()
}

fn checkpoint(
    own: &Signer,
    tree: &mut Frontier,
    adds: &[&Record],
    after: Option<&Record>,
) -> Record {
    let adds: Vec<_> = adds.iter().map(|record| record.hash()).collect();
    let draft = log::checkpoint(tree, &adds, after.map(Record::hash)).unwrap();
    draft.sign(own, Timestamp::UNIX_EPOCH).unwrap()
}

fn missing(store: &Store, author: &Signer) -> Vec<RecordHash> {
    store.reader().completeness(author.did(), 10).unwrap().missing
}

#[test]
fn checkpoints_come_within_seconds_of_signing_and_then_daily() {
    let own = person(1);
    let mut store = author_store(&own);
    assert_eq!(checkpoints_after(&mut store, &own, 86_400).len(), 0);
    sign_claims(&mut store, &own, 0..1001);
    let mut count = |seconds| checkpoints_after(&mut store, &own, seconds).len();
    assert_eq!([1, 1, 3600, 82_800, 3600].map(&mut count), [0, 2, 2, 3, 3]);
    store.assert_sound();
}

#[test]
fn every_record_and_checkpoint_has_a_proof_in_whatever_order_they_came() {
    let (own, mut rng) = (person(1), StdRng::seed_from_u64(1));
    let (mut store, mut claims, mut checkpoints) = (author_store(&own), Vec::new(), Vec::new());
    for numbers in [0..1, 1..6, 6..8, 8..8, 8..23] {
        claims.extend(sign_claims(&mut store, &own, numbers));
        checkpoints = checkpoints_after(&mut store, &own, 86_400);
    }
    let (mut records, last) = (store.records(), &checkpoints[4]);
    for _ in 0..10 {
        records.shuffle(&mut rng);
        let mut follower = Store { now: store.now, ..Store::relay() };
        records.chunks(3).for_each(|some| follower.add_all(some));
        let reader = follower.reader();
        for (at, claim) in claims.iter().enumerate() {
            let (index, _, head) = reader.inclusion(claim.hash(), None).unwrap().unwrap();
            assert_eq!((index, &head), (at as u64, last));
        }
        assert!(checkpoints.iter().all(|old| reader.consistency(old, last).unwrap().is_some()));
        assert_eq!(missing(&follower, &own), []);
        follower.assert_sound();
    }
}

#[test]
fn only_its_author_can_make_a_missing_record_erased() {
    let (author, relay, mut store) = (person(1), person(2), Store::relay());
    let claim = publish(&author, "gone", &[]);
    store.add(&checkpoint(&author, &mut Frontier::default(), &[&claim], None));
    let mut erasure = event("RETRACTED", "gone");
    erasure["erases"] = json!([claim.hash()]);
    store.add(&sign(&relay, 1, erasure.clone()));
    assert_eq!(missing(&store, &author), [claim.hash()]);
    store.add(&sign(&author, 1, erasure));
    assert_eq!(missing(&store, &author), []);
    assert!(store.reader().inclusion(claim.hash(), None).unwrap().is_some());
    store.assert_sound();
}

#[test]
fn two_successors_are_a_fork_and_a_false_root_proves_nothing() {
    let (author, mut store, mut tree) = (person(1), Store::relay(), Frontier::default());
    let claims = ["a", "b", "c"].map(|text| publish(&author, text, &[]));
    let first = checkpoint(&author, &mut tree, &[&claims[0]], None);
    let second = checkpoint(&author, &mut tree.clone(), &[&claims[1]], Some(&first));
    let mut another_past = Frontier::default();
    another_past.push_records(&[claims[1].hash()]);
    let rival = checkpoint(&author, &mut another_past, &[&claims[2]], Some(&first));
    store.add_all(&[&claims[..], &[first, second.clone(), rival.clone()]].concat());

    let found = store.reader().completeness(author.did(), 10).unwrap();
    let mut pair = [second.hash(), rival.hash()];
    pair.sort();
    assert_eq!((found.fork, found.is_unsound), (Some(pair), true));
    let is_proved =
        |claim: &Record| store.reader().inclusion(claim.hash(), None).unwrap().is_some();
    assert_eq!(claims.each_ref().map(is_proved), [true, true, false]);
    store.assert_sound();
}

#[test]
fn an_inherited_log_waits_for_its_whole_chain_and_then_goes_on_from_it() {
    let own = person(1);
    let (mut lost, mut store) = (author_store(&own), author_store(&own));
    let chain = [0..2, 2..3].map(|numbers| {
        sign_claims(&mut lost, &own, numbers);
        checkpoints_after(&mut lost, &own, 2).pop().unwrap()
    });
    store.settled(|batch| batch.inherit_logs(Some(&own)).unwrap());
    let logs = store.reader().recovering_logs().unwrap();
    let new = sign_claims(&mut store, &own, 3..4);

    store.add(&chain[1]);
    store.settled(|batch| batch.resume_logs(&logs).unwrap());
    assert_eq!(checkpoints_after(&mut store, &own, 60).len(), 1);
    store.add_all(&lost.records());
    store.settled(|batch| batch.resume_logs(&logs).unwrap());
    assert_eq!(checkpoints_after(&mut store, &own, 60).len(), 3);
    assert_eq!(store.reader().inclusion(new[0].hash(), None).unwrap().unwrap().0, 3);
    assert_eq!(store.reader().completeness(own.did(), 1).unwrap().fork, None);
}
