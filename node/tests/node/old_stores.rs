//! A store of each released format opens whole. `tests/stores/make` wrote each, with the release of
//! its day, and kept that release's answers beside it.

use std::{fs, path::Path};

use serde_json::Value;

use crate::harness::*;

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

#[test]
fn a_store_of_every_format_opens_whole() {
    for format in 1..=factmesh_store::FORMAT_VERSION {
        let fixture =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/stores/format-{format}"));
        let (desk, read) = (Desk::new(), |name| fs::read_to_string(fixture.join(name)).unwrap());
        copy_folder(&fixture.join("store"), &desk.dir.join("store"));
        desk.write("identity.key", "07".repeat(32));

        for line in read("answers.jsonl").lines() {
            let (args, then): (Vec<String>, Value) = serde_json::from_str(line).unwrap();
            assert_includes(
                &desk.json(&args.iter().map(String::as_str).collect::<Vec<_>>()),
                &then,
            );
        }
        assert!(desk.text(&["export"]).0.starts_with(&read("export.jsonl")));
        assert_eq!(desk.json(&["store", "check"])["ok"], true);
        assert_eq!(desk.json(&["search", "relapses"])["results"].as_array().unwrap().len(), 1);

        let cursor = read("cursor");
        desk.publish("Signed after the upgrade.", &[]);
        desk.spawn(&["watch", "--after", cursor.trim()]).line_with("after the upgrade");
        let feeds = desk.json(&["feeds"]);
        let own = feeds["feeds"].as_array().unwrap().iter().find(|feed| feed["did"] == *desk.did());
        assert_eq!(own.unwrap()["completeness"]["state"], "complete");
    }
}
