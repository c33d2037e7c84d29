//! Deriving everything from a store that has only its log and local facts. Entries keep their
//! places, and the code is that which took the records in the first time.

use std::collections::{BTreeSet, HashMap, HashSet};

use factmesh_protocol::{
    AssertionId, ClaimHash, Did, Record, RecordHash, Timestamp, Verdict, identity::Verifier,
    policy::Policy,
};

use super::{
    Batch, Counters, Writer,
    counters::{new_store_id, read_format},
    migrate,
    schedule::CHANGE_COST,
};
use crate::{
    Entry, Error, FORMAT_VERSION, Result, StatusChange, StoredRecord,
    disk::Disk,
    graph::{Mark, State},
    keys::{FeedId, Key, NodeNo, Seq, Table},
    kv::Row,
};

const ROWS_PER_BATCH: usize = 2048;
const CASCADE_BUDGET: usize = 1 << 16;
const FAULTS_LISTED: usize = 20;

/// Whether a new store holds all that the old one's readers and peers were told.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Continuity {
    Kept,
    /// Then old cursors must be refused, and our logs must be recovered from peers.
    Broken,
}

pub(crate) struct Replayed {
    pub records: u64,
    pub dropped: u64,
    /// What was wrong with the first few entries dropped.
    pub faults: Vec<String>,
    /// Assertions for which the change log had to be brought up to date.
    pub corrected_statuses: u64,
    pub continuity: Continuity,
}

struct Replay {
    outbox: HashSet<Seq>,
    /// Entries past this one were written before stores kept logs of their own.
    logged_up_to: Seq,
    /// What a reader of the change log believes so far.
    told: HashMap<NodeNo, (Verdict, BTreeSet<RecordHash>)>,
    /// When the last record came. The log gives a change of status no time of its own.
    seen: Timestamp,
    verifier: Verifier,
    result: Replayed,
}

impl Writer {
    /// `go_on` is asked between batches.
    pub(crate) fn replay(
        mut disk: Disk,
        continuity: Continuity,
        go_on: impl Fn() -> Result<()>,
    ) -> Result<(Self, Replayed)> {
        let mut replay = Replay::prepare(&mut disk, continuity)?;
        let mut writer = Self::on(disk)?;
        writer.is_replaying = true;
        let mut batch = writer.batch(Timestamp::UNIX_EPOCH);
        batch.set_local_speakers(&Policy::default())?;
        batch.commit()?;
        writer.for_each_row(Table::Log, &go_on, |batch, row| replay.take(batch, row))?;
        writer.for_each_row(Table::Binding, &go_on, |batch, row| {
            batch.stale_feeds.insert(did_in(row.suffix())?);
            Ok(())
        })?;
        writer.for_each_row(Table::Declared, &go_on, |batch, row| {
            let mut parts = row.parts();
            let claim = ClaimHash(parts.array()?);
            let author = did_in(parts.0)?;
            let node = batch.name_assertion(&AssertionId { claim, author })?;
            batch.redeclare(node)
        })?;
        if writer.counters.parked > 0 {
            writer.for_each_row(Table::Assertion, &go_on, |batch, row| {
                replay.keep_told(batch, row)
            })?;
        }
        writer.is_replaying = false;
        writer.for_each_row(Table::Assertion, &go_on, |batch, row| replay.reconcile(batch, row))?;

        let mut batch = writer.batch(Timestamp::UNIX_EPOCH);
        if replay.result.continuity == Continuity::Broken {
            batch.counters.store_id = new_store_id()?;
            batch.inherit_logs(None)?;
            batch.kv.put(Key::meta("counters"), &batch.counters)?;
        }
        replay.result.records = batch.commit()?.records;
        Ok((writer, replay.result))
    }

    /// Leaves no cascade work.
    fn for_each_row(
        &mut self,
        table: Table,
        go_on: &impl Fn() -> Result<()>,
        mut take: impl FnMut(&mut Batch<'_>, &Row) -> Result<()>,
    ) -> Result<()> {
        let mut after = Vec::new();
        loop {
            go_on()?;
            self.check_room()?;
            let mut batch = self.batch(Timestamp::UNIX_EPOCH);
            let rows = batch.kv.scan_after(&table.key(), &after).take(ROWS_PER_BATCH);
            let rows = rows.collect::<Result<Vec<_>>>()?;
            rows.iter().try_for_each(|row| take(&mut batch, row))?;
            let is_settled = batch.cascade(CASCADE_BUDGET)?;
            batch.commit()?;
            match rows.last() {
                Some(last) => after = last.suffix().to_vec(),
                None if is_settled => return Ok(()),
                None => {}
            }
        }
    }
}

impl Replay {
    /// Resets the local facts that count or name derived things.
    fn prepare(disk: &mut Disk, continuity: Continuity) -> Result<Self> {
        let mut kv = disk.kv();
        let logged_up_to = match read_format(&kv)? {
            1 => 0,
            _ => kv.get(&migrate::place())?.unwrap_or(Seq::MAX),
        };
        kv.delete(migrate::place());
        let Counters { store_id, seq, revision, last_node_no, .. } = Counters::read(&kv)?;
        let kept = Counters { store_id, seq, revision, last_node_no, ..Default::default() };
        kv.put(Key::meta("counters"), &kept)?;
        kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
        // Earlier formats gave a feed a shorter name.
        let seq_in = |row: Result<Row>| {
            let seq = row?.suffix().last_chunk().copied().map(Seq::from_be_bytes);
            seq.ok_or_else(|| Error::damaged("a short key"))
        };
        let outbox = kv.scan(&Table::Outbox.key()).map(seq_in).collect::<Result<_>>()?;
        kv.clear(&Table::Outbox.key())?;
        disk.commit(kv.changes())?;
        let result = Replayed {
            records: 0,
            dropped: 0,
            faults: Vec::new(),
            corrected_statuses: 0,
            continuity,
        };
        Ok(Self {
            outbox,
            logged_up_to,
            told: HashMap::new(),
            seen: Timestamp::UNIX_EPOCH,
            verifier: Verifier::default(),
            result,
        })
    }

