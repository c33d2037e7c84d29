//! Small versions of every scenario and benchmark. They check outcomes and bytes, never times.
#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use serde_json::Value;

fn testnet(args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_factmesh-testnet"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(args)
        .output()
        .unwrap()
}

fn text(args: &[&str]) -> String {
    let output = testnet(args);
    let stdout = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{stdout}{}", String::from_utf8_lossy(&output.stderr));
    stdout
}

fn figures(args: &[&str]) -> Value {
    serde_json::from_str(&text(&[args, &["--json"]].concat())).unwrap()
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

#[test]
fn the_demo_tells_its_story() {
    let story = text(&["demo", "--exit"]);
    assert!(
        story.contains("blog      CASCADE_PENDING") && story.contains("rests on “Four hours"),
        "{story}"
    );
}

#[test]
fn a_small_storm_converges_and_leaves_a_trace() {
    let trace = tempfile::NamedTempFile::new().unwrap();
    let report = figures(&[
        "run",
        "scenarios/storm.toml",
        "--nodes",
        "5",
        "--trace",
        trace.path().to_str().unwrap(),
    ]);
    assert!(
        number(&report["records"]) >= 95 && report["delivered"] == report["expected"],
        "{report}"
    );
    let events: Vec<Value> = std::fs::read_to_string(trace.path())
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let count = |name: &str| events.iter().filter(|event| event["event"] == name).count() as u64;
    assert_eq!(
        [count("stored"), count("stop"), count("heal")],
        [number(&report["delivered"]), 2, 1]
    );
}

#[test]
fn a_quiet_retraction_is_flagged_everywhere() {
    let report = text(&["run", "scenarios/quiet.toml", "--nodes", "5"]);
    let flagged = report.lines().find(|line| line.starts_with("flagged")).unwrap();
    assert!(flagged.ends_with("of 5") && report.contains('█'), "{report}");
}

#[test]
fn forgers_are_cut_off_and_floods_hold_nothing_back() {
    let faulty = &figures(&["run", "scenarios/hostile.toml", "--nodes", "4"])["faulty"];
    assert!(
        number(&faulty["invalidRefused"]) > 0 && number(&faulty["floodStored"]) > 0,
        "{faulty}"
    );
    assert_eq!(
        [&faulty["invalidStored"], &faulty["invalidForwarded"], &faulty["forgersCutOff"]]
            .map(number),
        [0, 0, 3]
    );
}

#[test]
fn a_network_that_cannot_converge_exits_with_1() {
    let scenario = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &scenario,
        "nodes = 2\ndeadline = 1\n[roles]\nrelays = 1\nmax-disk = 1\n[workload]\nduration = 0",
    )
    .unwrap();
    let output = testnet(&["run", scenario.path().to_str().unwrap(), "--json"]);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["converged"]), (Some(1), &Value::Bool(false)));
}

#[test]
fn a_new_relay_gets_more_feeds_than_it_has_topics() {
    let found = figures(&["bench", "feeds", "--feeds", "1200", "--followers", "2", "--idle", "1"]);
    assert_eq!(found["feedsOnNewRelay"], 1200);
}

#[test]
fn sync_traffic_follows_the_difference() {
    let found = figures(&[
        "bench",
        "difference",
        "--records",
        "8000",
        "--feeds",
        "40",
        "--differing",
        "10",
    ]);
    assert!(
        number(&found["bytesBeyondRecords"]) < 50_000 && number(&found["bytesOfEqualRound"]) < 2000,
        "{found}"
    );
}

#[test]
fn a_full_relay_refuses_strangers_takes_retractions_and_goes_quiet() {
    let found =
        figures(&["bench", "full-relay", "--records", "4000", "--max-disk", "2MiB", "--idle", "3"]);
    assert_eq!(found["strangerRefusedWith"], "QUOTA");
    assert!(
        number(&found["retractionsTakenWhenFull"]) > 0
            && number(&found["bytesWhileIdle"]) < 100_000,
        "{found}"
    );
}

#[test]
fn the_verdict_benchmark_counts_the_subscribed_domains() {
    assert_eq!(figures(&["bench", "verdict", "--attestations", "30"])["counted"], 20);
}

#[test]
fn every_stream_hears_of_every_retraction_and_the_stalled_one_later() {
    let found = figures(&["bench", "streams", "--streams", "50", "--rounds", "2"]);
    assert_eq!([&found["deliveries"], &found["recordsLateToStalledReader"]], [98, 122]);
}

#[test]
#[ignore = "needs Linux, and the factmesh binary built beside the testnet's"]
fn a_short_soak_leaves_no_descriptor_of_a_client_or_peer_open() {
    let found = figures(&["bench", "soak", "--minutes", "0.1"]);
    let descriptors = |when: &str| found["fileDescriptors"][when].as_f64().unwrap();
    let busy = found["fileDescriptors"]["medians"][4].as_f64().unwrap();
    // The soak's own client keeps a few connections.
    assert!(busy > descriptors("before") + 16.0, "{found}");
    assert!(descriptors("after") < descriptors("before") + 8.0, "{found}");
}

#[test]
#[ignore = "needs Linux, and the factmesh binary built beside the testnet's"]
fn the_benchmark_fills_syncs_flags_and_compacts_a_relay() {
    let found = figures(&["bench", "--records", "1000"]);
    assert_eq!(found["dependents"], 100);
    assert!(found["diskPerRecordByte"]["afterCompact"].is_number(), "{found}");
}

#[test]
#[ignore = "needs Linux, and the factmesh binary built beside the testnet's"]
fn strangers_who_try_everything_hide_no_honest_answer() {
    let found = figures(&["bench", "strangers", "--scale", "0.02", "--seconds", "20"]);
    assert_eq!(found["wrongAnswers"], serde_json::json!([]), "{found}");
    assert!(number(&found["recordsHeld"]) > 550, "{found}");
}
