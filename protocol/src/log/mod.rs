//! Transparency logs: each key's signed list of all that it has signed.
//!
//! A `CHECKPOINT` lists new record hashes and names the checkpoint before it, so a follower can tell
//! which records it lacks. It also gives the root of the RFC 6962 tree over all the hashes so far,
//! so one record can be proved to be in the log without the rest.

mod proofs;
mod tree;

use serde_json::json;

pub use self::{
    proofs::{ConsistencyProof, InclusionProof},
    tree::{
        Frontier, Hash, consistency_ranges, inclusion_ranges, is_consistent, is_included,
        leaf_hash, root,
    },
};
use crate::{Draft, RecordHash, Refusal, formats::without_nulls, record::Checkpoint};

/// The most record hashes in one checkpoint of ours.
pub const ADDS_PER_CHECKPOINT: usize = 1000;

/// Adds `adds` to `tree`, and gives the checkpoint that says so.
pub fn checkpoint(
    tree: &mut Frontier,
    adds: &[RecordHash],
    previous: Option<RecordHash>,
) -> Result<Draft, Refusal> {
    tree.push_records(adds);
    Draft::new(&without_nulls(json!({
        "type": "CHECKPOINT",
        "size": tree.size(),
        "root": RecordHash(tree.root()),
        "adds": adds,
        "previous": previous,
    })))
}

impl Checkpoint {
    /// The tree after this checkpoint, if its size and root follow from `before` and its additions.
    pub fn extend(&self, mut before: Frontier) -> Option<Frontier> {
        before.push_records(&self.adds);
        (before.size() == self.size && Some(before.root()) == self.root).then_some(before)
    }
}
