//! Finding a flooder, blocks and purges, and readers' reports.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use factmesh::Clock;

use super::*;

async fn report(node: &Local, about: &str, from: &str) -> u16 {
    let request = web().post(node.url("/v1/reports")).header("x-forwarded-for", from);
    request
        .json(&json!({"about": about, "reason": "Spam \u{1b}[2J"}))
        .send()
        .await
        .unwrap()
        .status()
        .as_u16()
}

#[tokio::test]
async fn usage_ranks_feeds_by_size_and_by_rate_and_names_who_brought_them() {
    let [old, flooder] = [1, 2].map(person);
    let relay = Local::relay(&[]).await;
    relay.give(&flood(&old, 60)).await;
    let relay = relay.restart(|_| ()).await;
    let carrier = Local::relay(&[&relay]).await;
    carrier.give(&flood(&flooder, 40)).await;
    relay.until_holds(100).await;

    assert_eq!(relay.command(&["usage"]).await["feeds"][0]["did"], json!(old.did()));
    let fastest = relay.command(&["usage", "--sort", "rate"]).await["feeds"][0].take();
    assert_eq!((&fastest["did"], &fastest["lastHour"]), (&json!(flooder.did()), &json!(40)));
    assert_eq!(
        fastest["broughtBy"],
        json!([{"name": carrier.peer_id().to_string(), "records": 40}])
    );
}

#[tokio::test]
async fn a_purge_shows_what_it_would_unflag_and_is_undone_with_no_peer() {
    let [lab, paper] = [1, 2].map(person);
    let node = Local::relay(&[]).await;
    let withdrawal = sign(&lab, &retraction("A finding."));
    node.give(&[
        publish(&lab, "A finding."),
        withdrawal.clone(),
        sign(&paper, &publication("A story.", &[(&lab, "A finding.")])),
    ])
    .await;
    node.command(&[
        "attest",
        "A rumour.",
        "--rating",
        "False",
        "--source",
        &format!("A story.@{}", paper.did()),
    ])
    .await;
    node.until_status("A story.", Verdict::CascadePending).await;
    let digest = async || {
        node.feeds(None)
            .await
            .unwrap()
            .feeds
            .into_iter()
            .find(|it| it.did == *lab.did())
            .map(|it| it.digest)
    };
    let before = digest().await;

    for (target, records, unflagged) in
        [(lab.did().to_string(), 2, 2), (withdrawal.hash().to_string(), 1, 3)]
    {
        let effect = node.command(&["purge", &target, "--dry-run"]).await;
        assert_eq!(
            ["records", "corrections", "unflaggedCount"].map(|it| effect[it].as_u64().unwrap()),
            [records, 1, unflagged]
        );
        assert!(
            ["A story.", "A rumour."]
                .iter()
                .all(|text| effect["unflagged"].to_string().contains(text))
        );
        assert_eq!(digest().await, before);

        let purge = node.command(&["purge", &target, "--reason", "A complaint."]).await;
        node.until_status("A story.", Verdict::Supported).await;
        assert_eq!(node.command(&["moderation"]).await["measures"][0]["reason"], "A complaint.");
        let undone = node.command(&["undo", purge["id"].as_str().unwrap()]).await;
        assert_eq!((&undone["restored"], &undone["unblocked"]), (&json!(records), &json!(true)));
        node.until_status("A story.", Verdict::CascadePending).await;
        assert_eq!(digest().await, before);
    }
    let log = node.command(&["audit"]).await["entries"].take();
    let deeds: Vec<_> =
        log.as_array().unwrap().iter().map(|it| it["did"].as_str().unwrap()).collect();
    assert_eq!(deeds, ["undo purge", "purge", "undo purge", "purge", "attest"]);
}

#[test]
fn undoing_a_purge_keeps_an_earlier_block_and_no_copy_means_no_copy() {
    let (desk, flooder) = (Desk::new(), person(1));
    let did = flooder.did().as_str();
    let lines: Vec<_> = flood(&flooder, 3).iter().map(|record| record.json().to_owned()).collect();
    desk.json(&["import", &desk.write("flood.jsonl", lines.join("\n"))]);
    let id = |args: &[&str]| desk.json(args)["id"].as_str().unwrap().to_owned();
    let (block, purge) = (id(&["block", did]), id(&["purge", did]));
    assert!(desk.error(&["undo", &block]).contains("undo the later purge"));
    let undone = desk.json(&["undo", &purge]);
    assert_eq!((&undone["restored"], &undone["unblocked"]), (&json!(3), &json!(false)));
    assert_eq!(desk.json(&["policy"])["blocked_authors"], json!([did]));
    assert!(desk.error(&["undo", &purge]).contains("undone already"));

    let purge = id(&["purge", did, "--no-copy"]);
    assert_eq!(std::fs::read_dir(desk.dir.join("purged")).unwrap().count(), 0);
    assert!(desk.text(&["undo", &purge]).1.contains("only from peers"));
}

#[tokio::test]
async fn the_copy_of_a_purge_is_deleted_after_a_week() {
    let days = Arc::new(AtomicU64::new(0));
    let ahead = days.clone();
    let clock = Clock::new(move || {
        Clock::system().now().plus(Duration::from_secs(86_400 * ahead.load(Ordering::Relaxed)))
    });
    let node = Local::start(|config| (config.relay, config.clock) = (true, clock)).await;
    node.give(&flood(&person(1), 2)).await;
    node.command(&["purge", person(1).did().as_str()]).await;
    let copies = |node: &Local| std::fs::read_dir(node.data_dir().join("purged")).unwrap().count();
    assert_eq!(copies(&node), 1);
    days.store(7, Ordering::Relaxed);
    let node = node.restart(|_| ()).await;
    until("the copy is gone", async || copies(&node) == 0).await;
}

#[tokio::test]
async fn reports_reach_the_operator_are_limited_and_end_with_a_measure() {
    let node = Local::relay(&[]).await;
    let spam = publish(&person(1), "Buy now.");
    node.give(&[spam.clone(), sign(&person(2), &Draft::new(&json!({"type": "PROFILE"})).unwrap())])
        .await;
    assert_eq!(report(&node, person(3).did().as_str(), "192.0.2.1").await, 404);
    assert_eq!(report(&node, person(2).did().as_str(), "192.0.2.1").await, 200);
    for sent in 0..11 {
        assert_eq!(
            report(&node, &spam.hash().to_string(), "192.0.2.2").await,
            if sent < 10 { 200 } else { 429 }
        );
    }
    let waiting = node.command(&["reports"]).await["reports"].take();
    assert_eq!(
        (&waiting[0]["count"], &waiting[0]["author"]),
        (&json!(10), &json!(person(1).did()))
    );
    assert_eq!(
        node.status_of("Buy now.").await,
        Some(Verdict::Supported),
        "a report hides nothing"
    );

    node.command(&["block", person(1).did().as_str()]).await;
    let left: Value = node.command(&["reports", "--dismiss", person(2).did().as_str()]).await;
    assert_eq!(left["reports"], json!([]));
}
