//! Proofs as a node hands them out. Each carries its signed checkpoints, so it stands alone.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Hash, is_consistent, is_included, leaf_hash};
use crate::{Body, Record, RecordHash, foreign::Invalid};

/// Shows that a record is in its author's log. It needs only the record's hash, so it outlasts an
/// erasure.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InclusionProof {
    /// The record.
    #[schema(value_type = String)]
    pub record: RecordHash,
    /// Its place in the log, from 0.
    pub leaf_index: u64,
    /// The audit path of RFC 6962 §2.1.1.
    #[schema(value_type = Vec<String>)]
    pub inclusion_path: Vec<RecordHash>,
    /// The signed `CHECKPOINT` whose root the path leads to.
    #[schema(value_type = Object)]
    pub checkpoint: Value,
}

/// Shows that a log only grew between two checkpoints.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsistencyProof {
    /// The earlier signed `CHECKPOINT`.
    #[schema(value_type = Object)]
    pub from: Value,
    /// The later one.
    #[schema(value_type = Object)]
    pub to: Value,
    /// The proof of RFC 6962 §2.1.2.
    #[schema(value_type = Vec<String>)]
    pub consistency_path: Vec<RecordHash>,
}

impl InclusionProof {
    /// The checkpoint, if its signature and the path hold. Whether its key is its author's is for
    /// the caller to find out, as with any record.
    pub fn verify(&self) -> Result<Record, Invalid> {
        let (checkpoint, (size, root)) = signed_tree(&self.checkpoint)?;
        let leaf = leaf_hash(&self.record.0);
        let path = hashes(&self.inclusion_path);
        match is_included(leaf, self.leaf_index, size, &path, root) {
            true => Ok(checkpoint),
            false => Err(Invalid::new("the path does not lead to the checkpoint's root")),
        }
    }
}

impl ConsistencyProof {
    /// The later checkpoint, if one key signed both and the path holds.
    pub fn verify(&self) -> Result<Record, Invalid> {
        let ((from, old), (to, new)) = (signed_tree(&self.from)?, signed_tree(&self.to)?);
        if (from.author(), from.key()) != (to.author(), to.key()) {
            return Err(Invalid::new("the checkpoints are of different logs"));
        }
        match is_consistent(old, new, &hashes(&self.consistency_path)) {
            true => Ok(to),
            false => Err(Invalid::new("the path does not show that one log starts the other")),
        }
    }
}

fn signed_tree(checkpoint: &Value) -> Result<(Record, (u64, Hash)), Invalid> {
    let record = Record::verify(checkpoint.to_string().as_bytes())?;
    let Body::Checkpoint(stated) = record.body() else {
        return Err(Invalid::new("the proof's checkpoint is another type of record"));
    };
    let tree = (stated.size, stated.root.ok_or(Invalid::field("root", "a SHA-256 hash"))?);
    Ok((record, tree))
}

fn hashes(path: &[RecordHash]) -> Vec<Hash> {
    path.iter().map(|hash| hash.0).collect()
}
