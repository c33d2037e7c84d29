//! What a stranger's records cost, who pays, and whose work comes first.

use factmesh_protocol::{ClaimHash, Code, Record, Signer, Verdict, policy::Tier};
use factmesh_store::{Position, Purged, Via};
use serde_json::json;

use crate::harness::*;

fn relay_following(author: &Signer) -> Store {
    let mut store = Store::relay();
    store.change_policy(|policy| policy.followed.extend([author.did().clone()]));
    store
}

/// Each of `size` disputes reaches each of `size` claims.
fn bomb(author: &Signer, size: i64) -> Vec<Record> {
    let citing = |number| publish(author, &format!("citer {number}"), &[id(author, "root")]);
    let disputes = (0..size).map(|second| sign(author, second, event("DISPUTED", "root")));
    (0..size).map(citing).chain(disputes).collect()
}

fn add_without_cascade(store: &mut Store, records: &[Record]) {
    store.commit(0, |batch| {
        records.iter().for_each(|record| drop(batch.add(record, Via::Sync).unwrap()))
    });
}

fn is_settled(store: &Store, author: &Signer, text: &str) -> bool {
    let reader = store.reader();
    reader.is_settled(&reader.assertion(&id(author, text)).unwrap().unwrap()).unwrap()
}

fn padded(author: &Signer, kind: &str, text: &str, bytes: usize) -> Record {
    let mut draft = event(kind, text);
    draft["rationale"] = json!("x".repeat(bytes));
    sign(author, 1, draft)
}

#[test]
fn a_followed_cascade_does_not_wait_for_a_strangers() {
    let (honest, stranger) = (person(1), person(2));
    let mut store = relay_following(&honest);
    store.add_all(&[
        publish(&honest, "second", &[id(&honest, "first")]),
        publish(&honest, "third", &[id(&honest, "second")]),
    ]);
    add_without_cascade(&mut store, &bomb(&stranger, 100));
    store.commit(20, |batch| batch.add(&retract(&honest, 1, "first"), Via::Sync).unwrap());

    assert_eq!(store.assessment(&id(&honest, "third")).status, Verdict::CascadePending);
    assert!(is_settled(&store, &honest, "third"));
    assert!(!is_settled(&store, &stranger, "citer 7"));
    assert_eq!(store.reader().head().followed_backlog, 0);
}

#[test]
fn strangers_take_turns() {
    let (flooding, modest) = (person(1), person(2));
    let mut store = Store::relay();
    add_without_cascade(&mut store, &bomb(&flooding, 100));
    add_without_cascade(&mut store, &bomb(&modest, 1));
    (0..2).for_each(|_| store.commit(1, |_| ()));
    assert_eq!(store.assessment(&id(&modest, "citer 0")).status, Verdict::CascadePending);
    assert!(is_settled(&store, &modest, "citer 0"));
}

#[test]
fn a_retraction_cited_by_a_crowd_reaches_the_followed_first_and_then_all() {
    let (honest, crowd) = (person(1), (10..60).map(person).collect::<Vec<_>>());
    let mut store = relay_following(&honest);
    let citing = |author| publish(author, "story", &[id(&honest, "finding")]);
    let mut records: Vec<_> = crowd.iter().chain([&honest]).map(citing).collect();
    store.add_all(&records);
    records.push(retract(&honest, 1, "finding"));
    store.commit(1, |batch| batch.add(&records[51], Via::Sync).unwrap());
    assert_eq!(store.assessment(&id(&honest, "story")).status, Verdict::CascadePending);
    assert!(!is_settled(&store, &crowd[0], "story"));

    let mut store = store.reopen();
    store.settled(|_| ());
    store.assert_agrees_with(&records);
}

#[test]
fn marks_are_charged_and_a_feed_past_its_quota_is_parked() {
    let (stranger, mut store) = (person(2), Store::relay());
    store.change_policy(|policy| policy.settings.quotas.max_feed_disk = 1 << 20);
    let records = bomb(&stranger, 100);
    store.add_all(&records);
    let charged = store.reader().feed(stranger.did()).unwrap().charged();
    assert!((1 << 20..(1 << 20) + 50_000).contains(&charged), "{charged}");
    assert_eq!(store.reader().head().usage.disk, charged);
    assert!(store.reader().is_parked(stranger.did()).unwrap());
    assert!(!is_settled(&store, &stranger, "citer 0"));

    let told = store.assessment(&id(&stranger, "citer 0"));
    let (mut store, _) = store.while_closed(|dir| factmesh_store::rebuild(dir).unwrap());
    assert!(store.assessment(&id(&stranger, "citer 0")).causes.is_superset(&told.causes));
    store.change_policy(|policy| policy.followed.extend([stranger.did().clone()]));
    store.assert_agrees_with(&records);
}

