//! The commands that only read.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::{Did, json};

use super::{client::Client, output::Output, render, search::Search, show::Show};
use crate::{view, view::Change};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Show who states a claim, its status, and who has checked it
    Show(Show),
    /// Find claims by their words
    Search(Search),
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
            Self::Show(show) => show.run(client, output).await,
            Self::Search(search) => search.run(client, output).await,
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
    let mut lines = BufWriter::new(io::stdout());
    let mut after = None;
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
