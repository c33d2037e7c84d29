//! What a store takes, and what it must never refuse.

use factmesh_protocol::{Code, Draft, Verdict};
use factmesh_store::{Error, Options, Writer};
use serde_json::json;

use crate::harness::*;

fn full_relay(held: &[factmesh_protocol::Record]) -> Store {
    let mut store = Store::relay();
    store.add_all(held);
    store.change_policy(|policy| policy.settings.quotas.max_disk = 1);
    store
}

#[test]
fn a_full_store_takes_the_first_correction_of_what_it_holds_or_cites() {
    let (citer, cited) = (person(1), person(2));
    let mut store = full_relay(&[publish(&citer, "held", &[id(&cited, "cited")])]);
    assert_eq!(store.add(&publish(&citer, "new", &[])), Some(Code::Quota));
    assert_eq!(store.add(&retract(&citer, 1, "never seen")), Some(Code::Quota));
    assert_eq!(store.add(&retract(&cited, 1, "held")), Some(Code::Quota));

    assert_eq!(store.add(&retract(&cited, 1, "cited")), None);
    assert_eq!(store.add(&sign(&citer, 1, event("DISPUTED", "held"))), None);
    assert_eq!(store.add(&retract(&citer, 2, "held")), None);
    assert_eq!(store.add(&retract(&citer, 3, "held")), Some(Code::Quota));
}

#[test]
fn a_full_store_takes_an_erasure_and_a_withdrawal() {
    let author = person(1);
    let claim = publish(&author, "held", &[]);
    let attestation =
        sign(&author, 0, json!({"type": "ATTESTATION", "target": "ipfs://x", "subject": "SPAM"}));
    let mut store = full_relay(&[claim.clone(), attestation.clone(), retract(&author, 1, "held")]);
    let mut erasure = event("RETRACTED", "held");
    erasure["erases"] = json!([claim.hash()]);
    assert_eq!(store.add(&sign(&author, 2, erasure)), None);
    assert_eq!(store.add(&claim), Some(Code::Erased));

    let withdrawal = json!({
        "type": "ATTESTATION_RETRACTION",
        "target": "ipfs://x",
        "attestation": attestation.hash(),
    });
    assert_eq!(store.add(&sign(&person(2), 1, withdrawal.clone())), Some(Code::Quota));
    assert_eq!(store.add(&sign(&author, 1, withdrawal.clone())), None);
    assert_eq!(store.add(&sign(&author, 2, withdrawal)), Some(Code::Quota));
}

#[test]
fn each_quota_binds_strangers_only() {
    let mut store = Store::relay();
    store.change_policy(|policy| {
        (policy.settings.quotas.max_feeds, policy.settings.quotas.max_feed_disk) = (2, 1);
        policy.followed.insert(person(9).did().clone());
    });
    let outcomes = [(1, "a"), (1, "b"), (2, "a"), (3, "a"), (9, "a"), (9, "b")]
        .map(|(author, text)| store.add(&publish(&person(author), text, &[])));
    assert_eq!(outcomes, [None, Some(Code::Quota), None, Some(Code::Quota), None, None]);
}

#[test]
fn a_blocked_author_can_still_take_back_what_is_held() {
    let (author, mut store) = (person(1), Store::relay());
    store.add(&publish(&author, "held", &[]));
    store.change_policy(|policy| policy.blocked_authors.extend([author.did().clone()]));
    assert_eq!(store.add(&publish(&author, "new", &[])), Some(Code::Blocked));
    assert_eq!(store.add(&retract(&author, 1, "new")), Some(Code::Blocked));
    assert_eq!(store.add(&retract(&author, 1, "held")), None);
}

#[test]
fn a_follower_carries_what_its_feeds_cite_and_nothing_else() {
    let [followed, near, far, stranger] = [1, 2, 3, 4].map(person);
    let mut store = Store::relay();
    store.change_policy(|policy| {
        policy.settings.relay = false;
        policy.followed.insert(followed.did().clone());
    });
    let nears = publish(&near, "near", &[id(&far, "far")]);
    assert_eq!(store.add(&nears), Some(Code::NotCarried));
    assert_eq!(store.add(&publish(&followed, "story", &[id(&near, "near")])), None);
    assert_eq!(store.add(&nears), None);

    let mut store = store.reopen();
    assert_eq!(store.add(&publish(&far, "far", &[])), None);
    assert_eq!(store.add(&publish(&stranger, "other", &[])), Some(Code::NotCarried));
    store.change_policy(|policy| policy.followed.clear());
    assert!(store.reader().carrying().upstream.is_empty());
}

#[test]
fn a_record_may_lead_the_clock_by_ten_minutes() {
    let mut store = Store::relay();
    let now = store.now.millis() / 1000;
    assert_eq!(store.add(&retract(&person(1), now + 600, "a")), None);
    assert_eq!(store.add(&retract(&person(1), now + 601, "a")), Some(Code::Future));
}

#[test]
fn a_draft_is_dated_after_the_one_it_replaces_even_if_the_clock_stands_still() {
    let (author, mut store) = (person(1), Store::relay());
    for verdict in [Verdict::Verified, Verdict::Qualified, Verdict::Unverified, Verdict::Verified] {
        let mut draft = publication("a", json!([]));
        draft["claim"]["primaryVerdict"] = json!(verdict);
        store.settled(|batch| batch.sign(&Draft::new(&draft).unwrap(), &author).unwrap().unwrap());
        assert_eq!(store.assessment(&id(&author, "a")).status, verdict);
    }
}

#[test]
fn a_store_admits_one_writer() {
    let store = Store::relay();
    assert!(matches!(
        Writer::open(&store.dir.path().join("store"), Options::default()),
        Err(Error::Locked(_))
    ));
}

#[test]
fn a_store_of_a_later_format_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let db = sled::open(dir.path().join("store")).unwrap();
    db.insert(b"Mformat", &99u32.to_be_bytes()).unwrap();
    db.flush().unwrap();
    drop(db);
    assert!(matches!(
        Writer::open(&dir.path().join("store"), Options::default()),
        Err(Error::Newer { found: 99 })
    ));
}