    fn take(&mut self, batch: &mut Batch<'_>, row: &Row) -> Result<()> {
        let seq = row.parts().number()?;
        let fault = match Entry::decode(&row.bytes) {
            Ok(Entry::Status(change)) => {
                batch.kv.index_status_alert(&change, seq, self.seen)?;
                return self.tell(batch, change);
            }
            Ok(Entry::Record(stored)) => match verified(&self.verifier, &stored) {
                Ok(record) if batch.kv.seq_of(record.hash())?.is_none() => {
                    self.seen = stored.seen;
                    batch.derive(&record, seq, stored.seen)?;
                    if self.outbox.contains(&seq) {
                        batch.put_in_outbox(record.author(), seq)?;
                    }
                    if seq > self.logged_up_to {
                        batch.join_own_log(&record, seq, stored.via)?;
                    }
                    return Ok(());
                }
                Ok(_) => format!("the record {} is in the log twice", stored.hash),
                Err(fault) => format!("the record {} is damaged: {fault}", stored.hash),
            },
            Err(_) => format!("entry {seq} of the log cannot be read"),
        };
        batch.kv.delete(row.key());
        (self.result.dropped, self.result.continuity) =
            (self.result.dropped + 1, Continuity::Broken);
        self.result.faults.extend((self.result.faults.len() < FAULTS_LISTED).then_some(fault));
        Ok(())
    }

    fn tell(&mut self, batch: &mut Batch<'_>, change: StatusChange) -> Result<()> {
        let node = batch.name_assertion(&change.assertion)?;
        if !(change.gained.is_empty() && change.lost.is_empty()) {
            batch.payer = Some(FeedId::of(&change.assertion.author));
            batch.charge(CHANGE_COST)?;
        }
        let mut causes = self.told.remove(&node).map(|(_, causes)| causes).unwrap_or_default();
        if let Some(status) = change.status {
            causes.extend(change.gained);
            for cause in &change.lost {
                causes.remove(cause);
            }
            self.told.insert(node, (status, causes));
        }
        Ok(())
    }

    /// A feed may be parked earlier than it was the first time. Its claims keep the causes that
    /// readers were told of, in doubt, until it resumes.
    fn keep_told(&self, batch: &mut Batch<'_>, row: &Row) -> Result<()> {
        let node = row.parts().node()?;
        let Some((_, causes)) = self.told.get(&node) else { return Ok(()) };
        if batch.is_parked(row.value::<State>()?.feed())? {
            let kept = Mark::Reached { parent: node, grounded: true, doubted: true };
            for cause in causes {
                if batch.kv.mark(node, *cause)?.is_none() {
                    batch.replace_mark(node, *cause, None, Some(kept))?;
                }
            }
        }
        Ok(())
    }

    /// Logs what the log had not yet said, as when a backup caught a cascade halfway.
    fn reconcile(&mut self, batch: &mut Batch<'_>, row: &Row) -> Result<()> {
        let node = row.parts().node()?;
        let state = row.value::<State>()?;
        let (previous, told) = self.told.remove(&node).unzip();
        let status = state.status();
        let told = told.unwrap_or_default();
        let mut causes = BTreeSet::new();
        if state.causes > 0 {
            for marked in batch.kv.marks(node, None) {
                let (cause, mark) = marked?;
                causes.extend(mark.is_reached().then_some(cause));
            }
        }
        if (status, &causes) != (previous, &told) {
            let (gained, lost) = (causes.difference(&told), told.difference(&causes));
            let (gained, lost) = (gained.copied().collect(), lost.copied().collect());
            let change = StatusChange { assertion: state.id(), status, previous, gained, lost };
            batch.log_change(change, self.seen)?;
            self.result.corrected_statuses += 1;
        }
        Ok(())
    }
}

fn verified(verifier: &Verifier, stored: &StoredRecord) -> std::result::Result<Record, String> {
    match Record::verify_with(verifier, stored.json.as_bytes()) {
        Ok(record) if record.hash() == stored.hash => Ok(record),
        Ok(_) => Err("its text has another hash".into()),
        Err(refusal) => Err(refusal.to_string()),
    }
}

fn did_in(key: &[u8]) -> Result<Did> {
    String::from_utf8_lossy(key).parse().map_err(Error::damaged)
}
