//! Rows on disk. Nothing outside this module knows of sled.
//!
//! The database serves every read: sled and some files of sorted rows, as [`packed`] says. But a
//! power cut can damage what sled wrote long before, so records and local facts are also appended to
//! a [`journal`]. A batch goes to the database, then to the journal, whose fsync makes it durable,
//! and only then to readers.
//!
//! Either half can be made again from the other. [`opening`] decides which to believe, with the
//! help of a small [`state`] file.

mod checksummed;
mod database;
mod folder;
mod journal;
mod opening;
mod packed;
mod room;
mod sled_copy;
mod state;

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
/// Bytes that are cheap to clone.
pub(crate) use sled::IVec as Bytes;

use self::{
    database::{Database, Files},
    journal::{Journal, Position},
    packed::Packer,
    state::{Phase, StateFile},
};
pub(crate) use self::{
    folder::{Folder, with_scratch},
    opening::{Opened, Source, journal_fault, open, salvage},
    packed::{Changes, Pair, Rows, Tables, View},
    room::{RESERVE_BYTES, Room},
};
pub use self::{
    room::size_on_disk,
    state::{Recovery, RecoveryCause},
};
use crate::{Error, FORMAT_VERSION, Options, Result, keys::Seq, kv::Kv};

/// An open store's rows. It is closed once it and all its views have been dropped.
pub(crate) struct Disk {
    packer: Packer,
    pub dir: PathBuf,
    database: Arc<Database>,
    /// What [`Self::check_room`] asks for.
    room: Room,
    /// A draft has none: it is thrown away unless it is [sealed](Self::seal).
    durable: Option<Durable>,
}

struct Durable {
    journal: Journal,
    state: StateFile,
    /// The files as they were last known to be synced.
    synced: Files,
    /// A commit failed halfway, so the database may be ahead of the journal.
    is_in_doubt: bool,
}

/// What the manifest keeps with each batch, to be compared with the journal.
#[derive(Serialize, Deserialize)]
struct Label {
    position: Position,
    /// The keys of the batch's local rows. With them, a batch that a kill kept from the journal can
    /// still be appended.
    keys: Vec<Vec<u8>>,
}

impl Disk {
    /// Makes a draft of `rows`, which are in order, in the empty folder `dir`.
    pub fn fill(dir: &Path, rows: impl Iterator<Item = Result<Pair>>) -> Result<Self> {
        Self::fill_within(Room::Ordinary, dir, rows)
    }

    /// As [`Self::fill`], with a say in how much of the disk it may take.
    pub fn fill_within(
        room: Room,
        dir: &Path,
        rows: impl Iterator<Item = Result<Pair>>,
    ) -> Result<Self> {
        std::fs::create_dir_all(dir)?;
        room.check(dir)?;
        let mut disk = Self::of(Database::open(dir, Options::default(), None)?, room)?;
        disk.packer.fill(rows, || room.check(dir))?;
        Ok(disk)
    }

    /// A draft that is never written out.
    pub fn in_memory() -> Result<Self> {
        Self::of(Database::in_memory(), Room::Ordinary)
    }

    fn of(database: Database, room: Room) -> Result<Self> {
        let database = Arc::new(database);
        let packer = Packer::open(database.clone(), room)?;
        Ok(Self { packer, dir: database.dir().to_owned(), database, room, durable: None })
    }

    /// The rows as they stand.
    pub fn kv(&self) -> Kv {
        Kv::at(self.view())
    }

    /// As [`Self::kv`], and it follows later batches.
    pub fn latest_kv(&self) -> Kv {
        Kv::following(self.packer.tables().clone())
    }

    pub fn view(&self) -> Arc<View> {
        self.packer.tables().view()
    }

    /// Every row, in order.
    pub fn rows(&self) -> impl Iterator<Item = Result<Pair>> + use<> {
        self.view().rows()
    }

    /// The last entry that the log has had.
    pub fn last_entry(&self) -> Seq {
        self.view().last_entry()
    }

    /// The bytes that are yet to be merged.
    pub fn backlog(&self) -> u64 {
        self.packer.backlog()
    }

    pub fn is_overdue(&self) -> bool {
        self.packer.is_overdue()
    }

    pub fn recovery(&self) -> Option<Recovery> {
        self.durable.as_ref().and_then(|durable| durable.state.recovery())
    }

