//! The commands that help to set a node up and to watch over it. None of them opens the store.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::{CommandFactory, Subcommand};
use clap_complete::Shell;
use serde_json::json;

use super::TEMPLATE;
use crate::{
    Error,
    cli::{
        args::Args,
        client::{Client, Target, http_client, unreachable_node},
        output::Output,
    },
    core::data_dir::DataDir,
};

const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Print a commented factmesh.toml, to save in the data folder
    Config,
    /// Print a shell's completion script
    Completions { shell: Shell },
    /// Ask the running node whether it is healthy, and exit 1 if it is not
    Health,
}

impl Command {
    pub async fn run(self, target: Result<Target>, output: Output) -> Result<()> {
        match self {
            Self::Config => {
                output.result(&json!({"toml": TEMPLATE}), || TEMPLATE.trim_end().into())
            }
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Args::command(), "factmesh", &mut script);
                let script = String::from_utf8(script)?;
                output.result(&json!({"script": script}), || script.trim_end().into())
            }
            Self::Health => {
                let health = tokio::time::timeout(HEALTH_TIMEOUT, check_health(target?)).await;
                let seconds = HEALTH_TIMEOUT.as_secs();
                health
                    .with_context(|| format!("the node gave no answer in {seconds} seconds"))??;
                output.result(&json!({"healthy": true}), || "ok".into())
            }
        }
    }
}

async fn check_health(target: Target) -> Result<()> {
    let url = match target {
        Target::Remote { url, .. } => url,
        Target::Folder(path) => {
            let absent = || anyhow!("no node is running on {}", path.display());
            let dir = DataDir::create(path.is_dir().then_some(&path).ok_or_else(absent)?)?;
            Client::of_running_node(&dir).await?.and(dir.endpoint()).ok_or_else(absent)?
        }
    };
    let answer = http_client(&url).build()?.get(format!("{url}/healthz")).send().await;
    let answer = answer.map_err(|error| unreachable_node(&url, error))?;
    let status = answer.status();
    if status.is_success() {
        return Ok(());
    }
    let problem = answer.json::<Error>().await;
    Err(problem.map_or_else(|_| anyhow!("the server answered {status}"), Into::into))
}
