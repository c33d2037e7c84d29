//! The `factmesh` command. Every command but `run` is a client of the HTTP API.

mod args;
mod bundle;
mod check;
mod client;
mod desk;
mod import;
mod list;
mod logs;
#[cfg(feature = "mcp")]
mod mcp;
mod moderation;
mod operating;
mod output;
mod reading;
mod render;
mod run;
mod search;
mod settings;
mod show;
mod signing;
mod site;
mod store;
mod trust;
mod verify;
mod watch;
mod watchlist;

use std::{process::ExitCode, time::Duration};

use anyhow::Result;
use clap::Parser;
use factmesh_protocol::ClaimHash;
use serde_json::json;
use tokio::runtime::Builder;

use self::{
    args::{Args, Command},
    client::Client,
    output::{Output, clean},
};

/// Until a thread ends, the allocator and sled keep for it much of what it has used. Work goes to
/// idle threads in turn, so only a short wait lets those of a burst end.
const IDLE_THREAD: Duration = Duration::from_millis(10);

/// Runs the command line: 0 on success, 1 on a failure, 2 on wrong usage.
pub fn main() -> ExitCode {
    let args = Args::parse();
    if !matches!(args.command, Command::Run(_)) {
        settings::logging::start_for_command();
    }
    let runtime = Builder::new_multi_thread().enable_all().thread_keep_alive(IDLE_THREAD).build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(dispatch(args))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("error: {}", clean(&format!("{error:#}"))));
            ExitCode::FAILURE
        }
    }
}

async fn dispatch(args: Args) -> Result<()> {
    let output = Output { json: args.json };
    let target = args.target();
    let command = match args.command {
        Command::Hash { text } => {
            let hash = ClaimHash::of(&text);
            return output.result(&json!({"claimHash": hash}), || hash.to_string());
        }
        Command::Id { command } => return trust::IdCommand::run(command, &target?, output).await,
        Command::Key(command) => return command.run(&target?, output).await,
        Command::Run(flags) => return run::run(target?.data_dir()?, *flags, output).await,
        Command::Watch(filters) => return watch::watch(&target?, filters, output).await,
        Command::Site(command) => return command.run(&target?, output).await,
        Command::List(command) => return command.run(&target?, output).await,
        Command::Bundle(command) => return command.run(&target?, output).await,
        Command::Verify(command) => return command.run(&target?, output).await,
        Command::Check(command) => return command.run(&target?, output).await,
        #[cfg(feature = "mcp")]
        Command::Mcp(command) => return command.run(target?).await,
        Command::Store(command) => return command.run(&target?, output).await,
        Command::Settings(command) => return command.run(target, output).await,
        Command::Client(command) => command,
    };
    let client = Client::connect(&target?).await?;
    let done = command.run(&client, output).await;
    done.and(client.close().await)
}

impl args::ClientCommand {
    async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Sign(command) => command.run(client, output).await,
            Self::Read(command) => command.run(client, output).await,
            Self::Import(files) => files.run(client, output).await,
            Self::Imports => import::list(client, output).await,
            Self::Desk(command) => command.run(client, output).await,
            Self::Moderate(command) => command.run(client, output).await,
            Self::Log(command) => command.run(client, output).await,
            Self::Trust(command) => command.run(client, output).await,
            Self::Watchlist(command) => command.run(client, output).await,
            Self::Operate(command) => command.run(client, output).await,
        }
    }
}
