//! The commands that only read.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::{ClaimHash, Did, json};
use libp2p::Multiaddr;

use super::{
    client::Client,
    output::{Output, clean, note},
    render,
};
use crate::{
    service::{Inquiry, RemoteClaim},
    view::{self, Change, Match},
};

/// A longer text does not fit in a URL, and is looked up by its hash alone.
const LONGEST_TYPED_BYTES: usize = 8000;

#[derive(Subcommand)]
pub(super) enum Command {
    /// Show who states a claim, its status, and who has checked it
    Show {
        claim: String,
        /// Ask this peer, and verify the records behind its answer
        #[arg(long, value_name = "MULTIADDR")]
        via: Option<Multiaddr>,
        /// Ask the connected peers, and verify the records behind their answers
        #[arg(long, conflicts_with = "via")]
        network: bool,
    },
    /// List my claims that rest on something retracted or disputed
    Pending,
    /// List all that rests on a source
    Impact {
        /// A DOI, pmid:ID, a URL, or CLAIM[@DID]
        source: String,
        /// The most to list [default: 50, or all with --json]
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
        limit: Option<u32>,
    },
    /// Print records as JSON Lines, which `import` reads
    Export {
        /// Only this author's
        #[arg(long, value_name = "DID")]
        author: Option<Did>,
    },
    /// List the feeds held
    Feeds,
    /// Show counts, and whether work is outstanding
    Status,
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Show { claim, via: None, network: false } => show(client, &claim, output).await,
            Self::Show { claim, via, .. } => {
                show_remote(client, Inquiry { claim, via }, output).await
            }
            Self::Pending => pending(client, output).await,
            Self::Impact { source, limit } => {
                let limit =
                    limit.map_or(if output.json { usize::MAX } else { 50 }, |limit| limit as usize);
                impact(client, source, limit, output).await
            }
            Self::Export { author } => export(client, author).await,
            Self::Feeds => feeds(client, output).await,
            Self::Status => {
                let status = client.status().await?;
                output.result(&status, || render::status(&status))
            }
        }
    }
}

/// The first page of a claim's view. A loose match is remarked on.
pub(super) async fn find_claim(client: &Client, typed: &str) -> Result<view::Claim> {
    let typed = if typed.len() > LONGEST_TYPED_BYTES {
        ClaimHash::of(typed).to_string()
    } else {
        typed.to_owned()
    };
    client.get("/v1/claims", &[("q", Some(typed))]).await.inspect(remark_if_loose)
}

fn remark_if_loose(claim: &view::Claim) {
    if claim.matched == Match::Loose {
        let text = clean(claim.claim_text.as_deref().unwrap_or_default());
        note(format_args!("note: no claim has that exact text; using the loose match “{text}”"));
    }
}

async fn show(client: &Client, typed: &str, output: Output) -> Result<()> {
    let mut claim = find_claim(client, typed).await?;
    while let after @ Some(_) = claim.next.take() {
        let page: view::Claim =
            client.get(&format!("/v1/claims/{}", claim.claim_hash), &[("after", after)]).await?;
        claim.assertions.extend(page.assertions);
        claim.attestations.extend(page.attestations);
        claim.authors.extend(page.authors);
        (claim.claim_text, claim.next) = (claim.claim_text.or(page.claim_text), page.next);
    }
    output.result(&claim, || render::claim(&claim))
}

async fn show_remote(client: &Client, inquiry: Inquiry, output: Output) -> Result<()> {
    let remote: RemoteClaim = client.post("/v1/inquiries", &inquiry).await?;
    remark_if_loose(&remote.claim);
    for authority in &remote.peer_authorities {
        note(format_args!(
            "note: the notices of {authority} count here because the peer counts them"
        ));
    }
    if !remote.complete {
        note(
            "warning: records were left out of the answer for size; follow the authors to get them all",
        );
    }
    output.result(&remote, || render::claim(&remote.claim))
}

async fn pending(client: &Client, output: Output) -> Result<()> {
    let mut all: view::Pending = client.get("/v1/pending", &[]).await?;
    while let after @ Some(_) = all.next.take() {
        let page: view::Pending = client.get("/v1/pending", &[("after", after)]).await?;
        all.pending.extend(page.pending);
        all.authors.extend(page.authors);
        all.next = page.next;
    }
    output.result(&all, || render::pending(&all))
}

async fn impact(client: &Client, source: String, limit: usize, output: Output) -> Result<()> {
    let page = async |after, listed: usize| {
        let params = [
            ("source", Some(source.clone())),
            ("after", after),
            ("limit", Some((limit - listed).to_string())),
        ];
        client.get::<view::Impact>("/v1/impact", &params).await
    };
    let mut all = page(None, 0).await?;
    while all.next.is_some() && all.dependents.len() < limit {
        let next = page(all.next.take(), all.dependents.len()).await?;
        all.dependents.extend(next.dependents);
        all.authors.extend(next.authors);
        all.next = next.next;
    }
    output.result(&all, || render::impact(&all))
}

async fn feeds(client: &Client, output: Output) -> Result<()> {
    let mut all: view::Feeds = client.get("/v1/feeds", &[]).await?;
    while let Some(after) = all.next.take() {
        let page: view::Feeds =
            client.get("/v1/feeds", &[("after", Some(after.to_string()))]).await?;
        all.feeds.extend(page.feeds);
        all.next = page.next;
    }
    output.result(&all, || render::feeds(&all.feeds))
}

async fn export(client: &Client, author: Option<Did>) -> Result<()> {
    let (mut lines, mut after) = (BufWriter::new(io::stdout()), None);
    loop {
        let params = [("author", author.as_ref().map(Did::to_string)), ("after", after)];
        let page: view::Changes = client.get("/v1/changes", &params).await?;
        for change in page.changes {
            if let Change::Record(stored) = change {
                writeln!(lines, "{}", json::canonical(&stored.record)?)?;
            }
        }
        if !page.more {
            return Ok(lines.flush()?);
        }
        after = Some(page.cursor);
    }
}
