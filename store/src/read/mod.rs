//! Reading a store. Two reads may see different batches, unless the reader is [pinned](Reader::pinned).

mod alerts;
mod assertions;
mod attestations;
mod attested;
mod browsing;
mod cosignatures;
mod erasures;
mod evidence;
mod feeds;
mod flagged_keys;
mod flags;
mod identities;
mod impact;
mod logs;
mod lookup;
mod paths;
mod profiles;
mod revisions;
mod search;
mod settled;
mod slots;
mod sources;
mod tiers;
mod wrapped;

use std::{fmt, str::FromStr, sync::Arc};

use factmesh_protocol::{Record, RecordHash};

pub use self::{
    alerts::{Alerted, Whose},
    assertions::{Assertion, Cause},
    attestations::AttestationRow,
    attested::AttestationList,
    browsing::{Timeline, Toward},
    evidence::{EvidenceCause, Review},
    flagged_keys::{FlaggedKey, IndexedKey, KeyIndex},
    flags::Brief,
    identities::Binding,
    impact::{Dependent, Impact},
    logs::Completeness,
    paths::{Path, Step},
    search::{Index, Matches, Ranking, Reach},
    slots::{Latest, Slot},
    sources::Limited,
};
pub(crate) use self::{
    attestations::target_key,
    identities::{StoredBinding, binding_key, deactivation_key},
    lookup::{loose_key, site_prefix},
    profiles::revisions_key,
    wrapped::{Role, genuine_key, kept_withdrawal},
};
use crate::{
    Carrying, Entry, Head, Result, Snapshot, StoredRecord,
    disk::Recovery,
    keys::{Key, Table},
    kv::{Kv, Row},
    shared::Shared,
};

/// A cheap handle for reading a store.
#[derive(Clone)]
pub struct Reader {
    kv: Kv,
    shared: Arc<Shared>,
    pinned: Option<Arc<(Head, Carrying)>>,
}

/// A place in a list, to go on from. The default is the start.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Position(Vec<u8>);

/// Part of a list.
#[derive(Debug, Clone)]
pub struct Page<T> {
    /// The items.
    pub items: Vec<T>,
    /// Where the next page starts, if there is one.
    pub next: Option<Position>,
}

impl<T> Page<T> {
    /// A list that needs no further page.
    pub fn whole(items: impl IntoIterator<Item = T>) -> Self {
        Self { items: items.into_iter().collect(), next: None }
    }
}

impl Reader {
    pub(crate) fn new(kv: Kv, shared: Arc<Shared>) -> Self {
        Self { kv, shared, pinned: None }
    }

    /// A reader whose rows, head and policy all stay as the last batch left them. Only the tallies
    /// of feeds, which are kept in memory, may be newer. It holds on to disk and memory that later
    /// batches have done with, so it is for one query.
    pub fn pinned(&self) -> Self {
        if self.pinned.is_some() {
            return self.clone();
        }
        let memory = self.shared.read();
        Self {
            kv: Kv::at(memory.view.clone()),
            shared: self.shared.clone(),
            pinned: Some(Arc::new((memory.head, memory.carrying.clone()))),
        }
    }

    /// The last time that the store mended itself, unless it has been compacted or replaced since.
    pub fn recovery(&self) -> Option<Recovery> {
        self.shared.recovery
    }

    /// Where the store stood after its last batch.
    pub fn head(&self) -> Head {
        self.pinned.as_deref().map_or_else(|| self.shared.read().head, |(head, _)| *head)
    }

    /// The store as it stands now, to back up or to check.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.kv.view().into_owned(), self.shared.dir.clone())
    }

    /// The policy, and the feeds that it carries.
    pub fn carrying(&self) -> Carrying {
        match self.pinned.as_deref() {
            Some((_, carrying)) => carrying.clone(),
            None => self.shared.read().carrying.clone(),
        }
    }

    /// Whether the record is held.
    pub fn holds(&self, hash: RecordHash) -> Result<bool> {
        Ok(self.kv.seq_of(hash)?.is_some())
    }

    /// A held record.
    pub fn record(&self, hash: RecordHash) -> Result<Option<Record>> {
        self.kv.record(hash)
    }

    /// A held record, unparsed, with its local facts.
    pub fn stored(&self, hash: RecordHash) -> Result<Option<StoredRecord>> {
        self.kv.seq_of(hash)?.map_or(Ok(None), |seq| self.kv.stored_at(seq))
    }

    /// The entries of the log after `seq`, up to and with `head`'s last, which are all on disk.
    pub fn log(&self, after: u64, head: Head) -> impl Iterator<Item = Result<(u64, Entry)>> {
        self.kv
            .scan_after(&Table::Log.key(), &after.to_be_bytes())
            .map(|row| row.and_then(|row| Ok((row.parts().number()?, Entry::decode(&row.bytes)?))))
            .take_while(move |entry| !matches!(entry, Ok((seq, _)) if *seq > head.seq))
    }

    /// What [`crate::Batch::set_note`] kept.
    pub fn note(&self, name: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.kv.bytes(&note_key(name))?.map(|bytes| bytes.to_vec()))
    }

    /// The notes whose names start with `prefix`, each with the rest of its name.
    pub fn notes(
        &self,
        prefix: &str,
        after: &Position,
        limit: usize,
    ) -> Result<Page<(String, Vec<u8>)>> {
        self.page(&note_key(prefix), after, limit, |row| {
            Ok(Some((String::from_utf8_lossy(row.suffix()).into(), row.bytes.to_vec())))
        })
    }

    /// Reads up to `limit` rows under `prefix`. Those that `read` drops count too, which bounds the
    /// work.
    fn page<T>(
        &self,
        prefix: &Key,
        after: &Position,
        limit: usize,
        mut read: impl FnMut(&Row) -> Result<Option<T>>,
    ) -> Result<Page<T>> {
        let mut rows = self.kv.scan_after(prefix, &after.0);
        let (mut items, mut last) = (Vec::new(), after.clone());
        for row in rows.by_ref().take(limit) {
            let row = row?;
            items.extend(read(&row)?);
            last = Position(row.suffix().to_vec());
        }
        Ok(Page { items, next: rows.next().map(|_| last) })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}

impl FromStr for Position {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        hex::decode(text).map(Self)
    }
}

pub(crate) fn note_key(name: &str) -> Key {
    Key::meta("note:").bytes(name)
}
