//! What each honest node's change log has shown, and when: the evidence that a run is judged on.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fs::File,
    io::{BufWriter, Write},
    time::Instant,
};

use anyhow::Result;
use factmesh::{
    Did, Record, RecordHash, Verdict,
    view::{Change, Traffic},
};
use factmesh_protocol::{AssertionId, json::canonical};
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};

use crate::support::millis;

pub type Statuses = BTreeMap<AssertionId, (Verdict, BTreeSet<RecordHash>)>;

pub struct Ledger {
    started: Instant,
    /// Each honest node's DID, by its number.
    pub dids: Vec<Did>,
    entries: Mutex<Entries>,
}

#[derive(Default)]
pub struct Entries {
    pub nodes: Vec<Seen>,
    /// Every record that an honest node stored in its own feed.
    pub authored: HashMap<RecordHash, Record>,
    /// When we asked for a record to be signed. Declarations are missing, since nobody asks for
    /// them.
    pub signed_at: HashMap<RecordHash, Instant>,
    /// Invalid records that faulty peers were sent by honest ones.
    pub invalid_forwarded: u64,
    /// Invalid records that honest nodes refused, and the bans that followed.
    pub refused: u64,
    pub bans: u64,
    trace: Option<BufWriter<File>>,
}

#[derive(Default)]
pub struct Seen {
    /// Records in an honest author's name.
    pub records: HashMap<RecordHash, Instant>,
    pub strangers_records: u64,
    pub statuses: Statuses,
    /// When each cause last flagged one more assertion here.
    pub flagged_at: HashMap<RecordHash, Instant>,
}

impl Ledger {
    pub fn new(dids: Vec<Did>, trace: Option<File>) -> Self {
        let entries = Entries {
            nodes: dids.iter().map(|_| Seen::default()).collect(),
            trace: trace.map(BufWriter::new),
            ..Entries::default()
        };
        Self { started: Instant::now(), dids, entries: Mutex::new(entries) }
    }

    pub fn entries(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock()
    }

    pub fn signed(&self, record: RecordHash, at: Instant) {
        self.entries().signed_at.insert(record, at);
    }

    pub fn count_traffic(&self, traffic: &Traffic) {
        let mut entries = self.entries();
        entries.refused += traffic.invalid;
        entries.bans += traffic.bans;
    }

    pub fn observed(&self, node: usize, changes: Vec<Change>) -> Result<()> {
        let now = Instant::now();
        changes.into_iter().try_for_each(|change| match change {
            Change::Record(stored)
                if !self.dids.iter().any(|did| stored.record["author"] == did.as_str()) =>
            {
                self.entries().nodes[node].strangers_records += 1;
                Ok(())
            }
            Change::Record(stored) => {
                if stored.record["author"] == self.dids[node].as_str() {
                    // A forgery in a node's own name fails here, and so counts as never authored.
                    let own = Record::verify(canonical(&stored.record)?.as_bytes());
                    self.entries().authored.extend(own.map(|own| (stored.hash, own)));
                }
                self.entries().nodes[node].records.insert(stored.hash, now);
                self.trace(|| {
                    json!({
                        "event": "stored",
                        "node": node,
                        "hash": stored.hash,
                        "type": stored.record["type"],
                        "author": stored.record["author"],
                    })
                })
            }
            Change::Status(change) if self.dids.contains(&change.author) => {
                self.trace(|| {
                    json!({
                        "event": "status",
                        "node": node,
                        "claimHash": change.claim_hash,
                        "author": change.author,
                        "status": change.status,
                    })
                })?;
                let seen = &mut self.entries().nodes[node];
                seen.flagged_at.extend(change.causes_gained.iter().map(|cause| (*cause, now)));
                let id = AssertionId { claim: change.claim_hash, author: change.author };
                let mut causes =
                    seen.statuses.remove(&id).map(|(_, causes)| causes).unwrap_or_default();
                causes.retain(|cause| !change.causes_lost.contains(cause));
                causes.extend(change.causes_gained);
                seen.statuses.extend(change.status.map(|status| (id, (status, causes))));
                Ok(())
            }
            _ => Ok(()),
        })
    }

    /// Adds a line to the trace, if one is kept.
    pub fn trace(&self, event: impl FnOnce() -> Value) -> Result<()> {
        if let Some(trace) = &mut self.entries().trace {
            let mut event = event();
            event["ms"] = millis(self.started.elapsed()).into();
            writeln!(trace, "{event}")?;
        }
        Ok(())
    }

    pub fn flush_trace(&self) -> Result<()> {
        Ok(self.entries().trace.as_mut().map_or(Ok(()), BufWriter::flush)?)
    }
}
