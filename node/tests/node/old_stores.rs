//! A store of each released format opens whole. `tests/stores/make` wrote each, with the release of
//! its day, and kept that release's answers beside it. Format 1 had no `store backup`, so its backup
//! is its store's local rows, put in that form afterwards.

use std::{
    fs,
    path::{Path, PathBuf},
};

use factmesh_store::FORMAT_VERSION;
use serde_json::Value;

use crate::harness::*;

fn fixture(format: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/stores/format-{format}"))
}

pub fn read(format: u32, name: &str) -> String {
    fs::read_to_string(fixture(format).join(name)).unwrap()
}

/// A data folder with the fixture's store, which has not been opened.
pub fn desk(format: u32) -> Desk {
    let desk = keyed_desk();
    copy_folder(&fixture(format).join("store"), &desk.dir.join("store"));
    desk
}

fn keyed_desk() -> Desk {
    let desk = Desk::new();
    desk.write("identity.key", "07".repeat(32));
    desk
}

/// Later releases may add members, and nothing else may differ.
fn assert_includes(now: &Value, then: &Value) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().for_each(|(name, then)| assert_includes(&now[name], then))
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            now.iter().zip(then).for_each(|(now, then)| assert_includes(now, then))
        }
        _ => assert_eq!(now, then),
    }
}

fn assert_is_whole(desk: &Desk, format: u32) {
    for line in read(format, "answers.jsonl").lines() {
        let (args, then): (Vec<String>, Value) = serde_json::from_str(line).unwrap();
        assert_includes(&desk.json(&args.iter().map(String::as_str).collect::<Vec<_>>()), &then);
    }
    assert!(desk.text(&["export"]).0.starts_with(&read(format, "export.jsonl")));
    assert_eq!(desk.json(&["store", "check"])["ok"], true);
    assert_eq!(desk.json(&["search", "relapses"])["results"].as_array().unwrap().len(), 1);
}

/// The names and bytes of the store's files, but for its lock.
fn files(desk: &Desk) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(desk.dir.join("store")).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.filter(|path| path.is_file() && !path.ends_with("lock"));
    let mut files: Vec<_> = files.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    files.sort();
    files
}

#[test]
fn a_backup_of_every_format_restores_whole() {
    for format in 1..=FORMAT_VERSION {
        let desk = keyed_desk();
        desk.json(&["store", "restore", fixture(format).join("backup").to_str().unwrap()]);
        assert_is_whole(&desk, format);
    }
}

#[test]
fn an_earlier_store_with_a_damaged_file_opens_whole_or_is_left_as_it_is_with_a_way_back() {
    type Damage = fn(&mut Vec<u8>);
    let flip: Damage = |bytes| bytes[9] ^= 1;
    let cut_short: Damage = |bytes| bytes.truncate(bytes.len().min(120_000) / 2);
    let damages = [("conf", flip), ("snap.", flip), ("db", cut_short), ("db", Vec::clear)];
    for (format, (name, damage)) in [1, 2].into_iter().flat_map(|at| damages.map(|one| (at, one))) {
        let desk = desk(format);
        let is_named = |path: &Path| path.file_name().unwrap().to_string_lossy().starts_with(name);
        let (path, mut bytes) = files(&desk).into_iter().find(|(path, _)| is_named(path)).unwrap();
        damage(&mut bytes);
        fs::write(path, bytes).unwrap();
        let damaged = files(&desk);

        let opened = desk.output(&["status"]);
        let said = String::from_utf8_lossy(&opened.stderr);
        assert!(!said.contains("panicked"), "{format} {name}: {said}");
        if !opened.status.success() {
            assert!(
                said.contains("--rebuild") && files(&desk) == damaged,
                "{format} {name}: {said}"
            );
            let rebuilt = desk.output(&["store", "check", "--rebuild"]);
            let said = String::from_utf8_lossy(&rebuilt.stderr);
            assert!(!said.contains("panicked") && !said.contains("--rebuild"), "{said}");
            assert!(rebuilt.status.success() || said.contains("store restore"), "{said}");
        }
        if name == "db" {
            assert!(!opened.status.success(), "{format}");
            desk.json(&["store", "restore", fixture(format).join("backup").to_str().unwrap()]);
        }
        assert!(desk.text(&["export"]).0.starts_with(&read(format, "export.jsonl")), "{name}");
    }
}

#[test]
fn a_snapshot_that_an_earlier_release_left_half_written_does_no_harm() {
    for format in [1, 2] {
        let desk = desk(format);
        desk.write("store/snap.7FFFFFFFFFFFFFFF.generating", "half");
        assert!(desk.text(&["export"]).0.starts_with(&read(format, "export.jsonl")));
    }
}

#[test]
fn a_store_of_every_format_opens_whole() {
    for format in 1..=FORMAT_VERSION {
        let desk = desk(format);
        assert_is_whole(&desk, format);

        let cursor = read(format, "cursor");
        desk.publish("Signed after the upgrade.", &[]);
        desk.spawn(&["watch", "--after", cursor.trim()]).line_with("after the upgrade");
        let feeds = desk.json(&["feeds"]);
        let own = feeds["feeds"].as_array().unwrap().iter().find(|feed| feed["did"] == *desk.did());
        assert_eq!(own.unwrap()["completeness"]["state"], "complete");
    }
}
