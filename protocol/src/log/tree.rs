//! The Merkle tree of RFC 6962 §2.1, for logs that are never in memory whole.
//!
//! The crates for it either keep the whole tree or verify only from a leaf's data, so tests hold
//! this against one of them and against the published vectors.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::RecordHash;

/// The hash of a leaf or of a subtree.
pub type Hash = [u8; 32];

/// All that appending needs of a tree: the roots of its perfect subtrees, the largest first.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frontier {
    size: u64,
    peaks: Vec<Hash>,
}

impl Frontier {
    /// How many leaves the tree has.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Appends a leaf, given as its [`leaf_hash`].
    pub fn push(&mut self, leaf: Hash) {
        let merged = self.size.trailing_ones();
        let peak = self.fold_onto(leaf, merged);
        self.peaks.truncate(self.peaks.len().saturating_sub(merged as usize));
        self.peaks.push(peak);
        self.size += 1;
    }

    /// Appends a leaf for each record.
    pub fn push_records(&mut self, records: &[RecordHash]) {
        records.iter().for_each(|record| self.push(leaf_hash(&record.0)));
    }

    /// The Merkle tree hash.
    pub fn root(&self) -> Hash {
        let root = self.peaks.iter().copied().rev().reduce(|right, left| node_hash(&left, &right));
        root.unwrap_or_else(|| Sha256::digest([]).into())
    }

    /// The hash of the subtree that starts at `start` and would end with `leaf`, were that pushed
    /// next. Every range that a proof needs is such a subtree.
    pub fn subtree_ending_with(&self, start: u64, leaf: Hash) -> Hash {
        self.fold_onto(leaf, self.size.saturating_sub(start).count_ones())
    }

    fn fold_onto(&self, leaf: Hash, peaks: u32) -> Hash {
        let last = self.peaks.iter().rev().take(peaks as usize);
        last.fold(leaf, |right, left| node_hash(left, &right))
    }
}

/// The hash of the leaf that holds `data`.
pub fn leaf_hash(data: &[u8]) -> Hash {
    Sha256::new().chain_update([0]).chain_update(data).finalize().into()
}

/// The Merkle tree hash of these leaf hashes.
pub fn root(leaves: &[Hash]) -> Hash {
    let mut tree = Frontier::default();
    leaves.iter().for_each(|leaf| tree.push(*leaf));
    tree.root()
}

/// The subtrees whose hashes prove that leaf `index` is in a tree of `size`, in the proof's order.
pub fn inclusion_ranges(index: u64, size: u64) -> Option<Vec<Range<u64>>> {
    (index < size).then(|| descend(index, size, |subtree| subtree.end - subtree.start == 1).1)
}

/// The subtrees whose hashes prove that a tree of `new` leaves starts with one of `old`.
pub fn consistency_ranges(old: u64, new: u64) -> Option<Vec<Range<u64>>> {
    // An empty tree starts every tree, so that would prove nothing.
    if old == 0 || old > new {
        return None;
    }
    let (shared, mut ranges) = descend(old - 1, new, |subtree| subtree.end == old);
    // The verifier already has the old root.
    if shared.start > 0 {
        ranges.insert(0, shared);
    }
    Some(ranges)
}

/// Whether `path` proves that `leaf` is at `index` in the tree of `size` leaves with this `root`.
pub fn is_included(leaf: Hash, index: u64, size: u64, path: &[Hash], root: Hash) -> bool {
    let Some(ranges) = inclusion_ranges(index, size).filter(|ranges| ranges.len() == path.len())
    else {
        return false;
    };
    let climb = |below: Hash, (range, sibling): (&Range<u64>, &Hash)| match range.start > index {
        true => node_hash(&below, sibling),
        false => node_hash(sibling, &below),
    };
    ranges.iter().zip(path).fold(leaf, climb) == root
}

/// Whether `path` proves that the tree `new` starts with the tree `old`, each a size and a root.
pub fn is_consistent(old: (u64, Hash), new: (u64, Hash), path: &[Hash]) -> bool {
    let Some(ranges) = consistency_ranges(old.0, new.0).filter(|ranges| ranges.len() == path.len())
    else {
        return false;
    };
    let mut steps = ranges.iter().zip(path).peekable();
    let shared = steps.next_if(|(range, _)| range.end == old.0).map_or(old.1, |(_, hash)| *hash);
    let (mut old_root, mut new_root) = (shared, shared);
    for (range, sibling) in steps {
        if range.start >= old.0 {
            new_root = node_hash(&new_root, sibling);
        } else {
            (old_root, new_root) = (node_hash(sibling, &old_root), node_hash(sibling, &new_root));
        }
    }
    (old_root, new_root) == (old.1, new.1)
}

/// Goes down from the root toward leaf `index` until a subtree `is_goal`. Gives that subtree, and
/// the siblings passed on the way, the lowest first.
fn descend(
    index: u64,
    size: u64,
    is_goal: impl Fn(&Range<u64>) -> bool,
) -> (Range<u64>, Vec<Range<u64>>) {
    let mut subtree = 0..size;
    let mut siblings = Vec::new();
    while !is_goal(&subtree) {
        let middle = subtree.start + (1 << (subtree.end - subtree.start - 1).ilog2());
        let (left, right) = (subtree.start..middle, middle..subtree.end);
        let (toward, sibling) = if index < middle { (left, right) } else { (right, left) };
        siblings.push(sibling);
        subtree = toward;
    }
    siblings.reverse();
    (subtree, siblings)
}

fn node_hash(left: &Hash, right: &Hash) -> Hash {
    Sha256::new().chain_update([1]).chain_update(left).chain_update(right).finalize().into()
}
