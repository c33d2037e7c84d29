//! Checking a store: every signature is verified, all that is derived is worked out again in a
//! scratch store, and the two are compared row by row.

use factmesh_protocol::RecordHash;

use super::{compare::Comparison, fill, rows_of};
use crate::{
    Error, Result, Snapshot, Writer, folder,
    graph::{Mark, State, mark_key},
    keys::{Key, NodeNo, Table},
    kv::decode,
    snapshot::Pair,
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
        match folder::with_scratch(&self.dir, |scratch| self.check_in(scratch)) {
            Err(Error::Damaged(what)) => Ok(Checked { problems: vec![what], ..Checked::default() }),
            checked => checked,
        }
    }

    fn check_in(&self, scratch: &std::path::Path) -> Result<Checked> {
        let held =
            self.get(&Key::meta("counters"))?.ok_or_else(|| Error::damaged("no counters"))?;
        let held: Counters = decode(&held)?;
        let seeds = self.rows().flat_map(|row| match row.and_then(seed) {
            Ok(rows) => rows.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        let (writer, replayed) =
            Writer::replay(fill(scratch, seeds)?, Continuity::Kept, || self.ensure_wanted())?;
        let (head, rebuilt) = (writer.reader().head(), writer.into_disk());

        let covers_statuses = held.queue.backlog() == 0;
        let comparison = Comparison::new(NodeNo(held.last_node_no), covers_statuses);
        let mut problems = replayed.faults;
        if replayed.dropped > problems.len() as u64 {
            problems.push(format!("in all, {} entries of the log are damaged", replayed.dropped));
        }
        problems.extend(comparison.run(self.rows(), rows_of(&rebuilt))?);
        let counted = (head.records, head.usage.feeds, head.usage.disk, head.outbox);
        if (held.records, held.feeds, held.disk, held.outbox) != counted {
            problems.push("the store's totals are not those of its records".into());
        }
        if covers_statuses && replayed.corrected_statuses > 0 {
            let wrong = replayed.corrected_statuses;
            problems.push(format!("the change log ends on a wrong status for {wrong} assertions"));
        }
        rebuilt.close()?;
        Ok(Checked { records: head.records, feeds: head.usage.feeds, covers_statuses, problems })
    }
}

/// What the scratch store starts from. It is given the same numbers for feeds and nodes, each node
/// as it was when first named, so that equal facts stand under equal keys.
fn seed((key, value): Pair) -> Result<Vec<Pair>> {
    let encoded = |bytes: postcard::Result<Vec<u8>>| bytes.map(Into::into).map_err(Error::damaged);
    Ok(match Table::of(&key) {
        Some(Table::Assertion) => {
            let blank = State::new(&decode::<State>(&value)?.id());
            vec![(key, encoded(postcard::to_stdvec(&blank))?)]
        }
        Some(Table::DeclaredName) => {
            let cause: RecordHash = crate::keys::Parts(&key[1..]).hash()?;
            let mark = mark_key(decode(&value)?, cause).0.into();
            vec![(key, value), (mark, encoded(postcard::to_stdvec(&Mark::Declared))?)]
        }
        Some(Table::FeedName | Table::AssertionName | Table::SourceName) => vec![(key, value)],
        _ if Table::is_local(&key) => vec![(key, value)],
        _ => Vec::new(),
    })
}
