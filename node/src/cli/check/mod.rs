//! `factmesh check`. The file is read here, and the node is asked only about its references.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use factmesh_protocol::formats::references::{self, MAX_DOCUMENT_BYTES};

use super::{
    client::{Client, Target},
    output::{Output, clean, is_closed_pipe, line, note},
    render::{self, count},
};
use crate::{
    core::query::{
        audit::{Audit, DEEP_REFERENCES, List, MAX_DEPTH, SourceList},
        shortened,
    },
    text_file,
};

/// With the longest references, this still fits in a request and in the work allowed for one.
const REFERENCES_PER_REQUEST: usize = 64;
const SOURCE_CHARS: usize = 2500;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A reference manager's export, a manuscript (PDF, Word, JATS, Markdown), a table or a plain
    /// list; - is standard input
    file: PathBuf,
    /// Print the report as CSV that is safe to open in a spreadsheet
    #[arg(long)]
    csv: bool,
    /// 2 also shows the retracted work that each paper cites, 3 what those cite, and so on
    #[arg(
        long,
        value_name = "N",
        default_value_t = 1,
        value_parser = clap::value_parser!(u8).range(1..=i64::from(MAX_DEPTH)),
    )]
    depth: u8,
}

impl Args {
    /// Fails if a reference is or may be flagged, if a part of the file is unread, or if no
    /// reference could be checked.
    pub async fn run(self, target: &Target, output: Output) -> Result<()> {
        ensure!(!(self.csv && output.json), "give --csv or --json, and not both");
        let list = read(&self.file).with_context(|| self.file.display().to_string())?;
        let client = Client::connect(target).await?;
        let audit = ask(&client, list, self.depth).await;
        client.close().await?;
        let audit = audit?;
        match self.print(&audit, output) {
            // `| head` must not turn a failed check into a success.
            Err(error) if !is_closed_pipe(&error) => return Err(error),
            _ => {}
        }
        let Audit { flagged, possibly_flagged: possibly, checked, unread, .. } = audit;
        ensure!(flagged == 0, "{} flagged", count(flagged, "reference"));
        ensure!(possibly == 0, "{} may be retracted or disputed", count(possibly, "reference"));
        ensure!(unread.is_empty(), "{} of the file could not be read", count(unread.len(), "part"));
        ensure!(checked > 0, "no reference could be checked");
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

pub(super) fn read(path: &Path) -> Result<List> {
    let mut file = text_file::open(path, MAX_DOCUMENT_BYTES)?;
    let mut list = List::from(references::read(&mut file)?);
    list.remarks.iter().for_each(|remark| note(clean(remark)));
    for reference in &mut list.references {
        reference.source = shortened(&reference.source, SOURCE_CHARS);
    }
    Ok(list)
}

async fn ask(client: &Client, list: List, depth: u8) -> Result<Audit> {
    let mut whole = Audit { depth, ..list.empty_report() };
    let batch_size = if depth > 1 { DEEP_REFERENCES } else { REFERENCES_PER_REQUEST };
    for batch in list.references.chunks(batch_size) {
        let asked = SourceList::new(batch, depth, &[]);
        let part: Audit = client.post("/v1/sources/check", &asked).await?;
        ensure!(part.results.len() == batch.len(), "the node did not answer for every reference");
        part.results.into_iter().for_each(|finding| whole.add(finding));
        whole.notices = part.notices;
        whole.cosigned_notices = part.cosigned_notices;
        whole.latest_notice = part.latest_notice;
        whole.non_authorities = part.non_authorities;
        whole.lists = part.lists;
        whole.authors.extend(part.authors);
    }
    Ok(whole)
}