#[test]
fn flapping_over_named_claims_is_charged_to_whoever_flaps() {
    let (honest, cited) = (person(1), person(2));
    let mut store = relay_following(&honest);
    let citing = |number| publish(&honest, &format!("story {number}"), &[id(&cited, "root")]);
    store.add_all(&(0..50).map(citing).collect::<Vec<_>>());
    for second in 0..4 {
        let dispute = sign(&cited, second, event("DISPUTED", "root"));
        store.add(&dispute);
        store.add(&reverify(&cited, "root", &dispute));
    }
    assert!(store.reader().feed(cited.did()).unwrap().work >= 8 * 50 * 256);
    assert_eq!(store.reader().feed(honest.did()).unwrap().work, 0);
}

#[test]
fn small_records_that_name_a_large_one_cost_the_writer_no_more_than_they_are_charged() {
    let (stranger, mut store) = (person(2), Store::relay());
    let sources = Vec::from_iter((0..8500).map(|at| json!({"uri": format!("{at:x}")})));
    let dispute = padded(&stranger, "DISPUTED", "large", 120_000);
    store.add_all(&[sign(&stranger, 1000, publication("large", json!(sources))), dispute.clone()]);
    let feed = |store: &Store| store.reader().feed(stranger.did()).unwrap();
    let before = feed(&store);

    let mut update = publication("large", json!([]));
    update["type"] = json!("UPDATED");
    let mut records =
        Vec::from_iter((0..500).map(|second| sign(&stranger, second, update.clone())));
    let mut review = event("RE_VERIFIED", "large");
    review["acknowledges"] = json!(vec![dispute.hash(); 1700]);
    records.push(sign(&stranger, 0, review));
    let written = store.commit(0, |batch| {
        records.iter().for_each(|record| drop(batch.add(record, Via::Sync).unwrap()));
        batch.bytes() as u64
    });

    // Going through the large claim's links again would be charged as work.
    assert_eq!(feed(&store).work, before.work);
    assert!(written < feed(&store).disk - before.disk, "{written}");
    store.settled(|_| ());
    assert_eq!(store.assessment(&id(&stranger, "large")).status, Verdict::Supported);
    assert_eq!(store.records().len(), 503);
}

#[test]
fn a_purge_drops_the_work_that_waited_and_every_charge() {
    let (stranger, other) = (person(2), person(3));
    let mut store = Store::relay();
    let resting = publish(&other, "resting", &[id(&stranger, "citer 0")]);
    store.add(&resting);
    let usage = store.reader().head().usage;
    add_without_cascade(&mut store, &bomb(&stranger, 100));
    store.commit(3000, |_| ());
    store.commit(0, |batch| {
        batch
            .change_policy(|policy| policy.blocked_authors.extend([stranger.did().clone()]))
            .unwrap();
        batch.purge_feed(stranger.did(), usize::MAX, &mut Purged::default()).unwrap();
    });
    // Less than the 10,000 marks that were due.
    store.commit(5000, |_| ());
    let head = store.reader().head();
    assert_eq!((head.backlog, head.parked), (0, 0));
    assert_eq!(head.usage.disk, usage.disk + store.reader().feed(other.did()).unwrap().work);
    store.assert_agrees_with(&[resting]);
    store.assert_sound();
}

#[test]
fn a_large_correction_passes_a_full_quota_only_for_a_followed_feeds_sake() {
    let [honest, upstream, stranger, cited] = [1, 2, 3, 4].map(person);
    let mut store = relay_following(&honest);
    store.add_all(&[
        publish(&honest, "story", &[id(&upstream, "finding")]),
        publish(&stranger, "held", &[id(&cited, "cited")]),
    ]);
    store.change_policy(|policy| policy.settings.quotas.max_disk = 1);
    assert_eq!(store.add(&padded(&stranger, "RETRACTED", "held", 5000)), Some(Code::Quota));
    assert_eq!(store.add(&padded(&cited, "RETRACTED", "cited", 5000)), Some(Code::Quota));
    assert_eq!(store.add(&padded(&upstream, "RETRACTED", "finding", 5000)), None);
    assert_eq!(store.add(&padded(&stranger, "RETRACTED", "held", 3000)), None);
    assert_eq!(store.assessment(&id(&honest, "story")).status, Verdict::CascadePending);
}

