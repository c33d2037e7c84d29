//! A validator that finds a claim false, and stays until a peer holds its attestation.
//!
//!     validator DATA_DIR PEER CLAIM_TEXT REVIEW_URL

use std::{env, time::Duration};

use anyhow::{Context, Result, bail};
use factmesh::{Config, Draft, Node};
use serde_json::json;
use tokio::time::{sleep, timeout};

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [data_dir, peer, claim, review] = args.as_slice() else {
        bail!("usage: validator DATA_DIR PEER CLAIM_TEXT REVIEW_URL")
    };
    let mut config = Config::new(data_dir);
    config.peers = vec![peer.parse()?];
    let node = Node::start(config).await?;

    let attestation = Draft::new(&json!({
        "type": "ATTESTATION",
        "claimText": claim,
        "verdict": "DISPUTED",
        "subject": "FACTUAL_INACCURACY",
        "consensusDomain": "journalism-default",
        "rating": "False",
        "url": review,
    }))?;
    println!("{}", node.author(attestation).await?.hash);

    let delivered = timeout(Duration::from_secs(60), async {
        while node.status().outbox > 0 {
            sleep(Duration::from_millis(50)).await;
        }
    });
    let delivered = delivered.await;
    node.shutdown().await?;
    delivered.context("no peer has taken the attestation yet; the next run sends it again")
}
