//! `claims.jsonl`, the append-only log (§3).

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Claim, ClaimId, Head, KeySet, without_bom};
use crate::{
    foreign::{Failure, FailureCode},
    log::{Hash, leaf_hash, root},
};

/// The log's entries, oldest first.
#[derive(Debug, Clone, Default)]
pub struct Ledger {
    /// The entries.
    pub entries: Vec<Entry>,
    /// The length of an unfinished last line, which an interrupted write left and which is no part
    /// of the log.
    pub torn_bytes: usize,
}

/// One line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    /// The claim's id.
    pub id: ClaimId,
    /// The claim's hash, whose 32 bytes are the leaf of the RFC 6962 tree.
    pub sha256: Hash,
    /// The leaf's hash, if the line gives the right one.
    leaf: Option<Hash>,
}

#[derive(Serialize, Deserialize)]
struct Line<'a> {
    claim_id: ClaimId,
    #[serde(with = "hex")]
    sha256: Hash,
    #[serde(borrow, default)]
    issued_at: Cow<'a, str>,
    #[serde(borrow, default)]
    merkle_leaf: Cow<'a, str>,
}

impl Ledger {
    /// Reads the whole file.
    pub fn parse(file: &[u8]) -> Result<Self, Failure> {
        let mut ledger = Self::default();
        for (index, line) in without_bom(file).split_inclusive(|byte| *byte == b'\n').enumerate() {
            match serde_json::from_slice(line) {
                Ok(line) => ledger.entries.push(Entry::read(line)),
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(error) if !line.ends_with(b"\n") && !error.is_data() => {
                    ledger.torn_bytes = line.len();
                }
                Err(error) => {
                    let cause = format!("line {} of claims.jsonl is damaged: {error}", index + 1);
                    return Err(FailureCode::NotInLog.because(cause));
                }
            }
        }
        Ok(ledger)
    }

    /// Adds an entry, and gives the line to append.
    pub fn push(&mut self, id: &ClaimId, sha256: Hash, issued_at: &str) -> String {
        let line = Line {
            claim_id: id.clone(),
            sha256,
            issued_at: issued_at.into(),
            merkle_leaf: hex::encode(leaf_hash(&sha256)).into(),
        };
        let text = serde_json::to_string(&line).unwrap_or_default();
        self.entries.push(Entry::read(line));
        text + "\n"
    }

    /// The root of the tree of the first `count` entries.
    pub fn root(&self, count: usize) -> Result<Hash, Failure> {
        let entries = self.entries.get(..count).ok_or_else(|| {
            FailureCode::NotInLog.because(format!(
                "claims.merkle counts {count} entries, and claims.jsonl has only {}",
                self.entries.len()
            ))
        })?;
        let leaf = |entry: &Entry| {
            entry.leaf.ok_or_else(|| {
                let cause = format!("the `merkle_leaf` of {} is not that of its hash", entry.id);
                FailureCode::NotInLog.because(cause)
            })
        };
        Ok(root(&entries.iter().map(leaf).collect::<Result<Vec<_>, _>>()?))
    }

    /// Whether the log starts with the entries that `head` was made over.
    pub fn check(&self, head: &Head) -> Result<(), Failure> {
        match self.root(head.leaf_count)? == head.root {
            true => Ok(()),
            false => Err(FailureCode::NotInLog
                .because("claims.jsonl does not give the root in claims.merkle: one was changed")),
        }
    }
}

impl Entry {
    /// Whether `claim` is genuine, and is the one listed here.
    pub fn check(&self, claim: &Claim, keys: &KeySet) -> Result<(), Failure> {
        match claim.verify(keys)?.sha256 == self.sha256 && *claim.id() == self.id {
            true => Ok(()),
            false => Err(FailureCode::NotInLog.because("the log lists another text under its id")),
        }
    }

    fn read(line: Line<'_>) -> Self {
        let leaf = leaf_hash(&line.sha256);
        let mut stated = Hash::default();
        let is_right =
            hex::decode_to_slice(&*line.merkle_leaf, &mut stated).is_ok() && stated == leaf;
        Self { id: line.claim_id, sha256: line.sha256, leaf: is_right.then_some(leaf) }
    }
}
