//! Others' attestations on watched claims, and on the node's own.

use std::time::Duration;

use factmesh::{ChangeQuery, view::AlertKind};
use factmesh_protocol::foreign::wrapped::to_jws;

use super::*;

fn check(checker: &Signer, text: &str, rating: &str, second: i64) -> Record {
    let draft = json!({
        "type": "ATTESTATION", "target": ClaimHash::of(text), "verdict": "DISPUTED",
        "consensusDomain": "journalism-default", "rating": rating,
    });
    signed(checker, second, draft)
}

fn withdrawal(checker: &Signer, text: &str, attestation: &Record) -> Record {
    let draft = json!({
        "type": "ATTESTATION_RETRACTION", "target": ClaimHash::of(text),
        "attestation": attestation.hash(),
    });
    signed(checker, 9, draft)
}

#[tokio::test]
async fn an_attestation_on_an_own_claim_is_an_alert() {
    let node = relay().await;
    node.author(publication("Ours.", &[])).await.unwrap();
    let ours = check(&person(7), "Ours.", "Misleading", 1);
    node.give(&[check(&person(7), "Theirs.", "False", 1), ours.clone()]).await;
    let mut query = ChangeQuery::default();
    query.alerts = true;
    let changes = json!(node.changes(query, Duration::ZERO).await.unwrap().changes);
    assert_eq!((&changes[0]["hash"], &changes[1]), (&json!(ours.hash()), &Value::Null));
    let feed = web().get(node.url("/v1/alerts.atom")).send().await.unwrap().text().await.unwrap();
    assert!(feed.contains("Checked: “Ours.”, as “Misleading”"), "{feed}");
}

#[tokio::test]
async fn a_list_warns_of_attestations_that_raise_no_alert() {
    let (node, receiver, checker) = (relay().await, Receiver::start(), person(7));
    node.give(&[story(1, 1)]).await;
    watch_with(&node, &receiver, [page(1)]).await;
    let warns = async || {
        let warnings = node.watchlist(LIST).await.unwrap().warnings;
        warnings.iter().any(|it| it.starts_with("1 claim(s) have attestations inside documents"))
    };
    assert!(!warns().await);
    let jws = to_jws(&check(&checker, &text(1), "False", 1), &checker).unwrap();
    node.give(&[crate::wrapped::wrap(8, jws)]).await;
    assert!(warns().await);
}

#[tokio::test]
async fn a_watched_storys_checks_are_sent_as_they_change() {
    let (node, receiver, checker) = (relay().await, Receiver::start(), person(7));
    node.give(&[story(1, 1)]).await;
    watch_with(&node, &receiver, [page(1)]).await;
    let second = check(&checker, &text(1), "Misleading", 2);
    let withdrawn = withdrawal(&checker, &text(1), &second);
    for (count, record) in (1..).zip([check(&checker, &text(1), "False", 1), second, withdrawn]) {
        node.give(&[record]).await;
        receiver.until_taken(count).await;
    }
    let alerts: Vec<_> = receiver.taken().iter().map(alert_in).collect();
    let kinds =
        [AlertKind::AttestationLive, AlertKind::AttestationLive, AlertKind::AttestationWithdrawn];
    assert_eq!(Vec::from_iter(alerts.iter().map(|alert| alert.kind)), kinds);
    for alert in &alerts {
        assert!(alert.stranger && !alert.flagged && alert.subject == alerts[0].subject);
        assert_eq!(alert.url, Some(page(1)));
    }
    assert!(alerts[1].summary.contains("Rated “Misleading”"), "{}", alerts[1].summary);
}

#[tokio::test]
async fn a_bulk_load_hides_neither_a_check_nor_a_flag() {
    let (node, receiver) = (relay().await, Receiver::start());
    node.give(&[story(1, 1)]).await;
    watch_with(&node, &receiver, [page(1)]).await;
    for (count, news) in
        (1..).zip([check(&person(7), &text(1), "False", 1), notice(1, "RETRACTED", 1)])
    {
        // Of the same author, so that all are in one batch.
        let signer = if count == 1 { person(7) } else { authority() };
        let aside = |number| publish(&signer, &format!("Aside {count} {number}."));
        let mut load = Vec::from_iter((0..200).map(aside));
        load.insert(100, news);
        node.give(&load).await;
        receiver.until_taken(count).await;
    }
    let kinds = Vec::from_iter(receiver.taken().iter().map(|it| alert_in(it).kind));
    assert_eq!(kinds, [AlertKind::AttestationLive, AlertKind::ClaimFlagged]);
}

#[tokio::test]
async fn a_node_gets_attestations_on_its_claims_from_its_relay() {
    let (relay, receiver, checker) = (Local::relay(&[]).await, Receiver::start(), person(7));
    let early = check(&checker, "First.", "False", 1);
    let theirs = check(&checker, "Theirs.", "False", 1);
    relay.give(&[early.clone(), theirs, publish(&checker, "Theirs.")]).await;
    let node = Local::start(|config| {
        config.peers = addresses(&[&relay]);
        config.allow_private = true;
        config.sync_interval = Duration::from_millis(300);
    })
    .await;
    watch_with(&node, &receiver, [node.did().to_string()]).await;
    for text in ["First.", "Second."] {
        node.author(publication(text, &[])).await.unwrap();
    }
    receiver.until_taken(1).await;
    let late = check(&person(8), "Second.", "Misleading", 1);
    relay.give(std::slice::from_ref(&late)).await;
    receiver.until_taken(2).await;
    relay.give(&[withdrawal(&checker, "First.", &early)]).await;

    let alerts = receiver.until_taken(3).await.iter().map(alert_in).collect::<Vec<_>>();
    let found = alerts.into_iter().map(|alert| (alert.kind, alert.attestation.unwrap().hash));
    let expected = [
        (AlertKind::AttestationLive, early.hash()),
        (AlertKind::AttestationLive, late.hash()),
        (AlertKind::AttestationWithdrawn, early.hash()),
    ];
    assert_eq!(Vec::from_iter(found), expected);
    assert!(node.claim(ClaimHash::of("Theirs.")).await.is_err());
}

#[tokio::test]
async fn a_strangers_attestation_that_is_refused_holds_up_no_retraction() {
    let (node, receiver) = (relay().await, Receiver::start());
    node.give(&[story(1, 1)]).await;
    watch_with(&node, &receiver, [page(1)]).await;
    receiver.answer_with(413);
    node.give(&[check(&person(7), &text(1), "False", 1)]).await;
    let retry = async || node.watchlist(LIST).await.unwrap().webhook.unwrap().next_attempt;
    until("it is refused", async || retry().await.is_some()).await;
    let strangers_turn = retry().await.unwrap();

    node.give(&[notice(1, "RETRACTED", 1)]).await;
    let is_flag = |attempt: &Delivery| alert_in(attempt).kind == AlertKind::ClaimFlagged;
    until("the flag is tried", async || receiver.attempts().iter().any(is_flag)).await;
    assert!(factmesh::Clock::system().now() < strangers_turn);
    receiver.answer_with(200);
    let taken = receiver.until_taken(2).await;
    assert!(is_flag(&taken[0]) && alert_in(&taken[1]).stranger);
}
