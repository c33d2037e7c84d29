//! Checks, backups, restores, rebuilds and compaction.

use std::{fs, path::Path};

use factmesh_protocol::{Did, Draft, Record, Verdict, identity::DidDocument, search::Post};
use factmesh_store::{Error, Options, Via, Writer, compact, rebuild, restore, verify_backup};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::harness::*;

/// A paper, a story that rests on it, its retraction, and a record of our own in the outbox.
fn newsroom() -> (Store, Vec<Record>) {
    let (lab, desk, mut store) = (person(1), person(2), Store::relay());
    store.change_policy(|policy| policy.own = Some(desk.did().clone()));
    store.add_all(&[publish(&lab, "the paper", &[]), retract(&lab, 1, "the paper")]);
    store.settled(|batch| {
        batch.set_note("peers", b"remembered".to_vec());
        let story = publication("the story", json!([id(&lab, "the paper")]));
        batch.sign(&Draft::new(&story).unwrap(), &desk).unwrap().unwrap()
    });
    let records = store.records();
    (store, records)
}

fn backup_of(store: &Store) -> Vec<u8> {
    let mut file = Vec::new();
    store.reader().snapshot().back_up(&mut file).unwrap();
    file
}

/// Changes the closed store behind its back.
fn tamper(dir: &Path, change: impl FnOnce(&sled::Db)) {
    let opened = std::iter::repeat_with(|| sled::open(dir)).take(100_000).find_map(Result::ok);
    let db = opened.expect("sled let go of the store");
    change(&db);
    db.flush().unwrap();
}

/// Sets the bit that marks a deletion, in a store that has only one run. The end of that row's key
/// is changed so that the block's checksum stays.
fn delete_first_row(dir: &Path, tag: u8) {
    let path = dir.join("runs/0");
    let mut whole = fs::read(&path).unwrap();
    // The derived rows that follow the large note are the last block. The index comes next, and
    // starts with the run's first key.
    let end = (1..).find(|at| whole[*at..].starts_with(&whole[..32])).unwrap();
    let start = whole.windows(9000).position(|it| it == [7; 9000]).unwrap() + 9000 + 6;
    let file = &mut whole[start..end];
    let last = file.len() - 2;
    let number = |at: usize| usize::from(u16::from_be_bytes([file[at], file[at + 1]]));
    let ends_of = |row: usize| last - 4 * (number(last) - row);
    let row = (1..).find(|row| file[number(ends_of(*row) - 2) >> 1] == tag).unwrap();
    let (patched, flipped) = ((number(ends_of(row)) >> 1) - 4, ends_of(row) + 3);
    let step_back =
        |sum: u32, _| if sum >> 31 == 1 { (sum ^ 0xedb8_8320) << 1 | 1 } else { sum << 1 };
    let patch = (8 * patched..8 * flipped).fold(1, step_back).to_le_bytes();
    file[patched..].iter_mut().zip(patch).for_each(|(byte, change)| *byte ^= change);
    file[flipped] ^= 1;
    fs::write(path, whole).unwrap();
}

/// With a letter of the first record changed.
fn misspelt(bytes: &[u8]) -> Vec<u8> {
    let at = bytes.windows(7).position(|bytes| bytes == b"example").unwrap();
    [&bytes[..at], b"E", &bytes[at + 1..]].concat()
}

fn holds_bytes(dir: &Path, wanted: &[u8]) -> bool {
    fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).any(|path| match path.is_dir() {
        true => holds_bytes(&path, wanted),
        false => fs::read(path).unwrap().windows(wanted.len()).any(|bytes| bytes == wanted),
    })
}

#[test]
fn a_restored_store_has_the_same_log_and_local_facts_under_a_new_name() {
    let (mut store, records) = newsroom();
    let (backup, head, policy) = (backup_of(&store), store.reader().head(), store.policy());
    let log = store.log();
    assert_eq!(verify_backup(backup.as_slice()).unwrap(), 3);
    store.add(&publish(&person(3), "later", &[]));

    let (store, restored) = store.while_closed(|dir| restore(dir, backup.as_slice()).unwrap());
    let now = store.reader().head();
    assert_eq!((store.log(), store.policy()), (log, policy));
    assert_eq!((now.records, now.usage, now.outbox), (head.records, head.usage, 1));
    assert_eq!(store.reader().note("peers").unwrap().unwrap(), b"remembered");
    assert!(now.store_id != head.store_id && now.is_recovering && !restored.keeps_cursors);
    store.assert_agrees_with(&records);
    store.assert_sound();
    let old = Writer::open(&restored.old_store.unwrap(), Options::default()).unwrap();
    assert_eq!(old.reader().head().records, 4);
}

