//! What opening a store makes of a kill, a power cut, and damage to its files.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    path::{Path, PathBuf},
    time::SystemTime,
};

use factmesh_protocol::Record;
use factmesh_store::{Entry, Error, Options, RecoveryCause, Writer, compact, rebuild};
use tempfile::TempDir;

use crate::harness::*;

type Files = BTreeMap<PathBuf, Vec<u8>>;
/// The store's name, its log, and a local fact.
type Contents = (u64, Vec<(u64, Entry)>, Option<Vec<u8>>);

const FOLDERS: [&str; 3] = ["", "blobs", "runs"];

/// A store's files, put somewhere new.
struct Copy(TempDir);

impl Copy {
    fn of(files: &Files) -> Self {
        let copy = Self(TempDir::new().unwrap());
        FOLDERS.iter().for_each(|name| fs::create_dir_all(copy.path().join(name)).unwrap());
        files.iter().for_each(|(name, bytes)| fs::write(copy.path().join(name), bytes).unwrap());
        copy
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("store")
    }

    fn open(&self) -> Result<Writer, Error> {
        Writer::open(&self.path(), Options::default())
    }

    /// What it holds, and why it had to recover.
    fn read(&self) -> (Contents, Option<RecoveryCause>) {
        let writer = self.open().unwrap();
        let cause = writer.reader().recovery().map(|recovery| recovery.cause);
        (contents(&writer), cause)
    }
}

fn files_in(dir: &Path) -> Files {
    let entries = FOLDERS.map(|name| fs::read_dir(dir.join(name)).unwrap());
    let paths = entries.into_iter().flatten().map(|entry| entry.unwrap().path());
    let files = paths.filter(|path| path.is_file() && !path.ends_with("lock"));
    let read =
        |path: PathBuf| Some((path.strip_prefix(dir).unwrap().into(), fs::read(&path).ok()?));
    files.filter_map(read).collect()
}

/// The files as a kill would leave them. Other threads write too, so it reads until they rest.
fn killed(store: &Store) -> Files {
    let read = || files_in(&store.dir.path().join("store"));
    std::iter::repeat_with(read).find(|files| *files == read()).unwrap()
}

fn after_a_reboot(mut files: Files) -> Files {
    let state = files.get_mut(Path::new("state")).unwrap();
    let sum_of = |bytes: &[u8]| crc32fast::hash(bytes).to_be_bytes();
    let end = (1..).find(|end| state[*end..].starts_with(&sum_of(&state[..*end]))).unwrap();
    let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap();
    let at = state.windows(boot.len()).position(|bytes| bytes == boot).unwrap();
    state[at] = b'x';
    let sum = sum_of(&state[..end]);
    state[end..end + 4].copy_from_slice(&sum);
    files
}

fn file<'a>(files: &'a mut Files, name: &str) -> &'a mut Vec<u8> {
    files.get_mut(Path::new(name)).unwrap()
}

fn spoil(bytes: &mut [u8], text: &str) {
    let at = bytes.windows(text.len()).position(|bytes| bytes == text.as_bytes()).unwrap();
    bytes[at] ^= 1;
}

fn contents(writer: &Writer) -> Contents {
    let reader = writer.reader();
    let log = reader.log(0, reader.head()).map(Result::unwrap).collect();
    (reader.head().store_id, log, reader.note("peers").unwrap())
}

fn claim(number: u32) -> Record {
    publish(&person(1), &format!("claim {number}."), &[id(&person(1), "claim 0.")])
}

fn aside(number: u32) -> Record {
    publish(&person(2), &format!("aside {number}."), &[])
}

/// Several batches, a purge, a cascade, and a large value.
fn busy_store() -> Store {
    let mut store = Store::relay();
    (0..6).for_each(|number| assert_eq!(store.add(&claim(number)), None));
    store.settled(|batch| batch.set_note("peers", vec![7; 300_000]));
    store.settled(|batch| batch.purge_record(claim(2).hash()).unwrap());
    let mut store = store.reopen();
    store.add(&retract(&person(1), 1, "claim 0."));
    store
}

