//! What convenors have co-signed.

use factmesh_protocol::RecordHash;

use super::Reader;
use crate::{Cosignature, Result};

impl Reader {
    /// What convenors have co-signed, held or not: what most of them have comes first.
    pub fn cosigned_targets(&self) -> Result<Vec<RecordHash>> {
        self.kv.cosigned_targets(&self.carrying())
    }

    /// Up to `limit` of those that are not held.
    pub fn cosigned_but_missing(&self, limit: usize) -> Result<Vec<RecordHash>> {
        let mut missing = Vec::new();
        for target in self.cosigned_targets()? {
            missing.extend((missing.len() < limit && !self.holds(target)?).then_some(target));
        }
        Ok(missing)
    }

    /// Convenors' co-signatures on a record.
    pub fn cosignatures(&self, target: RecordHash) -> Result<Vec<Cosignature>> {
        self.kv.cosignatures(target, &self.carrying())
    }
}
