//! `factmesh import`. A thread reads the file into items, a few batches ahead of the node that
//! signs and stores them, so memory does not grow with the file.

mod html;
mod json;
mod report;
mod table;
mod text;

use std::{
    io::{BufRead, IsTerminal},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use factmesh_protocol::formats::{Mirrored, Unusable};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use tokio::sync::mpsc;

use self::{report::Report, text::TextFile};
use super::{
    client::Client,
    output::{Output, clean, note},
};
use crate::engine::{ImportBatch, ImportItem, ImportResult};

const ITEMS_PER_BATCH: usize = 512;
/// With escaping, this stays within the limit on a request.
const BYTES_PER_BATCH: usize = 2 << 20;

#[derive(Args)]
pub(super) struct Files {
    /// The format of each is detected; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Keep the mirrored feeds off the network
    #[arg(long)]
    local: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Format {
    #[serde(rename = "claimreview")]
    ClaimReview,
    RetractionWatch,
    Records,
}

/// One thing in a file.
struct Item {
    /// Its place, as a person would look for it.
    at: String,
    /// None for something that is of no format.
    format: Option<Format>,
    content: Result<ImportItem, Unusable>,
}

/// Takes each item as it is read. It fails once the import has been given up.
type Sink<'a> = &'a mut dyn FnMut(Item) -> Result<()>;

impl Item {
    fn mirrored(at: String, format: Format, read: Result<Mirrored, Unusable>) -> Self {
        let content = read.map(|Mirrored { publisher, time, draft }| ImportItem::Mirrored {
            publisher,
            time,
            draft: serde_json::json!(draft),
        });
        Self { at, format: Some(format), content }
    }

    fn unusable(at: String, reason: impl ToString) -> Self {
        Self { at, format: None, content: Err(Unusable(reason.to_string())) }
    }

    /// Its size in a request, unless it is too large to be a record at all.
    fn weigh(&mut self) -> Result<usize> {
        let bytes = self
            .content
            .as_ref()
            .map_or(Ok(0), |content| serde_json::to_vec(content).map(|json| json.len()))?;
        if bytes > BYTES_PER_BATCH {
            self.content =
                Err(Unusable(format!("TOOLARGE: {bytes} bytes, far more than a record holds")));
            return Ok(0);
        }
        Ok(bytes)
    }
}

impl Files {
    /// A file that fails does not keep the others out.
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let mut failures = Vec::new();
        for path in &self.files {
            let mut report = Report::new(path);
            let imported = self.import(client, path, &mut report).await;
            if report.has_format() {
                output.result(&report, || report.for_people())?;
            }
            failures.extend(
                imported
                    .and_then(|()| report.check())
                    .with_context(|| path.display().to_string())
                    .err(),
            );
        }
        let last = failures.pop();
        failures
            .iter()
            .for_each(|failure| note(format_args!("error: {}", clean(&format!("{failure:#}")))));
        last.map_or(Ok(()), Err)
    }

    async fn import(&self, client: &Client, path: &Path, report: &mut Report) -> Result<()> {
        let (batches, mut read) = mpsc::channel(2);
        let path = path.to_owned();
        let reading = tokio::task::spawn_blocking(move || read_batches(&path, &batches));
        while let Some(batch) = read.recv().await {
            let (places, items) = report.set_aside_unusable(batch)?;
            let result: ImportResult =
                client.post("/v1/imports", &ImportBatch { local: self.local, items }).await?;
            ensure!(result.results.len() == places.len(), "the node did not answer for every item");
            report.add(places, result)?;
        }
        reading.await?
    }
}

fn read_batches(path: &Path, batches: &mpsc::Sender<Vec<Item>>) -> Result<()> {
    let file = TextFile::open(path)?;
    let progress = progress_bar(file.bytes());
    let (mut batch, mut bytes) = (Vec::new(), 0);
    let ended = read_items(&file, &progress, &mut |mut item| {
        bytes += item.weigh()?;
        batch.push(item);
        if batch.len() == ITEMS_PER_BATCH || bytes > BYTES_PER_BATCH {
            bytes = 0;
            ensure!(
                batches.blocking_send(std::mem::take(&mut batch)).is_ok(),
                "the import was given up"
            );
        }
        Ok(())
    });
    // What came before a fault in the file still goes in.
    let _ = batches.blocking_send(batch);
    progress.finish_and_clear();
    ended
}

fn read_items(file: &TextFile, progress: &ProgressBar, sink: Sink<'_>) -> Result<()> {
    let mut start = file.read(&ProgressBar::hidden())?;
    let first = start.fill_buf()?.trim_ascii_start().first().copied();
    match first {
        None => bail!("the file is empty"),
        Some(b'<') => html::read(file, progress, sink),
        Some(b'{' | b'[') => json::read(file, progress, sink),
        Some(_) => table::read(file, progress, sink),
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
    ProgressBar::with_draw_target(Some(bytes), target).with_style(style)
}
