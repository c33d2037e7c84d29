//! What an operator sees of a node, and how one stops.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::Stdio,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};

use factmesh::{Clock, NewClaim, Record};
use serde_json::Value;
use tokio::{io::AsyncWriteExt, net::TcpStream, time::timeout};

use crate::harness::*;

#[tokio::test]
async fn metrics_count_outcomes_by_code_and_requests_by_route() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    let (record, forged) = (publish(&author, "a"), forged_retraction(&author, "a"));
    relay.submit([record.json(), record.json(), &forged, "{", "["]).await.unwrap();
    for path in ["/v1/feeds/did:web:a.example", "/v1/feeds/did:web:b.example", "/made-up"] {
        web().get(relay.url(path)).send().await.unwrap();
    }
    let read =
        async |series: &str| metric(&relay.url("/metrics"), &format!("factmesh_{series}")).await;
    for (series, value) in [
        ("healthy", 1),
        ("records", 1),
        ("cascade_backlog", 0),
        ("gossip_dropped_total", 0),
        (r#"record_outcomes_total{outcome="stored",code=""}"#, 1),
        (r#"record_outcomes_total{outcome="duplicate",code=""}"#, 1),
        (r#"record_outcomes_total{outcome="invalid",code="BADSIG"}"#, 1),
        (r#"record_outcomes_total{outcome="invalid",code="MALFORMED"}"#, 2),
        (r#"http_requests_total{route="/v1/feeds/{did}",status="404"}"#, 2),
        (r#"http_requests_total{route="none",status="404"}"#, 1),
    ] {
        assert_eq!(read(series).await, Some(value.into()), "{series}");
    }
    assert!(read("disk_bytes").await > Some(0.0) && read("tasks").await > Some(0.0));
}

#[tokio::test]
async fn the_manual_lists_every_metric() {
    let relay = Local::relay(&[]).await;
    relay.give(&[publish(&person(1), "a")]).await;
    web().get(relay.url("/healthz")).send().await.unwrap();
    let text = web().get(relay.url("/metrics")).send().await.unwrap().text().await.unwrap();
    let manual = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/monitoring.md"));
    let manual = manual.unwrap();
    let names: Vec<_> = text
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE factmesh_")?.split(' ').next())
        .collect();
    assert!(names.len() > 20 && text.ends_with("# EOF\n"), "{text}");
    for name in names {
        assert!(manual.contains(&format!("`{name}")), "{name}");
    }
}

#[test]
fn the_health_command_passes_only_while_a_node_runs() {
    let desk = Desk::new();
    assert!(desk.error(&["health"]).contains("no node is running"));
    assert_eq!(fs::read_dir(&desk.dir).unwrap().count(), 0);
    let node = desk.run(&[]);
    assert_eq!(desk.text(&["health"]).0, "ok\n");
    assert_eq!(desk.json(&["--node", &node.url(""), "health"])["healthy"], true);
    drop(node);
    assert!(desk.error(&["health"]).contains("no node is running"));
}

/// A limit on the size of files makes writes fail as a full disk does.
#[tokio::test]
async fn health_fails_with_the_cause_once_the_disk_takes_no_more() {
    let mut desk = Desk::new();
    let limited = ["sh", "-c", "trap '' XFSZ; ulimit -f 2048; exec \"$@\"", "sh"];
    desk.wrapper = limited.map(str::to_owned).into();
    let node = desk.run(&["--relay"]);
    let (client, mut number) = (web(), 0);
    until("a write is refused", async || {
        number += 1;
        let record = publish(&person(1), &format!("{number} {}", "x".repeat(10_000)));
        let post = client.post(node.url("/v1/records")).header("content-type", "application/json");
        post.body(record.json().to_owned()).send().await.unwrap().status() == 503
    })
    .await;
    let health = client.get(node.url("/healthz")).send().await.unwrap();
    assert_eq!(health.status(), 503);
    let problem: Value = health.json().await.unwrap();
    assert!(desk.error(&["health"]).contains(problem["detail"].as_str().unwrap()));
    assert_eq!(metric(&node.url("/metrics"), "factmesh_healthy").await, Some(0.0));
}

#[test]
fn a_json_log_has_an_object_on_every_line() {
    let desk = Desk::new();
    desk.write("factmesh.toml", "log-format = \"json\"");
    let mut command = desk.command(&["run", "--http=127.0.0.1:0", "--listen=/ip4/127.0.0.1/tcp/0"]);
    command.env("FACTMESH_LOG", "debug").stdout(Stdio::null()).stderr(Stdio::piped());
    let mut node = command.spawn().unwrap();
    let lines: Vec<_> = BufReader::new(node.stderr.as_mut().unwrap())
        .lines()
        .map(Result::unwrap)
        .scan(false, |was_ready, line| {
            (!std::mem::replace(was_ready, line.contains("the node is ready"))).then_some(line)
        })
        .collect();
    node.kill().unwrap();
    node.wait().unwrap();
    let events: Vec<Value> = lines.iter().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        events.iter().all(|event| event["level"].is_string() && event["timestamp"].is_string())
    );
    assert_eq!(events.last().unwrap()["did"], desk.did());
}

#[test]
fn the_printed_settings_start_a_node_and_a_mistake_in_them_is_named() {
    let desk = Desk::new();
    let template = desk.text(&["config"]).0;
    desk.write("factmesh.toml", &template);
    assert_eq!(desk.run(&[]).terminate(), Some(0));
    for (key, mistake, cause) in [
        ("#relay = false", "realy = true", "unknown field `realy`"),
        ("#cache = \"128 MiB\"", "cache = \"64 megs\"", "\"64 megs\" is not a size"),
    ] {
        let line = template.lines().position(|line| line == key).unwrap() + 1;
        desk.write("factmesh.toml", template.replace(key, mistake));
        let error = desk.error(&["run"]);
        assert!(error.contains(&format!("factmesh.toml: line {line}: {cause}")), "{error}");
    }
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Desk::new().text(&["completions", shell]).0;
        assert!(script.contains("retract") && script.contains("max-disk"), "{shell}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_streams_waits_for_no_slow_client_and_keeps_what_was_acknowledged() {
    let desk = Desk::new();
    let node = desk.run(&["--relay"]);
    let stream = web().get(node.url("/v1/stream")).send().await.unwrap();
    let streamed = tokio::spawn(stream.text());
    let mut slow = TcpStream::connect(node.url("").trim_start_matches("http://")).await.unwrap();
    let head =
        "POST /v1/records HTTP/1.1\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n";
    slow.write_all(head.as_bytes()).await.unwrap();

    let (url, metrics) = (node.url("/v1/records"), node.url("/metrics"));
    let writing = tokio::spawn(async move {
        let (client, mut stored) = (web(), Vec::<Record>::new());
        loop {
            let record = publish(&person(1), &stored.len().to_string());
            let post = client.post(&url).header("content-type", "application/json");
            match post.body(record.json().to_owned()).send().await {
                Ok(answer) if answer.status() == 201 => stored.push(record),
                _ => return stored,
            }
        }
    });
    until("writes flow", async || metric(&metrics, "factmesh_records").await > Some(7.0)).await;
    assert_eq!(node.terminate(), Some(0));

    assert!(streamed.await.unwrap().unwrap().ends_with("\n\n"));
    let (stored, exported) = (writing.await.unwrap(), desk.text(&["export"]).0);
    assert!(stored.len() >= 5 && stored.iter().all(|record| exported.contains(record.json())));
}

/// A node whose clock, once `broken` is set, panics on the threads that `dies` picks by name.
async fn doomed(dies: fn(&str) -> bool) -> (Local, Arc<AtomicBool>) {
    let broken = Arc::new(AtomicBool::new(false));
    let is_broken = broken.clone();
    let clock = Clock::new(move || {
        let thread = std::thread::current();
        assert!(!(is_broken.load(SeqCst) && dies(thread.name().unwrap_or_default())), "on purpose");
        Clock::system().now()
    });
    (Local::start(|config| (config.relay, config.clock) = (true, clock)).await, broken)
}

#[tokio::test]
async fn a_writer_that_dies_stops_the_node_and_is_named() {
    let (node, broken) = doomed(|thread| thread == "writer").await;
    broken.store(true, SeqCst);
    assert!(node.publish(NewClaim::new("a", "https://example.org/")).await.is_err());
    timeout(PATIENCE, node.failed()).await.unwrap();
    let error = node.node.shutdown().await.unwrap_err();
    assert!(error.to_string().contains("writer panicked"), "{error}");
}

#[tokio::test]
async fn a_background_task_that_dies_stops_the_node_and_is_named() {
    let (node, broken) = doomed(|thread| thread != "writer").await;
    broken.store(true, SeqCst);
    let _peer = Local::relay(&[&node]).await;
    timeout(PATIENCE, node.failed()).await.unwrap();
    let health = node.url("/healthz");
    let error = node.node.shutdown().await.unwrap_err();
    assert!(error.to_string().ends_with("task died"), "{error}");
    assert!(web().get(health).send().await.is_err());
}
