//! Small versions of every scenario and benchmark. They check outcomes and bytes, never times.
#![allow(clippy::unwrap_used)]

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::{Command, Output, Stdio},
};

use serde_json::Value;

/// Relays with no room, which can never converge.
const FULL_RELAYS: &str =
    "nodes = 2\ndeadline = 1\n[roles]\nrelays = 1\nmax-disk = 1\n[workload]\nduration = 0";

fn command(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_factmesh-testnet"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(args);
    command
}

fn testnet(args: &[&str]) -> Output {
    command(args).output().unwrap()
}

fn file(text: &str) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, text).unwrap();
    path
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
    // A debug build on a busy machine cannot keep up with the full flood.
    let scenario = file(concat!(include_str!("../scenarios/hostile.toml"), "flood-rate = 10"));
    let faulty = &figures(&["run", scenario.to_str().unwrap(), "--nodes", "4"])["faulty"];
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
fn a_failed_run_says_which_node_lacks_what_and_what_it_last_asked() {
    let scenario = file(FULL_RELAYS);
    for mode in ["run", "simulate"] {
        let output = testnet(&[mode, scenario.to_str().unwrap(), "--json"]);
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((output.status.code(), &report["converged"]), (Some(1), &Value::Bool(false)));
        let failure = &report["failures"][0];
        let author = 1 - number(&failure["node"]);
        let lack = format!("(RETRACTED by node {author}); linked nodes that hold it: [{author}]");
        assert!(failure["defects"][0].as_str().unwrap().ends_with(&lack), "{report}");
        assert!(
            failure["exchanges"].to_string().contains(&format!("node {author}, hello: answered"))
        );
    }
}

#[test]
fn kept_nodes_serve_their_records_until_they_are_stopped() {
    let scenario = file("nodes = 2\n[workload]\nclaims = 1\nduration = 0");
    let mut run = command(&["run", scenario.to_str().unwrap(), "--keep"]);
    let mut run = run.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    let listed = lines.find(|line| line.starts_with("node 1")).unwrap();
    let words: Vec<_> = listed.split_whitespace().collect();
    let mut http = TcpStream::connect(words[2].trim_start_matches("http://")).unwrap();
    let mut answer = String::new();
    http.write_all(b"GET /v1/changes HTTP/1.0\r\nhost: localhost\r\n\r\n").unwrap();
    http.read_to_string(&mut answer).unwrap();

    Command::new("sh").args(["-c", &format!("kill {}", run.id())]).status().unwrap();
    assert!(run.wait().unwrap().success() && !std::fs::exists(words[4]).unwrap());
    assert!(answer.contains("RETRACTED"), "{answer}");
}

#[test]
fn one_seed_gives_one_simulation_byte_for_byte_and_another_does_not() {
    let [first, again, other] = ["7", "7", "8"].map(|seed| {
        let trace = file("");
        let path = trace.to_str().unwrap();
        let report =
            text(&["simulate", "scenarios/everything.toml", "--seed", seed, "--trace", path]);
        (report, std::fs::read_to_string(trace).unwrap())
    });
    assert!(first == again && first.1 != other.1);
    for event in
        ["stored", "partition", "stop", "disconnect", "gossip", "announce", "submit", "list"]
    {
        assert!(first.1.contains(&format!("\"{event}\"")), "no {event}");
    }
}

#[test]
fn hundreds_of_seeds_converge_under_every_fault() {
    let report = text(&["simulate", "scenarios/everything.toml", "--seeds", "200"]);
    assert!(report.contains("200 of 200 seeds"), "{report}");
}

#[test]
fn simulated_forgers_are_cut_off_and_floods_hold_nothing_back() {
    let report = figures(&["simulate", "scenarios/hostile.toml", "--nodes", "4"]);
    let faulty = &report["faulty"];
    assert!(number(&faulty["floodStored"]) > 0 && report["cascadeMs"].is_number(), "{report}");
    assert_eq!([&faulty["invalidStored"], &faulty["forgersCutOff"]].map(number), [0, 3]);
}

#[test]
fn a_simulated_record_takes_the_latency_of_each_link_that_it_crosses() {
    let scenario = file("nodes = 4\n[topology]\nshape = 'ring'\n[network]\nlatency-ms = 100");
    let latency = &figures(&["simulate", scenario.to_str().unwrap()])["latencyMs"];
    let [near, far] = ["p50", "max"].map(|it| latency[it].as_f64().unwrap());
    assert!((100.0..115.0).contains(&near) && (200.0..230.0).contains(&far), "{latency}");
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
fn each_retraction_of_a_watched_paper_reaches_its_webhook() {
    let sizes = ["--lists=3", "--entries=50", "--records=100", "--rounds=4"];
    assert_eq!(figures(&[&["bench", "watchlists"], &sizes[..]].concat())["retractions"], 4);
}

#[test]
#[ignore = "needs Linux, and the factmesh binary built beside the testnet's"]
fn strangers_who_try_everything_hide_no_honest_answer() {
    let found = figures(&["bench", "strangers", "--scale", "0.02", "--seconds", "20"]);
    assert_eq!(found["wrongAnswers"], serde_json::json!([]), "{found}");
    assert!(number(&found["recordsHeld"]) > 550, "{found}");
}
