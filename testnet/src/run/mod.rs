//! `factmesh-testnet run`: builds a scenario's network, plays its timeline, and judges the result.

mod faulty;
mod honest;
mod judge;
mod ledger;
mod network;
mod plan;
pub(crate) mod raw_swarm;
mod report;

use std::{fs::File, path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use clap::Args;
use tokio::time::{Instant, sleep, sleep_until};

use self::{
    judge::{Tally, judge},
    ledger::Ledger,
    network::Network,
    plan::Plan,
    report::{Ending, Report},
};
use crate::scenario::Scenario;

const JUDGING_PAUSE: Duration = Duration::from_millis(250);

#[derive(Args)]
pub struct Run {
    #[arg(value_name = "SCENARIO.toml")]
    scenario: PathBuf,
    /// This many honest nodes, with faulty peers in proportion
    #[arg(long, value_name = "N")]
    nodes: Option<usize>,
    /// Fixes keys, topology, workload and faults, but not timing
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Write every event to this file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

impl Run {
    pub async fn run(self) -> Result<()> {
        let scenario = Scenario::load(&self.scenario, self.nodes, self.seed)?;
        let trace = self
            .trace
            .as_ref()
            .map(|path| File::create(path).with_context(|| path.display().to_string()));
        let plan = Plan::new(&scenario)?;
        let ledger = Arc::new(Ledger::new(
            plan.nodes.iter().map(|node| node.did.clone()).collect(),
            trace.transpose()?,
        ));

        eprintln!("starting {} nodes and {} links", plan.nodes.len(), plan.links.len());
        let mut network = Network::start(&scenario, &plan, &ledger).await?;
        // Interrupted, it still stops the nodes and removes their folders.
        let ending = tokio::select! {
            ending = play(&scenario, &plan, &mut network, &ledger) => Some(ending),
            _ = tokio::signal::ctrl_c() => None,
        };
        network.finish().await?;
        ledger.flush_trace()?;

        let report =
            Report::new(&scenario, &plan, &ledger.entries(), ending.context("interrupted")??);
        println!(
            "{}",
            if self.json { serde_json::to_string(&report)? } else { report.for_people(&scenario) }
        );
        ensure!(
            report.converged,
            "the honest nodes did not converge within {:?}",
            scenario.deadline.0
        );
        Ok(())
    }
}

async fn play(
    scenario: &Scenario,
    plan: &Plan,
    network: &mut Network,
    ledger: &Arc<Ledger>,
) -> Result<Ending> {
    network.until_connected(plan).await?;
    network.let_faulty_in(scenario, plan, ledger)?;
    eprintln!(
        "playing {} steps over {:.1?}",
        plan.timeline.len(),
        plan.timeline.last().map_or(Duration::ZERO, |(time, _)| *time)
    );
    let started = Instant::now();
    for (time, step) in &plan.timeline {
        sleep_until(started + *time).await;
        network.take(step, ledger)?;
    }

    let (calm, mut previous) = (Instant::now(), None::<(Tally, Duration)>);
    let (tally, converged_after) = loop {
        let is_at_rest = network.is_at_rest().await;
        let (tally, elapsed) = (judge(plan, &ledger.entries()), calm.elapsed());
        // It must hold twice, as a record just signed may not have reached the ledger yet.
        match previous.take().filter(|(earlier, _)| earlier.expected == tally.expected) {
            Some((_, since)) if is_at_rest && tally.has_converged() => break (tally, Some(since)),
            _ if elapsed > scenario.deadline.0 => break (tally, None),
            _ => previous = (is_at_rest && tally.has_converged()).then_some((tally, elapsed)),
        }
        sleep(JUDGING_PAUSE).await;
    };
    Ok(Ending {
        tally,
        converged_after,
        bytes: network.bytes(),
        forgers_connected: network.forgers_connected().await,
    })
}