#[test]
fn what_strangers_cite_gets_a_fixed_share_of_the_disk() {
    let (stranger, keys) = (person(1), (10..110).map(person).collect::<Vec<_>>());
    let mut store = Store::relay();
    store.change_policy(|policy| {
        policy.settings.quotas.max_disk = 1 << 20;
        policy.settings.quotas.max_feeds = 1;
    });
    let cited: Vec<_> = keys.iter().map(|key| id(key, "cited")).collect();
    store.add(&publish(&stranger, "citing", &cited));
    let corrections: Vec<_> =
        keys.iter().map(|key| padded(key, "RETRACTED", "cited", 3000)).collect();
    store.add_all(&corrections);
    let reader = store.reader();
    let let_in: u64 = keys.iter().filter_map(|key| reader.feed(key.did())).map(|it| it.disk).sum();
    assert!((100_000..120_000).contains(&let_in), "{let_in}");
}

#[test]
fn strangers_cannot_use_up_the_room_of_an_upstream_feed() {
    let [honest, upstream, stranger] = [1, 2, 3].map(person);
    let mut store = relay_following(&honest);
    store.change_policy(|policy| policy.settings.quotas.max_disk = 50_000);
    store.add(&publish(&honest, "story", &[id(&upstream, "finding")]));
    store.add_all(&bomb(&stranger, 20));
    assert_eq!(store.add(&publish(&stranger, "more", &[])), Some(Code::Quota));
    assert_eq!(store.add(&publish(&upstream, "finding", &[])), None);
}

#[test]
fn assertions_are_listed_by_tier_in_whatever_order_they_came() {
    let (honest, upstream) = (person(1), person(2));
    let crowd: Vec<_> = (10..40).map(person).collect();
    let mut records: Vec<_> = crowd.iter().map(|author| publish(author, "claim", &[])).collect();
    records.push(publish(&upstream, "claim", &[]));
    records.push(publish(&honest, "claim", &[id(&upstream, "claim"), id(&person(3), "claim")]));
    let listed = |records: &[Record]| {
        let mut store = relay_following(&honest);
        store.add_all(records);
        let (mut authors, mut next) = (Vec::new(), Some(Position::default()));
        while let Some(after) = next {
            let page = store.reader().assertions(ClaimHash::of("claim"), &after, 7).unwrap();
            authors.extend(page.items.into_iter().map(|assertion| assertion.id.author));
            next = page.next;
        }
        authors
    };
    let authors = listed(&records);
    assert_eq!(authors[..2], [honest.did().clone(), upstream.did().clone()]);
    assert_eq!(authors.len(), records.len());
    records.reverse();
    assert_eq!(listed(&records), authors);
}

#[test]
fn a_mirror_is_named_once_it_and_its_operator_name_each_other() {
    let (operator, mirror) = (person(1), person(2));
    let mut store = relay_following(&operator);
    let tier = |store: &Store| store.reader().carrying().tier(mirror.did());
    store.add(&sign(&mirror, 0, json!({"type": "PROFILE", "operator": operator.did()})));
    assert_eq!(tier(&store), Tier::Stranger);
    let site = json!({"type": "SITE", "origin": "https://news.example", "did": mirror.did()});
    store.add(&sign(&operator, 0, site));
    assert_eq!(tier(&store), Tier::Named);
    assert!(store.reader().carrying().wanted().contains(mirror.did()));
    store.add(&sign(&mirror, 1, json!({"type": "PROFILE"})));
    assert_eq!(tier(&store), Tier::Upstream);
}

#[test]
fn no_crowd_of_made_up_hashes_hides_a_followed_claims_prefix() {
    let (honest, claim) = (person(1), ClaimHash::of("claim"));
    let mut store = relay_following(&honest);
    let start = &claim.to_string()[.."sha256:".len() + 8];
    let junk = |at| json!({"type": "RETRACTED", "claimHash": format!("{start}{at:056x}")});
    let mut records: Vec<_> = (0..1100).map(|at| sign(&person(2), 0, junk(at))).collect();
    records.push(publish(&honest, "claim", &[]));
    store.add_all(&records);
    let found = store.reader().claims_starting_with(&start["sha256:".len()..]).unwrap();
    assert_eq!(found.first(), Some(&(Tier::Named, claim)));
}

#[test]
fn a_feed_that_only_a_site_names_ranks_as_followed_only_where_it_is_carried() {
    let (operator, mirror) = (person(1), person(2));
    let mut store = relay_following(&operator);
    let site = json!({"type": "SITE", "origin": "https://news.example", "did": mirror.did()});
    let profile = json!({"type": "PROFILE", "operator": operator.did()});
    store.add_all(&[sign(&operator, 0, site), sign(&mirror, 0, profile)]);
    let standing = |store: &Store| {
        let carrying = store.reader().carrying();
        (carrying.tier(mirror.did()), carrying.carries(mirror.did()))
    };
    store.change_policy(|policy| policy.settings.relay = false);
    assert_eq!(standing(&store), (Tier::Stranger, false));
    store.add(&publish(&operator, "story", &[id(&mirror, "finding")]));
    assert_eq!(standing(&store), (Tier::Named, true));
}

