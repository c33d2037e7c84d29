//! Small records that set off much work: it is done in steps, or charged.

use factmesh_protocol::{
    ClaimHash, Did, Draft, Record, RecordHash, Signer, Timestamp,
    foreign::wrapped::to_jws,
    identity::{DidDocument, standing},
    log::{self, Frontier},
};
use factmesh_store::Via;
use serde_json::json;

use crate::harness::*;

fn dated(draft: Draft, author: &Signer) -> Record {
    draft.sign(author, Timestamp::UNIX_EPOCH).unwrap()
}

/// An empty checkpoint, and then `count` of a thousand hashes each.
fn chain(author: &Signer, count: usize) -> Vec<Record> {
    let (mut tree, mut chain) = (Frontier::default(), Vec::<Record>::new());
    for at in 0..=count {
        let hash = |leaf| RecordHash(ClaimHash::of(&format!("{at} {leaf}")).0);
        let adds: Vec<_> = (0..1000 * at.min(1)).map(hash).collect();
        let draft = log::checkpoint(&mut tree, &adds, chain.last().map(Record::hash));
        chain.push(dated(draft.unwrap(), author));
    }
    chain
}

fn add_alone(store: &mut Store, record: &Record) {
    store.commit(0, |batch| batch.add(record, Via::Sync).unwrap());
}

fn work(store: &Store, author: &Signer) -> u64 {
    store.reader().feed(author.did()).unwrap().work
}

#[test]
fn a_long_chain_that_one_checkpoint_completes_is_verified_in_steps() {
    let (stranger, mut store) = (person(1), Store::relay());
    let chain = chain(&stranger, 6);
    let tip = |store: &Store| store.reader().last_checkpoint(&chain[0]).unwrap();
    store.add_all(&chain[1..]);
    add_alone(&mut store, &chain[0]);
    assert_ne!(tip(&store).as_ref(), chain.last());
    store.settled(|_| ());
    assert_eq!(tip(&store).as_ref(), chain.last());
    store.assert_sound();
}

#[test]
fn a_followed_feed_is_whole_at_once_however_many_strangers_list_its_record() {
    let (honest, mut store) = (person(1), Store::relay());
    store.change_policy(|policy| policy.followed.extend([honest.did().clone()]));
    let record = publish(&honest, "listed", &[]);
    let stranger = |at: u32| Signer::from_seed(&ClaimHash::of(&at.to_string()).0);
    let listing = |author| {
        dated(log::checkpoint(&mut Frontier::default(), &[record.hash()], None).unwrap(), &author)
    };
    store.add_all(&(0..600).map(stranger).chain([honest.clone()]).map(listing).collect::<Vec<_>>());
    let lacking = |store: &Store| store.reader().missing(&Default::default(), 1000).unwrap().items;
    assert_eq!(&lacking(&store)[0].0, honest.did());

    add_alone(&mut store, &record);
    assert!(lacking(&store).first().is_some_and(|(feed, _)| feed != honest.did()));
    store.settled(|_| ());
    assert_eq!(lacking(&store), []);
    store.assert_sound();
}

#[test]
fn bringing_back_a_large_version_by_erasing_a_small_one_is_charged() {
    let (stranger, mut store) = (person(1), Store::relay());
    let sources: Vec<_> = (0..2000).map(|at| json!({"uri": format!("{at:x}")})).collect();
    let small = sign(&stranger, 1, publication("a", json!([])));
    store.add_all(&[sign(&stranger, 0, publication("a", json!(sources))), small.clone()]);
    let before = work(&store, &stranger);
    let mut erasure = event("RETRACTED", "a");
    erasure["erases"] = json!([small.hash()]);
    add_alone(&mut store, &sign(&stranger, 2, erasure));
    assert!(work(&store, &stranger) - before > 2000 * 16);
}

#[test]
fn a_revoked_keys_chain_is_read_again_only_when_it_grows_and_that_is_charged() {
    let (stranger, mut store) = (person(1), Store::relay());
    let chain = chain(&stranger, 3);
    store.add_all(&chain[..3]);
    store.add(&dated(standing::revocation(Some(chain[2].hash())).unwrap(), &stranger));
    let charged = work(&store, &stranger);
    assert!(charged > 2000);
    assert_eq!(store.add(&chain[3]), None);
    assert_eq!(work(&store, &stranger), charged);
    store.assert_sound();
}

#[test]
fn junk_in_an_authors_name_is_judged_again_in_steps_at_no_cost_to_the_author() {
    let desk = Did::web("desk.example").unwrap();
    let (honest, forger) = (person(1).for_did(desk.clone()), person(2).for_did(desk.clone()));
    let wrap = |signer: &Signer, at: usize| {
        let draft = json!({
            "type": "ATTESTATION", "claimText": "a", "verdict": "VERIFIED",
            "consensusDomain": format!("domain-{at}"),
        });
        let jws = to_jws(&sign(signer, 0, draft), signer).unwrap();
        sign(&person(3), 0, json!({"type": "DOCUMENT", "document": jws}))
    };
    let mut store = Store::relay();
    store.change_policy(|policy| policy.followed.extend([desk.clone()]));
    store.add_all(
        &(0..100).map(|at| wrap(&forger, at)).chain([wrap(&honest, 0)]).collect::<Vec<_>>(),
    );

    let json = DidDocument::write(&desk, [(honest.public_key(), None)]);
    let (document, now) = (DidDocument::read(&desk, &json).unwrap(), store.now);
    store.commit(0, |batch| batch.bind(&document, &json, now).unwrap());
    assert!(!store.reader().is_settled_for_followed().unwrap());
    store.add(&publish(&honest, "own", &[]));
    assert!(store.reader().is_settled_for_followed().unwrap());
    assert_eq!(work(&store, &honest), 0);
    store.assert_sound();
}
