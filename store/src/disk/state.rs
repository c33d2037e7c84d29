//! The state file: the last durable batch, and whether the store is open.
//!
//! It is synced before the database opens and after it has closed. In between it is written after each
//! fsync of the journal, with none of its own: a note that lags only proves less.

use std::{
    fmt,
    fs::{self, File},
    io,
    path::Path,
    time::{SystemTime, UNIX_EPOCH},
};

use factmesh_protocol::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    checksummed,
    folder::sync,
    journal::{Position, Progress},
};

const FILE: &str = "state";
/// Linux changes it at each boot.
const BOOT_ID: &str = "/proc/sys/kernel/random/boot_id";

/// A time when a store made one of its halves again from the other, and lost nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recovery {
    /// When it began.
    pub time: Timestamp,
    /// Why it was needed.
    pub cause: RecoveryCause,
}

/// Why a store had to recover. It displays as a clause.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum RecoveryCause {
    /// The machine stopped while the store was open.
    PowerCut,
    /// The database was damaged or missing.
    Database,
    /// The journal was damaged or missing.
    Journal,
}

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    /// A batch that is known to have been durable.
    pub position: Position,
    pub phase: Phase,
    pub recovery: Option<Recovery>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Phase {
    Open {
        boot: Option<String>,
    },
    /// Every file was synced, and they had this digest.
    Closed {
        files: [u8; 32],
        rewrite: Option<Progress>,
    },
}

pub(super) struct StateFile {
    file: File,
    state: State,
}

impl Recovery {
    pub(super) fn now(cause: RecoveryCause) -> Self {
        let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self { time: Timestamp::UNIX_EPOCH.plus(since), cause }
    }
}

impl fmt::Display for RecoveryCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PowerCut => "the machine stopped while the store was open",
            Self::Database => "the store's database was damaged or missing",
            Self::Journal => "the store's journal was damaged or missing",
        })
    }
}

impl State {
    /// A note that is missing or damaged says nothing.
    pub fn read(dir: &Path) -> io::Result<Option<Self>> {
        checksummed::read(&dir.join(FILE))
    }

    /// Whether writes that were not synced may have been lost. A kill loses none, since the kernel
    /// has them.
    pub fn was_cut_off(&self) -> bool {
        matches!(&self.phase, Phase::Open { boot } if *boot != this_boot())
    }
}

impl StateFile {
    /// Says, durably, that the store is open.
    pub fn begin(dir: &Path, position: Position, recovery: Option<Recovery>) -> io::Result<Self> {
        Self::save(dir, State { position, phase: Phase::Open { boot: this_boot() }, recovery })
    }

    pub fn save(dir: &Path, state: State) -> io::Result<Self> {
        let path = dir.join(FILE);
        let is_new = !path.exists();
        let file = checksummed::open(&path)?;
        let note = Self { file, state };
        note.write()?;
        note.file.sync_data()?;
        if is_new {
            sync(dir)?;
        }
        Ok(note)
    }

    pub fn recovery(&self) -> Option<Recovery> {
        self.state.recovery
    }

    pub fn advance(&mut self, position: Position) {
        self.state.position = position;
        // The batch is durable, so it must not be reported as failed.
        let _ = self.write();
    }

    pub fn end(mut self, phase: Phase) -> io::Result<()> {
        self.state.phase = phase;
        self.write()?;
        self.file.sync_data()
    }

    /// In place, so that it needs no free space.
    fn write(&self) -> io::Result<()> {
        checksummed::write(&self.file, &self.state)
    }
}

fn this_boot() -> Option<String> {
    fs::read_to_string(BOOT_ID).ok()
}
