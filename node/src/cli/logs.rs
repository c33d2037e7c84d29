//! The commands about transparency logs.

use anyhow::{Result, bail, ensure};
use clap::Subcommand;
use factmesh_protocol::{Did, RecordHash};
use serde_json::Value;

use super::{client::Client, output::Output, render::count};
use crate::{core::misdated, view};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Print a proof that a record is in its author's log, which `verify` reads
    Prove {
        /// The record's hash. For a checkpoint, the proof is that the log has only grown since
        record: RecordHash,
        /// Whose log to look in [default: the record's author's]
        #[arg(long, value_name = "DID")]
        author: Option<Did>,
    },
    /// Sign checkpoints now for all that this node has signed
    Checkpoint {
        /// After a restore or a lost store, go on without waiting for a peer. If one holds a later
        /// checkpoint, the feed is marked as forked for good
        #[arg(long)]
        resume: bool,
        /// The clock is right, and was ahead before: sign again what it dated, without waiting for
        /// a peer to say so
        #[arg(long)]
        redate: bool,
    },
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Prove { record, author } => {
                let path = format!("/v1/records/{record}");
                let held = client.get::<Value>(&path, &[]).await;
                let is_checkpoint = held.is_ok_and(|held| held["type"] == "CHECKPOINT");
                let proof = if is_checkpoint { "consistency" } else { "proof" };
                let params = [("author", author.map(|did| did.to_string()))];
                output.document(&client.get(&format!("{path}/{proof}"), &params).await?)
            }
            Self::Checkpoint { resume, redate } => {
                let path = format!("/v1/checkpoints?resume={resume}&redate={redate}");
                let done: view::Checkpointed = client.post_or_empty(&path, None).await?;
                ensure!(
                    done.recovering.is_empty(),
                    "{} of this node may have checkpoints that this store lacks; run the node with \
                     a peer that carries them, or pass --resume if there is none",
                    count(done.recovering.len(), "feed")
                );
                if let Some(date) = client.status().await?.dated_ahead.filter(|_| !redate) {
                    bail!(misdated(date));
                }
                output.result(&done, || "All that this node signed is in a checkpoint.".into())
            }
        }
    }
}
