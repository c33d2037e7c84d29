//! `factmesh check`. The list is read here, and the node is asked only about its identifiers.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use factmesh_protocol::formats::references::{self, MAX_DOCUMENT_BYTES, Reference};
use serde_json::json;

use super::{
    client::{Client, Target},
    output::{Output, is_closed_pipe, line, note},
    render::{self, count},
};
use crate::{
    query::{
        audit::{Audit, Finding},
        shortened,
    },
    text_file,
};

/// With the longest sources, this still fits in a request.
const SOURCES_PER_REQUEST: usize = 64;
const SOURCE_CHARS: usize = 2500;

#[derive(clap::Args)]
pub(super) struct Args {
    /// CSV, BibTeX, RIS, or one DOI, PubMed id, URL or citation a line; - is standard input
    file: PathBuf,
    /// Print the report as CSV that is safe to open in a spreadsheet
    #[arg(long)]
    csv: bool,
}

impl Args {
    /// Fails if a reference is flagged, or if none could be checked.
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        ensure!(!(self.csv && output.json), "give --csv or --json, and not both");
        let references = read(&self.file).with_context(|| self.file.display().to_string())?;
        let client = Client::connect(target).await?;
        let audit = ask(&client, references).await;
        client.close().await?;
        let audit = audit?;
        match self.print(&audit, output) {
            // `| head` must not turn a failed check into a success.
            Err(error) if !is_closed_pipe(&error) => return Err(error),
            _ => {}
        }
        ensure!(audit.flagged == 0, "{} flagged", count(audit.flagged, "reference"));
        ensure!(audit.checked > 0, "no reference could be checked");
        Ok(())
    }

    fn print(&self, audit: &Audit, output: Output) -> Result<()> {
        if !self.csv {
            return output.result(audit, || render::audit(audit));
        }
        note(render::audit_summary(audit));
        line(audit.to_csv()?.trim_end_matches('\n'))
    }
}

fn read(path: &Path) -> Result<Vec<Reference>> {
    let mut file = text_file::open(path, MAX_DOCUMENT_BYTES)?;
    let listing = references::read(&mut file)?;
    listing.remarks.iter().chain(&listing.unread).for_each(note);
    Ok(listing.references)
}

async fn ask(client: &Client, references: Vec<Reference>) -> Result<Audit> {
    let mut whole = Audit::default();
    for batch in references.chunks(SOURCES_PER_REQUEST) {
        let sources: Vec<_> =
            batch.iter().map(|one| shortened(&one.source, SOURCE_CHARS)).collect();
        let part: Audit = client.post("/v1/sources/check", &json!({"sources": sources})).await?;
        ensure!(part.results.len() == batch.len(), "the node did not answer for every reference");
        for (asked, finding) in batch.iter().zip(part.results) {
            whole.add(Finding { line: asked.line, label: asked.label.clone(), ..finding });
        }
        (whole.notices, whole.latest_notice) = (part.notices, part.latest_notice);
        whole.authors.extend(part.authors);
    }
    Ok(whole)
}
