//! What a store still knows of authors of whom it holds no record, as after a purge.

use std::collections::BTreeSet;

use factmesh_protocol::Did;

use crate::{Entry, Writer, disk::Pair, keys::Table, read::binding_key};

pub(super) struct Forgetting {
    authors_held: BTreeSet<Did>,
    /// The keys of the DID documents to drop.
    documents: BTreeSet<Vec<u8>>,
}

impl Forgetting {
    pub fn of(writer: &Writer) -> Self {
        let authors_held = writer.authors();
        // Anyone else's may be that of an issuer, or of the signer of a wrapped document.
        let policy = writer.reader().carrying().policy;
        let purged = policy.blocked_authors.difference(&authors_held);
        let documents = purged.map(|author| binding_key(author).0).collect();
        Self { authors_held, documents }
    }

    /// Whether the local row is to be left out. Other entries keep their places, so cursors hold.
    pub fn covers(&self, (key, value): &Pair) -> bool {
        match Table::Log.holds(key).then(|| Entry::decode(value)) {
            Some(Ok(Entry::Status(change))) => {
                !self.authors_held.contains(&change.assertion.author)
            }
            _ => self.documents.contains(&key[..]),
        }
    }
}
