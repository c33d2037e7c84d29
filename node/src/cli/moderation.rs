//! Finding who floods a relay, blocking and purging, and the record of it all.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::json;

use super::{
    client::Client,
    output::{Output, can_ask, confirm, note, warn_of},
    render::{self, count},
};
use crate::{
    services::{
        audit_log::AuditPage,
        moderation::{Measure, MeasureKind, Measures, NewMeasure, ReportedList, Target, Undone},
    },
    view,
};

#[derive(Subcommand)]
pub(super) enum Command {
    /// List feeds by size or recent rate, with who brought them, the quotas and the lists' ages
    Usage {
        /// The largest first, or those with the most records in the last hour
        #[arg(long, default_value = "size", value_parser = ["size", "rate"])]
        sort: String,
        /// The most feeds to list [default: 25]
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..=1000))]
        limit: Option<u32>,
    },
    /// Refuse an author's new records, or a peer's connections
    Block {
        #[arg(value_name = "DID|PEER")]
        whom: Target,
        #[command(flatten)]
        care: Care,
    },
    /// Delete a record or a whole feed from this node, and block it
    Purge {
        #[arg(value_name = "RECORD|DID")]
        what: Target,
        #[command(flatten)]
        care: Care,
        /// Keep no copy for `undo`, as for what must not be held at all
        #[arg(long)]
        no_copy: bool,
    },
    /// Undo a block or a purge
    Undo {
        /// As `factmesh moderation` lists it
        id: String,
    },
    /// List the blocks and purges, with their reasons
    Moderation,
    /// List readers' reports of abuse
    Reports {
        /// First dismiss those on this record or feed, or `all`
        #[arg(long, value_name = "RECORD|DID|all")]
        dismiss: Option<String>,
    },
    /// Show who did what on this node, the latest first
    Audit {
        /// Only the holder of this token, or "the operator"
        #[arg(long, value_name = "NAME")]
        who: Option<String>,
        /// The most entries to list [default: 100]
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..=10_000))]
        limit: Option<u32>,
    },
}

#[derive(Args)]
pub(super) struct Care {
    /// Why, for this node's own records
    #[arg(long)]
    reason: Option<String>,
    /// Show what it would delete and unflag, and do nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let text = |limit: Option<u32>| limit.map(|limit| limit.to_string());
        match self {
            Self::Usage { sort, limit } => {
                let usage: view::Usage = client
                    .get("/v1/usage", &[("sort", Some(sort)), ("limit", text(limit))])
                    .await?;
                if client.holds_store() {
                    note("note: no node is running, so there are no rates and no senders");
                }
                output.result(&usage, || render::usage(&usage))
            }
            Self::Block { whom, care } => {
                care.take(MeasureKind::Block, whom, false, client, output).await
            }
            Self::Purge { what, care, no_copy } => {
                care.take(MeasureKind::Purge, what, no_copy, client, output).await
            }
            Self::Undo { id } => {
                let id: String =
                    url::form_urlencoded::byte_serialize(id.trim().as_bytes()).collect();
                let undone: Undone =
                    client.post_or_empty(&format!("/v1/moderation/{id}/undo"), None).await?;
                warn_of(&undone.warnings);
                output.result(&undone, || {
                    let state = if undone.unblocked {
                        "it is unblocked"
                    } else {
                        "it stays blocked, as it was before"
                    };
                    format!("Undone: {} restored, and {state}.", count(undone.restored, "record"))
                })
            }
            Self::Moderation => {
                let all: Measures = client.get("/v1/moderation", &[]).await?;
                output.result(&all, || render::measures(&all.measures))
            }
            Self::Reports { dismiss } => {
                let waiting: ReportedList = match dismiss {
                    Some(about) => {
                        let about = Some(about).filter(|about| about != "all");
                        client.post("/v1/reports/dismiss", &json!({"about": about})).await?
                    }
                    None => client.get("/v1/reports", &[]).await?,
                };
                output.result(&waiting, || render::reports(&waiting.reports))
            }
            Self::Audit { who, limit } => {
                let page: AuditPage =
                    client.get("/v1/audit-log", &[("who", who), ("limit", text(limit))]).await?;
                output.result(&page, || render::audit_log(&page))
            }
        }
    }
}

impl Care {
    async fn take(
        self,
        kind: MeasureKind,
        target: Target,
        no_copy: bool,
        client: &Client,
        output: Output,
    ) -> Result<()> {
        let new = NewMeasure { kind, target: target.to_string(), reason: self.reason, no_copy };
        let effect: view::Consequences = client.post("/v1/moderation/preview", &new).await?;
        if self.dry_run {
            return output.result(&effect, || render::consequences(kind, &effect));
        }
        note(render::consequences(kind, &effect));
        if !self.yes && can_ask() {
            confirm(&format!("Go on, and {} it?", kind.as_str()))?;
        }
        let measure: Measure = client.post("/v1/moderation", &new).await?;
        warn_of(&measure.warnings);
        if measure.outcome.corrections > 0 {
            note(format_args!(
                "warning: {} of the records deleted were corrections; what rested on them is no longer flagged here",
                measure.outcome.corrections
            ));
        }
        output.result(&measure, || {
            let done = match (kind, &target) {
                (MeasureKind::Purge, _) => format!("Purged and blocked {target}: {} deleted.", count(measure.outcome.purged, "record")),
                _ if !measure.outcome.changed => format!("Blocked {target} (no change)."),
                (_, Target::Peer(_)) => format!("Blocked the peer {target}."),
                _ => format!("Blocked {target}. Its held records stay, and it can still retract them; `purge` deletes them."),
            };
            format!("{done}\nTo undo it: factmesh undo {}", measure.id)
        })
    }
}
