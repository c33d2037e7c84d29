//! Every way of reading a list, on any node, ends at the same flags.

use std::time::Duration;

use factmesh::ErrorKind;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::{reading::changes_after, *};

const STORIES: usize = 12;
const PAPERS: usize = 4;

/// Stories that cite papers and each other, with notices, retractions and reviews.
fn history(rng: &mut StdRng) -> Vec<Record> {
    let mut records = Vec::new();
    for number in 0..STORIES {
        records.push(match rng.random_bool(0.6) {
            true => story(number, rng.random_range(..PAPERS)),
            false => follow_up(number, rng.random_range(..STORIES)),
        });
    }
    for second in 1..16 {
        let kind = ["RETRACTED", "DISPUTED", "REINSTATED"][rng.random_range(..3_usize)];
        let (cause, number) = (rng.random_range(..PAPERS), rng.random_range(..STORIES));
        let cause = match rng.random_bool(0.8) {
            true => notice(cause, kind, second),
            false => story_retraction(number),
        };
        let claim = ClaimHash::of(&text(number));
        let review =
            json!({"type": "RE_VERIFIED", "claimHash": claim, "acknowledges": [cause.hash()]});
        records.extend(rng.random_bool(0.4).then(|| signed(&desk(), second, review)));
        records.push(cause);
    }
    records
}

fn entries() -> impl Iterator<Item = String> {
    (0..STORIES).step_by(2).map(page).chain([doi(0)])
}

#[tokio::test]
async fn flags_changes_and_webhooks_agree_on_every_node_in_any_order() {
    for seed in 0..4 {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut records = history(&mut rng);
        let mut answers = Vec::new();
        for _ in 0..2 {
            let (node, receiver) = (relay().await, Receiver::start());
            records.shuffle(&mut rng);
            let (early, late) = records.split_at(rng.random_range(..records.len()));
            node.submit(early.iter().map(Record::json)).await.unwrap();
            watch_with(&node, &receiver, entries()).await;
            let first = node.flags(LIST, None).await.unwrap();
            let (mut read, mut cursor) = (first.flags, first.cursor);
            for part in late.chunks(3) {
                node.submit(part.iter().map(Record::json)).await.unwrap();
                settled_flags(&node).await;
                let page = node.changes(changes_after(cursor), Duration::ZERO).await.unwrap();
                read.extend(page.changes.iter().flat_map(|change| change.alerts().to_vec()));
                cursor = page.cursor;
            }
            let truth = believed(settled_flags(&node).await.flags);
            assert_eq!(believed(read), truth, "seed {seed}");
            let received = || believed(receiver.taken().iter().map(alert_in));
            until(&format!("the receiver agrees, seed {seed}"), async || received() == truth).await;
            answers.push(truth);
        }
        assert!(!answers[0].is_empty());
        assert_eq!(answers[0], answers[1], "seed {seed}");
    }
}

#[tokio::test]
async fn an_app_changes_relay_with_flags_and_misses_nothing() {
    let (first, second) = (relay().await, relay().await);
    for node in [&first, &second] {
        node.give(&[story(1, 1), story(2, 2), story(3, 3), notice(1, "RETRACTED", 1)]).await;
        watch(node, (1..=3).map(page)).await;
    }
    let before = settled_flags(&first).await;
    second.give(&[notice(2, "RETRACTED", 1)]).await;
    let refused = second.changes(changes_after(before.cursor), Duration::ZERO).await.unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::StaleCursor);
    assert!(refused.to_string().contains("flags"), "{refused}");

    let after = settled_flags(&second).await;
    let news = after.flags.iter().filter(|alert| alert.id != before.flags[0].id);
    assert_eq!(Vec::from_iter(news.map(|alert| alert.url.clone())), [Some(page(2))]);
    second.give(&[notice(3, "RETRACTED", 1)]).await;
    let later = second.changes(changes_after(after.cursor), PATIENCE).await.unwrap();
    assert_eq!(later.changes[0].alerts()[0].url, Some(page(3)));
}
