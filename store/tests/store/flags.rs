//! What watch lists ask of the store.

use std::collections::BTreeSet;

use factmesh_protocol::{ClaimHash, Code, Record, Signer, SourceId, wire::MAX_ITEMS};
use factmesh_store::{Position, SourceHash};
use serde_json::json;

use crate::harness::*;

fn attest(author: &Signer, text: &str, domain: &str, rationale: &str) -> Record {
    let draft = json!({
        "type": "ATTESTATION", "target": ClaimHash::of(text), "verdict": "DISPUTED",
        "consensusDomain": domain, "rationale": rationale,
    });
    sign(author, 1, draft)
}

#[test]
fn an_erased_claim_stays_on_its_page_until_it_is_purged() {
    let (mut store, author) = (Store::relay(), person(1));
    store.change_policy(|policy| _ = policy.followed.insert(author.did().clone()));
    let publication = publish(&author, "Secret.", &[]);
    let mut erasure = event("RETRACTED", "Secret.");
    erasure["erases"] = json!([publication.hash()]);
    let erasure = sign(&author, 1, erasure);
    store.add_all(&[publication, erasure.clone()]);

    let (mut store, _) = store.while_closed(|dir| factmesh_store::compact(dir).unwrap());
    let page = SourceHash::of(&SourceId::new("https://example.org/"));
    let on_page = |store: &Store| {
        let stated = store.reader().stated_on(page).unwrap().into_iter();
        stated.map(|stated| (stated.id, stated.is_flagged)).collect::<Vec<_>>()
    };
    assert_eq!(on_page(&store), [(id(&author, "Secret."), true)]);
    store.assert_sound();

    store.settled(|batch| batch.purge_record(erasure.hash()).unwrap());
    store.add(&retract(&author, 2, "Secret."));
    assert_eq!(on_page(&store), []);
}

#[test]
fn a_crowd_of_attestors_hides_no_followed_one() {
    let (mut store, checker) = (Store::relay(), person(200));
    store.change_policy(|policy| _ = policy.followed.insert(checker.did().clone()));
    let crowd = (0..40)
        .map(person)
        .flat_map(|stranger| ["a", "b", "c"].map(|domain| attest(&stranger, "Claim.", domain, "")));
    store.add_all(&crowd.chain([attest(&checker, "Claim.", "a", "")]).collect::<Vec<_>>());
    let slots = store.reader().slots(ClaimHash::of("Claim.")).unwrap();
    assert_eq!((slots.items.len(), slots.complete), (1 + 16 * 2, false));
    assert_eq!(&slots.items[0].author, checker.did());
}

#[test]
fn a_node_that_is_no_relay_takes_attestations_on_its_own_claims_within_a_share() {
    let (mut store, own, checker) = (Store::relay(), person(1), person(2));
    store.change_policy(|policy| {
        policy.settings.relay = false;
        policy.settings.quotas.max_disk = 400_000;
        policy.own = Some(own.did().clone());
    });
    store.add(&publish(&own, "Mine.", &[]));
    let long = "long ".repeat(4000);
    assert_eq!(store.add(&attest(&checker, "Theirs.", "a", "")), Some(Code::NotCarried));
    assert_eq!(store.add(&attest(&checker, "Mine.", "a", &long)), Some(Code::NotCarried));
    let taken = (2..100).filter(|n| store.add(&attest(&person(*n), "Mine.", "a", "")).is_none());
    // Each is charged a little over 2,000 of the 20,000 bytes.
    assert!((8..=10).contains(&taken.count()));
    store.assert_sound();
}

#[test]
fn a_mark_in_the_log_outlasts_a_rebuild() {
    let mut store = Store::relay();
    let mark = store.settled(|batch| batch.mark_log().unwrap());
    let (mut store, _) = store.while_closed(|dir| factmesh_store::rebuild(dir).unwrap());
    assert_eq!(store.reader().head().seq, mark);
    store.add(&publish(&person(1), "Next.", &[]));
    assert_eq!(store.log()[0].0, mark + 1);
    store.assert_sound();
}

#[test]
fn attestations_on_an_authors_claims_are_listed_whenever_they_came() {
    let (mut store, author, checker) = (Store::relay(), person(1), person(2));
    let read_on = |store: &Store, position: &mut Position| {
        let mut hashes = Vec::new();
        loop {
            let page = store.reader().attestations_on_claims_of(author.did(), position).unwrap();
            assert!(page.hashes.len() <= MAX_ITEMS);
            hashes.extend(page.hashes);
            *position = page.position;
            if !page.more {
                return hashes;
            }
        }
    };
    // More than a page, both in the feed and in the log.
    let mut position = Position::default();
    for round in 0..2 {
        let texts: Vec<_> = (0..11).map(|number| format!("Claim {round}.{number}")).collect();
        let checks: Vec<_> = (texts.iter())
            .flat_map(|text| (0..100).map(move |domain| (text, format!("d{domain}"))))
            .map(|(text, domain)| attest(&checker, text, &domain, ""))
            .collect();
        store.change_policy(|policy| _ = policy.followed.insert(checker.did().clone()));
        store.add_all(&texts.iter().map(|text| publish(&author, text, &[])).collect::<Vec<_>>());
        store.add_all(&checks);
        let listed: BTreeSet<_> = read_on(&store, &mut position).into_iter().collect();
        assert_eq!(listed, checks.iter().map(Record::hash).collect());
    }

    let early = attest(&checker, "Later.", "a", "");
    let withdrawal = json!({
        "type": "ATTESTATION_RETRACTION", "target": ClaimHash::of("Later."),
        "attestation": early.hash(),
    });
    let withdrawal = sign(&checker, 2, withdrawal);
    store.add_all(&[early.clone(), withdrawal.clone(), publish(&checker, "Later.", &[])]);
    assert_eq!(read_on(&store, &mut position), []);
    store.add(&publish(&author, "Later.", &[]));
    assert_eq!(read_on(&store, &mut position), [early.hash(), withdrawal.hash()]);
}
