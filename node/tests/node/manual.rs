//! The examples and docs that need the real binary. The other examples have tests of their own.

use factmesh::Record;
use factmesh_protocol::{
    sync::Summary,
    wire::{self, query::Request},
};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn the_commands_of_the_first_alert_raise_it() {
    let desk = Desk::new();
    let node = desk.run(&[]);
    let page = include_str!("../../../examples/README.md");
    let is_step =
        |line: &&str| line.starts_with("factmesh publish") || line.starts_with("factmesh retract");
    for step in page.lines().filter(is_step) {
        let words = step.split('"').enumerate().flat_map(|(at, part)| match at % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        desk.text(&words.skip(1).collect::<Vec<_>>());
    }
    let url = format!("{}/v1/stream?alerts=true", node.ready["http"].as_str().unwrap());
    let flagged = async {
        let (mut stream, mut text) = (web().get(url).send().await.unwrap(), Vec::new());
        let is_alert =
            |line: &str| line.contains("A cure is near.") && line.contains("CASCADE_PENDING");
        while !String::from_utf8_lossy(&text).lines().any(is_alert) {
            text.extend(stream.chunk().await.unwrap().unwrap());
        }
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(async { tokio::time::timeout(PATIENCE, flagged).await }).unwrap();
}

#[test]
fn the_relays_settings_carry_a_strangers_feed() {
    let (relay, stranger) = (Desk::new(), Desk::new());
    let settings = include_str!("../../../examples/relay/factmesh.toml");
    relay.write("factmesh.toml", settings);
    // The flags keep it on loopback, as they win over the file.
    let relaying = relay.run(&[]);
    assert_eq!(relay.json(&["status"])["maxDisk"], json!(50_u64 << 30));
    let _node = stranger.run(&["--peer", relaying.address()]);
    stranger.publish("Carried.", &[]);
    relay.until("the claim arrives", |relay| relay.status_of("Carried.") != Value::Null);
}

#[test]
fn the_wire_protocols_test_values_are_ours() {
    let page = include_str!("../../../docs/wire.md");
    let json = page.lines().find(|line| line.starts_with("{\"atomicEventTime")).unwrap();
    let record = Record::verify(json.as_bytes()).unwrap();
    let mut summary = Summary::empty(record.author().clone());
    summary.corrections.add(record.hash());
    let request = Request::Records { hashes: vec![record.hash().0.into()] };
    for value in [
        hex::encode(record.hash().0),
        hex::encode(wire::message_id(&wire::topic(record.author()), record.json().as_bytes())),
        record.time().ordinal().to_string(),
        hex::encode(summary.id()),
        hex::encode(wire::encode(&request).unwrap()),
    ] {
        assert!(page.contains(&format!("`{value}`")), "{value}");
    }
}

#[test]
fn each_test_that_the_conformance_tables_name_exists() {
    fn read_all(dir: &std::path::Path, text: &mut String) {
        for path in std::fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
            match path.extension() {
                Some(kind) if kind == "rs" => *text += &std::fs::read_to_string(path).unwrap(),
                None if path.is_dir() => read_all(&path, text),
                _ => {}
            }
        }
    }
    let mut tests = String::new();
    for dir in ["tests/node", "../protocol/tests/protocol"] {
        read_all(&std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(dir), &mut tests);
    }
    let rows = include_str!("../../../docs/conformance.md").lines();
    let cells = rows.filter_map(|row| row.strip_prefix('|')?.rsplit('|').nth(1));
    let names: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(tests.contains(&format!("fn {name}(")), "{name}");
    }
}
