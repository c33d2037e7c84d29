//! A store's name and totals, which every batch writes.

use factmesh_protocol::{Timestamp, policy::Usage};
use serde::{Deserialize, Serialize};

use super::queue;
use crate::{
    Error, FORMAT_VERSION, Result,
    disk::format_in,
    keys::{Key, Seq},
    kv::{Kv, decode},
};

/// Every format starts with the first three, which are local facts. The rest are derived.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub store_id: u64,
    pub seq: Seq,
    pub revision: u64,
    pub records: u64,
    /// What all feeds are charged for their records, and for work.
    pub disk: u64,
    pub work: u64,
    pub followed_disk: u64,
    /// What passed a quota only because a stranger cites it.
    pub excused: u64,
    pub feeds: u64,
    pub outbox: u64,
    pub last_node_no: u64,
    pub queues: queue::Totals,
    pub parked: u64,
    /// No record of our own feeds is dated after this.
    pub latest_own: Option<Timestamp>,
    /// Queued tasks until whose end some index other than the marks is out of date.
    pub upkeep_tasks: u64,
}

impl Counters {
    pub fn of_new_store() -> Result<Self> {
        Ok(Self { store_id: new_store_id()?, ..Self::default() })
    }

    pub fn usage(&self) -> Usage {
        Usage { disk: self.disk + self.work, followed_disk: self.followed_disk, feeds: self.feeds }
    }

    pub fn is_settled(&self) -> bool {
        self.queues.tasks == 0 && self.parked == 0
    }

    pub fn read(kv: &Kv) -> Result<Self> {
        let format = read_format(kv)?;
        let bytes =
            kv.bytes(&Key::meta("counters"))?.ok_or_else(|| Error::damaged("no counters"))?;
        if format == FORMAT_VERSION {
            return decode(&bytes);
        }
        let (store_id, seq, revision) = decode(&bytes)?;
        Ok(Self { store_id, seq, revision, ..Self::default() })
    }
}

pub(super) fn new_store_id() -> Result<u64> {
    Ok(getrandom::u64().map_err(std::io::Error::other)?)
}

pub(super) fn read_format(kv: &Kv) -> Result<u32> {
    format_in(&kv.bytes(&Key::format())?.unwrap_or_default())
}
