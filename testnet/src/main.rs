//! Many factmesh nodes on one machine, real or simulated. All traffic stays on loopback.

mod bench;
mod demo;
mod link;
mod run;
mod scenario;
mod simulate;
mod support;

use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Many factmesh nodes on one machine, real or simulated. All traffic stays on loopback.
#[derive(Parser)]
#[command(name = "factmesh-testnet", version)]
enum Command {
    /// Tell the story of one retraction on a few nodes, and leave them up to be explored
    Demo(demo::Demo),
    /// Run a scenario on real nodes, and exit with 1 unless the honest nodes converge
    Run(run::Run),
    /// Run a scenario in virtual time, where one seed always gives the same report
    Simulate(simulate::Simulate),
    /// Measure the real binary from empty to a million records (Linux), or one other thing
    Bench(bench::Bench),
}

#[tokio::main]
async fn main() -> ExitCode {
    let filter =
        EnvFilter::try_from_env("FACTMESH_LOG").unwrap_or_else(|_| "off,factmesh=error".into());
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).init();
    let command = Command::parse();
    // Each node holds a few files and two sockets per link, which soon passes the usual soft limit.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        eprintln!("warning: cannot raise the limit on open files: {error}");
    }
    let done = match command {
        Command::Demo(demo) => demo.run().await,
        Command::Run(run) => run.run().await,
        Command::Simulate(simulate) => simulate.run().await,
        Command::Bench(bench) => bench.run().await,
    };
    done.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
