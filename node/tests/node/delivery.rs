//! Every record arrives, whatever gossip does.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use factmesh::{Clock, Draft, Timestamp, Verdict};
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_late_relay_gets_every_feed_long_or_short() {
    let first = Local::relay(&[]).await;
    let long = (0..1500).map(|at| publish(&person(0), &at.to_string()));
    first
        .give(&long.chain((1..300).map(|at| publish(&person(at), "short"))).collect::<Vec<_>>())
        .await;
    let late = Local::relay(&[&first]).await;
    late.until_holds(1799).await;
    let digests = async |node: &Local| {
        node.feeds(None)
            .await
            .unwrap()
            .feeds
            .into_iter()
            .map(|feed| (feed.did, feed.digest))
            .collect::<Vec<_>>()
    };
    assert_eq!(digests(&late).await, digests(&first).await);
}

#[tokio::test]
async fn both_sides_of_a_partition_catch_up() {
    let (author, left, right) = (person(1), Local::relay(&[]).await, Local::relay(&[]).await);
    let records: Vec<_> = (0..400).map(|at| publish(&author, &at.to_string())).collect();
    left.give(&records[..395]).await;
    right.give(&records[5..]).await;
    let right = right.restart(|config| config.peers = addresses(&[&left])).await;
    left.until_holds(400).await;
    right.until_holds(400).await;
}

#[tokio::test]
async fn a_follower_takes_its_feed_and_those_upstream_but_no_other() {
    let [paper, news, blog, stranger] = [1, 2, 3, 4].map(person);
    let relay = Local::relay(&[]).await;
    relay
        .give(&[
            publish(&paper, "finding"),
            sign(&news, &publication("story", &[(&paper, "finding")])),
            sign(&blog, &publication("post", &[(&news, "story")])),
            publish(&stranger, "unrelated"),
        ])
        .await;
    let follower = Local::follower(&blog, &[&relay]).await;
    follower.until_holds(3).await;
    relay.give(&[sign(&paper, &retraction("finding"))]).await;
    follower.until_status("post", Verdict::CascadePending).await;
    assert_eq!(follower.status_of("unrelated").await, None);
}

#[tokio::test]
async fn a_retraction_arrives_with_all_gossip_lost_and_no_periodic_round() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    let follower = Local::start(|config| {
        (config.follow, config.peers) = (vec![author.did().clone()], addresses(&[&relay]));
        (config.gossip_loss, config.sync_interval) = (1.0, Duration::from_secs(3600));
    })
    .await;
    follower.until_met(1).await;
    relay.give(&[sign(&author, &retraction("wrong"))]).await;
    follower.until_status("wrong", Verdict::Retracted).await;
    assert_eq!(follower.status().traffic.gossiped, 0);
}

#[tokio::test]
async fn what_is_signed_alone_waits_across_a_restart_until_a_peer_holds_it() {
    let author = Local::start(|_| ()).await;
    assert_eq!(author.author(retraction("wrong")).await.unwrap().peers, 0);
    let uninterested = Local::start(|_| ()).await;
    let author = author.restart(|config| config.peers = addresses(&[&uninterested])).await;
    author.until_met(1).await;
    assert_eq!(author.status().outbox, 2, "the retraction and its checkpoint");

    let relay = Local::relay(&[&author]).await;
    until("the outbox empties", async || author.status().outbox == 0).await;
    assert_eq!(relay.status_of("wrong").await, Some(Verdict::Retracted));
    assert_eq!(author.author(retraction("also wrong")).await.unwrap().peers, 1);
}

#[tokio::test]
async fn a_record_dated_ahead_is_taken_once_its_time_comes() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    relay
        .give(&[retraction("wrong").sign(&author, Timestamp::from_millis(620_000)).unwrap()])
        .await;
    let millis = Arc::new(AtomicI64::new(0));
    let clock = millis.clone();
    let slow = Local::start(|config| {
        (config.relay, config.peers, config.sync_interval) =
            (true, addresses(&[&relay]), Duration::from_millis(100));
        config.clock = Clock::new(move || Timestamp::from_millis(clock.load(Ordering::Relaxed)));
    })
    .await;
    slow.until_met(1).await;
    assert_eq!((slow.status().records, slow.status().traffic.invalid), (0, 0));
    millis.store(20_000, Ordering::Relaxed);
    slow.until_status("wrong", Verdict::Retracted).await;
}

