//! Each example, run as its reader would run it, against a real relay.
#![allow(clippy::unwrap_used)]

use std::{path::Path, process::Stdio, time::Duration};

use factmesh::{ClaimHash, Config, Draft, Node};
use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
    time::{sleep, timeout},
};

async fn relay(dir: &Path) -> (Node, String) {
    let mut config = Config::new(dir.join("relay"));
    config.relay = true;
    let node = Node::start(config).await.unwrap();
    let address = node.addresses()[0].to_string();
    (node, address)
}

#[tokio::test]
async fn the_validator_leaves_its_attestation_with_the_relay() {
    let dir = tempfile::tempdir().unwrap();
    let (relay, address) = relay(dir.path()).await;
    let mut validator = Command::new(env!("CARGO_BIN_EXE_validator"));
    validator.arg(dir.path().join("validator")).args([
        &address,
        "The moon is cheese.",
        "https://checker.example/moon",
    ]);
    let output = validator.output().await.unwrap();
    assert!(output.status.success());
    let held =
        relay.claim(ClaimHash::of("The moon is cheese.")).await.unwrap().attestations.remove(0);
    assert_eq!(format!("{}\n", held.hash).into_bytes(), output.stdout);
}

#[tokio::test]
async fn the_subscriber_misses_nothing_while_it_is_down_and_repeats_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let ((relay, address), data_dir) = (relay(dir.path()).await, dir.path().join("subscriber"));
    for claim in ["First.", "Second."].map(ClaimHash::of) {
        relay
            .author(Draft::new(&json!({"type": "RETRACTED", "claimHash": claim})).unwrap())
            .await
            .unwrap();
        let cursor = || std::fs::read(data_dir.join("cursor")).ok();
        let before = cursor();
        let mut subscriber = Command::new(env!("CARGO_BIN_EXE_subscriber"));
        subscriber
            .arg(&data_dir)
            .args([&address, relay.did().as_str()])
            .stdout(Stdio::piped())
            .kill_on_drop(true);
        let mut subscriber = subscriber.spawn().unwrap();
        let mut lines = BufReader::new(subscriber.stdout.take().unwrap()).lines();
        let alerted = async {
            assert_eq!(
                lines.next_line().await.unwrap().unwrap(),
                format!("retracted {claim} \"\"")
            );
            while cursor() == before {
                sleep(Duration::from_millis(20)).await;
            }
        };
        timeout(Duration::from_secs(90), alerted).await.unwrap();
        subscriber.kill().await.unwrap();
    }
}
