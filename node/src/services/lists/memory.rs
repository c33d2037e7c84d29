//! What the last reading of a list left behind, so that the next need not do its work again: the
//! file's version, and a digest of each item that the store holds as the file had it.
//!
//! Both are forgotten before anything is stored that could make them untrue.

use std::collections::HashSet;

use crate::{
    Error, Result,
    core::Core,
    services::{
        fetch::Version,
        import::{ImportItem, file::Digest},
    },
};

/// Further items are offered to the store at each reading, which is only slower.
const MAX_DIGESTS: usize = 500_000;

pub(super) struct Memory<'a> {
    pub core: &'a Core,
    pub url: &'a str,
}

/// The items of the file being read that the store holds.
#[derive(Default)]
pub(super) struct Held {
    digests: HashSet<Digest>,
    /// Those that have a notice with no row id.
    unnumbered: HashSet<Digest>,
    has_numbered: bool,
}

impl Memory<'_> {
    /// None if nothing is remembered.
    pub async fn version(&self) -> Result<Option<Version>> {
        self.core.recall(&self.version_note()).await
    }

    pub async fn digests(&self) -> Result<HashSet<Digest>> {
        let name = self.digests_note();
        let read = self.core.read(move |query| {
            let bytes = query.note(&name)?.unwrap_or_default();
            Ok(bytes.as_chunks().0.iter().copied().collect())
        });
        read.await
    }

    /// Without `digests`, those that are kept still stand.
    pub async fn keep(&self, version: &Version, digests: Option<&HashSet<Digest>>) -> Result<()> {
        self.write(Some(version), digests.map(|all| all.iter().flatten().copied().collect())).await
    }

    pub async fn forget(&self) -> Result<()> {
        self.write(None, Some(Vec::new())).await
    }

    async fn write(&self, version: Option<&Version>, digests: Option<Vec<u8>>) -> Result<()> {
        let version = serde_json::to_vec(&version).map_err(Error::internal)?;
        let notes = [(self.version_note(), Some(version)), (self.digests_note(), digests)];
        let written = self.core.write(1, move |batch| {
            for (name, bytes) in notes {
                bytes.into_iter().for_each(|bytes| batch.set_note(&name, bytes));
            }
            Ok(())
        });
        written.await
    }

    fn version_note(&self) -> String {
        format!("list-version:{}", self.url)
    }

    fn digests_note(&self) -> String {
        format!("list-items:{}", self.url)
    }
}

impl Held {
    /// Looks at each item of the file, whether or not it turns out to be held.
    pub fn note(&mut self, item: &ImportItem, digest: Digest) {
        let ImportItem::Paper(paper) = item else { return };
        self.has_numbered |= paper.notices.iter().any(|notice| notice.row.is_some());
        if paper.notices.iter().any(|notice| notice.row.is_none()) {
            self.unnumbered.insert(digest);
        }
    }

    pub fn add(&mut self, digest: Digest) {
        if self.digests.len() < MAX_DIGESTS {
            self.digests.insert(digest);
        }
    }

    /// Those that the next reading may pass over. A row with no id may share its notice with one
    /// that has an id, and must restore that notice if the other row is amended.
    pub fn finish(mut self) -> HashSet<Digest> {
        if self.has_numbered {
            self.digests.retain(|digest| !self.unnumbered.contains(digest));
        }
        self.digests
    }
}
