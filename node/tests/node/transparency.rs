//! Checkpoints between nodes: completeness, withheld records, proofs, and a lost store.

use factmesh::{Did, Node, Record, Verdict, view::Completeness};
use factmesh_protocol::log::{ConsistencyProof, InclusionProof};
use serde_json::Value;

use crate::harness::*;

pub async fn until_feed_is(node: &Node, author: &Did, state: &str) -> Completeness {
    let mut found = None;
    until(&format!("the feed is {state}"), async || {
        let feeds = node.feeds(None).await.unwrap().feeds;
        found = feeds.into_iter().find(|feed| feed.did == *author).map(|feed| feed.completeness);
        found.as_ref().is_some_and(|found| found.state == state)
    })
    .await;
    found.unwrap()
}

fn exported(desk: &Desk) -> Vec<Record> {
    desk.text(&["export"]).0.lines().map(|line| Record::verify(line.as_bytes()).unwrap()).collect()
}

fn own_feed(desk: &Desk) -> Value {
    desk.json(&["feeds"])["feeds"][0].clone()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relay_that_withholds_a_retraction_is_found_out_and_another_peer_supplies_it() {
    let desk = Desk::new();
    desk.publish("The bridge is safe.", &[]);
    let withheld = desk.json(&["retract", "The bridge is safe.", "--reason", "It is not."]);
    let (author, withheld): (Did, _) =
        (desk.did().parse().unwrap(), withheld["hash"].as_str().unwrap());
    let (censor, honest) = (Local::relay(&[]).await, Local::relay(&[]).await);
    censor.command(&["purge", withheld]).await;
    censor.submit(exported(&desk).iter().map(Record::json)).await.unwrap();
    honest.give(&exported(&desk)).await;

    let reader = Local::start(|config| {
        (config.follow, config.peers) = (vec![author.clone()], addresses(&[&censor]))
    })
    .await;
    reader.until_met(1).await;
    let found = until_feed_is(&reader, &author, "missing").await;
    assert_eq!(found.missing, [withheld.parse().unwrap()]);
    assert_eq!(reader.status_of("The bridge is safe.").await, Some(Verdict::Supported));

    let _honest = honest.restart(|config| config.peers = addresses(&[&reader])).await;
    reader.until_status("The bridge is safe.", Verdict::Retracted).await;
    assert!(until_feed_is(&reader, &author, "complete").await.as_of.is_some());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_running_node_checkpoints_by_itself_and_a_follower_can_prove_it() {
    let relay = Local::relay(&[]).await;
    let author = Local::start(|config| config.peers = addresses(&[&relay])).await;
    let signed = author.author(publication("Listed.", &[])).await.unwrap();
    until_feed_is(&relay, &author.did(), "complete").await;

    let proof = relay.command(&["prove", &signed.hash.to_string()]).await;
    let first = serde_json::from_value::<InclusionProof>(proof).unwrap().verify().unwrap();
    assert_eq!(*first.author(), author.did());
    author.author(publication("Listed later.", &[])).await.unwrap();
    author.command(&["checkpoint"]).await;
    relay.until_holds(4).await;
    let proof = relay.command(&["prove", &first.hash().to_string()]).await;
    assert_ne!(serde_json::from_value::<ConsistencyProof>(proof).unwrap().verify().unwrap(), first);
}

#[test]
fn a_node_that_lost_its_store_fetches_its_feed_before_it_signs_a_checkpoint() {
    let (desk, relay) = (Desk::new(), Desk::new());
    desk.publish("Before the loss.", &[]);
    relay.take_from(&desk);
    std::fs::remove_dir_all(desk.dir.join("store")).unwrap();

    assert!(desk.text(&["status"]).1.contains("this store is new to the key"));
    let after = desk.publish("After the loss.", &[]);
    assert!(desk.error(&["checkpoint"]).contains("--resume"));
    assert_eq!(exported(&desk).len(), 1);

    let running = relay.run(&["--relay"]);
    let _node = desk.run(&["--peer", running.address()]);
    relay.until("the log goes on", |relay| own_feed(relay)["records"] == 4);
    assert_eq!(own_feed(&relay)["completeness"]["state"], "complete");
    assert_eq!(relay.json(&["prove", after["hash"].as_str().unwrap()])["leafIndex"], 1);
    assert_eq!(desk.json(&["status"])["recovering"], false);
}

#[test]
fn resuming_a_log_too_early_shows_as_a_fork_whose_records_still_count() {
    let (desk, reader) = (Desk::new(), Desk::new());
    desk.publish("Before the loss.", &[]);
    reader.take_from(&desk);
    std::fs::remove_dir_all(desk.dir.join("store")).unwrap();
    desk.json(&["checkpoint", "--resume"]);
    desk.publish("After the loss.", &[]);
    reader.take_from(&desk);

    let found = own_feed(&reader)["completeness"].clone();
    assert_eq!((&found["state"], found["fork"].as_array().unwrap().len()), (&"forked".into(), 2));
    assert!(reader.text(&["feeds"]).0.contains("FORKED"));
    assert_eq!(reader.status_of("After the loss."), "SUPPORTED");
}
