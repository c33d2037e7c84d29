//! Writing a journal's base, a step at a time, while batches go on.
//!
//! Rows are copied in the order of their keys, each step from the latest view. A batch's changes to
//! rows that were already copied are added too. So when the last row is copied the new file says
//! all that the old one does, and takes its name.

use std::{
    fs::{self, File, OpenOptions},
    io,
    path::Path,
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{
    FILE, Journal, NEW_FILE, Position,
    frames::{BASE, FrameWriter, HEADER_BYTES, Header},
};
use crate::{
    Result,
    disk::{View, packed::Change},
};

/// Damage costs the whole frame that it hits.
const FRAME_BYTES: usize = 64 << 10;
/// So that the last fsync, which a batch waits for, is short.
const UNSYNCED_BYTES: u64 = 16 << 20;

pub(super) struct Rewrite {
    file: File,
    id: u64,
    progress: Progress,
    synced: u64,
}

/// How far a rewrite has come.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::disk) struct Progress {
    end: u64,
    last_key: Vec<u8>,
}

impl Rewrite {
    pub fn start(dir: &Path, id: u64) -> io::Result<Self> {
        abandon(dir);
        let progress = Progress { end: HEADER_BYTES, last_key: Vec::new() };
        Ok(Self { file: File::create_new(dir.join(NEW_FILE))?, id, progress, synced: 0 })
    }

    pub fn resume(dir: &Path, id: u64, progress: Progress) -> io::Result<Self> {
        let file = OpenOptions::new().write(true).open(dir.join(NEW_FILE))?;
        Ok(Self { file, id, synced: progress.end, progress })
    }

    pub fn follow<'a>(&mut self, batch: impl Iterator<Item = Change<'a>>) -> io::Result<()> {
        let mut frame = FrameWriter::default();
        let copied = batch.filter(|(key, _)| *key <= &self.progress.last_key[..]);
        copied.for_each(|change| frame.push(change));
        self.add(frame)
    }

    /// Copies about `budget` bytes, and says whether that was all.
    pub fn advance(&mut self, view: Arc<View>, budget: usize) -> Result<bool> {
        let goal = self.progress.end + budget as u64;
        let mut frame = FrameWriter::default();
        for row in view.local_rows_after(self.progress.last_key.clone()) {
            let (key, value) = row?;
            frame.push((&key, Some(&value)));
            self.progress.last_key.clear();
            self.progress.last_key.extend_from_slice(&key);
            if frame.size() >= FRAME_BYTES {
                self.add(std::mem::take(&mut frame))?;
                if self.progress.end >= goal {
                    return Ok(false);
                }
            }
        }
        self.add(frame)?;
        Ok(true)
    }

    pub fn pause(self) -> io::Result<Progress> {
        self.file.sync_data().map(|()| self.progress)
    }

    /// Puts the file in the journal's place. Its name is not yet durable.
    pub fn finish(self, dir: &Path, base: Position, log_bytes: u64) -> io::Result<Journal> {
        let end = self.progress.end;
        let other_bytes = end.saturating_sub(log_bytes);
        Header { base, base_end: end, other_bytes }.write(&self.file)?;
        self.file.sync_data()?;
        fs::rename(dir.join(NEW_FILE), dir.join(FILE))?;
        Ok(Journal {
            dir: dir.to_owned(),
            file: self.file,
            end,
            position: base,
            other_bytes,
            rewrite: None,
            is_unsettled: true,
        })
    }

    fn add(&mut self, frame: FrameWriter) -> io::Result<()> {
        if frame.size() > 0 {
            let base = Position { id: self.id, number: BASE };
            self.progress.end = frame.write(&self.file, self.progress.end, base)?;
        }
        if self.progress.end - self.synced > UNSYNCED_BYTES {
            self.file.sync_data()?;
            self.synced = self.progress.end;
        }
        Ok(())
    }
}

pub(super) fn abandon(dir: &Path) {
    // If it cannot be deleted, the next rewrite says so.
    let _ = fs::remove_file(dir.join(NEW_FILE));
}
