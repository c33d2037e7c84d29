//! What real and simulated runs share: the scenario, its plan, and judging the outcome.

pub mod explain;
pub mod faulty;
pub mod file;
pub mod judge;
pub mod ledger;
pub mod plan;
pub mod report;

use std::{
    fs::File,
    io::{Write, stdout},
    path::PathBuf,
};

use anyhow::{Context, Result, ensure};

use self::{file::Scenario, report::Report};

#[derive(clap::Args)]
pub struct Options {
    #[arg(value_name = "SCENARIO.toml")]
    scenario: PathBuf,
    /// This many honest nodes, with faulty peers in proportion
    #[arg(long, value_name = "N")]
    nodes: Option<usize>,
    /// Fixes keys, topology, workload and faults; in a simulation, timing too
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Write every event to this file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
}

impl Options {
    pub fn scenario(&self) -> Result<Scenario> {
        Scenario::load(&self.scenario, self.nodes, self.seed)
    }

    pub fn trace(&self) -> Result<Option<File>> {
        let create = |path: &PathBuf| File::create(path).context(path.display().to_string());
        self.trace.as_ref().map(create).transpose()
    }

    /// Prints the report, and fails unless the nodes converged.
    pub fn conclude(&self, scenario: &Scenario, report: &Report) -> Result<()> {
        match self.json {
            true => writeln!(stdout(), "{}", serde_json::to_string(report)?)?,
            false => writeln!(stdout(), "{}", report.for_people(scenario))?,
        }
        let deadline = scenario.deadline.0;
        ensure!(report.converged, "the honest nodes did not converge within {deadline:?}");
        Ok(())
    }
}
