//! `profile`.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Subcommand;
use factmesh_protocol::{json::parse_object, trust::cpml::starters};
use serde_json::{Value, json};

use crate::{
    cli::{
        client::Client,
        output::{Output, clean, note, warn_of},
    },
    services::trust::{MAX_PROFILE_BYTES, ProfileReport},
    text_file, view,
};

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Check a profile, its signature and its parents
    Check {
        #[arg(value_name = "CPML")]
        profile: String,
    },
    /// Print a profile with its parents folded in. The starters are open, newsroom, science and
    /// cautious
    Show {
        #[arg(value_name = "CPML")]
        profile: String,
    },
    /// Print a profile with this node as its owner, signed
    Sign {
        #[arg(value_name = "CPML")]
        profile: String,
    },
    /// Sign a profile and put it in my feed for all to read, which ends its earlier revisions
    Publish {
        #[arg(value_name = "CPML")]
        profile: String,
    },
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let (Self::Check { profile: name }
        | Self::Show { profile: name }
        | Self::Sign { profile: name }
        | Self::Publish { profile: name }) = &self;
        let profile = read_profile(name)?;
        if let Self::Sign { .. } | Self::Publish { .. } = self {
            let signed: Value =
                client.post("/v1/profiles/sign", &profile).await.with_context(|| name.clone())?;
            if let Self::Publish { .. } = self {
                let draft = json!({"type": "DOCUMENT", "document": signed});
                let receipt: view::Signed = client.post("/v1/drafts", &draft).await?;
                note(format_args!("the profile is public, in the record {}", receipt.hash));
            }
            return output.document(&signed);
        }
        let report: ProfileReport =
            client.post("/v1/profiles/check", &profile).await.with_context(|| name.clone())?;
        warn_of(&report.warnings);
        if let Self::Show { .. } = self {
            return output.document(&report.resolved);
        }
        let owner = report.signed_by.as_ref();
        let signer = owner.map_or("unsigned".into(), |owner| format!("signed by {owner}"));
        output.result(&report, || format!("PASS {}, {signer}", clean(&report.id)))
    }
}

/// The profile in the file `name`, or if there is no such file the starter of that name.
pub(in crate::cli) fn read_profile(name: &str) -> Result<Value> {
    let read = || {
        let text = match starters::find(name).filter(|_| !Path::new(name).is_file()) {
            Some(starter) => starter.to_owned(),
            None => text_file::read(Path::new(name), MAX_PROFILE_BYTES as u64)?,
        };
        let members = parse_object(text.as_bytes()).map_err(|why| anyhow::anyhow!(why.detail));
        members.map(Value::from)
    };
    read().with_context(|| name.to_owned())
}
