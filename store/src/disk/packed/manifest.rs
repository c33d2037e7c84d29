//! The manifest lists the runs, the extent of the log and paused merges. Writing it commits a batch.
//!
//! It goes to one of two files in turn, so that a kill cannot tear the only one. That costs far less
//! than flushing sled. But when values in sled must change at the same moment, it goes to sled with
//! them. The one with the highest serial number counts.

use serde::{Deserialize, Serialize};

use super::{
    log::{Extent, Sums},
    merge::Paused,
    run::RunMeta,
    run_file::RunFolder,
    storage::Storage,
};
use crate::{
    Error, FORMAT_VERSION, Result,
    disk::{
        checksummed,
        database::{Database, Writes},
    },
    keys::Key,
    kv::decode,
};

const FILES: [&str; 2] = ["manifest.even", "manifest.odd"];

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub serial: u64,
    pub runs: Vec<RunMeta>,
    /// The bytes of those runs that have no file, one after another.
    #[serde(with = "serde_bytes")]
    pub embedded: Vec<u8>,
    pub extent: Extent,
    pub sums: Sums,
    /// A block of the entries that are not yet in sled.
    #[serde(with = "serde_bytes")]
    pub tail: Vec<u8>,
    pub merges: Vec<Paused>,
    #[serde(with = "serde_bytes")]
    pub label: Vec<u8>,
}

impl Manifest {
    pub fn read(storage: &Storage) -> Result<Self> {
        Ok(Self::latest(Self::copies(storage).collect::<Result<Vec<_>>>()?))
    }

    /// As [`Self::read`], among the copies that can be read.
    pub fn readable(storage: &Storage) -> Self {
        Self::latest(Self::copies(storage).flatten())
    }

    fn copies(storage: &Storage) -> impl Iterator<Item = Result<Self>> {
        let in_sled = storage.database.get(&key()).transpose().map(|bytes| decode(&bytes?));
        let paths = storage.runs.iter().flat_map(|runs| FILES.map(|name| runs.0.join(name)));
        let in_files = paths.filter_map(|path| checksummed::read(&path).transpose());
        in_sled.into_iter().chain(in_files.map(|read| Ok(read?)))
    }

    fn latest(copies: impl IntoIterator<Item = Self>) -> Self {
        copies.into_iter().max_by_key(|manifest| manifest.serial).unwrap_or_default()
    }

    /// A kill leaves both it and `batch`, or neither. Once it returns, a kill leaves both.
    pub fn write(&self, database: &Database, folder: &RunFolder, mut batch: Writes) -> Result<()> {
        // Where every release looks for it.
        if database.format()? != Some(FORMAT_VERSION) {
            batch.push((Key::format().0.into(), Some((&FORMAT_VERSION.to_be_bytes()).into())));
        }
        if batch.is_empty() {
            database.flush()?;
            let file = checksummed::open(&folder.0.join(FILES[(self.serial % 2) as usize]))?;
            return Ok(checksummed::write(&file, self)?);
        }
        let bytes = postcard::to_stdvec(self).map_err(Error::damaged)?;
        batch.push((key().into(), Some(bytes.into())));
        database.set_all(batch)?;
        database.flush()
    }
}

fn key() -> Vec<u8> {
    Key::meta("runs").0
}
