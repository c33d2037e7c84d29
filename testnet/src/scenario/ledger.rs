//! What each honest node has stored, and when: the evidence that a run is judged on.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fs::File,
    io::{self, BufWriter, Write},
    time::Duration,
};

use factmesh::{Did, Record, RecordHash, Verdict, view::Traffic};
use factmesh_protocol::AssertionId;
use serde_json::{Value, json};

use super::plan::{Plan, Step};
use crate::support::millis;

pub type Statuses = BTreeMap<AssertionId, (Verdict, BTreeSet<RecordHash>)>;

pub struct Ledger {
    /// The time since the run began.
    pub now: Box<dyn Fn() -> Duration + Send>,
    /// Each honest node's number, by its DID.
    pub numbers: HashMap<Did, usize>,
    pub nodes: Vec<Seen>,
    /// Every record that an honest node stored in its own feed.
    pub authored: BTreeMap<RecordHash, Record>,
    /// When a record was asked for, or if nobody asked, when its author stored it.
    pub signed_at: HashMap<RecordHash, Duration>,
    /// Invalid records that faulty peers were sent by honest ones.
    pub invalid_forwarded: u64,
    /// Invalid records that honest nodes refused, and the bans that followed.
    pub refused: u64,
    pub bans: u64,
    /// It stops at its first error.
    trace: Option<io::Result<BufWriter<File>>>,
}

#[derive(Default)]
pub struct Seen {
    /// Records in an honest author's name.
    pub records: HashMap<RecordHash, Duration>,
    pub strangers_records: u64,
    /// None for a simulated node, which derives none.
    pub statuses: Option<Statuses>,
    /// When each cause last flagged one more assertion here.
    pub flagged_at: HashMap<RecordHash, Duration>,
}

impl Ledger {
    pub fn new(
        plan: &Plan,
        trace: Option<File>,
        now: impl Fn() -> Duration + Send + 'static,
    ) -> Self {
        Self {
            now: Box::new(now),
            numbers: plan.nodes.iter().map(|node| node.did.clone()).zip(0..).collect(),
            nodes: plan.nodes.iter().map(|_| Seen::default()).collect(),
            authored: BTreeMap::new(),
            signed_at: HashMap::new(),
            invalid_forwarded: 0,
            refused: 0,
            bans: 0,
            trace: trace.map(|file| Ok(BufWriter::new(file))),
        }
    }

    pub fn count_traffic(&mut self, traffic: &Traffic) {
        self.refused += traffic.invalid;
        self.bans += traffic.bans;
    }

    pub fn stored(&mut self, node: usize, record: &Record) {
        let Some(&author) = self.numbers.get(record.author()) else {
            self.nodes[node].strangers_records += 1;
            return;
        };
        let hash = record.hash();
        let now = (self.now)();
        // A forgery in a node's own name fails here, and so counts as never authored.
        if author == node && Record::verify(record.json().as_bytes()).is_ok() {
            self.authored.insert(hash, record.clone());
            self.signed_at.entry(hash).or_insert(now);
        }
        self.nodes[node].records.insert(hash, now);
        self.trace("stored", || {
            json!({"node": node, "hash": hash, "type": record.type_name(), "author": record.author()})
        });
    }

    pub fn trace_step(&mut self, step: &Step) {
        match step {
            Step::Sign { .. } => {}
            Step::Stop { node } => self.trace("stop", || json!({"node": node})),
            Step::Start { node } => self.trace("start", || json!({"node": node})),
            Step::Partition { links, cut } => self
                .trace(if *cut { "partition" } else { "heal" }, || json!({"links": links.len()})),
        }
    }

    /// Adds a line to the trace, if one is kept.
    pub fn trace(&mut self, event: &str, details: impl FnOnce() -> Value) {
        let Some(Ok(file)) = &mut self.trace else { return };
        let mut line = details();
        line["event"] = event.into();
        line["ms"] = millis((self.now)()).into();
        if let Err(error) = writeln!(file, "{line}") {
            self.trace = Some(Err(error));
        }
    }

    pub fn close_trace(&mut self) -> io::Result<()> {
        self.trace.take().map_or(Ok(()), |file| file?.flush())
    }
}
