//! `factmesh import`. A thread reads the file into items, a few batches ahead of the node that
//! signs and stores them, so memory does not grow with the file.

mod batches;
mod report;
mod unmapped;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use factmesh_protocol::formats::{DateOrder, ratings::Ratings, read::Options};
use tokio::sync::mpsc;

use self::{batches::SiteFile, report::Report};
use super::{
    client::Client,
    output::{Output, clean, note},
    site,
};
use crate::{
    engine::{ImportBatch, ImportResult},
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
}

#[derive(Clone, Copy, ValueEnum)]
enum Dates {
    DayFirst,
    MonthFirst,
}

impl Files {
    /// A file that fails does not keep the others out.
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let options = Arc::new(self.options()?);
        let mut failures = Vec::new();
        for path in &self.files {
            let mut report = Report::new(path);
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

    fn options(&self) -> Result<Options> {
        let read = |path: &PathBuf| {
            let parse = || anyhow::Ok(Ratings::parse(&text_file::read(path, MAX_RATINGS_BYTES)?)?);
            parse().with_context(|| format!("the ratings in {}", path.display()))
        };
        Ok(Options {
            ratings: self.ratings.as_ref().map(read).transpose()?.unwrap_or_default(),
            dates: self.dates.map(|dates| match dates {
                Dates::DayFirst => DateOrder::DayFirst,
                Dates::MonthFirst => DateOrder::MonthFirst,
            }),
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
        let path = path.to_owned();
        let reading = tokio::task::spawn_blocking(move || batches::read(&path, &options, &sender));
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
        if let Some(SiteFile { format, text }) = reading.await?? {
            report.add_site(format, site::import(client, text, self.as_mine, self.local).await?);
        }
        Ok(())
    }
}
