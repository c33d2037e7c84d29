//! `factmesh-testnet run`: builds a scenario's network of real nodes, plays its timeline, and judges
//! the result.

mod faulty;
mod honest;
mod network;
pub(crate) mod raw_swarm;

use std::time::Duration;

use anyhow::{Result, bail};
use tokio::time::{Instant, sleep, sleep_until};

use self::network::Network;
use crate::{
    scenario::{
        Options,
        file::Scenario,
        judge::{JUDGING_PAUSE, judge},
        plan::Plan,
        report::Report,
    },
    support::stop_signal,
};

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    options: Options,
    /// After the report, list the nodes and leave them up until interrupted
    #[arg(long)]
    keep: bool,
}

impl Run {
    pub async fn run(self) -> Result<()> {
        let scenario = self.options.scenario()?;
        let plan = Plan::new(&scenario)?;
        let mut stop = Box::pin(stop_signal()?);
        eprintln!("starting {} nodes and {} links", plan.nodes.len(), plan.links.len());
        let mut network =
            Network::start(&scenario, &plan, self.options.trace()?, self.keep).await?;
        // Whatever happens, it stops the nodes and removes their folders.
        let outcome = async {
            let report = tokio::select! {
                report = play(&scenario, &plan, &mut network) => report?,
                () = &mut stop => bail!("interrupted"),
            };
            let outcome = self.options.conclude(&scenario, &report);
            if self.keep {
                network.list_nodes().await;
                eprintln!("the nodes are still up; press Ctrl-C to stop them");
                stop.await;
            }
            outcome
        };
        let outcome = outcome.await;
        network.finish().await.and(outcome)
    }
}

async fn play(scenario: &Scenario, plan: &Plan, network: &mut Network) -> Result<Report> {
    network.until_connected(plan).await?;
    network.let_faulty_in(scenario, plan)?;
    let length = plan.timeline.last().map_or(Duration::ZERO, |(time, _)| *time);
    eprintln!("playing {} steps over {length:.1?}", plan.timeline.len());
    let started = Instant::now();
    for (time, step) in &plan.timeline {
        sleep_until(started + *time).await;
        network.take(step);
    }

    let calm = Instant::now();
    let mut previous = None;
    loop {
        let is_at_rest = network.is_at_rest().await;
        let judgement = judge(plan, &network.ledger.lock());
        let is_good = is_at_rest && judgement.defects.is_empty();
        // It must hold twice, as a record just signed may not have reached the ledger yet.
        let confirmed = previous.filter(|(expected, _)| is_good && *expected == judgement.expected);
        if confirmed.is_some() || calm.elapsed() > scenario.deadline.0 {
            return network.report(scenario, plan, judgement, confirmed.map(|(_, at)| at)).await;
        }
        previous = is_good.then(|| (judgement.expected, calm.elapsed()));
        sleep(JUDGING_PAUSE).await;
    }
}
