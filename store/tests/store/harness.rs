//! A store in a temporary folder, and short ways to sign records for it.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use factmesh_protocol::{
    AssertionId, ClaimHash, Code, Draft, Record, RecordHash, Signer, Timestamp, Verdict,
    policy::Policy,
    status::naive::{self, Assessment},
};
use factmesh_store::{Batch, Entry, Options, Outcome, Reader, Via, Writer};
use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Store {
    pub writer: Writer,
    pub dir: TempDir,
    pub now: Timestamp,
}

impl Store {
    pub fn relay() -> Self {
        let dir = TempDir::new().unwrap();
        let writer = Writer::open(&dir.path().join("store"), Options::default()).unwrap();
        let mut store = Self { writer, dir, now: "2026-06-01T00:00:00Z".parse().unwrap() };
        store.change_policy(|policy| policy.settings.relay = true);
        store
    }

    pub fn reopen(self) -> Self {
        self.while_closed(|_| ()).0
    }

    pub fn while_closed<T>(self, work: impl FnOnce(&Path) -> T) -> (Self, T) {
        let Self { writer, dir, now } = self;
        let path = dir.path().join("store");
        drop(writer);
        let done = work(&path);
        (Self { writer: Writer::open(&path, Options::default()).unwrap(), dir, now }, done)
    }

    pub fn policy(&self) -> Policy {
        Policy::clone(&self.reader().carrying().policy)
    }

    pub fn log(&self) -> Vec<(u64, Entry)> {
        self.reader().log(0, self.reader().head()).map(Result::unwrap).collect()
    }

    /// Checks all that is derived against a replay of the log.
    pub fn assert_sound(&self) {
        assert_eq!(self.reader().snapshot().check().unwrap().problems, [""; 0]);
    }

    pub fn reader(&self) -> Reader {
        self.writer.reader()
    }

    /// Commits `work` with `budget` of cascade work, which may leave some queued.
    pub fn commit<T>(&mut self, budget: usize, work: impl FnOnce(&mut Batch<'_>) -> T) -> T {
        let mut batch = self.writer.batch(self.now);
        let result = work(&mut batch);
        batch.cascade(budget).unwrap();
        batch.commit().unwrap();
        result
    }

    pub fn settled<T>(&mut self, work: impl FnOnce(&mut Batch<'_>) -> T) -> T {
        self.commit(usize::MAX, work)
    }

    pub fn change_policy(&mut self, change: impl FnOnce(&mut Policy)) {
        self.settled(|batch| batch.change_policy(change).unwrap());
    }

    /// The code of the refusal, if there is one.
    pub fn add(&mut self, record: &Record) -> Option<Code> {
        match self.settled(|batch| batch.add(record, Via::Submission).unwrap()) {
            Outcome::Refused(refusal) => Some(refusal.code),
            _ => None,
        }
    }

    pub fn add_all(&mut self, records: &[Record]) {
        self.settled(|batch| {
            records.iter().for_each(|record| drop(batch.add(record, Via::Sync).unwrap()))
        });
    }

    pub fn records(&self) -> Vec<Record> {
        let reader = self.reader();
        let record = |(_, entry)| match entry {
            Entry::Record(stored) => Some(stored.parse().unwrap()),
            Entry::Status(_) => None,
        };
        reader.log(0, reader.head()).map(Result::unwrap).filter_map(record).collect()
    }

    pub fn assessment(&self, id: &AssertionId) -> Assessment {
        let reader = self.reader();
        let assertion = reader.assertion(id).unwrap().unwrap();
        let causes: Vec<_> = reader.causes(&assertion).map(Result::unwrap).collect();
        assert_eq!(assertion.causes, causes.len() as u64);
        Assessment {
            status: assertion.status,
            causes: causes.iter().map(|cause| cause.record).collect(),
            grounded_causes: causes
                .iter()
                .filter(|cause| cause.grounded)
                .map(|cause| cause.record)
                .collect(),
        }
    }

    /// Checks the indexes, and what a reader of the change log would believe, against the naive
    /// rules.
    pub fn assert_agrees_with(&self, records: &[Record]) {
        let policy = self.policy();
        let expected = naive::assess_with(records, &policy.authorities(), &policy.cosigned);
        let found: BTreeMap<_, _> =
            expected.keys().map(|id| (id.clone(), self.assessment(id))).collect();
        assert_eq!(found, expected);
        let logged =
            expected.into_iter().map(|(id, found)| (id, (found.status, found.causes))).collect();
        assert_eq!(self.replayed_statuses(), logged);
    }

    fn replayed_statuses(&self) -> BTreeMap<AssertionId, (Verdict, BTreeSet<RecordHash>)> {
        let (reader, mut known) = (self.reader(), BTreeMap::new());
        for entry in reader.log(0, reader.head()) {
            let (_, Entry::Status(change)) = entry.unwrap() else { continue };
            let (previous, causes): (_, Option<BTreeSet<_>>) =
                known.remove(&change.assertion).unzip();
            assert_eq!(change.previous, previous);
            let Some(status) = change.status else { continue };
            let mut causes = causes.unwrap_or_default();
            assert!(change.lost.iter().all(|cause| causes.remove(cause)));
            assert!(change.gained.iter().all(|cause| causes.insert(*cause)));
            known.insert(change.assertion, (status, causes));
        }
        known
    }
}

pub fn person(number: u8) -> Signer {
    Signer::from_seed(&[number; 32])
}

pub fn id(author: &Signer, text: &str) -> AssertionId {
    AssertionId { claim: ClaimHash::of(text), author: author.did().clone() }
}

pub fn sign(author: &Signer, second: i64, draft: Value) -> Record {
    Draft::new(&draft).unwrap().sign(author, Timestamp::from_millis(second * 1000)).unwrap()
}

pub fn publication(text: &str, sources: Value) -> Value {
    json!({"type": "PUBLISHED", "claim": {
        "claimText": text, "claimType": "FACT", "url": "https://example.org/", "primaryVerdict": "SUPPORTED",
        "sources": sources,
    }})
}

pub fn publish(author: &Signer, text: &str, sources: &[AssertionId]) -> Record {
    sign(author, 0, publication(text, json!(sources)))
}

pub fn event(kind: &str, text: &str) -> Value {
    json!({"type": kind, "claimHash": ClaimHash::of(text)})
}

pub fn retract(author: &Signer, second: i64, text: &str) -> Record {
    sign(author, second, event("RETRACTED", text))
}

pub fn reverify(author: &Signer, text: &str, cause: &Record) -> Record {
    let mut draft = event("RE_VERIFIED", text);
    draft["acknowledges"] = json!([cause.hash()]);
    sign(author, 0, draft)
}