#[tokio::test]
async fn a_full_relay_still_finds_retractions_and_followed_feeds() {
    let (stranger, friend, source) = (person(1), person(2), Local::relay(&[]).await);
    let full = Local::start(|config| {
        (config.relay, config.max_disk, config.follow) = (true, 5, vec![friend.did().clone()])
    })
    .await;
    full.give(&[publish(&stranger, "held")]).await;
    let spam = (0..100).flat_map(|at| {
        [publish(&stranger, &at.to_string()), sign(&stranger, &retraction(&at.to_string()))]
    });
    source
        .give(
            &spam
                .chain([sign(&stranger, &retraction("held")), publish(&friend, "welcome")])
                .collect::<Vec<_>>(),
        )
        .await;

    let full = full.restart(|config| config.peers = addresses(&[&source])).await;
    full.until_met(1).await;
    assert_eq!(
        (full.status().records, full.status_of("held").await),
        (3, Some(Verdict::Retracted))
    );
    let roomy = full.restart(|config| config.max_disk = 1 << 30).await;
    roomy.until_holds(203).await;
}

#[tokio::test]
async fn an_erased_text_does_not_come_back_from_a_peer_that_still_has_it() {
    let (author, stale, current) = (person(1), Local::relay(&[]).await, Local::relay(&[]).await);
    let claim = publish(&author, "private");
    let erasure =
        json!({"type": "RETRACTED", "claimHash": claim.body().claim(), "erases": [claim.hash()]});
    stale.give(std::slice::from_ref(&claim)).await;
    current.give(&[sign(&author, &Draft::new(&erasure).unwrap())]).await;
    let current = current.restart(|config| config.peers = addresses(&[&stale])).await;
    current.until_met(1).await;
    stale.until_status("private", Verdict::Retracted).await;
    for node in [stale, current] {
        assert_eq!(node.claim(claim.body().claim().unwrap()).await.unwrap().claim_text, None);
    }
}

#[tokio::test]
async fn a_purged_feed_stays_out_until_it_is_unblocked() {
    let (author, source) = (person(1), Local::relay(&[]).await);
    source.give(&[publish(&author, "a"), publish(&author, "b")]).await;
    let relay = Local::relay(&[&source]).await;
    relay.until_holds(2).await;
    assert_eq!(relay.command(&["purge", author.did().as_str()]).await["purged"], 2);
    relay.until_synced(1).await;
    assert_eq!(relay.status().records, 0);
    relay.command(&["unblock", author.did().as_str()]).await;
    relay.until_holds(2).await;
}

#[tokio::test]
async fn follow_and_show_network_need_no_restart() {
    let (author, relay) = (person(1), Local::relay(&[]).await);
    relay.give(&[publish(&author, "news")]).await;
    let reader = Local::start(|config| config.peers = addresses(&[&relay])).await;
    reader.until_met(1).await;
    assert_eq!(
        reader.command(&["show", "news", "--network"]).await["assertions"][0]["status"],
        "SUPPORTED"
    );
    assert_eq!(reader.status().records, 0);
    reader.command(&["follow", author.did().as_str()]).await;
    reader.until_holds(1).await;
}

#[test]
fn a_feed_that_is_no_longer_followed_still_gets_its_retractions() {
    let (author, reader) = (Desk::new(), Desk::new());
    author.publish("One.", &[]);
    reader.take_from(&author);
    reader.json(&["unfollow", &author.did()]);
    author.json(&["retract", "One.", "--reason", "Wrong."]);
    let running = author.run(&[]);
    let _reading = reader.run(&["--peer", running.address()]);
    reader.until("it is retracted", |reader| reader.status_of("One.") == "RETRACTED");
}
