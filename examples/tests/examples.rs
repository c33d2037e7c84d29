//! Each example, run as its reader would run it, against a real relay.
#![allow(clippy::unwrap_used)]

use std::{path::Path, process::Stdio, time::Duration};

use factmesh::{ClaimHash, Config, NewClaim, Node, Verdict, view::AttestationState};
use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, BufReader, Lines},
    process::{Child, Command},
    time::{sleep, timeout},
};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(90);
const HERE: &str = env!("CARGO_MANIFEST_DIR");

async fn start(dir: &Path, relay: bool) -> (Node, String) {
    let mut config = Config::new(dir.join("node"));
    config.relay = relay;
    let node = Node::start(config).await.unwrap();
    let address = node.addresses()[0].to_string();
    (node, address)
}

fn spawn(command: &mut Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true).spawn().unwrap()
}

fn lines<T: AsyncRead>(pipe: Option<T>) -> Lines<BufReader<T>> {
    BufReader::new(pipe.unwrap()).lines()
}

async fn next(lines: &mut Lines<BufReader<impl AsyncRead + Unpin>>) -> String {
    timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap().unwrap()
}

async fn publish(node: &Node, text: &str) -> ClaimHash {
    node.publish(NewClaim::new(text, "https://lab.example/")).await.unwrap();
    ClaimHash::of(text)
}

#[tokio::test]
async fn the_validator_leaves_its_last_rating_with_the_relay() {
    let dir = tempfile::tempdir().unwrap();
    let ((relay, address), claim) = (start(dir.path(), true).await, "The moon is cheese.");
    for (rating, verdict) in [("False", Verdict::Disputed), ("Misleading", Verdict::Qualified)] {
        let mut validator = Command::new(env!("CARGO_BIN_EXE_validator"));
        validator.arg(dir.path().join("validator"));
        let output =
            validator.args([&address, claim, "https://checker.example/moon", rating]).output();
        let output = output.await.unwrap();
        assert!(output.status.success());
        let mut held = relay.claim(ClaimHash::of(claim)).await.unwrap().attestations;
        held.retain(|one| one.state == AttestationState::Live);
        let live: Vec<_> =
            held.iter().map(|one| (format!("{}\n", one.hash), one.verdict)).collect();
        assert_eq!(live, [(String::from_utf8(output.stdout).unwrap(), Some(verdict))]);
    }
}

#[tokio::test]
async fn the_subscriber_misses_nothing_while_it_is_down_and_repeats_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let ((relay, address), data_dir) =
        (start(dir.path(), true).await, dir.path().join("subscriber"));
    let cursor = || std::fs::read_to_string(data_dir.join("cursor")).ok();
    for claim in ["First.", "Second."].map(ClaimHash::of) {
        let draft = serde_json::json!({"type": "RETRACTED", "claimHash": claim});
        relay.author(factmesh::Draft::new(&draft).unwrap()).await.unwrap();
        let mut subscriber = Command::new(env!("CARGO_BIN_EXE_subscriber"));
        let mut subscriber =
            spawn(subscriber.arg(&data_dir).args([&address, relay.did().as_str()]));
        let mut alerts = lines(subscriber.stdout.take());
        assert_eq!(next(&mut alerts).await, format!("retracted {claim} \"\""));

        // The subscriber's own node says which cursor that alert had.
        let endpoint = std::fs::read_to_string(data_dir.join("endpoint")).unwrap();
        let url = format!("{}/v1/changes?alerts=true&claim={claim}", endpoint.trim());
        let web = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let page: Value = web.get(url).send().await.unwrap().json().await.unwrap();
        let saved = async {
            while cursor().as_deref() != page["changes"][0]["cursor"].as_str() {
                sleep(Duration::from_millis(20)).await;
            }
        };
        timeout(PATIENCE, saved).await.unwrap();
        subscriber.kill().await.unwrap();
    }
}

