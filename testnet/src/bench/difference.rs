//! What sync costs on the wire when two large stores nearly agree.

use std::{
    collections::BTreeSet,
    fs,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use clap::Args;
use factmesh::{Clock, Node};
use futures::future::try_join_all;
use rand::{SeedableRng, rngs::StdRng};
use serde_json::json;

use super::{Figures, Surveys, relay};
use crate::{
    link::Link,
    support::{millis, person, until},
};

/// Longer than any pause between a round and the announcements or rounds that it sets off.
const LULL: Duration = Duration::from_secs(3);

#[derive(Args)]
pub struct Difference {
    #[arg(
        long,
        default_value_t = 1_000_000,
        value_parser = clap::value_parser!(u32).range(2..=100_000_000),
    )]
    records: u32,
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    feeds: u32,
    /// Records, scattered at random, that one relay holds and the other lacks; half go each way
    #[arg(long, default_value_t = 100)]
    differing: u32,
}

impl Difference {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        ensure!(self.differing <= self.records, "more records differ than there are");
        let (surveys, records) = (Surveys::new(self.feeds), self.records as usize);
        let differing = rand::seq::index::sample(
            &mut StdRng::seed_from_u64(0),
            records,
            self.differing as usize,
        )
        .into_vec();
        let (left_only, right_only) = differing.split_at(differing.len() / 2);
        let roomy = |config: &mut factmesh::Config| {
            (config.max_disk, config.max_feed_disk) = (u64::MAX, u64::MAX)
        };

        eprintln!("storing {records} records");
        let (left, held_back) =
            (relay(dir, "left", roomy).await?, differing.iter().collect::<BTreeSet<_>>());
        surveys.fill(&left, (0..records).filter(|number| !held_back.contains(number))).await?;
        left.shutdown().await?;
        copy_folder(&dir.join("left/store"), &dir.join("right/store"))?;
        fs::write(dir.join("right/identity.key"), hex::encode([1; 32]))?;

        let left = relay(dir, "left", roomy).await?;
        let link = Link::to(&left).await?;
        link.set_cut(true);
        let right = relay(dir, "right", |config| {
            roomy(config);
            config.peers = vec![link.address()];
        });
        let right = right.await?;
        let payload = surveys.fill(&left, left_only.iter().copied()).await?
            + surveys.fill(&right, right_only.iter().copied()).await?;

        link.set_cut(false);
        until("the relays connect", async || right.status().peers > 0).await?;
        let took = until("both hold everything", async || {
            [&left, &right].iter().all(|node| node.status().records == records as u64)
        })
        .await?;
        let reconciling = until_quiet(&link).await;

        // A change of policy makes a node compare in full, where otherwise it would see from the
        // peer's greeting that nothing is new.
        let asked = Some(Clock::system().now());
        right.follow(person(1, 0).did().clone()).await?;
        until("a full round has run", async || {
            right.peers().iter().any(|peer| peer.synced_at >= asked)
        })
        .await?;
        let equal_round = until_quiet(&link).await - reconciling;
        try_join_all([left, right].map(Node::shutdown)).await?;
        Ok(vec![
            ("records", json!(records)),
            ("feeds", json!(self.feeds)),
            ("differing", json!(self.differing)),
            ("reconcileMs", json!(millis(took))),
            ("bytesOfRecords", json!(payload)),
            ("bytesBeyondRecords", json!(reconciling.saturating_sub(payload))),
            ("bytesOfEqualRound", json!(equal_round)),
        ])
    }
}

/// The link's total once it has carried nothing for a while.
async fn until_quiet(link: &Link) -> u64 {
    let (mut bytes, mut since) = (link.bytes(), Instant::now());
    while since.elapsed() < LULL {
        tokio::time::sleep(LULL / 20).await;
        if link.bytes() != bytes {
            (bytes, since) = (link.bytes(), Instant::now());
        }
    }
    bytes
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        match entry.file_type()?.is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name()))?,
            false => drop(fs::copy(entry.path(), to.join(entry.file_name()))?),
        }
    }
    Ok(())
}