    /// Makes the changes durable, and then visible. After an error the store must be reopened.
    pub fn commit(&mut self, changes: &Changes) -> Result<()> {
        let Some(durable) = &mut self.durable else { return self.packer.apply(changes) };
        durable.begin()?;
        let local = changes.local();
        let position = durable.journal.position().next();
        let keys = local.clone().map(|(key, _)| key.to_vec()).collect();
        self.packer.set_label(&Label { position, keys })?;
        // First, so that a kill cannot leave it behind the journal, which would take a rebuild.
        self.packer.stage(changes)?;
        let bytes = durable.journal.append(local)?;
        durable.state.advance(position);
        self.packer.set_label(&Label { position, keys: Vec::new() })?;
        self.packer.show();
        durable.journal.tidy(self.packer.tables().view(), bytes);
        durable.is_in_doubt = false;
        Ok(())
    }

    /// Takes the merges that have ended, and starts those that are due.
    pub fn tidy(&mut self) -> Result<()> {
        self.durable.iter_mut().try_for_each(Durable::begin)?;
        self.packer.tidy()?;
        self.durable.iter_mut().for_each(|durable| durable.is_in_doubt = false);
        Ok(())
    }

    /// Fails with [`Error::Full`] if a batch might not fit.
    pub fn check_room(&self) -> Result<()> {
        self.room.check(&self.dir)?;
        if self.durable.is_some() {
            room::hold_ballast(&self.dir);
        }
        Ok(())
    }

    /// As [`Self::check_room`], for a batch that may use the reserve.
    pub fn check_reserve(&self) -> Result<()> {
        room::free_ballast_if_short(&self.dir);
        Room::Reserve.check(&self.dir)
    }

    /// Turns a draft into a store, by giving it a journal, and closes it.
    pub fn seal(mut self, recovery: Option<Recovery>) -> Result<()> {
        let position = Position::of_new_journal()?.next();
        self.packer.set_label(&Label { position, keys: Vec::new() })?;
        self.packer.apply(&Changes::default())?;
        let journal = Journal::write(&self.dir, position, self.view(), self.room)?;
        let state = StateFile::begin(&self.dir, position, recovery)?;
        self.durable =
            Some(Durable { journal, state, synced: Files::default(), is_in_doubt: false });
        self.close()
    }

    /// Returns once sled's threads have let go. They work by path, so until then the folder must
    /// not be renamed.
    pub fn close(mut self) -> Result<()> {
        self.prepare_to_close()?;
        let database = self.database.clone();
        let still_read = Error::Locked(self.dir.clone());
        drop(self);
        Arc::into_inner(database).ok_or(still_read)?.close()
    }

    /// Saves the work in progress, and arranges for the state to say that the store was closed.
    fn prepare_to_close(&mut self) -> Result<()> {
        let Some(Durable { journal, state, synced, is_in_doubt: false }) = self.durable.take()
        else {
            return Ok(());
        };
        // Without room the merges start again, which costs only time.
        if Room::Ordinary.check(&self.dir).is_ok() {
            self.packer.pause()?;
        }
        let rewrite = journal.close()?;
        let dir = self.dir.clone();
        let is_in_place = self.database.is_locked();
        self.database.after_close(move || {
            let files = Files::list(&dir)?;
            if files.sync_since(&synced, &dir)? {
                state.end(Phase::Closed { files: files.digest(), rewrite })?;
            }
            if is_in_place {
                room::hold_ballast(&dir);
            }
            Ok(())
        });
        Ok(())
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        if let Err(error) = self.prepare_to_close() {
            tracing::warn!("the store will be verified when it is next opened: {error}");
        }
    }
}

impl Durable {
    fn begin(&mut self) -> Result<()> {
        match std::mem::replace(&mut self.is_in_doubt, true) {
            true => Err(io::Error::other("an earlier write failed").into()),
            false => Ok(()),
        }
    }
}

pub(crate) fn format_in(stamp: &[u8]) -> Result<u32> {
    match stamp.try_into().map(u32::from_be_bytes) {
        Ok(found @ 1..=FORMAT_VERSION) => Ok(found),
        Ok(found) if found > FORMAT_VERSION => Err(Error::Newer { found }),
        _ => Err(Error::damaged("no format version")),
    }
}
