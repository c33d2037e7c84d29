//! A node whose clock was wrong.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use factmesh::{ClaimHash, Clock, NewClaim, Timestamp, Verdict, view::AttestationState};

use crate::harness::*;

const YEAR: i64 = 365 * 24 * 3600 * 1000;

/// A node with no peer that has published two claims, and the handle that sets its clock's error.
async fn author() -> (Local, Arc<AtomicI64>) {
    let error = Arc::new(AtomicI64::new(0));
    let offset = error.clone();
    let clock = Clock::new(move || {
        Timestamp::from_millis(Clock::system().now().millis() + offset.load(Ordering::Relaxed))
    });
    let node = Local::start(|config| {
        config.clock = clock;
        config.http = Some("127.0.0.1:0".parse().unwrap());
    })
    .await;
    node.publish(NewClaim::new("Finding", "https://lab.example/1")).await.unwrap();
    node.publish(NewClaim::new("Story", "https://lab.example/2").citing("Finding")).await.unwrap();
    node.command(&["checkpoint"]).await;
    (node, error)
}

async fn retract_a_year_ahead(node: &Local, error: &AtomicI64) {
    error.store(YEAR, Ordering::Relaxed);
    node.retract(ClaimHash::of("Finding"), "Miscoded.").await.unwrap();
    until("it is declared", async || node.status().settled).await;
    node.command(&["checkpoint"]).await;
    assert_eq!(node.status().dated_ahead, None);
    error.store(0, Ordering::Relaxed);
    assert!(node.status().dated_ahead.is_some());
}

async fn until_alike(node: &Local, relay: &Local) {
    until("the relay holds the whole feed", async || {
        let ours = node.feeds(None).await.unwrap().feeds.remove(0);
        let theirs = relay.feeds(None).await.unwrap().feeds.pop();
        theirs.is_some_and(|it| it.digest == ours.digest && it.completeness.state == "complete")
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn what_was_dated_ahead_gets_out_once_the_clock_is_right() {
    let ((node, error), relay) = (author().await, Local::relay(&[]).await);
    retract_a_year_ahead(&node, &error).await;
    let node = node.restart(|config| config.peers = addresses(&[&relay])).await;

    relay.until_status("Finding", Verdict::Retracted).await;
    relay.until_status("Story", Verdict::CascadePending).await;
    until_alike(&node, &relay).await;
    assert_eq!(node.status().dated_ahead, None);
    let story = relay.claim(ClaimHash::of("Story")).await.unwrap().assertions.remove(0);
    assert_eq!(story.cause_count, 1, "the declaration names the retraction's copy");
    assert_eq!(node.command(&["store", "check"]).await["ok"], true);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_correction_can_be_signed_again_at_once_and_the_operator_can_mend_the_rest() {
    let (node, error) = author().await;
    retract_a_year_ahead(&node, &error).await;
    node.retract(ClaimHash::of("Finding"), "Miscoded, again.").await.unwrap();
    assert!(node.command(&["status"]).await["datedAhead"].is_string());

    node.command(&["checkpoint", "--redate"]).await;
    assert_eq!(node.status().dated_ahead, None);
    let relay = Local::relay(&[&node]).await;
    until_alike(&node, &relay).await;
    let finding = relay.claim(ClaimHash::of("Finding")).await.unwrap().assertions.remove(0);
    assert_eq!(finding.retractions.len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_that_is_behind_has_nothing_signed_again() {
    let ((node, error), relay) = (author().await, Local::relay(&[]).await);
    let signed = node.claim(ClaimHash::of("Story")).await.unwrap().assertions[0].record;
    error.store(-YEAR, Ordering::Relaxed);
    assert!(node.status().dated_ahead.is_some());
    let node = node
        .restart(|config| {
            config.peers = addresses(&[&relay]);
            config.sync_interval = Duration::from_millis(200);
        })
        .await;
    until("the relay takes them", async || node.status().outbox == 0).await;
    node.retract(ClaimHash::of("Finding"), "Miscoded.").await.unwrap();
    relay.until_status("Story", Verdict::CascadePending).await;
    assert_eq!(relay.claim(ClaimHash::of("Story")).await.unwrap().assertions[0].record, signed);
    until_alike(&node, &relay).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn what_was_withdrawn_or_reviewed_stays_so_when_it_is_signed_again() {
    let (node, error) = author().await;
    error.store(YEAR, Ordering::Relaxed);
    let attested =
        node.command(&["attest", "Story", "--verdict", "VERIFIED", "--domain", "x"]).await;
    node.command(&["dispute", "Story"]).await;
    error.store(0, Ordering::Relaxed);
    node.command(&["withdraw", attested["hash"].as_str().unwrap()]).await;
    node.command(&["reverify", "Story"]).await;
    node.command(&["checkpoint", "--redate"]).await;

    let story = node.claim(ClaimHash::of("Story")).await.unwrap();
    assert_eq!(story.assertions[0].status, Verdict::Unverified);
    assert_eq!(
        story.attestations.iter().map(|one| one.state).collect::<Vec<_>>(),
        [AttestationState::Retracted]
    );
}