#[test]
fn a_followed_keys_missing_checkpoint_is_asked_for_before_any_strangers() {
    let crowd: Vec<_> = (1..20).map(person).collect();
    let kept = |author: &Signer| publish(author, "in place of a checkpoint", &[]).hash();
    let revoking = |author| sign(author, 0, json!({"type": "KEY_REVOKED", "keeps": kept(author)}));
    let honest = crowd.iter().max_by_key(|one| (one.public_key(), kept(one))).unwrap();
    let mut store = relay_following(honest);
    store.add_all(&crowd.iter().map(revoking).collect::<Vec<_>>());
    assert_eq!(store.reader().awaited_checkpoints(1).unwrap(), [kept(honest)]);
    assert_eq!(store.reader().awaited_checkpoints(100).unwrap().len(), crowd.len());
}

#[test]
fn a_strangers_word_makes_no_record_erased_but_its_own() {
    let [honest, author, liar] = [1, 2, 3].map(person);
    let erasing = |by: &Signer, record: &Record| {
        sign(
            by,
            1,
            json!({"type": "RETRACTED", "claimHash": ClaimHash::of("claim"), "erases": [record.hash()]}),
        )
    };
    let (followed, claim) = (publish(&honest, "claim", &[]), publish(&author, "claim", &[]));
    let erasure = erasing(&author, &claim);
    for order in [[claim.clone(), erasure.clone()], [erasure.clone(), claim.clone()]] {
        let mut store = relay_following(&honest);
        let erased = |store: &Store| {
            [&followed, &claim].map(|record| store.reader().is_erased(record.hash()).unwrap())
        };
        store.add_all(&[erasing(&liar, &followed), erasing(&liar, &claim)]);
        assert_eq!(erased(&store), [false, false]);
        assert!(!store.reader().is_erased_from(&id(&author, "claim"), claim.hash()).unwrap());

        store.add_all(&order);
        store.add(&erasing(&honest, &followed));
        store.assert_sound();
        let (store, _) = store.while_closed(|dir| factmesh_store::rebuild(dir).unwrap());
        assert_eq!(erased(&store), [true, true]);
    }
}

#[test]
fn a_parked_feed_resumes_once_a_purge_of_another_makes_room() {
    let (modest, flooding) = (person(1), person(2));
    let mut store = Store::relay();
    let records = bomb(&modest, 15);
    let junk: Vec<_> = (0..200).map(|at| publish(&flooding, &format!("junk {at}"), &[])).collect();
    add_without_cascade(&mut store, &[&records[..], &junk].concat());
    let used = store.reader().head().usage.disk;
    store.change_policy(|policy| policy.settings.quotas.max_disk = used);
    assert!(store.reader().is_parked(modest.did()).unwrap());

    let mut purged = Purged::default();
    store.settled(|batch| batch.purge_feed(flooding.did(), usize::MAX, &mut purged).unwrap());
    store.assert_agrees_with(&records);
}

#[test]
fn a_batch_that_is_dropped_loses_no_queued_work() {
    let (stranger, mut store) = (person(1), Store::relay());
    let records = bomb(&stranger, 10);
    add_without_cascade(&mut store, &records);
    assert!(!store.writer.batch(store.now).cascade(30).unwrap());
    store.settled(|_| ());
    store.assert_agrees_with(&records);
}

#[test]
fn a_cut_list_of_causes_keeps_a_notice_of_retraction_before_any_of_concern() {
    let (author, authority) = (person(1), person(2));
    let mut store = relay_following(&author);
    store.change_policy(|policy| policy.settings.authorities = [authority.did().clone()].into());
    let notice = |second, kind| {
        let draft = json!({"type": "SOURCE_NOTICE", "source": "10.5555/a.1", "notice": kind});
        sign(&authority, second, draft)
    };
    let retractions = (20..40).map(|second| notice(second, "RETRACTED"));
    let retraction = retractions.max_by_key(Record::hash).unwrap();
    let mut records: Vec<_> = (0..20).map(|second| notice(second, "DISPUTED")).collect();
    assert!(records.iter().any(|concern| concern.hash() < retraction.hash()));
    records.push(retraction.clone());
    records.push(sign(&author, 0, publication("story", json!([{"uri": "10.5555/a.1"}]))));
    store.add_all(&records);
    let reader = store.reader();
    let story = reader.assertion(&id(&author, "story")).unwrap().unwrap();
    assert_eq!(story.causes, 21);
    assert_eq!(reader.gravest_causes(&story, 1).unwrap()[0].record, retraction.hash());
}
