//! The records and local facts, as a checksummed file that only grows at its end.
//!
//! Each batch is one frame, which is synced before the next is written. So a power cut can tear
//! only the last, and a fault anywhere else is damage. Once half of the file is rows that were
//! since overwritten or deleted, it is [rewritten](rewrite).

mod frames;
mod reading;
mod rewrite;

use std::{
    fs::{File, OpenOptions},
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use self::{
    frames::{FrameWriter, Header},
    rewrite::Rewrite,
};
pub(super) use self::{
    reading::{Survey, rows},
    rewrite::Progress,
};
use super::{Room, View, packed::Change};
use crate::{Error, Result};

const FILE: &str = "journal";
const NEW_FILE: &str = "journal.new";
pub(super) const FILES: [&str; 2] = [FILE, NEW_FILE];

/// A small journal is not rewritten until it has this much waste.
const SLACK_BYTES: u64 = 4 << 20;
/// A rewrite copies this many bytes for each that is appended, so it always catches up.
const PACE: usize = 2;
const LEAST_STEP_BYTES: usize = 256 << 10;
const STEP_BYTES: usize = 1 << 20;

/// A batch's place among all that a store has committed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Position {
    /// Random, so that the files of two stores are never taken for one.
    pub id: u64,
    pub number: u64,
}

pub(super) struct Journal {
    dir: PathBuf,
    file: File,
    end: u64,
    position: Position,
    other_bytes: u64,
    rewrite: Option<Rewrite>,
    /// Whether its name may not be durable, in which case nothing may be added.
    is_unsettled: bool,
}

impl Position {
    pub fn of_new_journal() -> io::Result<Self> {
        Ok(Self { id: getrandom::u64().map_err(io::Error::other)?, number: 0 })
    }

    pub fn next(self) -> Self {
        Self { number: self.number + 1, ..self }
    }

    pub fn reaches(self, other: Self) -> bool {
        self.id == other.id && self.number >= other.number
    }
}

impl Journal {
    /// Starts the journal of a new store.
    pub fn create(dir: &Path) -> Result<Self> {
        let position = Position::of_new_journal()?;
        let mut journal = Rewrite::start(dir, position.id)?.finish(dir, position, 0)?;
        journal.settle()?;
        Ok(journal)
    }

    /// Puts a journal of `view`, which is at `position`, in place of whatever is there.
    pub fn write(dir: &Path, position: Position, view: Arc<View>, room: Room) -> Result<Self> {
        let mut rewrite = Rewrite::start(dir, position.id)?;
        let mut copy = || {
            while !rewrite.advance(view.clone(), STEP_BYTES)? {
                room.check(dir)?;
            }
            Ok(())
        };
        copy().inspect_err(|_: &Error| rewrite::abandon(dir))?;
        let mut journal = rewrite.finish(dir, position, view.log_bytes())?;
        journal.settle()?;
        Ok(journal)
    }

    /// Opens a journal that is as it was closed, without reading it through.
    pub fn reopen(dir: &Path, position: Position, rewrite: Option<Progress>) -> Result<Self> {
        let file = OpenOptions::new().read(true).write(true).open(dir.join(FILE))?;
        let header = Header::read(&file)?.filter(|header| position.reaches(header.base));
        let header = header.ok_or_else(|| Error::damaged("the journal's header cannot be read"))?;
        let rewrite = rewrite.map(|progress| Rewrite::resume(dir, position.id, progress));
        Ok(Self {
            dir: dir.to_owned(),
            end: file.metadata()?.len(),
            file,
            position,
            other_bytes: header.other_bytes,
            rewrite: rewrite.transpose()?,
            is_unsettled: false,
        })
    }

    /// Opens a journal that may have been left at any moment. A torn frame is cut off, and the
    /// last whole one may never have been synced.
    pub fn recover(dir: &Path, survey: &Survey) -> Result<Self> {
        rewrite::abandon(dir);
        let mut journal = Self::reopen(dir, survey.last, None)?;
        journal.end = survey.end;
        journal.file.set_len(survey.end)?;
        journal.file.sync_data()?;
        journal.settle()?;
        Ok(journal)
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Returns, with the size of the batch, once it is durable.
    pub fn append<'a>(&mut self, batch: impl Iterator<Item = Change<'a>> + Clone) -> Result<usize> {
        if self.is_unsettled {
            self.settle()?;
        }
        let mut frame = FrameWriter::default();
        batch.clone().for_each(|change| frame.push(change));
        let bytes = frame.size();
        let written = frame.write(&self.file, self.end, self.position.next());
        let synced = written.and_then(|end| self.file.sync_data().map(|()| end));
        // After a failed fsync the kernel may go on showing bytes that it will never write.
        self.end = synced.inspect_err(|_| drop(self.file.set_len(self.end)))?;
        self.position = self.position.next();
        if let Some(Err(error)) = self.rewrite.as_mut().map(|rewrite| rewrite.follow(batch)) {
            self.give_up_rewrite(&error.into());
        }
        Ok(bytes)
    }

    /// Does a share of the rewrite, if one is due, for a batch of `bytes` that led to `view`.
    pub fn tidy(&mut self, view: Arc<View>, bytes: usize) {
        if let Err(error) = self.advance_rewrite(view, LEAST_STEP_BYTES.max(PACE * bytes)) {
            self.give_up_rewrite(&error);
        }
    }

    /// Gives what a rewrite needs in order to go on.
    pub fn close(self) -> Result<Option<Progress>> {
        Ok(self.rewrite.map(Rewrite::pause).transpose()?)
    }

    fn advance_rewrite(&mut self, view: Arc<View>, budget: usize) -> Result<()> {
        let log_bytes = view.log_bytes();
        let live = log_bytes + self.other_bytes;
        let is_due = self.end > 2 * live + SLACK_BYTES;
        let mut rewrite = match self.rewrite.take() {
            Some(rewrite) => rewrite,
            None if is_due && Room::Ordinary.check_for(live, &self.dir).is_ok() => {
                Rewrite::start(&self.dir, self.position.id)?
            }
            None => return Ok(()),
        };
        Room::Ordinary.check(&self.dir)?;
        match rewrite.advance(view, budget)? {
            true => *self = rewrite.finish(&self.dir, self.position, log_bytes)?,
            false => self.rewrite = Some(rewrite),
        }
        Ok(())
    }

    /// The journal itself is unharmed, so writing goes on.
    fn give_up_rewrite(&mut self, error: &Error) {
        tracing::warn!("the journal could not be rewritten, and stays as it is: {error}");
        self.rewrite = None;
        rewrite::abandon(&self.dir);
    }

    fn settle(&mut self) -> io::Result<()> {
        super::folder::sync(&self.dir)?;
        self.is_unsettled = false;
        Ok(())
    }
}

/// Whether there is a journal, sound or not.
pub(super) fn exists(dir: &Path) -> bool {
    dir.join(FILE).exists()
}