#[test]
fn neither_a_stop_nor_a_kill_costs_a_rebuild() {
    let store = busy_store();
    let expected = contents(&store.writer);
    assert!(Copy::of(&killed(&store)).read() == (expected.clone(), None));
    let store = store.reopen();
    assert!(contents(&store.writer) == expected && store.reader().recovery().is_none());
}

#[test]
#[cfg(target_os = "linux")]
fn after_a_power_cut_the_store_is_rebuilt_with_its_cursors_and_says_so() {
    let store = busy_store();
    let copy = Copy::of(&after_a_reboot(killed(&store)));
    for _ in 0..2 {
        assert!(copy.read() == (contents(&store.writer), Some(RecoveryCause::PowerCut)));
    }
    let writer = copy.open().unwrap();
    assert_eq!(writer.reader().snapshot().check().unwrap().problems, [""; 0]);
    assert!(!writer.reader().head().is_recovering);
}

#[test]
fn a_batch_that_a_kill_kept_from_the_journal_or_tore_there_is_finished() {
    let mut store = busy_store();
    let batches: [fn(&mut Store); 3] = [
        |store| _ = store.settled(|batch| batch.purge_record(claim(3).hash()).unwrap()),
        |store| assert_eq!(store.add(&aside(0)), None),
        |store| store.add_all(&Vec::from_iter((1..99).map(aside))),
    ];
    for write in batches {
        let before = killed(&store);
        write(&mut store);
        let after = killed(&store);
        let [start, end] = [&before, &after].map(|files| files[Path::new("journal")].len());
        for length in [start, start + 1, start + 30, end - 1, end] {
            let mut files = after.clone();
            file(&mut files, "journal").truncate(length);
            file(&mut files, "state").clone_from(&before[Path::new("state")]);
            let copy = Copy::of(&files);
            assert!(copy.read() == (contents(&store.writer), None), "{length}");
            assert!(files_in(&copy.path())[Path::new("journal")] == after[Path::new("journal")]);
        }
    }
}

#[test]
fn a_kill_that_tears_a_manifest_costs_only_the_batch_that_was_not_acknowledged() {
    let mut store = busy_store();
    for number in 0..12 {
        let (expected, mut files) = (contents(&store.writer), killed(&store));
        store.add(&aside(number));
        for (name, new) in killed(&store).into_iter().filter(|(name, _)| name.starts_with("runs")) {
            let written = if name.extension().is_some() { 40 } else { new.len() };
            let old = files.entry(name).or_default();
            old.splice(..old.len().min(written), new[..written].iter().copied());
        }
        assert!(Copy::of(&files).read() == (expected, None), "{number}");
    }
}

#[test]
fn damage_to_any_one_file_loses_nothing() {
    type Damage = fn(&mut Vec<u8>);
    let damages: [(&str, Option<Damage>); 8] = [
        ("deleted", None),
        ("emptied", Some(Vec::clear)),
        ("halved", Some(|bytes| bytes.truncate(bytes.len() / 2))),
        ("shortened", Some(|bytes| bytes.truncate(bytes.len() - 1))),
        ("garbled", Some(|bytes| bytes.fill(0x55))),
        ("flipped at its start", Some(|bytes| bytes[5] ^= 1)),
        (
            "flipped inside",
            Some(|bytes| bytes.iter_mut().skip(9).step_by(999).for_each(|b| *b ^= 4)),
        ),
        ("flipped at its end", Some(|bytes| *bytes.last_mut().unwrap() ^= 1)),
    ];
    let store = busy_store();
    let expected = contents(&store.writer);
    let (_, sound) = store.while_closed(files_in);
    assert!(sound.keys().any(|name| name.starts_with("runs")) && sound.len() >= 8);
    for name in sound.keys() {
        for (how, damage) in damages {
            let mut files = sound.clone();
            match damage {
                Some(damage) => damage(files.get_mut(name).unwrap()),
                None => drop(files.remove(name)),
            }
            let (found, recovery) = Copy::of(&files).read();
            assert!(found == expected, "{name:?} {how}");
            let is_journal = name.ends_with("journal");
            assert_eq!(recovery == Some(RecoveryCause::Journal), is_journal, "{name:?} {how}");
        }
    }
}

