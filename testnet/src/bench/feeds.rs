//! Relays with far more feeds than topics.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::Result;
use clap::Args;
use cpu_time::ProcessTime;
use factmesh::{Clock, Node};
use futures::future::try_join_all;
use serde_json::json;

use super::{Figures, Surveys, relay};
use crate::support::{self, address, millis, retraction, until, until_met, until_stored};

const RECORDS_PER_FEED: usize = 3;

#[derive(Args)]
pub struct Feeds {
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    feeds: u32,
    /// Followers tried, one after another, each of a different feed
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=1000))]
    followers: u32,
    /// How long to measure idling, in seconds
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..=3600))]
    idle: u64,
}

impl Feeds {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let (surveys, records) = (Surveys::new(self.feeds), self.feeds as usize * RECORDS_PER_FEED);
        let old = relay(dir, "old", |_| ()).await?;
        surveys.fill(&old, 0..records).await?;

        let (peer, started) = (address(&old)?, Instant::now());
        let new = relay(dir, "new", |config| config.peers = vec![peer]).await?;
        until("the new relay has everything", async || new.status().records == records as u64)
            .await?;
        let (catch_up, feeds) = (started.elapsed(), new.status().feeds);

        let mut delays = Vec::new();
        for trial in 0..self.followers.min(self.feeds) {
            let feed = (trial * self.feeds / self.followers.min(self.feeds)) as usize;
            delays.push(
                live_retraction(&dir.join(feed.to_string()), &surveys, feed, &old, &new).await?,
            );
        }
        delays.sort();

        let (cpu, idle) = (ProcessTime::try_now()?, Duration::from_secs(self.idle));
        tokio::time::sleep(idle).await;
        let share = cpu.try_elapsed()?.as_secs_f64() / idle.as_secs_f64();
        try_join_all([old, new].map(Node::shutdown)).await?;
        Ok(vec![
            ("feeds", json!(self.feeds)),
            ("feedsOnNewRelay", json!(feeds)),
            ("records", json!(records)),
            ("catchUpMs", json!(millis(catch_up))),
            ("liveRetractionMedianMs", json!(delays.get(delays.len() / 2).copied().map(millis))),
            ("liveRetractionMaxMs", json!(delays.last().copied().map(millis))),
            ("bothRelaysIdleCpuPercent", json!((share * 10_000.0).round() / 100.0)),
        ])
    }
}

/// The time from handing a retraction to `far` until a follower connected to `near` has stored it.
async fn live_retraction(
    dir: &Path,
    surveys: &Surveys,
    feed: usize,
    far: &Node,
    near: &Node,
) -> Result<Duration> {
    let mut config = support::config(dir);
    (config.follow, config.peers) =
        (vec![surveys.author(feed).did().clone()], vec![address(near)?]);
    let follower = Node::start(config).await?;
    until_met(&follower, 1).await?;

    let record =
        retraction(&Surveys::text(feed))?.sign(surveys.author(feed), Clock::system().now())?;
    let (cursor, started) = (follower.status().cursor, Instant::now());
    far.submit([record.json()]).await?;
    until_stored(&follower, cursor, record.hash()).await?;
    let delay = started.elapsed();
    follower.shutdown().await?;
    Ok(delay)
}
