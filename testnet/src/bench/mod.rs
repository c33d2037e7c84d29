//! `factmesh-testnet bench`: single measurements on real nodes.

mod difference;
mod feeds;
mod full_relay;
mod process;
mod scale;
mod search;
mod soak;
mod strangers;
mod streams;
mod surveys;
mod verdict;
mod watchlists;

use anyhow::Result;
use clap::{Args, Subcommand};
use factmesh::Node;
use serde_json::Value;
use tempfile::TempDir;

use self::surveys::Surveys;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Bench {
    #[command(subcommand)]
    measure: Option<Measure>,
    #[command(flatten)]
    scale: scale::Scale,
    /// Print the figures as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Measure {
    /// A new relay joins one with many feeds; then a live retraction, and the cost of idling
    Feeds(feeds::Feeds),
    /// The traffic that two large relays need to find a small difference, and none
    Difference(difference::Difference),
    /// A relay with no room left meets one that holds much more
    FullRelay(full_relay::FullRelay),
    /// Composing a verdict from many attestations
    Verdict(verdict::Compose),
    /// A tweet-long search among a million claims (Linux)
    Search(search::Search),
    /// How soon many open streams hear of a retraction, while one reader has stalled
    Streams(streams::Streams),
    /// The memory, tasks and descriptors of a real process, under churn and slow clients (Linux)
    Soak(soak::Soak),
    /// How long the owner and a followed author wait, while strangers try everything at once (Linux)
    Strangers(strangers::Strangers),
    /// What long watch lists cost a relay's ingest, and how soon a webhook is sent (Linux)
    Watchlists(watchlists::Watchlists),
}

/// Figures in the order in which to print them.
type Figures = Vec<(&'static str, Value)>;

impl Bench {
    pub async fn run(self) -> Result<()> {
        let dir = TempDir::with_prefix("factmesh-bench-")?;
        let measuring = async {
            let Some(measure) = self.measure else { return self.scale.run(dir.path()).await };
            match measure {
                Measure::Feeds(bench) => bench.run(dir.path()).await,
                Measure::Difference(bench) => bench.run(dir.path()).await,
                Measure::Verdict(bench) => bench.run(dir.path()).await,
                Measure::Search(bench) => bench.run(dir.path()).await,
                Measure::Streams(bench) => bench.run(dir.path()).await,
                Measure::Soak(bench) => bench.run(dir.path()).await,
                Measure::Strangers(bench) => bench.run(dir.path()).await,
                Measure::Watchlists(bench) => bench.run(dir.path()).await,
                Measure::FullRelay(bench) => bench.run(dir.path()).await,
            }
        };
        let figures = tokio::select! {
            figures = measuring => figures?,
            _ = tokio::signal::ctrl_c() => anyhow::bail!("interrupted"),
        };
        if self.json {
            println!("{}", Value::from_iter(figures));
        } else {
            figures.iter().for_each(|(name, value)| println!("{name:28} {value}"));
        }
        Ok(())
    }
}

async fn relay(
    dir: &std::path::Path,
    name: &str,
    configure: impl FnOnce(&mut factmesh::Config),
) -> Result<Node> {
    let mut config = crate::support::config(&dir.join(name));
    config.relay = true;
    configure(&mut config);
    Ok(Node::start(config).await?)
}
