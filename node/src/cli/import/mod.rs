//! `factmesh import`. The file is read here, and the node is sent its items.

mod render;

use std::{
    io::IsTerminal,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use factmesh_protocol::formats::{
    DateOrder,
    ratings::Ratings,
    read::{MAX_FILE_BYTES, Options},
};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::{
    client::Client,
    output::{Output, clean, note},
    site,
};
use crate::{
    services::import::{
        ImportBatch,
        file::{Ending, FileReader, MAX_RATINGS_BYTES, Report, SiteFile, encoding_named},
    },
    text_file,
};

#[derive(Args)]
pub(super) struct Files {
    /// The format of each is detected; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    flags: ImportFlags,
}

// These are also the flags of `list follow`.
#[derive(Args)]
pub(super) struct ImportFlags {
    /// Sign the unsigned items as my own, and not through their publishers' mirrors
    #[arg(long, conflicts_with = "local")]
    pub as_mine: bool,
    /// Keep the mirrored feeds off the network
    #[arg(long)]
    pub local: bool,
    /// A table of rating words and their verdicts, which comes before the built-in one
    #[arg(long, value_name = "FILE", env = "FACTMESH_RATINGS")]
    pub ratings: Option<PathBuf>,
    /// How to read 9/2/2021, if the file does not show it
    #[arg(long, value_name = "ORDER")]
    pub dates: Option<Dates>,
    /// How the files are saved, such as windows-1250, if the guess is wrong
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    pub encoding: Option<&'static Encoding>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Dates {
    DayFirst,
    MonthFirst,
}

impl Files {
    /// A file that fails does not keep the others out.
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let mut on_ratings = Vec::new();
        let options = Arc::new(self.flags.options(&mut on_ratings)?);
        let mut failures = Vec::new();
        for path in &self.files {
            let mut report = Report::new(path.display().to_string());
            report.add_noted("the ratings", &on_ratings);
            let imported = self.import(client, path, options.clone(), &mut report).await;
            if report.has_format() {
                output.result(&report, || render::report(&report))?;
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

    async fn import(
        &self,
        client: &Client,
        path: &Path,
        options: Arc<Options>,
        report: &mut Report,
    ) -> Result<()> {
        let ImportFlags { as_mine, local, .. } = self.flags;
        let file = text_file::open(path, MAX_FILE_BYTES)?;
        let file = progress_bar(file.metadata()?.len()).wrap_read(file);
        let mut reader = FileReader::start(file, options, Ending::Whole);
        while let Some(batch) = reader.next().await {
            let (places, items): (Vec<_>, Vec<_>) =
                report.set_aside_unusable(batch)?.into_iter().unzip();
            if items.is_empty() {
                continue;
            }
            let result = client.post("/v1/imports", &ImportBatch { local, items }).await?;
            report.add(places, result)?;
        }
        let (ended, remarks) = reader.finish().await?;
        for remark in &remarks.lines {
            note(clean(&format!("{}: {remark}", path.display())));
        }
        report.add_remarks(&remarks);
        if let Some(SiteFile { format, text }) = ended? {
            report.add_site(format, site::import(client, text, as_mine, local).await?);
        }
        Ok(())
    }
}

impl ImportFlags {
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
}

fn progress_bar(bytes: u64) -> ProgressBar {
    let target = if std::io::stderr().is_terminal() {
        ProgressDrawTarget::stderr()
    } else {
        ProgressDrawTarget::hidden()
    };
    let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::with_draw_target(Some(bytes), target)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}
