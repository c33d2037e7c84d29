//! A relay that has run out of room.

use std::{path::Path, time::Duration};

use anyhow::{Context, Result};
use bytesize::ByteSize;
use clap::Args;
use factmesh::{ClaimHash, Clock, Node, Verdict};
use futures::future::try_join_all;
use serde_json::json;

use super::{Figures, Surveys, relay};
use crate::{
    link::Link,
    support::{person, publication, retraction, until, until_met},
};

#[derive(Args)]
pub struct FullRelay {
    /// Records on the other relay
    #[arg(
        long,
        default_value_t = 50_000,
        value_parser = clap::value_parser!(u32).range(100..=10_000_000),
    )]
    records: u32,
    #[arg(long, default_value = "20MiB")]
    max_disk: ByteSize,
    /// How long to count traffic once the relay is full, in seconds
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u64).range(1..=3600))]
    idle: u64,
}

const FEEDS: u32 = 100;

impl FullRelay {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let (surveys, now) = (Surveys::new(FEEDS), Clock::system().now());
        let large = relay(dir, "large", |_| ()).await?;
        surveys.fill(&large, 0..self.records as usize).await?;
        let link = Link::to(&large).await?;
        let small = relay(dir, "small", |config| {
            (config.max_disk, config.peers) = (self.max_disk.0, vec![link.address()])
        })
        .await?;
        until_met(&small, 1).await?;
        let (held, filling) = (small.status().records, link.bytes());

        let strangers = publication("A stranger's claim.", &[])?.sign(&person(1, 0), now)?;
        let refusal = small.submit([strangers.json()]).await?.pop().context("no receipt")?.code;

        // The first claim of every feed is retracted on the other relay, whether or not this one
        // holds it.
        let mut claims_held = Vec::new();
        for first in 0..FEEDS as usize {
            claims_held.extend(status(&small, first).await.map(|_| first));
        }
        for first in 0..FEEDS as usize {
            large
                .submit([retraction(&Surveys::text(first))?
                    .sign(surveys.author(first), now)?
                    .json()])
                .await?;
        }
        for &first in &claims_held {
            until("the retraction arrives", async || {
                status(&small, first).await == Some(Verdict::Retracted)
            })
            .await?;
        }

        let before = link.bytes();
        tokio::time::sleep(Duration::from_secs(self.idle)).await;
        let idle = link.bytes() - before;
        try_join_all([large, small].map(Node::shutdown)).await?;
        Ok(vec![
            ("recordsOffered", json!(self.records)),
            ("recordsHeld", json!(held)),
            ("bytesUntilFull", json!(filling)),
            ("strangerRefusedWith", json!(refusal)),
            ("retractionsTakenWhenFull", json!(claims_held.len())),
            ("idleSeconds", json!(self.idle)),
            ("bytesWhileIdle", json!(idle)),
        ])
    }
}

async fn status(node: &Node, claim: usize) -> Option<Verdict> {
    Some(node.claim(ClaimHash::of(&Surveys::text(claim))).await.ok()?.assertions.first()?.status)
}
