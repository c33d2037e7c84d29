//! Fetches a list, and stores what has changed in it. Nothing is read before the download is whole.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    time::Duration,
};

use anyhow::{Context, ensure};
use factmesh_protocol::Code;

use super::{
    ListFollower, Subscription,
    memory::{Held, Memory},
};
use crate::{
    Error, Result,
    core::{blocking, query::shortened},
    services::{
        fetch::{Download, Version},
        import::{
            ImportBatch,
            file::{Digest, Ending, FileReader, Item, Remark, Remarks, Report, Sent, SiteFile},
        },
        sites::SiteImport,
    },
    view::{ListReading, Outcome},
};

const MAX_LIST_BYTES: usize = 1 << 30;
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(1800);
const REMARKS_KEPT: usize = 10;
const ERROR_CHARS: usize = 1000;

pub(super) enum Refresh {
    Unchanged,
    Read { reading: ListReading, ends_in_line_end: bool },
    Failed { cause: String, retry_after: Option<Duration> },
}

/// One pass over a downloaded file.
struct Pass<'a> {
    follower: &'a ListFollower,
    subscription: &'a Subscription,
    memory: &'a Memory<'a>,
    /// The items that were held after the last pass.
    known: HashSet<Digest>,
    held: Held,
    report: Report,
    has_forgotten: bool,
    /// Whether the same file may give more later, as when a key is not yet known.
    may_do_better: bool,
}

impl ListFollower {
    /// The caller holds the list's turn.
    pub(super) async fn refresh(&self, subscription: &Subscription) -> Result<Refresh> {
        let url = &subscription.list.url;
        let memory = Memory { core: &self.core, url };
        let known = memory.version().await?.unwrap_or_default();
        let spool = || self.core.dir().temporary_file();
        let download =
            self.fetcher.download_into(url, MAX_LIST_BYTES, &known, DOWNLOAD_TIMEOUT, spool);
        let mut heads = self.core.heads();
        let downloaded = tokio::select! {
            downloaded = download => downloaded,
            // A request's own task would else keep a stopped node's store open.
            _ = async { heads.wait_for(|_| false).await.is_err() } => return Err(Error::stopping()),
        };
        let Download { body: mut file, version, .. } = match downloaded {
            Ok(Some(download)) => download,
            Ok(None) => return Ok(Refresh::Unchanged),
            Err(error) => return Ok(Refresh::failed(&error.to_string(), error.retry_after)),
        };
        let (ends_in_line_end, file) =
            blocking(move || (ends_in_line_end(&mut file), file)).await?;
        let ends_in_line_end = ends_in_line_end.map_err(Error::internal)?;
        // A server may hand out a file that is still being written, and call it whole.
        let ending = match ends_in_line_end {
            Some(false) if subscription.ends_in_line_end => Ending::MayBeCut,
            _ => Ending::Whole,
        };

        let mut pass = Pass {
            follower: self,
            subscription,
            memory: &memory,
            known: memory.digests().await?,
            held: Held::default(),
            report: Report::default(),
            has_forgotten: false,
            may_do_better: false,
        };
        let ended = pass.read(file, ending).await;
        let Pass { known, held, report, has_forgotten, may_do_better, .. } = pass;
        let held = held.finish();
        // An error page in place of the list changes nothing, so what was known still holds.
        let has_changed = has_forgotten || (ended.is_ok() && held != known);
        let version = if ended.is_ok() && !may_do_better { version } else { Version::default() };
        memory.keep(&version, has_changed.then_some(&held)).await?;
        match ended.map_err(anyhow::Error::downcast::<Error>) {
            Ok(()) => Ok(Refresh::Read {
                reading: summary(report),
                ends_in_line_end: ends_in_line_end == Some(true),
            }),
            Err(Ok(ours)) if ours.status() >= 500 => Err(ours),
            Err(Ok(cause)) => Ok(Refresh::failed(&format!("cannot read {url}: {cause}"), None)),
            Err(Err(cause)) => Ok(Refresh::failed(&format!("cannot read {url}: {cause:#}"), None)),
        }
    }
}

impl Refresh {
    fn failed(cause: &str, retry_after: Option<Duration>) -> Self {
        Self::Failed { cause: shortened(cause, ERROR_CHARS), retry_after }
    }
}

