//! `factmesh-testnet simulate`: plays a scenario on one thread, in virtual time.
//!
//! Each node runs the real sync, announcement and outbox code, over a [`store`] in memory and a
//! [`connection`] that only delays. Time jumps to the next timer whenever no task can go on, and all
//! chance comes from the seed, so one seed always gives the same run.

mod connection;
mod gossip;
mod network;
mod play;
mod store;
mod timers;
mod world;

use std::io::{Write, stdout};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use serde_json::json;

use self::play::play;
use crate::scenario::{Options, file::Scenario};

const FAILED_SEEDS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub struct Simulate {
    #[command(flatten)]
    options: Options,
    /// Play this many seeds, counting up from the first, and report those that fail
    #[arg(long, value_name = "N", conflicts_with = "trace")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    seeds: Option<u32>,
}

impl Simulate {
    pub async fn run(self) -> Result<()> {
        // On one of tokio's own threads, its channels would now and then yield to its scheduler.
        let playing = tokio::task::spawn_blocking(move || {
            let scenario = self.options.scenario()?;
            match self.seeds {
                Some(count) => self.sweep(&scenario, count),
                None => self.options.conclude(&scenario, &play(&scenario, self.options.trace()?)?),
            }
        });
        playing.await?
    }

    fn sweep(&self, scenario: &Scenario, count: u32) -> Result<()> {
        let with_seed = |seed| Scenario { seed, ..scenario.clone() };
        let outcomes = (0..count).into_par_iter().map(|at| {
            let seed = scenario.seed.wrapping_add(at.into());
            let report = play(&with_seed(seed), None).with_context(|| format!("seed {seed}"))?;
            Ok((seed, report.converged_after_ms.filter(|_| report.converged)))
        });
        let outcomes: Vec<_> = outcomes.collect::<Result<_>>()?;
        let failed: Vec<_> = outcomes.iter().filter(|it| it.1.is_none()).map(|it| it.0).collect();
        let converged = outcomes.len() - failed.len();
        let slowest = outcomes.iter().filter_map(|it| it.1).reduce(f64::max);
        let first_failure = failed.first().map(|seed| play(&with_seed(*seed), None)).transpose()?;
        if self.options.json {
            let summary = json!({
                "seeds": count,
                "converged": failed.is_empty(),
                "failedSeeds": failed,
                "slowestConvergedAfterMs": slowest,
                "firstFailure": first_failure,
            });
            writeln!(stdout(), "{summary}")?;
        } else {
            writeln!(stdout(), "converged   {converged} of {count} seeds")?;
            if let Some(slowest) = slowest {
                writeln!(stdout(), "slowest     {:.1} s after the last step", slowest / 1000.0)?;
            }
            if let Some(report) = first_failure {
                let shown = &failed[..failed.len().min(FAILED_SEEDS_SHOWN)];
                writeln!(
                    stdout(),
                    "failed      {} seeds, starting with {shown:?}\n",
                    failed.len()
                )?;
                writeln!(stdout(), "{}", report.for_people(scenario))?;
            }
        }
        ensure!(
            failed.is_empty(),
            "some seeds did not converge; replay one with --seed and --trace"
        );
        Ok(())
    }
}
