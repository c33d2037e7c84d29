//! Checking a store: every signature is verified, all that is derived is worked out again in a
//! scratch store, and the two are compared row by row. The journal is read through.

use super::compare::Comparison;
use crate::{
    Error, Result, Snapshot, Writer,
    disk::{self, Changes, Disk, Pair},
    graph::{Mark, State, mark_key},
    keys::{NodeNo, Parts, Table},
    kv::decode,
    write::{Continuity, Counters},
};

/// What a check found.
#[derive(Debug, Clone, Default)]
pub struct Checked {
    /// Records whose signatures and hashes hold.
    pub records: u64,
    /// Feeds whose digests were compared.
    pub feeds: u64,
    /// False if a cascade was under way, so that statuses could not be compared.
    pub covers_statuses: bool,
    /// One sentence for each kind of fault.
    pub problems: Vec<String>,
}

impl Snapshot {
    /// It needs about as much free disk as the store takes. One check at a time may run.
    pub fn check(&self) -> Result<Checked> {
        match disk::with_scratch(&self.dir, |scratch| self.check_in(scratch)) {
            Err(Error::Damaged(what)) => Ok(Checked { problems: vec![what], ..Checked::default() }),
            checked => checked,
        }
    }

    fn check_in(&self, scratch: &std::path::Path) -> Result<Checked> {
        let held = self.meta("counters")?.ok_or_else(|| Error::damaged("no counters"))?;
        let held: Counters = decode(&held)?;
        let mut declared = Changes::default();
        let seeds =
            self.rows().filter_map(|row| row.and_then(|row| seed(row, &mut declared)).transpose());
        let mut disk = Disk::fill(scratch, seeds)?;
        disk.commit(&declared)?;
        let (writer, replayed) = Writer::replay(disk, Continuity::Kept, || self.ensure_wanted())?;
        let (head, rebuilt) = (writer.reader().head(), writer.into_disk());

        let covers_statuses = held.is_settled() && head.parked == 0;
        let comparison = Comparison::new(NodeNo(held.last_node_no), covers_statuses);
        let mut problems = replayed.faults;
        if replayed.dropped > problems.len() as u64 {
            problems.push(format!("in all, {} entries of the log are damaged", replayed.dropped));
        }
        // While a feed is half set aside, any of its rows may differ.
        if held.upkeep_tasks == 0 {
            problems.extend(comparison.run(self.rows(), rebuilt.rows())?);
        }
        let counted =
            (head.records, head.usage.feeds, Counters::read(&rebuilt.kv())?.disk, head.outbox);
        if (held.records, held.feeds, held.disk, held.outbox) != counted {
            problems.push("the store's totals are not those of its records".into());
        }
        if covers_statuses && replayed.corrected_statuses > 0 {
            let wrong = replayed.corrected_statuses;
            problems.push(format!("the change log ends on a wrong status for {wrong} assertions"));
        }
        rebuilt.close()?;
        problems.extend(disk::journal_fault(&self.dir)?);
        Ok(Checked { records: head.records, feeds: head.usage.feeds, covers_statuses, problems })
    }
}

/// The row, if any, that the scratch store starts with in place of this one. Graph nodes keep their
/// numbers but lose their state, so that equal facts get equal keys in both stores. The marks of
/// declared causes would be out of key order, so they are collected in `declared`.
fn seed((key, value): Pair, declared: &mut Changes) -> Result<Option<Pair>> {
    let encoded = |bytes: postcard::Result<Vec<u8>>| bytes.map(Into::into).map_err(Error::damaged);
    Ok(match Table::of(&key) {
        Some(Table::Assertion) => {
            let blank = State::new(&decode::<State>(&value)?.id());
            Some((key, encoded(postcard::to_stdvec(&blank))?))
        }
        Some(Table::DeclaredName) => {
            let mark = mark_key(decode(&value)?, Parts(&key[1..]).hash()?);
            declared.insert(mark.0, Some(encoded(postcard::to_stdvec(&Mark::Declared))?));
            Some((key, value))
        }
        Some(table) if table.is_name() => Some((key, value)),
        _ => Table::is_local(&key).then_some((key, value)),
    })
}