impl Pass<'_> {
    async fn read(&mut self, file: File, ending: Ending) -> anyhow::Result<()> {
        let source = &self.subscription.source;
        let mut reader = FileReader::start(file, source.options()?, ending);
        while let Some(batch) = reader.next().await {
            self.take(batch).await?;
        }
        let (ended, remarks) = reader.finish().await?;
        self.report.add_remarks(&remarks);
        if let Some(SiteFile { format, text }) = ended? {
            self.before_storing().await?;
            let import = SiteImport { text, as_mine: source.as_mine, local: source.local };
            let reading = self.follower.importer.sites.import_site(import).await?;
            self.may_do_better |= reading.may_do_better;
            self.report.add_site(format, reading);
        }
        self.report.check()?;
        self.check_ending(&remarks)
    }

    async fn take(&mut self, batch: Vec<Item>) -> anyhow::Result<()> {
        let mut places = Vec::<Sent>::new();
        let mut items = Vec::new();
        for (sent, item) in self.report.set_aside_unusable(batch)? {
            self.held.note(&item, sent.digest);
            if self.known.contains(&sent.digest) {
                self.held.add(sent.digest);
                self.report.add_held(sent, Outcome::Duplicate);
            } else {
                places.push(sent);
                items.push(item);
            }
        }
        if items.is_empty() {
            return Ok(());
        }
        self.before_storing().await?;
        let local = self.subscription.source.local;
        let result = self
            .follower
            .importer
            .import(ImportBatch { local, items, ..ImportBatch::default() })
            .await?;
        for (sent, receipt) in places.iter().zip(&result.results) {
            if matches!(receipt.outcome, Outcome::Stored | Outcome::Duplicate) {
                self.held.add(sent.digest);
            }
            self.may_do_better |= matches!(receipt.code, Some(Code::KeyUnknown | Code::Future));
        }
        self.report.add(places, result)
    }

    async fn before_storing(&mut self) -> anyhow::Result<()> {
        if self.subscription.is_saved {
            let url = &self.subscription.list.url;
            self.follower.subscription(url).await?.context("it was unfollowed meanwhile")?;
        }
        if !std::mem::replace(&mut self.has_forgotten, true) {
            self.memory.forget().await?;
        }
        Ok(())
    }

    fn check_ending(&mut self, remarks: &Remarks) -> anyhow::Result<()> {
        if !remarks.may_end_mid_row {
            return Ok(());
        }
        let advice = "if it is whole, follow it again";
        let has_shrunk = self.report.read < self.subscription.list.reading.read;
        ensure!(
            !(remarks.lost_last_row || has_shrunk),
            "the file seems cut short, as it no longer ends with a line end; {advice}"
        );
        let remark =
            format!("it no longer ends with a line end, so its last row only adds; {advice}");
        self.report.add_noted("the file", &[remark]);
        Ok(())
    }
}

/// None for a gzipped file, which shows by itself whether it is whole.
fn ends_in_line_end(file: &mut File) -> io::Result<Option<bool>> {
    let mut first = [0; 2];
    let mut last = [0; 2];
    if file.metadata()?.len() < 2 {
        return Ok(Some(false));
    }
    file.rewind()?;
    file.read_exact(&mut first)?;
    file.seek(SeekFrom::End(-2))?;
    file.read_exact(&mut last)?;
    // The second form is UTF-16's.
    let is_line_end = matches!(last, [_, b'\n' | b'\r'] | [b'\n' | b'\r', 0]);
    Ok((first != [0x1f, 0x8b]).then_some(is_line_end))
}

fn summary(report: Report) -> ListReading {
    let words = |all: &[Remark], lead: &str| -> Vec<String> {
        let first = all.iter().take(REMARKS_KEPT);
        first.map(|Remark { at, reason }| format!("{lead} {at}: {reason}")).collect()
    };
    let mut remarks =
        [words(&report.warnings, "warning,"), words(&report.skipped, "skipped")].concat();
    if let unmapped @ 1.. = report.ratings.unmapped {
        remarks.push(format!("{unmapped} of its ratings are not in the table, and so UNVERIFIED"));
    }
    ListReading {
        format: serde_json::json!(report.format).as_str().unwrap_or_default().to_owned(),
        read: report.read,
        stored: report.stored,
        duplicates: report.duplicates,
        remarks,
        mirrors: report.mirrors,
    }
}
