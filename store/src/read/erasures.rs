//! Whether a record that is not held was erased. Its hash does not say whose it was, so a stranger's
//! word for that is not enough.

use factmesh_protocol::{AssertionId, RecordHash};

use super::Reader;
use crate::{Result, keys::Table, ranked::Among};

impl Reader {
    /// Whether this node has seen that the record's author erased it, or a followed feed says that
    /// it did and no other lists the record as its own.
    pub fn is_erased(&self, hash: RecordHash) -> Result<bool> {
        if !self.kv.any(&Table::Erased.key().hash(hash))? {
            return Ok(false);
        }
        if self.kv.has(&Table::SeenErased.key().hash(hash))? {
            return Ok(true);
        }
        let carrying = self.carrying();
        let listings = Table::Listed.key().short(hash.0);
        for feed in self.kv.feeds_among(&listings, None, &carrying, Among::Followed) {
            if self.kv.has(&Table::Missing.key().feed(feed?).hash(hash))? {
                return Ok(false);
            }
        }
        for feed in carrying.followed.keys() {
            if self.kv.any(&Table::ErasedBy.key().feed(*feed).hash(hash))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a retraction of this very assertion lists the hash in `erases`.
    pub fn is_erased_from(&self, assertion: &AssertionId, hash: RecordHash) -> Result<bool> {
        let Some(node) = self.kv.assertion_node(assertion)? else { return Ok(false) };
        self.kv.any(&Table::Erased.key().hash(hash).node(node))
    }
}
