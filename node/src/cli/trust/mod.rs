//! The commands about who we are and whom we believe.

mod backup;
mod credential;
mod key;
mod profile;

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::RecordHash;
use serde_json::Value;

pub(super) use self::{
    credential::read_credential,
    key::{IdCommand, KeyCommand},
    profile::read_profile,
};
use super::{
    client::Client,
    output::{Output, clean, warn_of},
    render::count,
};
use crate::services::{
    identity::Refreshed,
    tokens::{TokenList, TokenRequest},
};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Issue, revoke and verify validator credentials
    #[command(subcommand)]
    Credential(credential::Command),
    /// Check and sign consensus profiles (CPML)
    #[command(subcommand)]
    Profile(profile::Command),
    /// Let staff sign through this node, with --node
    #[command(subcommand)]
    Token(TokenCommand),
    /// Print one of my attestations as a JWS
    Jws { record: RecordHash },
    /// Fetch DID documents, directories and status lists again now
    Refresh,
}

#[derive(Subcommand)]
pub(super) enum TokenCommand {
    /// Make a token. It is shown only this once
    Create { name: String },
    /// End a token at once
    Revoke { name: String },
    /// List the tokens' names
    List,
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Credential(command) => command.run(client, output).await,
            Self::Profile(command) => command.run(client, output).await,
            Self::Token(command) => command.run(client, output).await,
            Self::Jws { record } => {
                let signed: Value = client.get(&format!("/v1/records/{record}/jws"), &[]).await?;
                output.result(&signed, || clean(signed["jws"].as_str().unwrap_or_default()))
            }
            Self::Refresh => {
                let refreshed: Refreshed = client.post("/v1/refresh", &()).await?;
                warn_of(refreshed.failed.values());
                output.result(&refreshed, || {
                    format!(
                        "Fetched {}. Status lists and directories will be fetched at \
                     their next use.",
                        count(refreshed.resolved, "DID document")
                    )
                })
            }
        }
    }
}

impl TokenCommand {
    async fn run(self, client: &Client, output: Output) -> Result<()> {
        let request = match self {
            Self::Create { name } => TokenRequest::Create(name),
            Self::Revoke { name } => TokenRequest::Revoke(name),
            Self::List => TokenRequest::List {},
        };
        let held: TokenList = client.post("/v1/tokens", &request).await?;
        output.result(&held, || {
            let line = |(name, made): (&String, _)| format!("\n  {}  made {made}", clean(name));
            let names: String = held.tokens.iter().map(line).collect();
            let list = format!("{} in use.{names}", count(held.tokens.len(), "token"));
            held.token.clone().unwrap_or(list)
        })
    }
}
