//! What becomes of a key's records when it is retired, dropped or revoked.

use factmesh_protocol::{
    Code, Did, Draft, Record, Signer, Timestamp, Verdict,
    identity::{DidDocument, standing},
    log,
};
use factmesh_store::Via;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;

use crate::harness::*;

fn at_desk(key: u8) -> Signer {
    person(key).for_did(Did::web("desk.example").unwrap())
}

/// Each key with the second at which it was retired, if it was.
fn bind(store: &mut Store, keys: &[(u8, Option<i64>)]) {
    let listed = keys.iter().map(|(key, end)| {
        (person(*key).public_key(), end.map(|second| Timestamp::from_millis(second * 1000)))
    });
    let (json, now) = (DidDocument::write(at_desk(0).did(), listed), store.now);
    store.settled(|batch| {
        batch.bind(&DidDocument::read(at_desk(0).did(), &json).unwrap(), &json, now).unwrap()
    });
}

fn signed(author: &Signer, draft: Draft) -> Record {
    draft.sign(author, Timestamp::UNIX_EPOCH).unwrap()
}

#[test]
fn a_retired_key_keeps_its_past_and_a_dropped_one_only_its_corrections() {
    let (old, mut store) = (at_desk(1), Store::relay());
    let (early, late) =
        (publish(&old, "early", &[]), sign(&old, 20, publication("late", json!([]))));
    assert_eq!(store.add(&early), Some(Code::KeyUnknown));
    bind(&mut store, &[(1, None)]);
    let retraction = retract(&old, 30, "wrong");
    store.add_all(&[early.clone(), late.clone(), retraction.clone()]);

    bind(&mut store, &[(1, Some(10)), (2, None)]);
    store.assert_agrees_with(&[early.clone(), retraction.clone()]);
    assert_eq!(
        store.add(&sign(&old, 10, publication("at the end", json!([])))),
        Some(Code::KeyUnknown)
    );
    bind(&mut store, &[(2, None)]);
    store.assert_agrees_with(std::slice::from_ref(&retraction));
    store.assert_sound();
    bind(&mut store, &[(1, None)]);
    store.assert_agrees_with(&[early, late, retraction]);
}

#[test]
fn a_thiefs_backdated_records_lose_effect_in_any_order_and_its_retractions_stand() {
    let (key, mut owner) = (person(1), Store::relay());
    let draft = |value| Draft::new(&value).unwrap();
    let withdrawn = owner.settled(|batch| {
        for text in ["kept", "withdrawn"] {
            batch.sign(&draft(publication(text, json!([]))), &key).unwrap().unwrap();
        }
        batch.sign(&draft(event("RETRACTED", "withdrawn")), &key).unwrap().unwrap()
    });
    let void = [publish(&key, "planted", &[]), reverify(&key, "withdrawn", &withdrawn)];
    let standing =
        [retract(&key, 0, "kept"), publish(&person(2), "rests on it", &[id(&key, "withdrawn")])];
    // The thief's records have reached the owner before it revokes, and it must not keep them.
    owner.add_all(&[&void[..], &standing].concat());
    owner.settled(|batch| batch.revoke(std::slice::from_ref(&key), true).unwrap().unwrap());
    assert!(
        owner
            .settled(|batch| batch.sign(&draft(publication("after", json!([]))), &key).unwrap())
            .is_err()
    );

    // The thief answers with a revocation of its own, which keeps everything.
    let mut records = owner.records();
    let all: Vec<_> = records.iter().map(Record::hash).collect();
    let checkpoint = signed(&key, log::checkpoint(&mut Default::default(), &all, None).unwrap());
    records
        .extend([signed(&key, standing::revocation(Some(checkpoint.hash())).unwrap()), checkpoint]);
    let effective: Vec<_> =
        records.iter().filter(|record| !void.contains(record)).cloned().collect();

    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..60 {
        records.shuffle(&mut rng);
        let mut store = Store::relay();
        for together in records.chunks(rng.random_range(1..4)) {
            store.commit(rng.random_range(0..4), |batch| {
                together.iter().for_each(|record| drop(batch.add(record, Via::Sync).unwrap()))
            });
        }
        store.settled(|_| ());
        store.assert_agrees_with(&effective);
        store.assert_sound();
        assert_eq!(
            [id(&key, "kept"), id(&key, "withdrawn")].map(|id| store.assessment(&id).status),
            [Verdict::Retracted; 2]
        );
        assert!(void.iter().all(|record| store.reader().is_set_aside(record.hash()).unwrap()));
    }
}

#[test]
fn a_revocation_reaches_every_did_that_its_key_signed_for_even_on_a_full_store() {
    let mut store = Store::relay();
    bind(&mut store, &[(1, None), (2, None)]);
    let others = publish(&at_desk(2), "by the other key", &[]);
    store.add_all(&[
        publish(&person(1), "as a key", &[]),
        publish(&at_desk(1), "as the desk", &[]),
        others.clone(),
    ]);
    store.change_policy(|policy| policy.settings.quotas.max_disk = 1);
    assert_eq!(store.add(&signed(&person(1), standing::revocation(None).unwrap())), None);
    store.assert_agrees_with(&[others]);
}

#[test]
fn a_revocation_keeps_more_than_one_checkpoint_holds() {
    let (key, mut store) = (person(1), Store::relay());
    store.settled(|batch| {
        for at in 0..1500 {
            batch
                .sign(&Draft::new(&publication(&at.to_string(), json!([]))).unwrap(), &key)
                .unwrap()
                .unwrap();
        }
        batch.revoke(std::slice::from_ref(&key), true).unwrap().unwrap();
    });
    assert!(
        store.records().iter().all(|record| !store.reader().is_set_aside(record.hash()).unwrap())
    );
    assert_eq!(store.reader().head().records, 1503);
}