#[test]
fn a_snapshot_shows_one_moment_whatever_is_written_meanwhile() {
    let (author, mut store) = (person(1), Store::relay());
    let claims: Vec<_> = (0..900).map(|at| publish(&author, &at.to_string(), &[])).collect();
    store.add_all(&claims[..600]);
    let (snapshot, before) = (store.reader().snapshot(), backup_of(&store));
    store.add_all(&claims[600..]);
    store.settled(|batch| {
        for claim in &claims[..400] {
            batch.purge_record(claim.hash()).unwrap();
        }
    });

    let mut after = Vec::new();
    snapshot.back_up(&mut after).unwrap();
    assert!(after == before);
    let checked = snapshot.check().unwrap();
    assert_eq!((checked.records, checked.problems), (600, vec![]));
    drop(snapshot.interest());
    assert!(matches!(snapshot.check(), Err(Error::Outrun)));
}

#[test]
fn a_pinned_reader_sees_nothing_of_later_batches() {
    let (author, mut store) = (person(1), Store::relay());
    let claim = publish(&author, "the secret", &[]);
    store.add(&claim);
    let (pinned, head) = (store.reader().pinned(), store.reader().head());
    let mut erasure = event("RETRACTED", "the secret");
    erasure["erases"] = json!([claim.hash()]);
    store.add(&sign(&author, 1, erasure));
    store.change_policy(|policy| policy.settings.relay = false);

    assert_eq!(store.reader().record(claim.hash()).unwrap(), None);
    assert_eq!(pinned.record(claim.hash()).unwrap(), Some(claim));
    let status = pinned.assertion(&id(&author, "the secret")).unwrap().unwrap().status;
    assert_eq!((status, pinned.head()), (Verdict::Supported, head));
    assert!(pinned.carrying().policy.settings.relay);
}

#[test]
fn a_backup_made_halfway_through_a_cascade_restores_to_its_end() {
    let (author, mut store) = (person(1), Store::relay());
    let link = |at: u32| publish(&author, &at.to_string(), &[id(&author, &(at - 1).to_string())]);
    let mut records: Vec<_> = (1..50).map(link).collect();
    store.add_all(&records);
    records.push(retract(&author, 1, "0"));
    store.commit(10, |batch| batch.add(&records[49], Via::Sync).unwrap());
    let checked = store.reader().snapshot().check().unwrap();
    assert_eq!((checked.covers_statuses, checked.problems), (false, vec![]));

    let backup = backup_of(&store);
    let (store, _) = store.while_closed(|dir| restore(dir, backup.as_slice()).unwrap());
    assert_eq!(store.assessment(&id(&author, "49")).status, Verdict::CascadePending);
    store.assert_agrees_with(&records);
}

#[test]
fn a_backup_that_is_not_whole_replaces_nothing() {
    let (store, records) = newsroom();
    let backup = backup_of(&store);
    for at in 0..backup.len() {
        let mut flipped = backup.clone();
        flipped[at] ^= 0x40;
        assert!(verify_backup(flipped.as_slice()).is_err(), "flipped at {at}");
        assert!(verify_backup(&backup[..at]).is_err(), "cut at {at}");
    }
    let (store, ()) = store.while_closed(|dir| {
        let longer = [&backup[..], b"!"].concat();
        for (file, cause) in [
            (&backup[..backup.len() - 1], "cut short"),
            (&longer, "checksum"),
            (b"{}", "is not one"),
        ] {
            assert!(restore(dir, file).unwrap_err().to_string().contains(cause), "{cause}");
        }
    });
    assert_eq!(store.records(), records);
}

#[test]
fn the_loss_of_any_derived_row_is_found_and_a_rebuild_mends_it() {
    for (tag, named) in [
        (b'h', "ByHash"),
        (b'i', "FeedItem"),
        (b'f', "Feed"),
        (b'l', "Link"),
        (b'm', "Mark"),
        (b'e', "Event"),
        (b'|', "search index"),
    ] {
        let (mut store, records) = newsroom();
        store.settled(|batch| batch.set_note("too large for the manifest", vec![7; 9000]));
        let (log, store_id) = (store.log(), store.reader().head().store_id);
        let (store, ()) = store.while_closed(|dir| {
            compact(dir).unwrap();
            delete_first_row(dir, tag)
        });
        let problems = store.reader().snapshot().check().unwrap().problems;
        assert!(problems.len() == 1 && problems[0].contains(named), "{named}: {problems:?}");

        let (store, rebuilt) = store.while_closed(|dir| rebuild(dir).unwrap());
        assert!(rebuilt.keeps_cursors);
        assert_eq!((store.log(), store.reader().head().store_id), (log, store_id));
        store.assert_agrees_with(&records);
        store.assert_sound();
    }
}

#[test]
fn a_record_whose_bytes_changed_in_the_database_is_taken_from_the_journal() {
    let (store, records) = newsroom();
    let (store, ()) = store.while_closed(|dir| {
        tamper(dir, |db| {
            let (key, value) = db.scan_prefix("L").next().unwrap().unwrap();
            db.insert(key, misspelt(&value)).unwrap();
        })
    });
    assert_eq!(store.records(), records);
    store.assert_sound();
}

