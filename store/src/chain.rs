//! Chains of checkpoints as they are stored. Each key of each feed has its own log.

use factmesh_protocol::{
    Body, Did, Record, RecordHash, identity::PublicKey, log::Frontier, record::Checkpoint,
};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    keys::{FeedId, Key, Table},
    kv::Kv,
};

/// Names a transparency log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogId {
    /// The feed that it lists.
    pub author: Did,
    /// The key that signs it.
    pub key: PublicKey,
}

/// A log that this store writes.
#[derive(Serialize, Deserialize)]
pub(crate) struct OwnLog {
    pub id: LogId,
    /// Our last checkpoint. We build on no other that arrives, as it may be a thief's.
    pub head: Option<(RecordHash, factmesh_protocol::Timestamp)>,
    pub tree: Frontier,
    pub phase: Phase,
    /// Whether we took up checkpoints that this store did not sign, and so cannot vouch for.
    pub is_adopted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Phase {
    /// The key may have signed checkpoints that this store lacks, so signing one could fork the log.
    Recovering,
    /// The next checkpoint follows the last that is held, if any is.
    Resuming,
    Writing,
}

/// One log, as the indexes name it.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    pub feed: FeedId,
    pub key: PublicKey,
}

impl LogId {
    pub(crate) fn key_in(&self, table: Table) -> Key {
        table
            .key()
            .short(factmesh_protocol::hash::sha256(&[self.author.as_str().as_bytes(), &self.key.0]))
    }
}

impl Chain {
    pub fn key_in(self, table: Table) -> Key {
        table.key().feed(self.feed).bytes(self.key.0)
    }

    /// The key in `table` for what follows the checkpoint `previous`.
    pub fn after(self, table: Table, previous: Option<RecordHash>) -> Key {
        self.key_in(table).hash(previous.unwrap_or(RecordHash([0; 32])))
    }
}

impl Kv {
    /// The tree up to and with a checkpoint, if that was verified. Without one, the empty tree.
    pub fn tree_at(&self, checkpoint: Option<RecordHash>) -> Result<Option<Frontier>> {
        checkpoint
            .map_or(Ok(Some(Frontier::default())), |hash| self.get(&Table::Tree.key().hash(hash)))
    }

    /// The last verified checkpoint of a log.
    pub fn tip(&self, chain: Chain) -> Result<Option<Record>> {
        self.records_under(&chain.key_in(Table::Verified)).next().transpose()
    }
}

/// Whether the record is a checkpoint.
pub fn is_checkpoint(record: &Record) -> bool {
    matches!(record.body(), Body::Checkpoint(_))
}

/// For a record that an index of checkpoints names.
pub(crate) fn checkpoint_of(record: &Record) -> Result<&Checkpoint> {
    match record.body() {
        Body::Checkpoint(checkpoint) => Ok(checkpoint),
        _ => Err(Error::damaged("an index names another record as a checkpoint")),
    }
}

/// The place in the log of a verified checkpoint's first addition.
pub(crate) fn first_leaf(checkpoint: &Checkpoint) -> u64 {
    checkpoint.size.saturating_sub(checkpoint.adds.len() as u64)
}
