//! Publishing, checking, following and importing sites.

mod checking;
mod exporting;
mod following;
mod importing;
mod nginx;

use std::path::{Path, PathBuf};

use factmesh::ClaimHash;
use serde_json::{Value, json};

use crate::harness::*;

const FINDING: &str = "The drug halves relapses.";
const ASIDE: &str = "The lab has forty staff.";
const STORY: &str = "A cure is near.";
const CLAIMS: &str = "lab.example/factcheck.json";
const EVENTS: &str = "lab.example/factcheck/events.json";

/// A desk whose commands reach `site`, with no node running.
fn desk_near(site: &Site) -> Desk {
    let desk = Desk::new();
    site.introduce(&desk, "");
    desk.run(&[]).terminate();
    desk
}

fn entry(text: &str, verdict: &str) -> Value {
    json!({
        "@type": "ClaimReview", "claimText": text, "claimHash": ClaimHash::of(text),
        "claimType": "FACT", "url": "https://lab.example/trial", "primaryVerdict": verdict,
    })
}

fn list(entries: &[Value]) -> Value {
    json!({
        "@type": "ClaimReviewCollection", "url": "https://lab.example/factcheck",
        "datePublished": "2026-04-25", "author": {"name": "The Lab"}, "claims": entries,
    })
}

fn event(kind: &str, text: &str, day: &str) -> Value {
    json!({
        "id": format!("evt:lab.example:{day}:001"), "type": kind, "claimHash": ClaimHash::of(text),
        "atomicEventTime": format!("{day}T12:00:00Z"), "signature": "...",
    })
}

/// Exports the desk's site, and gives its folder.
fn export(desk: &Desk) -> PathBuf {
    let dir = desk.dir.join("www");
    desk.json(&["site", "export", dir.to_str().unwrap(), "--url", "https://lab.example"]);
    dir
}

fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// Polls the desk's one site, whether or not that fails.
fn poll(desk: &Desk) -> Value {
    let printed = desk.output(&["--json", "site", "poll"]).stdout;
    serde_json::from_slice::<Value>(&printed).unwrap()["sites"][0].take()
}
