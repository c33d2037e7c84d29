//! Whom a node serves first, and what it says of work that waits.

use std::sync::Arc;

use factmesh::{
    ChangeQuery, ClaimHash, Clock, Code, Did, Draft, Record, Signer, Timestamp, Verdict,
    view::Change,
};
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream, task::JoinSet};

use crate::harness::*;

/// A relay that follows `honest`, and whose writer waits at the start of a batch while the lock is
/// held for writing.
async fn relay_with_brake(honest: &Signer) -> (Arc<Local>, Arc<tokio::sync::RwLock<()>>) {
    let brake = Arc::new(tokio::sync::RwLock::new(()));
    let felt = brake.clone();
    let clock = Clock::new(move || {
        if std::thread::current().name() == Some("writer") {
            drop(felt.blocking_read());
        }
        Clock::system().now()
    });
    let node = Local::start(|config| {
        config.relay = true;
        config.follow = vec![honest.did().clone()];
        config.clock = clock;
    });
    (Arc::new(node.await), brake)
}

fn lines(records: &[Record]) -> String {
    records.iter().flat_map(|record| [record.json(), "\n"]).collect()
}

fn claims(author: &Signer, count: usize) -> Vec<Record> {
    (0..count).map(|number| publish(author, &format!("claim {number}"))).collect()
}

async fn upload(url: String, address: &str, records: Vec<Record>) {
    let request = web().post(url).header("x-forwarded-for", address).body(lines(&records));
    let answer = request.header("content-type", "application/x-ndjson").send().await.unwrap();
    assert_eq!(answer.text().await.unwrap().matches("\"stored\"").count(), records.len());
}

async fn until_metric(node: &Local, series: &str, least: f64) {
    let url = node.url("/metrics");
    until(series, async || metric(&url, series).await.unwrap() >= least).await;
}

