//! The commands that only read.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use factmesh_protocol::{Did, json};

use super::{
    client::Client,
    output::{Output, note},
    render,
    search::Search,
    show::Show,
};
use crate::{services::sites::ClaimReviews, view, view::Change};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Show who states a claim, its status, and who has checked it
    Show(Show),
    /// Find claims by their words
    Search(Search),
    /// List my claims and fact checks that rest on something retracted or disputed
    Pending,
    /// List all that rests on a source
    Impact {
        /// A DOI, pmid:ID, a URL, or CLAIM[@DID]
        source: String,
        /// The most to list [default: 50, or all with --json]
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
        limit: Option<u32>,
    },
    /// Print records, or fact checks as ClaimReview. `import` reads both
    Export {
        /// Only this author's [default for claimreview: mine]
        #[arg(long, value_name = "DID")]
        author: Option<Did>,
        /// What to print
        #[arg(long, default_value = "records")]
        format: ExportFormat,
    },
    /// List the feeds held
    Feeds,
    /// Show counts, and whether work is outstanding
    Status,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum ExportFormat {
    /// Signed records, as JSON Lines
    Records,
    /// The live fact checks, as a schema.org DataFeed
    Claimreview,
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
            Self::Export { author, format: ExportFormat::Records } => export(client, author).await,
            Self::Export { author, format: ExportFormat::Claimreview } => {
                claim_reviews(client, author, output).await
            }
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

async fn claim_reviews(client: &Client, author: Option<Did>, output: Output) -> Result<()> {
    let authors = match author {
        Some(author) => vec![author],
        None => client.status().await.map(|status| [vec![status.did], status.former].concat())?,
    };
    let mut items = Vec::new();
    let mut textless = 0;
    for author in authors {
        let mut after = None;
        loop {
            let params = [("author", Some(author.to_string())), ("after", after)];
            let page: ClaimReviews = client.get("/v1/claim-reviews", &params).await?;
            let item = |review| serde_json::json!({"@type": "DataFeedItem", "item": [review]});
            items.extend(page.reviews.into_iter().map(item));
            textless += page.textless;
            after = page.next;
            if after.is_none() {
                break;
            }
        }
    }
    let pageless = items.iter().filter(|item| item["item"][0].get("url").is_none()).count();
    if pageless > 0 {
        note(format_args!(
            "warning: {} with no `url`, which search engines require; give one with `attest \
             --url`, or use `site export`, which makes a page for each",
            render::count(pageless, "fact check")
        ));
    }
    if textless > 0 {
        let checks = render::count(textless, "fact check");
        note(format_args!("warning: {checks} left out, as this node holds no text of the claim"));
    }
    let feed = serde_json::json!({"@context": "https://schema.org", "@type": "DataFeed", "dataFeedElement": items});
    output.document(&feed)
}
