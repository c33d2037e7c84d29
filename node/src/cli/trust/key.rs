//! `id` and `key`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::{Did, foreign::registry::Account, identity::PublicKey};
use serde_json::json;

use super::backup::{self, Passphrase};
use crate::{
    cli::{
        client::{Client, Target},
        output::{Output, note},
    },
    core::data_dir::DataDir,
    services::identity::{Identity, KeyRequest},
};

#[derive(Subcommand)]
pub(in crate::cli) enum IdCommand {
    /// Sign as a did:web from now on, and write its did.json
    Init {
        /// The site that will serve the document: HOST, HOST:PORT, or either with a path
        #[arg(long, value_name = "HOST", value_parser = web_did)]
        web: Did,
    },
    /// List a chain's account in my did.json, so that what it registers counts as mine
    Account {
        #[arg(value_name = "eip155:CHAIN:ADDRESS")]
        account: Account,
        /// Take it out again. Its registrations then no longer count
        #[arg(long)]
        remove: bool,
    },
}

#[derive(Subcommand)]
pub(in crate::cli) enum KeyCommand {
    /// List this node's keys, past and present
    List,
    /// Retire the present key of a did:web, and sign with a new one. What it signed stays good
    Rotate,
    /// Declare a key stolen. All that it signed loses effect, but for corrections and what this
    /// node signed itself
    Revoke {
        /// A retired key, as `key list` shows it [default: the present key, which is replaced]
        key: Option<PublicKey>,
        /// Do not even keep what this node signed, as when the thief had the node itself
        #[arg(long)]
        keep_nothing: bool,
    },
    /// Write the signing keys and the peer key to a new file, encrypted with a passphrase
    Backup {
        file: PathBuf,
        #[command(flatten)]
        passphrase: Passphrase,
    },
    /// Put the keys from a backup into a data folder that has none
    Restore {
        file: PathBuf,
        /// Leave the peer key out, for a machine that will run beside the old one
        #[arg(long)]
        new_address: bool,
        #[command(flatten)]
        passphrase: Passphrase,
    },
}

impl IdCommand {
    /// Without a subcommand it prints the DID, which need not wait for the store.
    pub async fn run(command: Option<Self>, target: &Target, output: Output) -> Result<()> {
        let did = match (command, target) {
            (Some(Self::Init { web }), _) => {
                return change(target, Some(KeyRequest::Adopt(web)), output).await;
            }
            (Some(Self::Account { account, remove }), _) => {
                let request = KeyRequest::Account { account, listed: !remove };
                return change(target, Some(request), output).await;
            }
            (None, Target::Folder(path)) => DataDir::create(path)?.keyring()?.did().clone(),
            (None, Target::Remote { .. }) => Client::connect(target).await?.status().await?.did,
        };
        output.result(&json!({"did": did}), || did.to_string())
    }
}

impl KeyCommand {
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        let dir = || anyhow::Ok(DataDir::create(target.data_dir()?)?);
        let (did, done) = match self {
            Self::List => return change(target, None, output).await,
            Self::Rotate => return change(target, Some(KeyRequest::Rotate {}), output).await,
            Self::Revoke { key, keep_nothing } => {
                return change(target, Some(KeyRequest::Revoke { key, keep_nothing }), output)
                    .await;
            }
            Self::Backup { file, passphrase } => {
                (backup::write(&dir()?, &file, &passphrase)?, "Backed up")
            }
            Self::Restore { file, passphrase, new_address } => {
                (backup::restore(&dir()?, &file, &passphrase, new_address)?, "Restored")
            }
        };
        output.result(&json!({"did": did}), || format!("{done} the keys of {did}"))
    }
}

async fn change(target: &Target, request: Option<KeyRequest>, output: Output) -> Result<()> {
    let client = Client::connect(target).await?;
    let identity: Result<Identity> = match &request {
        Some(request) => client.post("/v1/keys", request).await,
        None => client.get("/v1/keys", &[]).await,
    };
    client.close().await?;
    let identity = identity?;
    match (&request, identity.file.as_ref().zip(identity.url.as_ref())) {
        (Some(KeyRequest::Account { .. }), Some((file, url))) => {
            note(format_args!("serve {} at {url} again", file.display()));
        }
        (Some(_), Some((file, url))) => note(format_args!(
            "serve {} at {url}; until then other nodes defer what this one signs",
            file.display()
        )),
        (Some(_), None) => {
            note("this node now has a new DID; tell those who follow or trust the old one")
        }
        (None, _) => {}
    }
    if matches!(request, Some(KeyRequest::Rotate {} | KeyRequest::Revoke { .. })) {
        note("there is a new key, so run `factmesh key backup` again");
    }
    output.result(&identity, || {
        let line = |key: &crate::core::keyring::KeyView| match (key.revoked, key.retired_at) {
            (true, _) => format!("\n  {}  revoked", key.key),
            (false, Some(time)) => format!("\n  {}  retired {time}", key.key),
            (false, None) => format!("\n  {}  in use", key.key),
        };
        format!("{}{}", identity.did, identity.keys.iter().map(line).collect::<String>())
    })
}

fn web_did(address: &str) -> Result<Did, &'static str> {
    Did::web(address)
        .ok_or("expected a host name such as desk.example, with an optional port and path")
}