#[test]
fn a_record_that_fails_its_signature_is_left_out_to_be_fetched_again() {
    let (store, records) = newsroom();
    let backup = backup_of(&store);
    let mut backup = misspelt(&backup[..backup.len() - 32]);
    backup.extend(Sha256::digest(&backup));
    let (mut store, restored) = store.while_closed(|dir| restore(dir, &backup[..]).unwrap());
    assert_eq!((restored.records, restored.dropped), (2, 1));
    store.add(&records[0]);
    store.assert_agrees_with(&records);
    store.assert_sound();
}

#[test]
fn after_a_purge_and_compaction_only_the_block_list_names_the_author() {
    let (mut store, _) = newsroom();
    let stranger = person(9).for_did(Did::web("junk.example").unwrap());
    let json = DidDocument::write(stranger.did(), [(stranger.public_key(), None)]);
    let (document, now) = (DidDocument::read(stranger.did(), &json).unwrap(), store.now);
    store.settled(|batch| batch.bind(&document, &json, now).unwrap());
    let junk = publish(&stranger, "Junk about Zebulon", &[id(&person(1), "the paper")]);
    store.add_all(&[junk.clone(), retract(&stranger, 1, "Junk about Zebulon")]);
    assert_eq!(store.reader().feed(stranger.did()).unwrap().summary.total().count, 2);
    store.add(&publish(&person(3), "later", &[]));
    store.change_policy(|policy| policy.blocked_authors.extend([stranger.did().clone()]));
    store.settled(|batch| batch.purge_feed(stranger.did(), 9, &mut Default::default()).unwrap());
    let (mut log, head) = (store.log(), store.reader().head());
    log.retain(|(_, entry)| !format!("{entry:?}").contains(stranger.did().as_str()));

    let (store, ()) = store.while_closed(|dir| {
        compact(dir).unwrap();
        let did = stranger.did().as_str().as_bytes();
        let claim = id(&stranger, "Junk about Zebulon").claim;
        let key = stranger.public_key().0;
        for trace in
            [&b"Zebulon"[..], b"verificationMethod", &key, &claim.0[..16], &junk.hash().0[..16]]
        {
            assert!(!holds_bytes(dir.parent().unwrap(), trace));
        }
        for name in ["db", "journal"] {
            let bytes = fs::read(dir.join(name)).unwrap();
            let mut places = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(did)).peekable();
            assert!(places.peek().is_some() && places.all(|at| bytes[..at].ends_with(b"[\"")));
        }
    });
    let now = store.reader().head();
    assert_eq!((store.log(), now.store_id, now.seq), (log, head.store_id, head.seq));
    store.assert_sound();
}

#[test]
fn compaction_takes_erased_text_off_the_disk_and_changes_nothing_else() {
    let (author, (mut store, _)) = (person(3), newsroom());
    let secret = publish(&author, "Zebulon lives at number nine", &[]);
    let mut erasure = event("RETRACTED", "Zebulon lives at number nine");
    erasure["erases"] = json!([secret.hash()]);
    store.add(&secret);
    store.add(&sign(&author, 1, erasure));
    let word = postcard::to_stdvec(&Post::new("zebulon").words()[0]).unwrap();
    let leaks = |dir: &Path| [&b"Zebulon"[..], &word].map(|bytes| holds_bytes(dir, bytes));
    assert_eq!(leaks(store.dir.path()), [true; 2]);
    let (log, head) = (store.log(), store.reader().head());

    let (store, _) = store.while_closed(|dir| compact(dir).unwrap());
    assert_eq!(leaks(store.dir.path()), [false; 2]);
    assert_eq!((store.log(), store.reader().head().store_id), (log, head.store_id));
    let reader = store.reader().pinned();
    let index = reader.index().unwrap();
    let found = index.rank(Post::new("story").words(), factmesh_store::Reach::Listed).unwrap();
    assert_eq!(found.followed.chain(found.strangers).count(), 1);
    store.assert_sound();
}

#[test]
fn a_swap_that_was_cut_short_at_any_step_leaves_a_whole_store() {
    // Where the whole store stands, and what else a crash at that step leaves.
    for (whole, left) in [
        ("store", "store.building"),
        ("store", "store.ready"),
        ("store.ready", "store.discarded"),
        ("store", "store.discarded"),
    ] {
        let (store, records) = newsroom();
        let (store, ()) = store.while_closed(|dir| {
            compact(dir).unwrap();
            fs::rename(dir, dir.with_file_name(whole)).unwrap();
            fs::create_dir(dir.with_file_name(left)).unwrap();
        });
        assert_eq!(store.records(), records);
        assert!(!store.dir.path().join(left).exists());
    }
}
