//! Finds the rows that a purge leaves behind: status changes and DID documents of authors who no
//! longer have a record in the store.

use std::collections::BTreeSet;

use factmesh_protocol::Did;

use crate::{Entry, Writer, disk::Pair, keys::Table, read::binding_key};

pub(super) struct PurgeLeftovers {
    authors_held: BTreeSet<Did>,
    /// The keys of the DID documents to drop.
    documents: BTreeSet<Vec<u8>>,
}

impl PurgeLeftovers {
    pub fn of(writer: &Writer) -> Self {
        let authors_held = writer.authors();
        // Only blocked authors' documents go. Others may belong to issuers, or to the signers of
        // wrapped documents, who need no record of their own.
        let policy = writer.reader().carrying().policy;
        let purged = policy.blocked_authors.difference(&authors_held);
        let documents = purged.map(|author| binding_key(author).0).collect();
        Self { authors_held, documents }
    }

    /// Whether the local row is to be left out. Other entries keep their places, so cursors hold.
    pub fn contains(&self, (key, value): &Pair) -> bool {
        match Table::Log.holds(key).then(|| Entry::decode(value)) {
            Some(Ok(Entry::Status(change))) => {
                !self.authors_held.contains(&change.assertion.author)
            }
            _ => self.documents.contains(&key[..]),
        }
    }
}
