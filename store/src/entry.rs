//! The log: every record and every change of status, in the order in which they happened here.

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, RecordHash, Timestamp, Verdict,
};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    keys::{EventKind, FeedId, Key, NodeNo, Seq, Table},
    kv::{Kv, Row, decode},
};

/// How a record reached this node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Via {
    /// This store signed it, which is what tells our records from those of a thief with our key.
    Signed,
    /// Handed over by a client or a peer. Gossip has not had it from us.
    Submission,
    /// By gossip, which forwards it.
    Gossip,
    /// Fetched because a peer announced it as new.
    Announcement,
    /// Fetched while catching up.
    Sync,
}

/// One entry of the log.
#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    /// A record was stored.
    Record(StoredRecord),
    /// An assertion's status or causes changed.
    Status(StatusChange),
}

/// A record as the log holds it, not yet parsed.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredRecord {
    /// Its name.
    pub hash: RecordHash,
    /// When this node first had it.
    pub seen: Timestamp,
    /// How it came.
    pub via: Via,
    /// Its JCS text.
    pub json: String,
}

/// A change of one assertion's status, its causes, or both.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatusChange {
    /// The assertion.
    pub assertion: AssertionId,
    /// `None` once an operator has purged all its events.
    pub status: Option<Verdict>,
    /// `None` for a new assertion.
    pub previous: Option<Verdict>,
    /// Causes that now reach it.
    pub gained: Vec<RecordHash>,
    /// Causes that no longer do.
    pub lost: Vec<RecordHash>,
}

/// What is known of a held record without reading it, which a small record that names many large
/// ones must not make us do.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Located {
    pub seq: Seq,
    pub event: Option<(NodeNo, EventKind)>,
}

/// Whose a record is, for the kinds that other records name by hash. It follows [`Located`] in
/// the same row.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Origin {
    Other,
    Attestation(FeedId),
    Checkpoint(FeedId, [u8; 32]),
}

impl Origin {
    pub fn of(record: &Record) -> Self {
        match record.body() {
            Body::Attestation(_) => Self::Attestation(FeedId::of(record.author())),
            Body::Checkpoint(_) => Self::Checkpoint(FeedId::of(record.author()), record.key().0),
            _ => Self::Other,
        }
    }
}

/// The form on disk, which keeps hashes as bytes.
#[derive(Serialize, Deserialize)]
enum Encoded {
    Record {
        hash: [u8; 32],
        seen: i64,
        via: Via,
        json: String,
    },
    Status {
        claim: [u8; 32],
        author: Did,
        status: Option<Verdict>,
        previous: Option<Verdict>,
        gained: Vec<[u8; 32]>,
        lost: Vec<[u8; 32]>,
    },
}

impl StoredRecord {
    /// The record itself.
    pub fn parse(self) -> Result<Record> {
        Record::from_own_disk(self.hash, self.json).map_err(Error::damaged)
    }
}

impl Entry {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self> {
        let named = |hashes: Vec<_>| hashes.into_iter().map(RecordHash).collect();
        Ok(match decode(bytes)? {
            Encoded::Record { hash, seen, via, json } => Self::Record(StoredRecord {
                hash: RecordHash(hash),
                seen: Timestamp::from_millis(seen),
                via,
                json,
            }),
            Encoded::Status { claim, author, status, previous, gained, lost } => {
                Self::Status(StatusChange {
                    assertion: AssertionId { claim: ClaimHash(claim), author },
                    status,
                    previous,
                    gained: named(gained),
                    lost: named(lost),
                })
            }
        })
    }

    fn encoded(self) -> Encoded {
        let raw = |hashes: Vec<RecordHash>| hashes.into_iter().map(|hash| hash.0).collect();
        match self {
            Self::Record(StoredRecord { hash, seen, via, json }) => {
                Encoded::Record { hash: hash.0, seen: seen.millis(), via, json }
            }
            Self::Status(StatusChange { assertion, status, previous, gained, lost }) => {
                Encoded::Status {
                    claim: assertion.claim.0,
                    author: assertion.author,
                    status,
                    previous,
                    gained: raw(gained),
                    lost: raw(lost),
                }
            }
        }
    }
}

pub(crate) fn log_key(seq: Seq) -> Key {
    Table::Log.key().number(seq)
}

impl Row {
    /// The record hash with which the key ends.
    pub fn final_hash(&self) -> RecordHash {
        RecordHash(self.suffix().last_chunk().copied().unwrap_or_default())
    }
}

impl Kv {
    pub fn author_of(&self, feed: FeedId) -> Result<Did> {
        self.get(&Table::FeedName.key().feed(feed))?
            .ok_or_else(|| Error::damaged("a nameless feed"))
    }

    pub fn put_entry(&mut self, seq: Seq, entry: Entry) -> Result<()> {
        self.put(log_key(seq), &entry.encoded())
    }

    pub fn seq_of(&self, hash: RecordHash) -> Result<Option<Seq>> {
        Ok(self.locate(hash)?.map(|found| found.seq))
    }

    pub fn locate(&self, hash: RecordHash) -> Result<Option<Located>> {
        self.get(&Table::ByHash.key().hash(hash))
    }

    pub fn origin_of(&self, hash: RecordHash) -> Result<Option<Origin>> {
        let row: Option<(Located, Origin)> = self.get(&Table::ByHash.key().hash(hash))?;
        Ok(row.map(|(_, origin)| origin))
    }

    /// `None` if the record was deleted after the caller found `seq`, or the allowance is spent.
    pub fn stored_at(&self, seq: Seq) -> Result<Option<StoredRecord>> {
        if !self.allowance.permits() {
            return Ok(None);
        }
        match self.bytes(&log_key(seq))?.map(|bytes| Entry::decode(&bytes)).transpose()? {
            Some(Entry::Record(stored)) => {
                self.allowance.spend(stored.json.len());
                Ok(Some(stored))
            }
            Some(Entry::Status(_)) => Err(Error::damaged("an index names a change as a record")),
            None => Ok(None),
        }
    }

    pub fn record_at(&self, seq: Seq) -> Result<Option<Record>> {
        self.stored_at(seq)?.map(StoredRecord::parse).transpose()
    }

    /// As [`Self::record_at`], unless it is set aside.
    pub fn effective_at(&self, seq: Seq) -> Result<Option<Record>> {
        match self.has(&Table::SetAside.key().number(seq))? {
            true => Ok(None),
            false => self.record_at(seq),
        }
    }

    pub fn record(&self, hash: RecordHash) -> Result<Option<Record>> {
        self.seq_of(hash)?.map_or(Ok(None), |seq| self.record_at(seq))
    }

    /// The records that the index entries under `prefix` name.
    pub fn records_under(&self, prefix: &Key) -> impl Iterator<Item = Result<Record>> + use<'_> {
        self.scan(prefix)
            .filter_map(|row| row.and_then(|row| self.record_at(row.value()?)).transpose())
    }
}
