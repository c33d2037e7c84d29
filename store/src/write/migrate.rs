//! Giving a store of an earlier format the tables of this one. Each step is a whole batch, so a
//! migration that is cut short goes on at the next opening.

use factmesh_protocol::{Body, Record, Timestamp, foreign::wrapped::Wrapped, record::Event};

use super::{Batch, Writer};
use crate::{
    Entry, FORMAT_VERSION, Result, Via,
    keys::{Key, Seq, Table},
    words::Text,
};

const ENTRIES_PER_BATCH: usize = 4096;

/// Where a migration that is under way keeps the last entry that it has read.
pub(super) fn place() -> Key {
    Key::meta("migrated")
}

impl Writer {
    pub(super) fn migrate(&mut self, format: u32) -> Result<()> {
        let place = place();
        let mut batch = self.batch(Timestamp::UNIX_EPOCH);
        if format < FORMAT_VERSION {
            batch.kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
            batch.kv.put(place.clone(), &0u64)?;
        }
        while let Some(after) = batch.kv.get::<Seq>(&place)? {
            if after == 0 {
                tracing::warn!(
                    "bringing the store up to format {FORMAT_VERSION}, which reads it all once"
                );
            }
            let reached = batch.index_as_format_2(after)?;
            batch.kv.put_if(reached.is_some(), place.clone(), &reached.unwrap_or_default())?;
            batch.commit()?;
            batch = self.batch(Timestamp::UNIX_EPOCH);
        }
        Ok(())
    }
}

impl Batch<'_> {
    /// Format 2 added tables and changed none. Gives the last entry read, or none at the log's end.
    fn index_as_format_2(&mut self, after: Seq) -> Result<Option<Seq>> {
        let rows = self.kv.scan_after(&Table::Log.key(), &after.to_be_bytes());
        let mut reached = None;
        for row in rows.take(ENTRIES_PER_BATCH).collect::<Result<Vec<_>>>()? {
            let seq = *reached.insert(row.parts().number()?);
            if let Entry::Record(stored) = Entry::decode(&row.bytes)? {
                let via = stored.via;
                self.index_record_as_format_2(&stored.parse()?, seq, via)?;
            }
        }
        Ok(reached)
    }

    fn index_record_as_format_2(&mut self, record: &Record, seq: Seq, via: Via) -> Result<()> {
        self.texts.extend(Text::of(record, seq));
        self.join_own_log(record, seq, via)?;
        if self.kv.has(&Table::SetAside.key().number(seq))? {
            return Ok(());
        }
        match record.body() {
            Body::Checkpoint(checkpoint) => {
                let feed = self.name_feed(record.author())?;
                self.kv.put(Table::Checkpoint.key().feed(feed).last_first(record), &seq)?;
                self.set_checkpoint_effect(record, checkpoint, seq, true)?;
            }
            Body::Event(_, Event::Retracted { erases, .. }) => {
                erases
                    .iter()
                    .try_for_each(|hash| self.set_erased_by(record.author(), *hash, seq, true))?;
            }
            Body::Document(document) => {
                for inner in Wrapped::all_in(document) {
                    self.set_wrapped_effect(&inner, seq, true)?;
                }
            }
            _ => {}
        }
        let counts = record.event().is_some() || self.carrying.policy.is_authority(record.author());
        if counts && record.body().severity().is_some() {
            self.list_correction(record, true)?;
        }
        Ok(())
    }
}
