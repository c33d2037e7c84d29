//! `factmesh-testnet bench`: single measurements on real nodes.

mod difference;
mod feeds;
mod full_relay;
mod soak;
mod streams;
mod verdict;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use factmesh::{Node, Record, Signer, Timestamp, view::Outcome};
use rayon::prelude::*;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{attestation, cite, person, publication};

const RECORDS_PER_STEP: usize = 8192;

#[derive(Args)]
pub struct Bench {
    #[command(subcommand)]
    measure: Measure,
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
    /// How soon many open streams hear of a retraction, while one reader has stalled
    Streams(streams::Streams),
    /// The memory, tasks and descriptors of a real process, under churn and slow clients (Linux)
    Soak(soak::Soak),
}

/// Figures in the order in which to print them.
type Figures = Vec<(&'static str, Value)>;

impl Bench {
    pub async fn run(self) -> Result<()> {
        let dir = TempDir::with_prefix("factmesh-bench-")?;
        let measuring = async {
            match self.measure {
                Measure::Feeds(bench) => bench.run(dir.path()).await,
                Measure::Difference(bench) => bench.run(dir.path()).await,
                Measure::Verdict(bench) => bench.run(dir.path()).await,
                Measure::Streams(bench) => bench.run(dir.path()).await,
                Measure::Soak(bench) => bench.run(dir.path()).await,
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

/// Any number of records spread evenly over some authors, the same each time.
struct Corpus {
    authors: Vec<Signer>,
}

impl Corpus {
    fn new(feeds: u32) -> Self {
        Self {
            authors: (0..feeds as usize).into_par_iter().map(|author| person(0, author)).collect(),
        }
    }

    fn author(&self, number: usize) -> &Signer {
        &self.authors[number % self.authors.len()]
    }

    fn text(number: usize) -> String {
        format!(
            "In survey number {number}, most of those asked said that they had changed their minds."
        )
    }

    /// Every fourth round of the authors attests; the others publish claims that cite an earlier
    /// one.
    fn record(&self, number: usize) -> Result<Record> {
        let earlier = number / 2;
        let draft = match number / self.authors.len() % 4 {
            3 => attestation(&Self::text(earlier))?,
            _ => publication(
                &Self::text(number),
                &[cite(self.author(earlier).did(), &Self::text(earlier))],
            )?,
        };
        Ok(draft.sign(
            self.author(number),
            Timestamp::from_millis(1_700_000_000_000 + 1000 * number as i64),
        )?)
    }

    /// Stores the records of these numbers, and gives their total size.
    async fn fill(&self, node: &Node, numbers: impl IntoIterator<Item = usize>) -> Result<u64> {
        let (numbers, mut bytes) = (numbers.into_iter().collect::<Vec<_>>(), 0);
        for step in numbers.chunks(RECORDS_PER_STEP) {
            let records: Vec<_> = tokio::task::block_in_place(|| {
                step.par_iter().map(|number| self.record(*number)).collect::<Result<_>>()
            })?;
            bytes += records.iter().map(|record| record.json().len() as u64).sum::<u64>();
            let receipts = node.submit(records.iter().map(Record::json)).await?;
            ensure!(
                receipts.iter().all(|receipt| receipt.outcome == Outcome::Stored),
                "the relay refused a record"
            );
        }
        Ok(bytes)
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
