//! The packed rows against a plain map.

use std::{collections::BTreeMap, iter::successors, ops::Bound::Excluded, sync::Arc};

use rand::{RngExt, SeedableRng, rngs::SmallRng};
use sled::IVec;

use super::{
    Changes, Packer, Pair, Tables, View,
    block::{Block, BlockWriter},
    merge::Merge,
    readable_log_rows,
    run::Run,
};
use crate::{
    Options, Result,
    disk::{Room, database::Database},
};

type Model = BTreeMap<IVec, IVec>;

struct Tree {
    database: Arc<Database>,
    _dir: tempfile::TempDir,
}

fn tree() -> Tree {
    let dir = tempfile::tempdir().unwrap();
    let database = Database::open(dir.path(), Options { cache_bytes: 4 << 20 }, None).unwrap();
    Tree { database: Arc::new(database), _dir: dir }
}

fn open(tree: &Tree) -> Packer {
    Packer::open(tree.database.clone(), Room::Reserve).unwrap()
}

fn reopen(packer: Packer, tree: &Tree) -> Packer {
    drop(packer);
    let mut packer = open(tree);
    packer.resume_merges().unwrap();
    packer
}

/// Few enough to meet again; some shorter than a filter's prefix, and many that share one.
fn any_key(rng: &mut SmallRng) -> Vec<u8> {
    let mut key = vec![b"Mam"[rng.random_range(..3usize)]];
    key.extend(rng.random_range(..40u64).to_be_bytes());
    key.extend([0, 255].map(|most| rng.random_range(..=most | 7u8) & 0x87));
    key.truncate(rng.random_range(2..30));
    key
}

fn entry(seq: u64) -> Vec<u8> {
    [&b"L"[..], &seq.to_be_bytes()].concat()
}

fn any_changes(rng: &mut SmallRng, seq: &mut u64) -> Changes {
    let mut changes = Changes::default();
    for _ in 0..[1, 3, 20, 400][rng.random_range(..4usize)] {
        let longest = if rng.random_bool(0.01) { 9000 } else { 300 };
        let value = IVec::from(vec![rng.random::<u8>(); rng.random_range(0..longest)]);
        match rng.random_range(..10u8) {
            0..5 => changes.insert(any_key(rng), Some(value)),
            5..8 => changes.insert(any_key(rng), None),
            8 => changes.insert(entry(rng.random_range(..=*seq)), None),
            _ => {
                *seq += if rng.random_bool(0.01) { 500 } else { 1 };
                changes.insert(entry(*seq), Some(value))
            }
        };
    }
    changes
}

fn apply(changes: &Changes, model: &mut Model) {
    for (key, value) in changes.iter() {
        match value {
            Some(value) => model.insert(key.into(), value.into()),
            None => model.remove(key),
        };
    }
}

fn all(rows: impl Iterator<Item = Result<Pair>>) -> Vec<Pair> {
    rows.map(Result::unwrap).collect()
}

fn under(model: &Model, wanted: impl Fn(&[u8]) -> bool) -> Vec<Pair> {
    model.iter().filter(|row| wanted(row.0)).map(|row| (row.0.clone(), row.1.clone())).collect()
}

fn assert_reads_as(view: &View, model: &Model, rng: &mut SmallRng, seq: u64) {
    let key = any_key(rng);
    let place = entry(rng.random_range(..seq + 9));
    for key in [&key, &place] {
        assert_eq!(view.get(key).unwrap().as_ref(), model.get(&key[..]));
    }
    let later = under(model, |held| held[0] == b'L' && held > &place[..]);
    assert!(all(view.scan(b"L", Some(&place))) == later);

    let prefix = &key[..rng.random_range(1..=key.len())];
    let mut expected = under(model, |held| held.starts_with(prefix));
    assert!(all(view.scan(prefix, None)) == expected);
    assert!(all(view.scan_back(prefix)).iter().eq(expected.iter().rev()));
    expected.retain(|row| row.0[..] > key[..]);
    assert!(all(view.scan(prefix, Some(&key))) == expected);
}

#[test]
fn rows_read_as_a_map_would_have_them_through_merges_and_restarts() {
    for seed in 0..4 {
        let mut rng = SmallRng::seed_from_u64(seed);
        let tree = tree();
        let mut packer = open(&tree);
        let mut model = Model::new();
        let mut seq = 0;
        let mut held: Option<(Arc<View>, Model)> = None;
        for _ in 0..300 {
            let changes = any_changes(&mut rng, &mut seq);
            packer.apply(&changes).unwrap();
            apply(&changes, &mut model);
            match rng.random_range(..30u8) {
                0 => (packer, held) = (reopen(packer, &tree), None),
                3 => {
                    packer.pause().unwrap();
                    (packer, held) = (reopen(packer, &tree), None);
                }
                1 => packer.tidy().unwrap(),
                2 => {
                    let newer = (packer.tables().view(), model.clone());
                    for (view, then) in held.replace(newer).iter() {
                        assert!(all(view.clone().rows()) == under(then, |_| true));
                    }
                }
                _ => {}
            }
            assert_reads_as(&packer.tables().view(), &model, &mut rng, seq);
        }

        packer.tables().view().verify().unwrap();
        let blank = self::tree();
        let mut copy = open(&blank);
        copy.fill(packer.tables().view().rows(), || Ok(())).unwrap();
        assert!(all(copy.tables().view().rows()) == under(&model, |_| true), "seed {seed}");
        assert_reads_as(&copy.tables().view(), &model, &mut rng, seq);

        drop(held);
        packer.tidy().unwrap();
        while packer.backlog() > 0 {
            packer.tidy().unwrap();
        }
        let view = packer.tables().view();
        let in_files = view.runs.iter().filter(|run| run.meta.has_file());
        let mut named: Vec<_> = in_files.map(|run| run.meta.id).collect();
        named.sort_unstable();
        let mut on_disk = view.storage.runs.as_ref().unwrap().ids().unwrap();
        on_disk.sort_unstable();
        assert_eq!(on_disk, named);
        assert!(view.runs.len() < 20, "{named:?}");
    }
}

