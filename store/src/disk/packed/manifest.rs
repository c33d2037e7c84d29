//! The manifest: one value in sled that lists the runs, the extent of the log and paused merges.

use serde::{Deserialize, Serialize};

use super::{
    log::{Extent, Sums},
    merge::Resumable,
    run::RunMeta,
    storage::Storage,
};
use crate::{Error, FORMAT_VERSION, Result, disk::database::Writes, keys::Key, kv::decode};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub runs: Vec<RunMeta>,
    pub log: Extent,
}

/// What follows the manifest since format 3.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Supplement {
    pub log: Sums,
    pub merges: Vec<Resumable>,
    pub label: Vec<u8>,
}

pub(super) fn read(storage: &Storage) -> Result<(Manifest, Supplement)> {
    let Some(bytes) = storage.database.get(&key())? else {
        return Ok(Default::default());
    };
    let (manifest, rest) = postcard::take_from_bytes(&bytes).map_err(Error::damaged)?;
    Ok((manifest, if rest.is_empty() { Supplement::default() } else { decode(rest)? }))
}

/// Applies `batch` and the manifest as one.
pub(super) fn write(
    storage: &Storage,
    mut batch: Writes,
    manifest: &(Manifest, Supplement),
) -> Result<()> {
    let bytes = postcard::to_stdvec(manifest).map_err(Error::damaged)?;
    batch.push((key().into(), Some(bytes.into())));
    // Where every release looks for it.
    if storage.database.format()? != Some(FORMAT_VERSION) {
        batch.push((Key::format().0.into(), Some((&FORMAT_VERSION.to_be_bytes()).into())));
    }
    storage.database.set_all(batch)
}

fn key() -> Vec<u8> {
    Key::meta("manifest").0
}
