//! Reads a file of any format into batches of items, for `factmesh import` and followed lists. A
//! thread reads a few batches ahead of the node that stores them, so memory does not grow with the
//! file.

mod batches;
mod pass;
mod report;
mod row_ids;
mod unmapped;

use std::sync::Arc;

use anyhow::{Context, Result};
use encoding_rs::Encoding;
use factmesh_protocol::formats::read::{Input, Options};
use tokio::{sync::mpsc, task::JoinHandle};

pub(crate) use self::{
    batches::{Digest, Ending, Item, Remarks, SiteFile},
    pass::{Manner, Passed, pass},
    report::{Remark, Report, Sent},
    unmapped::Tally,
};

pub(crate) const MAX_RATINGS_BYTES: u64 = 1 << 20;

/// Dropping it ends the reading.
pub(crate) struct FileReader {
    batches: mpsc::Receiver<Vec<Item>>,
    thread: JoinHandle<(Result<Option<SiteFile>>, Remarks)>,
}

impl FileReader {
    pub fn start(file: impl Input + Send + 'static, options: Arc<Options>, ending: Ending) -> Self {
        let (sender, batches) = mpsc::channel(2);
        let thread = tokio::task::spawn_blocking(move || {
            let mut remarks = Remarks::default();
            let ended = batches::read(file, &options, ending, &sender, &mut remarks);
            (ended, remarks)
        });
        Self { batches, thread }
    }

    pub async fn next(&mut self) -> Option<Vec<Item>> {
        self.batches.recv().await
    }

    /// After the last batch: the file itself if it is a site's, or why it was not read to its end.
    pub async fn finish(self) -> Result<(Result<Option<SiteFile>>, Remarks)> {
        Ok(self.thread.await?)
    }
}

pub(crate) fn encoding_named(name: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .context("expected a name such as utf-8, utf-16le, windows-1250 or shift_jis")
}
