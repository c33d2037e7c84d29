//! `factmesh watch`, which goes on across the node's restarts.

use std::time::Duration;

use anyhow::Result;
use clap::Args;
use factmesh_protocol::{ClaimHash, Did};

use super::{
    client::{Client, Target, code_of},
    output::{Output, clean, is_closed_pipe, note},
    render,
    show::find_claim,
};
use crate::{error::NO_CLAIM, view::Changes};

/// How long the node may hold a request open for a change.
const WAIT_SECONDS: u64 = 25;
/// With no node running the store is opened this often, and left free for other commands between.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Args)]
pub(super) struct Filters {
    /// Only this author's records and claims
    #[arg(long, value_name = "DID")]
    author: Option<Did>,
    /// Only changes to this claim
    #[arg(long)]
    claim: Option<String>,
    /// Only notices on this source, claims that cite it, and flags that it causes
    #[arg(long)]
    source: Option<String>,
    /// Only what touches this watch list
    #[arg(long, value_name = "NAME")]
    watchlist: Option<String>,
    /// Only retractions, disputes, notices, flags raised or lifted, and checks of your claims
    #[arg(long)]
    alerts: bool,
    /// Resume after this cursor, which --json prints with each change
    #[arg(long, value_name = "CURSOR")]
    after: Option<String>,
    /// First look back over this many entries of the log
    #[arg(long, value_name = "COUNT", default_value_t = 20, conflicts_with = "after")]
    last: u64,
    #[arg(skip)]
    has_warned: bool,
}

pub(super) async fn watch(target: &Target, mut filters: Filters, output: Output) -> Result<()> {
    let mut has_connected = false;
    let mut is_cut_off = false;
    loop {
        let client = Client::connect(target).await?;
        let ended =
            follow(&client, &mut filters, output, || (has_connected, is_cut_off) = (true, false))
                .await;
        client.close().await?;
        if let Err(error) = ended {
            let is_passing = has_connected
                && !is_closed_pipe(&error)
                && code_of(&error).is_none_or(|code| code == "STOPPING");
            if !is_passing {
                return Err(error);
            }
            if !std::mem::replace(&mut is_cut_off, true) {
                note("lost the node; nothing will be missed when it is back");
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Prints changes until the node goes away or, if we hold the store ourselves, until there are no
/// more.
async fn follow(
    client: &Client,
    filters: &mut Filters,
    output: Output,
    mut on_answer: impl FnMut(),
) -> Result<()> {
    if let Some(typed) = filters.claim.as_mut().filter(|typed| typed.parse::<ClaimHash>().is_err())
    {
        *typed = claim_to_watch(client, typed).await?.to_string();
    }
    // The first answer comes at once, so that we have a cursor to resume from.
    let mut wait = 0;
    loop {
        let params = [
            ("author", filters.author.as_ref().map(Did::to_string)),
            ("claim", filters.claim.clone()),
            ("source", filters.source.clone()),
            ("watchlist", filters.watchlist.clone()),
            ("alerts", filters.alerts.then(|| "true".into())),
            ("after", filters.after.clone()),
            ("last", Some(filters.last.to_string())),
            ("wait", Some(wait.to_string())),
        ];
        let page: Changes = client.get("/v1/changes", &params).await?;
        on_answer();
        if !std::mem::replace(&mut filters.has_warned, true) {
            page.warnings
                .iter()
                .for_each(|warning| note(format_args!("warning: {}", clean(warning))));
        }
        page.changes
            .iter()
            .try_for_each(|change| output.result(change, || render::change(change)))?;
        filters.after = Some(page.cursor);
        match (client.holds_store(), page.more) {
            (true, false) => return Ok(()),
            (true, true) => {}
            (false, _) => wait = WAIT_SECONDS,
        }
    }
}

/// A sentence can be watched before anyone has stated it.
async fn claim_to_watch(client: &Client, typed: &str) -> Result<ClaimHash> {
    let may_be_hash = typed.starts_with("sha256:") || typed.chars().all(|c| c.is_ascii_hexdigit());
    match find_claim(client, typed).await {
        Err(error) if code_of(&error) == Some(NO_CLAIM) && !may_be_hash => {
            note("nothing is known of that claim yet; watching for these exact words");
            Ok(ClaimHash::of(typed))
        }
        found => Ok(found?.claim_hash),
    }
}