#[tokio::test]
async fn the_subscriber_hears_of_a_flag_as_it_is_raised() {
    let dir = tempfile::tempdir().unwrap();
    let (node, address) = start(dir.path(), false).await;
    let mut subscriber = Command::new(env!("CARGO_BIN_EXE_subscriber"));
    subscriber.arg(dir.path().join("subscriber")).args([&address, node.did().as_str()]);
    let (mut subscriber, finding) = (spawn(&mut subscriber), publish(&node, "A finding.").await);
    node.publish(NewClaim::new("A story.", "https://news.example/").citing(finding)).await.unwrap();
    node.retract(finding, "Wrong.").await.unwrap();
    let mut alerts = lines(subscriber.stdout.take());
    let flagged = format!("flagged {} ", ClaimHash::of("A story."));
    while !next(&mut alerts).await.starts_with(&flagged) {}
}

#[tokio::test]
#[ignore = "needs Python; run .ci/tools/examples"]
async fn the_python_script_signs_records_that_a_node_takes() {
    let dirs = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let ((relay, _), (closed, _)) =
        (start(dirs[0].path(), true).await, start(dirs[1].path(), false).await);
    let sign = async |node: &Node, args: &[&str]| {
        let mut script = Command::new(format!("{HERE}/../target/example-tools/bin/python"));
        script.arg(format!("{HERE}/python/sign.py")).arg("--key").arg(dirs[0].path().join("key"));
        let url = format!("http://{}", node.http_address().unwrap());
        script.env("no_proxy", "*").args(["--node", &url]).args(args).output().await.unwrap()
    };
    // Each step of the claim hash has something to do here.
    let text = " ΟΔΟΣ\u{a0} ﬁve \u{200b} “İs”\u{1c}\n😀 ";
    let status = async || relay.claim(ClaimHash::of(text)).await.unwrap().assertions[0].status;
    let publish = ["publish", text, "--url", "https://blog.example/", "--source", "10.5555/1"];
    assert!(sign(&relay, &publish).await.status.success());
    assert_eq!(status().await, Verdict::Supported);
    assert!(sign(&relay, &["retract", text, "--reason", "Wrong."]).await.status.success());
    assert_eq!(status().await, Verdict::Retracted);
    let refused = sign(&closed, &publish).await;
    assert!(
        !refused.status.success()
            && String::from_utf8_lossy(&refused.stderr).contains("NOTCARRIED")
    );
}

#[tokio::test]
#[ignore = "needs Node; run .ci/tools/examples"]
async fn the_js_client_gets_one_retraction_by_query_and_the_next_by_gossip() {
    let dir = tempfile::tempdir().unwrap();
    let (node, address) = start(dir.path(), true).await;
    let earlier = node.retract(publish(&node, "Earlier.").await, "Wrong.").await.unwrap();
    let later = publish(&node, "Later, in a café.").await;
    let mut client = spawn(javascript().args(["client.js", &address, node.did().as_str()]));
    let (mut alerts, mut remarks) = (lines(client.stdout.take()), lines(client.stderr.take()));
    assert_eq!(next(&mut remarks).await, format!("listening on factcheck-events:{}", node.did()));

    let later = node.retract(later, "Wrong.").await.unwrap();
    for (via, signed, text) in
        [("query", earlier, "Earlier."), ("gossip", later, "Later, in a café.")]
    {
        let alert: Value = serde_json::from_str(&next(&mut alerts).await).unwrap();
        assert_eq!(
            [&alert["via"], &alert["hash"], &alert["claimText"]],
            [via, &signed.hash.to_string(), text]
        );
    }
}

#[tokio::test]
#[ignore = "needs Node; run .ci/tools/examples"]
async fn the_js_client_refuses_an_altered_record() {
    let page = include_str!("../../docs/wire.md");
    let record = page.lines().find(|line| line.starts_with("{\"atomicEventTime")).unwrap();
    let script = "import { verifierOf } from './record.js';
        const records = process.argv.slice(1), verified = verifierOf(JSON.parse(records[0]).author);
        console.log(records.map((record) => Boolean(verified(Buffer.from(record)))).join())";
    let (altered, doubled) =
        (record.replace("2026", "2027"), record.replacen('{', r#"{"type":"UPDATED","#, 1));
    let output = javascript()
        .args(["--input-type=module", "--eval", script, record, &altered, &doubled, "null"])
        .output()
        .await;
    assert_eq!(String::from_utf8(output.unwrap().stdout).unwrap(), "true,false,false,false\n");
}

fn javascript() -> Command {
    let mut node = Command::new(format!("{HERE}/js-libp2p/node_modules/.bin/node"));
    node.current_dir(format!("{HERE}/js-libp2p"));
    node
}
