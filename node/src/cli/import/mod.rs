//! `factmesh import`. A thread reads the file into items, a few batches ahead of the node that
//! signs and stores them, so memory does not grow with the file.

mod batches;
mod report;
mod row_ids;
mod unmapped;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use factmesh_protocol::formats::{DateOrder, ratings::Ratings, read::Options};
use tokio::sync::mpsc;

use self::{
    batches::{Remarks, SiteFile},
    report::Report,
};
use super::{
    client::Client,
    output::{Output, clean, note},
    site,
};
use crate::{
    services::import::{ImportBatch, ImportResult},
    text_file,
};

const MAX_RATINGS_BYTES: u64 = 1 << 20;

#[derive(Args)]
pub(super) struct Files {
    /// The format of each is detected; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Sign the unsigned items as my own, and not through their publishers' mirrors
    #[arg(long, conflicts_with = "local")]
    as_mine: bool,
    /// Keep the mirrored feeds off the network
    #[arg(long)]
    local: bool,
    /// A table of rating words and their verdicts, which comes before the built-in one
    #[arg(long, value_name = "FILE", env = "FACTMESH_RATINGS")]
    ratings: Option<PathBuf>,
    /// How to read 9/2/2021, if the file does not show it
    #[arg(long, value_name = "ORDER")]
    dates: Option<Dates>,
    /// How the files are saved, such as windows-1250, if the guess is wrong
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Dates {
    DayFirst,
    MonthFirst,
}

impl Files {
    /// A file that fails does not keep the others out.
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let mut on_ratings = Vec::new();
        let options = Arc::new(self.options(&mut on_ratings)?);
        let mut failures = Vec::new();
        for path in &self.files {
            let mut report = Report::new(path);
            report.add_noted("the ratings", &on_ratings);
            let imported = self.import(client, path, options.clone(), &mut report).await;
            if report.has_format() {
                output.result(&report, || report.for_people())?;
            }
            let checked = imported.and_then(|()| report.check());
            failures.extend(checked.with_context(|| path.display().to_string()).err());
        }
        let last = failures.pop();
        for failure in failures {
            note(format_args!("error: {}", clean(&format!("{failure:#}"))));
        }
        last.map_or(Ok(()), Err)
    }

    fn options(&self, on_ratings: &mut Vec<String>) -> Result<Options> {
        let read = |path: &PathBuf| {
            let mut parse = || {
                let table = text_file::load(path, MAX_RATINGS_BYTES)?;
                on_ratings.clone_from(&table.remarks);
                anyhow::Ok(Ratings::parse(&text_file::announce(path.display(), table))?)
            };
            parse().with_context(|| format!("the ratings in {}", path.display()))
        };
        Ok(Options {
            ratings: self.ratings.as_ref().map(read).transpose()?.unwrap_or_default(),
            dates: self.dates.map(|dates| match dates {
                Dates::DayFirst => DateOrder::DayFirst,
                Dates::MonthFirst => DateOrder::MonthFirst,
            }),
            encoding: self.encoding,
            as_mine: self.as_mine,
        })
    }

    async fn import(
        &self,
        client: &Client,
        path: &Path,
        options: Arc<Options>,
        report: &mut Report,
    ) -> Result<()> {
        let (sender, mut read) = mpsc::channel(2);
        let file = path.to_owned();
        let reading = tokio::task::spawn_blocking(move || {
            let mut remarks = Remarks::default();
            (batches::read(&file, &options, &sender, &mut remarks), remarks)
        });
        while let Some(batch) = read.recv().await {
            let (places, items): (Vec<_>, Vec<_>) =
                report.set_aside_unusable(batch)?.into_iter().unzip();
            if items.is_empty() {
                continue;
            }
            let result: ImportResult =
                client.post("/v1/imports", &ImportBatch { local: self.local, items }).await?;
            ensure!(result.results.len() == places.len(), "the node did not answer for every item");
            report.add(places, result)?;
        }
        let (ended, remarks) = reading.await?;
        for remark in &remarks.lines {
            note(clean(&format!("{}: {remark}", path.display())));
        }
        report.add_remarks(&remarks);
        if let Some(SiteFile { format, text }) = ended? {
            report.add_site(format, site::import(client, text, self.as_mine, self.local).await?);
        }
        Ok(())
    }
}

fn encoding(name: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .context("expected a name such as utf-8, utf-16le, windows-1250 or shift_jis")
}