#[test]
fn each_half_is_made_again_from_the_other_in_turn() {
    let store = busy_store();
    let copy = Copy::of(&killed(&store));
    for (lost, cause) in [
        ("journal", RecoveryCause::Journal),
        ("db", RecoveryCause::Database),
        ("journal", RecoveryCause::Journal),
    ] {
        fs::remove_file(copy.path().join(lost)).unwrap();
        assert!(copy.read() == (contents(&store.writer), Some(cause)), "{lost}");
    }
}

#[test]
fn a_database_from_an_earlier_day_or_another_store_is_not_believed() {
    let mut store = busy_store();
    let earlier = killed(&store);
    store.add(&claim(9));
    for mut files in [earlier, killed(&busy_store())] {
        files.extend(
            killed(&store)
                .extract_if(.., |name, _| name.ends_with("journal") || name.ends_with("state")),
        );
        assert!(
            Copy::of(&files).read() == (contents(&store.writer), Some(RecoveryCause::Database))
        );
    }
}

/// Changes a byte of a closed store and leaves the file's time, as a failing disk would.
fn rot(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let time: SystemTime = path.metadata().unwrap().modified().unwrap();
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
    File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

#[test]
fn damage_that_a_read_meets_is_mended_at_the_next_opening() {
    let hash = claim(100).hash();
    for (name, spoilt) in [("db", &b"claim 100."[..]), ("runs/0", &[b"h", &hash.0[..]].concat())] {
        let mut store = Store::relay();
        store.add_all(&(0..900).map(claim).collect::<Vec<_>>());
        let expected = contents(&store.writer);
        let (store, ()) = store.while_closed(|dir| {
            compact(dir).unwrap();
            drop(Writer::open(dir, Options::default()).unwrap());
            rot(&dir.join(name), |bytes| {
                while let Some(at) = bytes.windows(spoilt.len()).position(|it| it == spoilt) {
                    bytes[at] ^= 1;
                }
            });
        });
        assert!(matches!(store.reader().record(hash), Err(Error::Damaged(_))), "{name}");
        let store = store.reopen();
        assert!(contents(&store.writer) == expected && store.reader().recovery().is_some());
    }
}

#[test]
fn damage_to_the_journal_that_no_read_meets_is_found_by_a_check_and_mended_by_a_rebuild() {
    let store = busy_store();
    let expected = contents(&store.writer);
    let (store, ()) =
        store.while_closed(|dir| rot(&dir.join("journal"), |bytes| spoil(bytes, "claim 4.")));
    let problems = store.reader().snapshot().check().unwrap().problems;
    assert_eq!(problems, ["the journal is damaged or missing"]);
    let (store, rebuilt) = store.while_closed(|dir| rebuild(dir).unwrap());
    assert!(rebuilt.keeps_cursors && contents(&store.writer) == expected);
    store.assert_sound();
}

#[test]
fn when_both_halves_are_damaged_nothing_is_written_and_a_rebuild_keeps_what_is_left() {
    let mut files = killed(&busy_store());
    spoil(file(&mut files, "journal"), "claim 4.");
    file(&mut files, "db")[100..].fill(0x55);
    let copy = Copy::of(&files);
    assert!(matches!(copy.open(), Err(Error::Damaged(_))));
    assert!(matches!(compact(&copy.path()), Err(Error::Damaged(_))));
    assert!(files_in(&copy.path()) == files);

    let rebuilt = rebuild(&copy.path()).unwrap();
    assert_eq!((rebuilt.records, rebuilt.keeps_cursors), (5, false));
    assert!(files_in(&rebuilt.old_store.unwrap()) == files);
    let reader = copy.open().unwrap().reader();
    assert!(reader.holds(claim(5).hash()).unwrap() && !reader.holds(claim(4).hash()).unwrap());
    assert_eq!(reader.snapshot().check().unwrap().problems, [""; 0]);

    file(&mut files, "journal").clear();
    files.retain(|name, _| !name.starts_with("runs"));
    assert!(matches!(rebuild(&Copy::of(&files).path()), Err(Error::Lost)));
}

#[test]
fn a_rebuild_with_no_journal_keeps_the_local_facts_of_the_runs_that_are_left() {
    let mut store = busy_store();
    store.settled(|batch| batch.set_note("later", b"kept".to_vec()));
    let mut files = killed(&store);
    files.retain(|name, bytes| {
        !name.ends_with("journal") && !bytes.windows(99).any(|it| it == [7; 99])
    });
    let copy = Copy::of(&files);
    assert_eq!(rebuild(&copy.path()).unwrap().records, 6);
    let reader = copy.open().unwrap().reader();
    let notes = ["later", "peers"].map(|name| reader.note(name).unwrap());
    assert_eq!(notes, [Some(b"kept".to_vec()), None]);
}

#[test]
fn the_file_of_a_merge_that_a_kill_cut_short_is_deleted_before_any_write() {
    let mut files = killed(&busy_store());
    files.insert("runs/999".into(), vec![1; 99]);
    let copy = Copy::of(&files);
    let _writer = copy.open().unwrap();
    assert!(!copy.path().join("runs/999").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_journal_that_lost_what_was_acknowledged_is_not_taken_for_a_torn_one() {
    let mut store = busy_store();
    let before = killed(&store);
    store.add(&claim(8));
    store.add(&claim(9));
    let mut cut_short = after_a_reboot(killed(&store));
    let mut holed = cut_short.clone();
    file(&mut cut_short, "journal").pop();
    // Though the state lags, the frame after the hole shows that the one in it had been synced.
    spoil(file(&mut holed, "journal"), "claim 8.");
    *file(&mut holed, "state") = file(&mut after_a_reboot(before), "state").clone();
    for files in [cut_short, holed] {
        let copy = Copy::of(&files);
        assert!(matches!(copy.open(), Err(Error::Damaged(_))));
        let rebuilt = rebuild(&copy.path()).unwrap();
        assert_eq!((rebuilt.records, rebuilt.keeps_cursors), (8, false));
    }
}

#[test]
fn rewritten_rows_do_not_make_the_journal_grow_without_bound() {
    let mut store = Store::relay();
    store.add_all(&(0..600).map(claim).collect::<Vec<_>>());
    store.settled(|batch| (0..9).for_each(|at| batch.set_note(&at.to_string(), vec![1; 99_000])));
    let dir = store.dir.path().join("store");
    let mut resumed = 0;
    for round in 0..150 {
        store.settled(|batch| {
            batch.set_note("peers", vec![round as u8; 100_000]);
            batch.purge_record(claim(4 * round + 1).hash()).unwrap();
            batch.add(&claim(1000 + round), factmesh_store::Via::Sync).unwrap();
        });
        if dir.join("journal.new").exists() {
            store = store.reopen();
            resumed += u32::from(dir.join("journal.new").exists());
        }
        assert!(dir.join("journal").metadata().unwrap().len() < 9 << 20, "round {round}");
    }
    assert!(resumed > 2, "{resumed}");
    let expected = contents(&store.writer);
    let (store, ()) = store.while_closed(|dir| fs::remove_file(dir.join("db")).unwrap());
    assert!(contents(&store.writer) == expected && store.reader().recovery().is_some());
    assert_eq!(store.reader().note("8").unwrap(), Some(vec![1; 99_000]));
}
