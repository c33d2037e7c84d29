//! Made-up people and records, and waiting.

use std::{
    path::Path,
    pin::pin,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use factmesh::{
    ChangeQuery, ClaimHash, Config, Did, Draft, Multiaddr, Node, RecordHash, Signer, view::Change,
};
use factmesh_protocol::hash::sha256;
use futures::future::select;
use serde_json::{Value, json};
use tokio::signal::unix::{SignalKind, signal};

/// Only something broken takes this long.
pub const PATIENCE: Duration = Duration::from_secs(1800);

/// 32 bytes that depend on nothing but the arguments.
pub fn secret(seed: u64, purpose: &str, number: usize) -> [u8; 32] {
    sha256(&[&seed.to_be_bytes(), purpose.as_bytes(), &(number as u64).to_be_bytes()])
}

pub fn person(seed: u64, number: usize) -> Signer {
    Signer::from_seed(&secret(seed, "identity", number))
}

/// A node that connects only where it is told to.
pub fn config(dir: &Path) -> Config {
    let mut config = Config::new(dir);
    config.discovery = false;
    config
}

pub fn address(node: &Node) -> Result<Multiaddr> {
    node.addresses().into_iter().next().context("the node listens nowhere")
}

pub fn cite(author: &Did, text: &str) -> Value {
    json!({"claimHash": ClaimHash::of(text), "author": author})
}

pub fn publication(text: &str, sources: &[Value]) -> Result<Draft> {
    Ok(Draft::new(&json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "primaryVerdict": "SUPPORTED",
        "url": format!("https://news.example/{}", &ClaimHash::of(text).to_string()[7..19]), "sources": sources,
    }}))?)
}

pub fn attestation(text: &str) -> Result<Draft> {
    Ok(Draft::new(&json!({
        "type": "ATTESTATION", "target": ClaimHash::of(text), "verdict": "SUPPORTED",
        "consensusDomain": "journalism-default", "rating": "Mostly true",
    }))?)
}

pub fn retraction(text: &str) -> Result<Draft> {
    Ok(Draft::new(&json!({
        "type": "RETRACTED",
        "claimHash": ClaimHash::of(text),
        "rationale": "The figures were wrong.",
    }))?)
}

/// How long it took until `holds` did.
pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) -> Result<Duration> {
    let started = Instant::now();
    while !holds().await {
        ensure!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(started.elapsed())
}

/// Waits until the node has had a sync round with `count` peers.
pub async fn until_met(node: &Node, count: usize) -> Result<Duration> {
    until("peers have synced", async || {
        node.peers().iter().filter(|peer| peer.synced_at.is_some()).count() >= count
    })
    .await
}

/// Waits until the node's change log shows `record` after `cursor`.
pub async fn until_stored(node: &Node, mut cursor: String, record: RecordHash) -> Result<()> {
    loop {
        let mut query = ChangeQuery::default();
        query.after = Some(cursor);
        let page = node.changes(query, PATIENCE).await?;
        ensure!(!page.changes.is_empty(), "{record} never arrived");
        if page
            .changes
            .iter()
            .any(|change| matches!(change, Change::Record(stored) if stored.hash == record))
        {
            return Ok(());
        }
        cursor = page.cursor;
    }
}

/// Completes on Ctrl-C or SIGTERM, from the moment of this call.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        select(pin!(terminate.recv()), pin!(interrupt.recv())).await;
    })
}

/// The value that `share` of the sorted `values` do not exceed.
pub fn percentile(sorted: &[f64], share: f64) -> Option<f64> {
    let rank = (share * sorted.len() as f64).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied()
}

/// To a tenth of a millisecond, which is all that the measurements are good for.
pub fn millis(span: Duration) -> f64 {
    (span.as_secs_f64() * 10_000.0).round() / 10.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_a_value_that_occurred() {
        let values: Vec<_> = (1..=50).map(f64::from).collect();
        assert_eq!(
            [0.5, 0.99, 1.0].map(|share| percentile(&values, share)),
            [25.0, 50.0, 50.0].map(Some)
        );
        assert_eq!(percentile(&[], 0.5), None);
    }
}
