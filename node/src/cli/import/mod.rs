//! `factmesh import`. The file is read here, and the node is sent its items.

mod render;

use std::{
    fs::File,
    io::{IsTerminal, Seek},
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};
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
    output::{Output, can_ask, clean, confirm, note, warn_of},
    site,
};
use crate::{
    services::import::{
        ImportRuns, RunWithdrawn, WithdrawRun,
        file::{MAX_RATINGS_BYTES, Manner, Passed, Report, SiteFile, encoding_named, pass},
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
    /// Say what would be stored and flagged, and whose it is, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask before signing other sites' items as my own
    #[arg(long, short)]
    yes: bool,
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
        if let Ok(status) = client.status().await {
            warn_of(&Vec::from_iter(status.refused.iter().map(|refused| refused.in_words())));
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
        let manner = Manner { options, local, dry_run: self.dry_run };
        let file = text_file::open(path, MAX_FILE_BYTES)?;
        if as_mine && !self.dry_run && !self.yes && can_ask() {
            let mut rehearsed = Report::new(report.file.clone());
            send(
                client,
                file.try_clone()?,
                Manner { dry_run: true, ..manner.clone() },
                &mut rehearsed,
            )
            .await?;
            if let Some(whose) = rehearsed.whose() {
                note(clean(&format!("{}: {whose}", path.display())));
                confirm("Sign them as your own?")?;
            }
        }
        let Passed { remarks, ending } = send(client, file, manner, report).await?;
        for remark in &remarks {
            note(clean(&format!("{}: {remark}", path.display())));
        }
        if let Some(whose) = report.whose().filter(|_| self.dry_run || report.stored > 0) {
            let signed = if self.dry_run { "They would be" } else { "They are now" };
            note(clean(&format!("warning: {whose}. {signed} signed as your own.")));
        }
        if let Some(SiteFile { format, text }) = ending? {
            ensure!(!self.dry_run, "a site's file has no dry run; nothing was stored");
            report.add_site(format, site::import(client, text, as_mine, local).await?);
        }
        Ok(())
    }
}

async fn send(
    client: &Client,
    mut file: File,
    manner: Manner,
    report: &mut Report,
) -> Result<Passed> {
    file.rewind()?;
    let file = progress_bar(file.metadata()?.len()).wrap_read(file);
    pass(file, manner, report, |batch| async move { client.post("/v1/imports", &batch).await })
        .await
}

/// `factmesh imports`.
pub(super) async fn list(client: &Client, output: Output) -> Result<()> {
    let runs: ImportRuns = client.get("/v1/imports", &[]).await?;
    output.result(&runs, || render::runs(&runs))
}

/// `factmesh withdraw --import`.
pub(super) async fn withdraw(
    client: &Client,
    id: String,
    reason: Option<String>,
    output: Output,
) -> Result<()> {
    let id: String = url::form_urlencoded::byte_serialize(id.trim().as_bytes()).collect();
    let request = WithdrawRun { reason, dry_run: false };
    let done: RunWithdrawn = client.post(&format!("/v1/imports/{id}/withdraw"), &request).await?;
    output.result(&done, || done.in_words().join(".\n") + ".")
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
