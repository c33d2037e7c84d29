//! The top of the command line. Each group of commands declares its own arguments.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use directories::ProjectDirs;

use super::{
    bundle, check,
    client::Target,
    desk, import, list, logs, moderation, operating, reading,
    settings::{self, RunFlags},
    signing, site, store, trust, verify, watch, watchlist,
};

/// A peer-to-peer node for fact-check claims, attestations and retractions.
///
/// A CLAIM is its text, its hash, or the start of its hash. Commands work whether or not a node is
/// running on the data folder.
#[derive(Parser)]
#[command(name = "factmesh", version)]
pub(super) struct Args {
    /// The folder with the keys and the store [default: the platform's data folder]
    #[arg(
        long,
        global = true,
        env = "FACTMESH_DATA_DIR",
        value_name = "DIR",
        help_heading = "Global options"
    )]
    data_dir: Option<PathBuf>,
    /// Print results as JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
    /// Drive the node at this URL and not the one in the data folder
    #[arg(
        long,
        global = true,
        env = "FACTMESH_NODE",
        value_name = "URL",
        help_heading = "Global options"
    )]
    node: Option<url::Url>,
    /// That node's token. The variable is safer, since other users can see a command's arguments
    #[arg(
        long,
        global = true,
        env = "FACTMESH_TOKEN",
        hide_env_values = true,
        help_heading = "Global options"
    )]
    token: Option<String>,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a node
    Run(Box<RunFlags>),
    /// Print this node's DID, or adopt a did:web
    Id {
        #[command(subcommand)]
        command: Option<trust::IdCommand>,
    },
    /// Rotate, revoke, back up and restore this node's keys
    #[command(subcommand)]
    Key(trust::KeyCommand),
    /// Print the claim hash of a text
    Hash {
        #[arg(allow_hyphen_values = true)]
        text: String,
    },
    #[command(flatten)]
    Client(Box<ClientCommand>),
    /// Print changes as they happen
    Watch(watch::Filters),
    /// Check, back up, restore or compact the store
    Store(store::Args),
    /// Find the retracted work in a list of references
    Check(check::Args),
    /// Serve an assistant over the Model Context Protocol, on stdin and stdout
    #[cfg(feature = "mcp")]
    Mcp(super::mcp::Args),
    /// Say PASS or FAIL for a signed file, URL or QR payload
    Verify(verify::Args),
    /// Write a CoCivium bundle of signed statements
    Bundle(bundle::Args),
    /// Publish your claims as a website, check a site, or follow one
    Site(site::Args),
    /// Keep a retraction list, or any file that `import` reads, fresh from its address
    #[command(subcommand)]
    List(list::Command),
    #[command(flatten)]
    Settings(settings::Command),
}

#[derive(Subcommand)]
pub(super) enum ClientCommand {
    #[command(flatten)]
    Sign(Box<signing::Command>),
    #[command(flatten)]
    Read(reading::Command),
    /// Read fact-checks, retraction lists, spreadsheets or signed records
    Import(import::Files),
    /// List the imports that signed as my own, which `withdraw --import` takes back
    Imports,
    /// Print a link that signs me in to the desk, the pages on which to write and to operate
    Desk(desk::Args),
    /// Save sets of papers, stories and authors to hear about, and send their alerts to webhooks
    Watchlist(watchlist::Args),
    #[command(flatten)]
    Operate(operating::Command),
    #[command(flatten)]
    Moderate(moderation::Command),
    #[command(flatten)]
    Log(logs::Command),
    #[command(flatten)]
    Trust(trust::Command),
}

impl Args {
    pub fn target(&self) -> Result<Target> {
        if let Some(url) = &self.node {
            let url = url.as_str().trim_end_matches('/').to_owned();
            return Ok(Target::Remote { url, token: self.token.clone().unwrap_or_default() });
        }
        let platform =
            || ProjectDirs::from("", "", "factmesh").map(|dirs| dirs.data_dir().to_owned());
        self.data_dir
            .clone()
            .or_else(platform)
            .map(Target::Folder)
            .context("there is no home folder; pass --data-dir")
    }
}
