//! The consensus profiles that their owners have published.

use factmesh_protocol::{Did, RecordHash, hash::sha256, trust::cpml::Revision};

use super::Reader;
use crate::{
    Result,
    keys::{FeedId, Key, Table},
};

impl Reader {
    /// The highest revision that `owner` has published after this one: its number and its record.
    pub fn successor(&self, owner: &Did, revision: &Revision) -> Result<Option<(u64, RecordHash)>> {
        let latest = self.kv.first(&revisions_key(owner, revision))?;
        let latest: Option<(u64, RecordHash)> = latest.map(|row| row.value()).transpose()?;
        Ok(latest.filter(|(sequence, _)| *sequence > revision.sequence))
    }
}

pub(crate) fn revisions_key(owner: &Did, revision: &Revision) -> Key {
    let handle = sha256(&[revision.handle.as_bytes()]);
    Table::ProfileRevision.key().feed(FeedId::of(owner)).short(handle)
}
