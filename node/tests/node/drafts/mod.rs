//! What the five drafts, and the standards that they rest on, ask for beyond the core.

mod cocivium;
mod convenors;
mod factcheck;
mod profiles;
mod registry;
mod standards;
mod strata;

use serde_json::{Value, json};

use crate::harness::*;

const CLAIM: &str = "The drug halves relapses.";

/// A stopped node whose commands reach `site`.
fn reader_near(site: &Site, settings: &str) -> Desk {
    let reader = Desk::new();
    site.introduce(&reader, settings);
    reader.run(&[]).terminate();
    reader
}

/// The body of a running node's answer to a visitor.
fn get(node: &Running, path: &str) -> String {
    answer(web().get(node.url(path)))
}

fn answer(request: reqwest::RequestBuilder) -> String {
    let answer = async { request.send().await.unwrap().text().await.unwrap() };
    tokio::runtime::Runtime::new().unwrap().block_on(answer)
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| panic!("{text}"))
}

/// The report of `verify` on a file with this text.
fn verify(desk: &Desk, text: impl ToString, flags: &[&str]) -> Value {
    let file = desk.write("input", text.to_string());
    let output = desk.output(&[&["--json", "verify", &file], flags].concat());
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

#[track_caller]
fn assert_has(text: impl ToString, phrases: &[&str]) {
    let text = text.to_string();
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in {text}");
    }
}
