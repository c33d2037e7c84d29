//! A fact-checking desk's work, by the command line and the library.

mod claim_review;
mod corrections;
mod evidence;
mod own_imports;

use factmesh::{ClaimHash, Draft, Record, Signer};
use serde_json::{Value, json};

use crate::harness::*;

const CLAIM: &str = "Tea cures colds.";
const PAPER: &str = "10.5555/tea.1";
const REVIEW: &str = "https://checker.example/tea";

fn signed(author: &Signer, draft: Value) -> Record {
    sign(author, &Draft::new(&draft).unwrap())
}

fn live_checks(desk: &Desk, claim: &str) -> Vec<Value> {
    let all = desk.json(&["show", claim])["attestations"].take();
    all.as_array().unwrap().iter().filter(|check| check["state"] == "live").cloned().collect()
}

/// The one live attestation on [`CLAIM`].
#[track_caller]
fn live(desk: &Desk) -> Value {
    let mut checks = live_checks(desk, CLAIM);
    assert_eq!(checks.len(), 1, "{checks:?}");
    checks.remove(0)
}

fn rate_false(desk: &Desk, sources: &[&str]) -> Value {
    let sources = sources.iter().flat_map(|source| ["--source", source]);
    let args = ["attest", CLAIM, "--rating", "False", "--url", REVIEW];
    desk.json(&args.into_iter().chain(sources).collect::<Vec<_>>())
}

fn hash(signed: &Value) -> &str {
    signed["hash"].as_str().unwrap()
}
