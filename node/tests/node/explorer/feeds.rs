//! The pages of feeds, and what the node's page says of them.

use std::time::{Duration, SystemTime};

use factmesh::{RecordHash, Timestamp};
use factmesh_protocol::log::{Frontier, checkpoint};

use super::*;

fn days_ago(days: u64) -> Timestamp {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap();
    Timestamp::UNIX_EPOCH.plus(now - Duration::from_secs(days * 86_400))
}

/// A feed's first checkpoint.
fn listing(author: &Signer, hashes: &[RecordHash], time: Timestamp) -> Record {
    checkpoint(&mut Frontier::default(), hashes, None).unwrap().sign(author, time).unwrap()
}

fn feed_path(author: &Signer) -> String {
    format!("/feeds/{}", author.did())
}

#[tokio::test]
async fn a_feed_is_called_complete_only_on_proof() {
    let node = Local::relay(&[]).await;
    publish_a_chain(&node).await;
    let page = visit(&node, &format!("/feeds/{}", person(1).did())).await;
    page.says(&[
        "The Journal",
        "nobody has checked it",
        "Unknown",
        FINDING,
        person(1).did().as_str(),
    ]);

    node.author(publication(STORY, &[])).await.unwrap();
    let own = format!("/feeds/{}", node.did());
    until("a checkpoint", async || visit(&node, &own).await.text().contains("Completeas of")).await;
}

#[tokio::test]
async fn an_old_proof_or_a_blocked_feed_is_not_called_complete() {
    let node = Local::relay(&[]).await;
    let [recent, quiet] = [1, 2].map(person);
    for (author, age) in [(&recent, 1), (&quiet, 365)] {
        let record = publish(author, STORY);
        node.give(&[listing(author, &[record.hash()], days_ago(age)), record]).await;
    }
    visit(&node, &feed_path(&recent)).await.says(&["Completeas of"]);
    visit(&node, &feed_path(&quiet)).await.says(&["Not confirmed lately", "over a week"]);

    node.command(&["block", recent.did().as_str()]).await;
    visit(&node, &feed_path(&recent)).await.says(&["No longer updated", "refuses"]);
    assert!(!visit(&node, "/feeds").await.html.contains("is-good"));
}

#[tokio::test]
async fn missing_records_are_counted_and_the_node_is_not_called_healthy() {
    let author = person(1);
    let node = Local::follower(&author, &[]).await;
    let withheld = (0..350).map(|number| RecordHash(ClaimHash::of(&number.to_string()).0));
    node.give(&[listing(&author, &Vec::from_iter(withheld), days_ago(0))]).await;
    let path = feed_path(&author);
    until("they are counted", async || {
        visit(&node, &path).await.text().contains("350 missing records")
    })
    .await;

    let _peer = Local::relay(&[&node]).await;
    node.until_synced(1).await;
    until("the node says so", async || {
        visit(&node, "/node").await.text().contains("has not been able to get")
    })
    .await;
    let page = visit(&node, "/node").await;
    page.says(&["Records missing350"]);
    assert_eq!(page.link("See a feed that lacks records"), path);
}

#[tokio::test]
async fn a_new_nodes_own_feed_has_a_page() {
    let node = Local::start(|_| {}).await;
    let path = format!("/feeds/{}", node.did());
    assert!(visit(&node, "/node").await.html.contains(&path));
    let page = visit(&node, &path).await;
    assert_eq!(page.status, 200);
    page.says(&["This node", "It has signed nothing yet."]);
}

#[tokio::test]
async fn feeds_are_ranked_before_they_are_paged() {
    let followed = person(500);
    let node = Local::start(|config| {
        config.relay = true;
        config.follow = vec![followed.did().clone()];
    })
    .await;
    let mut strangers: Vec<_> = (0..110).map(person).collect();
    strangers.sort_by_key(|one| one.did().clone());
    let largest = strangers.last().unwrap();
    let mut records: Vec<_> = strangers.iter().map(|one| named(one, "Small")).collect();
    records.pop();
    records.extend([named(largest, "Large"), publish(largest, STORY), named(&followed, "Ours")]);
    node.give(&records).await;

    let first = visit(&node, "/feeds").await;
    first.says(&["111 feeds", "Ours", "Large", "Small"]);
    let last = visit(&node, &first.link("Last")).await;
    let second = visit(&node, &last.link("Previous")).await;
    assert_eq!(last.link("Previous"), first.link("Next"));
    let all = [first, second, last].map(|page| page.html).concat();
    for one in &strangers {
        assert_eq!(all.matches(&format!("href=\"{}\"", feed_path(one))).count(), 1);
    }
}

#[tokio::test]
async fn a_feeds_records_are_paged_both_ways_by_date() {
    let (node, author) = (Local::relay(&[]).await, person(1));
    // Retractions are kept in a lane of their own.
    let record = |number: u64| {
        let mut draft = match number % 3 {
            0 => json!({"type": "RETRACTED", "claimHash": ClaimHash::of(STORY)}),
            _ => citing(STORY, json!([])),
        };
        draft["rationale"] = format!("#{number}#").into();
        Draft::new(&draft).unwrap().sign(&author, days_ago(100 - number)).unwrap()
    };
    let records: Vec<_> = (0..45).map(record).collect();
    node.give(&records).await;
    node.give(&[listing(&author, &[records[0].hash()], days_ago(200))]).await;
    let numbers = |page: &Shown| -> Vec<u64> {
        page.text().split('#').filter_map(|piece| piece.parse().ok()).collect()
    };
    let newest_first = |range: std::ops::Range<u64>| Vec::from_iter(range.rev());

    let mut page = visit(&node, &feed_path(&author)).await;
    assert_eq!(numbers(&page), newest_first(25..45));
    for (link, expected) in [
        ("Next", 5..25),
        ("Next", 0..5),
        ("Previous", 5..25),
        ("Last", 0..20),
        ("Previous", 20..40),
        ("First", 25..45),
    ] {
        page = visit(&node, &page.link(link)).await;
        assert_eq!(page.html.contains(">Next<"), expected.start > 0, "{link} to {expected:?}");
        assert_eq!(numbers(&page), newest_first(expected), "{link}");
    }
}
