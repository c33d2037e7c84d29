//! Reading what is left of a damaged database.

use std::{iter, sync::Arc};

use super::{
    Pair,
    block::Block,
    log::Log,
    manifest::Manifest,
    overflow,
    run::Run,
    storage::{Series, Storage, number_in},
    view::{Tables, View},
};
use crate::disk::database::Database;

/// So many unreadable values in a row are taken for the end.
const MAX_UNREADABLE: usize = 4096;

/// The runs that can still be opened, with no log.
pub(in crate::disk) fn readable_view(database: Arc<Database>) -> Arc<View> {
    let storage = Arc::new(Storage::new(database));
    let Manifest { runs, embedded, .. } = Manifest::readable(&storage);
    let mut embedded = &embedded[..];
    let runs = runs.into_iter().flat_map(|meta| Run::load(&storage, meta, &mut embedded));
    let runs = runs.map(Arc::new).collect();
    let log = Log::new(Default::default(), Default::default(), Block::default());
    Tables::new(View::new(storage, runs, log)).view()
}

/// Those of the log's values that a damaged sled can still give, with their keys.
pub(in crate::disk) fn readable_log_values(database: Arc<Database>) -> impl Iterator<Item = Pair> {
    let mut next = 0u64;
    iter::from_fn(move || {
        for _ in 0..MAX_UNREADABLE {
            let keys = Series::Log.key(next)..Series::Log.key(u64::MAX);
            next = next.checked_add(1)?;
            if let Ok(found) = database.first_in(keys) {
                let (key, value) = found?;
                next = number_in(&key).ok()?.saturating_add(1).max(next);
                return Some((key, value));
            }
        }
        None
    })
}

/// The entries in those values and in the tail, but for damaged ones.
pub(in crate::disk) fn readable_log_rows(database: Arc<Database>) -> impl Iterator<Item = Pair> {
    let storage = Storage::new(database.clone());
    let tail = Manifest::readable(&storage).tail;
    let tail = Block::new(tail.into()).unwrap_or_default();
    let in_tail = Vec::from_iter((0..tail.rows()).filter_map(|row| tail.pair(row)));
    let in_sled = readable_log_values(database).flat_map(move |(_, value)| {
        let block = Block::new(value).unwrap_or_default();
        let pair =
            |row| Some((block.key(row).into(), overflow::entry(&storage, &block, row).ok()?));
        Vec::<Pair>::from_iter((0..block.rows()).filter_map(pair))
    });
    // What sled has in the tail's places was left there by a kill.
    in_sled.take_while(move |(key, _)| tail.rows() == 0 || &key[..] < tail.key(0)).chain(in_tail)
}
