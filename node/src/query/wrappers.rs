//! Choosing which of the `DOCUMENT`s on a target to read, since anyone may wrap anything.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{Body, Did, Record, Timestamp, foreign::wrapped::Wrapped};

use super::Query;
use crate::Result;

/// Of one signer's things on one target.
const THINGS_PER_SIGNER: usize = 1000;
/// Strangers are many, so only a few things of each are sought out, withdrawals first.
const THINGS_PER_STRANGER: usize = 4;

pub(super) struct Wrappers {
    /// Each with the time at which it was first seen. Those sought out come first.
    pub records: Vec<(Record, Timestamp)>,
    pub complete: bool,
}

impl Query {
    /// The first `limit` wrappers of each kind. If there are more, also those that hold the word of
    /// `signers` and of those whom the operator named, and the withdrawals of those first read.
    pub(super) fn wrappers(
        &self,
        target: &str,
        limit: usize,
        signers: &BTreeSet<&Did>,
    ) -> Result<Wrappers> {
        let parsed = |found: Vec<factmesh_store::StoredRecord>| {
            let parse = |stored: factmesh_store::StoredRecord| {
                let seen = stored.seen;
                Ok((stored.parse()?, seen))
            };
            found.into_iter().map(parse).collect::<Result<Vec<_>>>()
        };
        let first = parsed(self.documents_on(target, limit + 1)?)?;
        if first.len() <= limit {
            return Ok(Wrappers { records: first, complete: true });
        }
        let mut sought: BTreeSet<Did> = self.carrying.policy.named();
        sought.extend(signers.iter().copied().cloned());
        let mut quoted = BTreeSet::new();
        for (record, _) in &first {
            let Body::Document(document) = record.body() else { continue };
            let on_target =
                Wrapped::all_in(document).into_iter().filter(|one| one.target() == target);
            quoted.extend(on_target.map(|inner| inner.author));
        }
        let mut records = Vec::new();
        for signer in &sought {
            records.extend(parsed(self.documents_by(target, signer, THINGS_PER_SIGNER)?)?);
        }
        for signer in quoted.difference(&sought) {
            records.extend(parsed(self.documents_by(target, signer, THINGS_PER_STRANGER)?)?);
        }
        records.extend(first);
        let mut seen = HashSet::new();
        records.retain(|(record, _)| seen.insert(record.hash()));
        Ok(Wrappers { records, complete: false })
    }
}
