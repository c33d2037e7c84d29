//! A validator that rates a claim, and stays until a peer holds its attestation. A later rating of
//! the same claim replaces the earlier one.
//!
//!     validator DATA_DIR PEER CLAIM_TEXT REVIEW_URL [True|Misleading|False]

use std::{env, time::Duration};

use anyhow::{Context, Result, bail};
use factmesh::{Config, Draft, Node};
use serde_json::json;
use tokio::time::{sleep, timeout};

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [data_dir, peer, claim, review, rest @ ..] = args.as_slice() else {
        bail!("usage: validator DATA_DIR PEER CLAIM_TEXT REVIEW_URL [True|Misleading|False]")
    };
    let attestation = attestation(claim, review, rest.first().map_or("False", String::as_str))?;
    let mut config = Config::new(data_dir);
    config.peers = vec![peer.parse().context("PEER is an address such as /ip4/…/tcp/7420")?];
    let node = Node::start(config).await?;

    println!("{}", node.author(attestation).await?.hash);
    eprintln!("signed as {0}; it counts on nodes that run with --trust {0}", node.did());

    let delivered = timeout(Duration::from_secs(60), async {
        while node.status().outbox > 0 {
            sleep(Duration::from_millis(50)).await;
        }
    });
    let delivered = delivered.await;
    node.shutdown().await?;
    delivered.context("no peer has taken the attestation yet; the next run sends it again")
}

/// Readers see the validator's own word in `rating`, and profiles weigh `verdict`.
fn attestation(claim: &str, review: &str, rating: &str) -> Result<Draft> {
    let (verdict, subject) = match rating {
        "True" => ("VERIFIED", None),
        "Misleading" => ("QUALIFIED", Some("OUT_OF_CONTEXT")),
        // There is no verdict "false".
        "False" => ("DISPUTED", Some("FACTUAL_INACCURACY")),
        _ => bail!("the rating is True, Misleading or False"),
    };
    let mut attestation = json!({
        "type": "ATTESTATION",
        "claimText": claim,
        "verdict": verdict,
        "consensusDomain": "journalism-default",
        "rating": rating,
        "url": review,
    });
    if let Some(subject) = subject {
        attestation["subject"] = subject.into();
    }
    Ok(Draft::new(&attestation)?)
}