#[test]
fn a_merge_goes_on_from_where_it_was_paused() {
    let tree = tree();
    let mut packer = open(&tree);
    let key = |number: u64| [&b"a"[..], &(number * 7919 % 6000).to_be_bytes()].concat();
    for batch in 0..3 {
        let rows = (2000 * batch..2000 * (batch + 1)).map(|at| (key(at), Some(vec![7; 99].into())));
        packer.apply(&rows.collect()).unwrap();
    }
    let view = packer.tables().view();
    let View { storage, runs, log, .. } = &*view;
    let mut merge = Merge::new(storage, runs, 0..3, 99).unwrap();
    let mut pauses = 0;
    while !merge.advance(storage, 30_000).unwrap() {
        let left = merge.bytes_left();
        merge = Merge::resume(storage, runs, &merge.pause().unwrap().unwrap()).unwrap();
        assert_eq!(merge.bytes_left(), left);
        pauses += 1;
    }
    let output = merge.finish().unwrap().outputs[0].meta;
    let merged = Arc::new(Run::load(storage, output, &mut &[][..]).unwrap());
    let merged = Tables::new(View::new(storage.clone(), vec![merged], log.clone())).view();
    let before = all(view.clone().rows());
    assert!(pauses == 21 && all(merged.clone().rows()) == before, "{pauses}");
    assert!(before.iter().all(|(key, _)| merged.get(key).unwrap().is_some()));
}

#[test]
fn a_merge_that_is_abandoned_leaves_no_file_and_its_runs_as_they_were() {
    let tree = tree();
    let mut packer = open(&tree);
    for batch in 0..2_u8 {
        let rows = (0..=255).map(|at| (vec![b'a', at, batch], Some(vec![7; 2000].into())));
        packer.apply(&rows.collect()).unwrap();
    }
    let view = packer.tables().view();
    let files = || view.storage.runs.as_ref().unwrap().ids().unwrap().len();
    let mut merge = Merge::new(&view.storage, &view.runs, 0..2, 99).unwrap();
    assert!(!merge.advance(&view.storage, 500_000).unwrap() && files() == 3);
    let outputs = merge.abandon(&view.storage).unwrap().outputs;
    assert_eq!((Vec::from_iter(outputs.iter().map(|run| run.meta.id)), files()), (vec![0, 1], 2));
}

#[test]
fn staged_rows_and_deletions_are_not_seen_until_they_are_shown() {
    let tree = tree();
    let mut packer = open(&tree);
    let row = |key: Vec<u8>| (key, Some(IVec::from("value")));
    packer.apply(&(1..20).map(entry).map(row).collect()).unwrap();
    let before = all(packer.tables().view().rows());
    packer
        .stage(&Changes::from_iter([(entry(3), None), row(entry(20)), row(b"ab".into())]))
        .unwrap();
    assert!(all(packer.tables().view().rows()) == before);
    packer.show();
    assert_eq!(all(packer.tables().view().rows()).len(), before.len() + 1);
}

#[test]
fn entries_that_no_manifest_counted_never_appear() {
    for (committed, next) in [(3, 4), (3, 6), (7, 8), (3, 30), (3, 90)] {
        let tree = tree();
        let row = |seq| (entry(seq), Some(IVec::from("value")));
        let mut packer = open(&tree);
        packer.apply(&(1..=committed).map(row).collect()).unwrap();
        let mut expected = all(packer.tables().view().rows());
        let View { storage, mut log, .. } = View::clone(&packer.tables().view());
        let lost: Vec<_> = (committed + 1..40).map(entry).collect();
        let lost = Vec::from_iter(lost.iter().map(|key| (&key[..], Some(&b"lost"[..]))));
        log.write_through(&storage, &lost).unwrap();

        let mut packer = open(&tree);
        packer.tables().view().verify().unwrap();
        assert_eq!(all(packer.tables().view().rows()), expected);
        packer.apply(&Changes::from_iter([row(next)])).unwrap();
        expected.push((entry(next).into(), "value".into()));
        packer.tables().view().verify().unwrap();
        assert_eq!(all(packer.tables().view().rows()), expected, "{committed}, {next}");
    }
}