/// The author of each record stored after `cursor`, in the order of the log.
async fn authors_after(node: &Local, cursor: Option<String>) -> Vec<Did> {
    let mut query = ChangeQuery::default();
    query.after = cursor;
    query.limit = Some(10_000);
    query.type_name = Some("PUBLISHED,RETRACTED".into());
    let page = node.changes(query, std::time::Duration::ZERO).await.unwrap();
    let author = |change| match change {
        Change::Record(it) => Some(Record::verify(it.record.to_string().as_bytes()).unwrap()),
        _ => None,
    };
    page.changes.into_iter().filter_map(author).map(|record| record.author().clone()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_writer_serves_the_owner_then_each_tier_and_strangers_in_turn() {
    let [honest, cited, flooding, modest] = [1, 2, 3, 4].map(person);
    let (node, brake) = relay_with_brake(&honest).await;
    node.give(&[sign(&honest, &publication("story", &[(&cited, "study")]))]).await;
    let cursor = node.status().cursor;

    let braking = brake.write().await;
    let (mut waiting, mut queued) = (Vec::new(), 0);
    for (address, records) in [
        ("192.0.2.1", claims(&flooding, 500)),
        ("192.0.2.2", claims(&modest, 1)),
        ("192.0.2.1", claims(&cited, 1)),
        ("192.0.2.1", claims(&honest, 1)),
    ] {
        queued += records.len();
        waiting.push(tokio::spawn(upload(node.url("/v1/records"), address, records)));
        until_metric(&node, "factmesh_writer_queue_records", queued as f64).await;
    }
    let owner = node.clone();
    waiting.push(tokio::spawn(async move { drop(owner.author(retraction("own")).await.unwrap()) }));
    until_metric(&node, "factmesh_writer_queue_records", queued as f64 + 1.0).await;
    drop(braking);
    futures::future::try_join_all(waiting).await.unwrap();

    let expected = [&node.did(), honest.did(), cited.did(), flooding.did(), modest.did()];
    assert_eq!(authors_after(&node, Some(cursor)).await[..5], expected.map(Did::clone));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_metrics_show_a_writer_that_is_stuck() {
    let (node, brake) = relay_with_brake(&person(1)).await;
    // The writer also reads the clock after a batch, so it takes a second job to be sure of one.
    until("a batch is a second old", async || {
        let braking = brake.write().await;
        let uploading = node.submit([publish(&person(1), "a").json().to_owned()]);
        let _ = tokio::time::timeout(std::time::Duration::from_millis(1100), uploading).await;
        let age = metric(&node.url("/metrics"), "factmesh_writer_batch_seconds").await;
        drop(braking);
        age >= Some(1.0)
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn uploads_that_stall_keep_nobody_else_from_uploading() {
    let node = Local::relay(&[]).await;
    let mut stalled = Vec::new();
    for (address, sent) in [("192.0.2.1", 0), ("192.0.2.2", 200 << 10)] {
        for _ in 0..8 {
            let mut socket = TcpStream::connect(node.http_address().unwrap()).await.unwrap();
            let start = format!(
                "POST /v1/records HTTP/1.1\r\nx-forwarded-for: {address}\r\n\
                 content-type: application/x-ndjson\r\ncontent-length: 1000000\r\n\r\n{}",
                "\n".repeat(sent)
            );
            socket.write_all(start.as_bytes()).await.unwrap();
            stalled.push(socket);
        }
    }
    until_metric(&node, "factmesh_http_body_bytes", 3.0 * f64::from(72 << 10)).await;
    upload(node.url("/v1/records"), "192.0.2.1", claims(&person(1), 300)).await;
    upload(node.url("/v1/records"), "192.0.2.2", claims(&person(2), 1)).await;
    // Had they waited for the stalled ones to time out, those would be closed.
    let connections = metric(&node.url("/metrics"), "factmesh_http_connections").await;
    assert!(connections > Some(16.0));
    assert!(metric(&node.url("/metrics"), "factmesh_http_body_bytes").await > Some(0.0));
}

#[tokio::test(flavor = "multi_thread")]
async fn others_are_served_while_a_stranger_waits_for_a_heavy_page_many_times() {
    let node = Local::relay(&[]).await;
    let mut heavy = json!({"type": "ATTESTATION", "claimText": "heavy", "subject": "OTHER"});
    (0..12_000).for_each(|at| heavy[format!("m{at:04x}")] = json!(0));
    let heavy = Draft::new(&heavy).unwrap();
    node.give(&Vec::from_iter((10..30).map(|number| sign(&person(number), &heavy)))).await;
    node.author(publication("own", &[])).await.unwrap();
    let read = |text, address| {
        let url = node.url(&format!("/v1/claims/{}", ClaimHash::of(text)));
        web().get(url).header("x-forwarded-for", address).send()
    };

    let mut asking = JoinSet::from_iter((0..64).map(|_| read("heavy", "192.0.2.1")));
    until_metric(&node, "factmesh_read_queue", 10.0).await;
    node.author(retraction("own")).await.unwrap();
    let seen: Value = read("own", "192.0.2.2").await.unwrap().json().await.unwrap();
    // In one queue, these two would have come after all the stranger's reads.
    assert!(metric(&node.url("/metrics"), "factmesh_read_queue").await > Some(0.0));
    assert_eq!(seen["assertions"][0]["status"], "RETRACTED");
    asking.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_parked_stranger_leaves_the_node_healthy_and_settled_only_for_followed_feeds() {
    let (honest, stranger) = (person(1), person(2));
    let node = Local::start(|config| {
        config.relay = true;
        config.follow = vec![honest.did().clone()];
        config.max_feed_disk = 600 << 10;
    })
    .await;
    let dispute = json!({"type": "DISPUTED", "claimHash": ClaimHash::of("root")});
    let dispute = Draft::new(&dispute).unwrap();
    let citer = |at| sign(&stranger, &publication(&format!("citer {at}"), &[(&stranger, "root")]));
    let disputes = (0..80).map(|at| dispute.sign(&stranger, Timestamp::from_millis(at)).unwrap());
    let bomb: Vec<_> = (0..80).map(citer).chain(disputes).collect();
    let receipts = node.submit(bomb.iter().map(Record::json)).await.unwrap();
    assert!(receipts.iter().all(|receipt| receipt.code.is_none_or(|code| code == Code::Quota)));
    node.give(&[
        sign(&honest, &publication("story", &[(&honest, "study")])),
        sign(&honest, &retraction("study")),
    ])
    .await;
    node.until_status("story", Verdict::CascadePending).await;
    until("the stranger is parked", async || {
        let status = node.status();
        (status.parked_feeds, status.backlog) == (1, 0)
    })
    .await;

    let status = node.command(&["status"]).await;
    assert_eq!([&status["settled"], &status["followedSettled"]], [false, true]);
    assert_eq!(status["stalled"], Value::Null);
    assert_eq!(metric(&node.url("/metrics"), "factmesh_parked_feeds").await, Some(1.0));
    let health = web().get(node.url("/healthz?verbose=true")).send().await.unwrap();
    assert_eq!(health.text().await.unwrap(), "ok\nbacklog 0\nfollowed backlog 0\nparked feeds 1\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn sync_brings_a_followed_feed_before_even_the_corrections_of_strangers() {
    let (honest, ahead) = (person(1), Local::relay(&[]).await);
    let junk: Vec<_> = (10..110).map(|number| sign(&person(number), &retraction("a"))).collect();
    ahead.give(&junk).await;
    ahead.give(&claims(&honest, 3)).await;
    let behind = Local::start(|config| {
        config.relay = true;
        config.follow = vec![honest.did().clone()];
        config.peers = addresses(&[&ahead]);
    })
    .await;
    behind.until_holds(103).await;
    assert_eq!(authors_after(&behind, None).await[..3], [0; 3].map(|_| honest.did().clone()));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_owner_gets_a_stream_when_strangers_have_them_all() {
    let node = Local::start(|config| config.http_options.max_streams = 1).await;
    let open = || web().get(node.url("/v1/stream"));
    let held = open().send().await.unwrap();
    let refused = open().send().await.unwrap();
    let owners = open().bearer_auth(node.token()).send().await.unwrap();
    assert_eq!([held, refused, owners].map(|it| it.status().as_u16()), [200, 429, 200]);
}
