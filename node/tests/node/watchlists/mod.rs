//! Watch lists, their alerts and their webhooks.

mod attestations;
mod backend;
mod failover;
mod reading;
mod saving;
mod webhooks;

use std::collections::BTreeMap;

use factmesh::{
    ClaimHash, Draft, NewWatchlist, NewWebhook, Node, Record, Signer, Timestamp,
    view::{Alert, Watchlist},
};
use serde_json::{Value, json};

use crate::harness::*;

const LIST: &str = "news";

fn desk() -> Signer {
    person(1)
}

fn authority() -> Signer {
    person(2)
}

fn doi(number: usize) -> String {
    format!("10.5555/paper.{number}")
}

fn page(number: usize) -> String {
    format!("https://news.example/story/{number}")
}

fn text(number: usize) -> String {
    format!("Story {number} is true.")
}

fn signed(author: &Signer, second: i64, draft: Value) -> Record {
    let time = Timestamp::from_millis(1_700_000_000_000 + 1000 * second);
    Draft::new(&draft).unwrap().sign(author, time).unwrap()
}

fn stating(text: &str, url: &str, sources: Value) -> Value {
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "primaryVerdict": "SUPPORTED", "url": url,
        "sources": sources,
    }})
}

/// The desk's story, which cites one paper.
fn story(number: usize, paper: usize) -> Record {
    signed(&desk(), 0, stating(&text(number), &page(number), json!([{"uri": doi(paper)}])))
}

/// One that cites another story.
fn follow_up(number: usize, cited: usize) -> Record {
    let sources = json!([{"claimHash": ClaimHash::of(&text(cited))}]);
    signed(&desk(), 0, stating(&text(number), &page(number), sources))
}

fn story_retraction(number: usize) -> Record {
    let claim = ClaimHash::of(&text(number));
    signed(&desk(), 1, json!({"type": "RETRACTED", "claimHash": claim, "rationale": "We erred."}))
}

fn notice(paper: usize, kind: &str, second: i64) -> Record {
    let draft = json!({
        "type": "SOURCE_NOTICE", "source": doi(paper), "notice": kind, "rationale": "Made-up data.",
    });
    signed(&authority(), second, draft)
}

/// It follows the desk and the authority, and may post to loopback.
async fn relay() -> Local {
    Local::start(|config| {
        config.relay = true;
        config.allow_private = true;
        config.follow = vec![desk().did().clone()];
        config.authorities = vec![authority().did().clone()];
    })
    .await
}

async fn watch(node: &Node, sources: impl IntoIterator<Item = String>) -> Watchlist {
    node.set_watchlist(LIST, NewWatchlist::new(sources)).await.unwrap()
}

async fn watch_with(
    node: &Node,
    receiver: &Receiver,
    sources: impl IntoIterator<Item = String>,
) -> Watchlist {
    let list = NewWatchlist::new(sources).with_webhook(NewWebhook::new(receiver.url()));
    node.set_watchlist(LIST, list).await.unwrap()
}

async fn settled_flags(node: &Node) -> factmesh::view::Flags {
    until("cascades are done", async || node.status().settled).await;
    node.flags(LIST, None).await.unwrap()
}

fn alert_in(delivery: &Delivery) -> Alert {
    serde_json::from_value(delivery.json()["data"].take()).unwrap()
}

/// The id of each flagged subject, for a reader that has applied these alerts in turn.
fn believed(alerts: impl IntoIterator<Item = Alert>) -> BTreeMap<String, String> {
    let last: BTreeMap<_, _> = alerts.into_iter().map(|it| (it.subject.clone(), it)).collect();
    last.into_iter().filter(|(_, it)| it.flagged).map(|(subject, it)| (subject, it.id)).collect()
}
