//! Proofs from the checkpoints that are held.

use factmesh_protocol::{
    Did, Record, RecordHash,
    log::{ConsistencyProof, InclusionProof},
};
use factmesh_store::is_checkpoint;

use super::{Query, members};
use crate::{Error, Result};

impl Query {
    /// Without `author`, the log is that of the record's own, or any if the record is not held.
    pub fn prove_inclusion(&self, hash: RecordHash, author: Option<Did>) -> Result<InclusionProof> {
        let held = self.record(hash)?;
        if held.as_ref().is_some_and(is_checkpoint) {
            return Err(no_proof("a log does not list its own checkpoints; ask for consistency"));
        }
        let author = author.or(held.map(|record| record.author().clone()));
        let unlisted =
            "no checkpoint held here lists the record, with all the checkpoints before it";
        let found = self.inclusion(hash, author.as_ref())?;
        let (leaf_index, path, checkpoint) = found.ok_or_else(|| no_proof(unlisted))?;
        Ok(InclusionProof {
            record: hash,
            leaf_index,
            inclusion_path: path.into_iter().map(RecordHash).collect(),
            checkpoint: members(&checkpoint),
        })
    }

    /// Without `to`, up to the log's last checkpoint.
    pub fn prove_consistency(
        &self,
        from: RecordHash,
        to: Option<RecordHash>,
    ) -> Result<ConsistencyProof> {
        let from = self.checkpoint(from)?;
        let to = match to {
            Some(to) => self.checkpoint(to)?,
            None => self.last_checkpoint(&from)?.unwrap_or_else(|| from.clone()),
        };
        if (from.author(), from.key()) != (to.author(), to.key()) {
            return Err(no_proof("the checkpoints are of different logs"));
        }
        let gap = "the second checkpoint does not follow the first, or some before it are missing";
        let path = self.consistency(&from, &to)?.ok_or_else(|| no_proof(gap))?;
        Ok(ConsistencyProof {
            from: members(&from),
            to: members(&to),
            consistency_path: path.into_iter().map(RecordHash).collect(),
        })
    }

    fn checkpoint(&self, hash: RecordHash) -> Result<Record> {
        let unknown =
            || Error::new(404, "NORECORD", format!("this node holds no checkpoint {hash}"));
        self.record(hash)?.filter(is_checkpoint).ok_or_else(unknown)
    }
}

fn no_proof(why: &str) -> Error {
    Error::new(404, "NOPROOF", why)
}