#[test]
fn a_large_entry_makes_no_large_value_and_leaves_nothing_when_deleted() {
    let tree = tree();
    let mut packer = open(&tree);
    let lengths = [10, 2048, 2049, 4095, 4096, 4097, 8192, 130_000, 10];
    let mut expected = Vec::new();
    for (seq, length) in (1..).zip(lengths) {
        let value = IVec::from(Vec::from_iter((0..length).map(|at| (at % 251) as u8)));
        packer.apply(&Changes::from_iter([(entry(seq), Some(value.clone()))])).unwrap();
        expected.push((IVec::from(entry(seq)), value));
    }
    let parts = || {
        let first = |after: IVec| tree.database.first_in((Excluded(after), Excluded(b"M".into())));
        let first = |after| first(after).unwrap();
        Vec::from_iter(successors(first(b"K".into()), |(key, _)| first(key.clone())))
    };
    assert!(parts().iter().all(|(_, value)| value.len() <= 4096));
    assert!(Vec::from_iter(readable_log_rows(tree.database.clone())) == expected);

    let before = packer.tables().view();
    let gets_all =
        || expected.iter().all(|(key, value)| before.get(key).unwrap().as_ref() == Some(value));
    assert!(gets_all());
    packer.apply(&(1..9).map(|seq| (entry(seq), None)).collect()).unwrap();
    assert!(all(before.clone().rows()) == expected && gets_all());
    assert!(parts().iter().all(|(key, _)| key[0] == b'L'));
    open(&tree).tables().view().verify().unwrap();
}

#[test]
fn rows_that_were_deleted_take_no_room_in_the_end() {
    let tree = tree();
    let key = |number: u64| [&b"q"[..], &number.to_be_bytes()].concat();
    let mut packer = open(&tree);
    for batch in 0..200 {
        let made = (0..50).map(|at| (key(50 * (batch + 1) + at), Some(vec![0; 50].into())));
        packer
            .apply(&made.chain((0..50).map(|at| (key(50 * batch + at), None))).collect())
            .unwrap();
    }
    let bytes: usize = packer.tables().view().runs.iter().map(|run| run.meta.bytes).sum();
    assert!(bytes < 10 * 50 * 60, "{bytes}");
}

#[test]
fn no_bytes_make_a_block_that_reads_out_of_bounds() {
    let mut rng = SmallRng::seed_from_u64(0);
    let mut accepted = 0;
    for _ in 0..50_000 {
        let numbers = (0..rng.random_range(..8u8)).map(|_| rng.random_range(..6u16).to_be_bytes());
        let bytes: Vec<_> = numbers.flatten().collect();
        let Ok(block) = Block::new(bytes[bytes.len().min(rng.random_range(..3))..].into()) else {
            continue;
        };
        accepted += (0..block.rows()).filter_map(|row| block.pair(row)).count();
    }
    assert!(accepted > 100, "{accepted}");
}

#[test]
fn a_block_reads_back_on_either_side_of_the_size_at_which_its_numbers_widen() {
    for length in 32_740..32_780 {
        let (mut writer, value) = (BlockWriter::default(), vec![7; length]);
        writer.push(b"a", Some(&value));
        writer.push(b"b", None);
        let block = Block::new(writer.take().bytes().clone()).unwrap();
        assert!(block.value(0) == Some(&value), "{length}");
        assert_eq!((block.rows(), block.key(1), block.value(1)), (2, &b"b"[..], None));
    }
}

#[test]
fn rows_and_deletions_survive_merges_on_the_second_thread_and_a_stop_among_them() {
    let tree = tree();
    let (mut packer, mut model) = (open(&tree), Model::new());
    let mut rng = SmallRng::seed_from_u64(5);
    for batch in 0..120_u8 {
        let change = |_| {
            let key = [&b"a"[..], &rng.random_range(0..20_000_u64).to_be_bytes()].concat();
            (key, rng.random_ratio(4, 5).then(|| vec![batch; 300].into()))
        };
        let changes: Changes = (0..500).map(change).collect();
        packer.apply(&changes).unwrap();
        apply(&changes, &mut model);
        if batch % 40 == 39 {
            if batch > 40 {
                packer.pause().unwrap();
            }
            packer = reopen(packer, &tree);
            assert_eq!(all(packer.tables().view().rows()), under(&model, |_| true));
        }
    }
}

#[test]
fn batches_that_outrun_the_merges_leave_only_so_many_runs() {
    let tree = tree();
    let mut packer = open(&tree);
    let key = |number: u64| [&b"a"[..], &number.to_be_bytes()].concat();
    for batch in 0..150 {
        let rows = (0..400).map(|at| (key(150 * at + batch), Some(vec![7; 500].into())));
        packer.apply(&rows.collect()).unwrap();
        assert!(packer.tables().view().runs.len() < 70, "after {batch} batches");
    }
    while packer.backlog() > 0 {
        packer.tidy().unwrap();
    }
    assert!(packer.tables().view().runs.len() < 15);
    assert_eq!(all(packer.tables().view().rows()).len(), 60_000);
}
