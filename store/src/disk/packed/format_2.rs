//! Reading the records and local facts of format 2. Its log is as ours, but its runs' blocks and its
//! manifest were values in sled.

use std::{collections::BTreeMap, sync::Arc};

use serde::Deserialize;
use sled::IVec;

use super::{
    Pair,
    block::Block,
    log::{Extent, Log, Sums},
    storage::{Access, Series, Storage},
};
use crate::{
    Error, Result,
    disk::database::Database,
    keys::{Key, Table},
    kv::decode,
};

#[derive(Default, Deserialize)]
struct Manifest {
    /// The oldest first.
    runs: Vec<RunMeta>,
    log: Extent,
}

#[derive(Deserialize)]
struct RunMeta {
    id: u64,
    blocks: u64,
    _sizes: [u64; 4],
    _tags: [u8; 32],
}

/// In order.
pub(in crate::disk) fn rows(database: Arc<Database>) -> Result<impl Iterator<Item = Result<Pair>>> {
    let storage = Arc::new(Storage::new(database));
    let Manifest { runs, log } = manifest(&storage)?;
    let mut before = facts_in(blocks(&storage, runs).collect::<Result<Vec<_>>>()?);
    let after = before.split_off(&Table::Log.key().0[..]);
    let log = Log::new(log, Sums::default(), Block::default()).rows(storage, 0);
    Ok(before.into_iter().map(Ok).chain(log).chain(after.into_iter().map(Ok)))
}

/// The local rows outside the log that can still be read.
pub(in crate::disk) fn readable_facts(database: Arc<Database>) -> BTreeMap<IVec, IVec> {
    let storage = Storage::new(database);
    facts_in(blocks(&storage, manifest(&storage).unwrap_or_default().runs).flatten())
}

fn manifest(storage: &Storage) -> Result<Manifest> {
    let bytes = storage.database.get(&Key::meta("manifest").0)?;
    bytes.map_or(Ok(Manifest::default()), |bytes| decode(&bytes))
}

/// Those that have local rows.
fn blocks(storage: &Storage, runs: Vec<RunMeta>) -> impl Iterator<Item = Result<Block>> {
    let of_run = move |RunMeta { id, blocks, .. }| {
        let block = move |number| {
            let value = storage.get(Series::Format2Run(id), number, Access::Step)?;
            let block = Block::new(value.unwrap_or_default())?;
            let missing = || Error::damaged("part of a run of rows is missing");
            if block.rows() > 0 { Ok(block) } else { Err(missing()) }
        };
        let is_past = |block: &Block| Table::is_past_local(block.key(0));
        (0..blocks).map(block).take_while(move |block| !block.as_ref().is_ok_and(is_past))
    };
    let has_local = |block: &Block| (0..block.rows()).any(|row| Table::is_local(block.key(row)));
    runs.into_iter().flat_map(of_run).filter(move |block| block.as_ref().map_or(true, has_local))
}

fn facts_in(blocks: impl IntoIterator<Item = Block>) -> BTreeMap<IVec, IVec> {
    let mut facts = BTreeMap::new();
    for block in blocks {
        for row in (0..block.rows()).filter(|row| Table::is_local(block.key(*row))) {
            match block.value(row) {
                Some(value) => facts.insert(block.key(row).into(), value.into()),
                None => facts.remove(block.key(row)),
            };
        }
    }
    facts
}
