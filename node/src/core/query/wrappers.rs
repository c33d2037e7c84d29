//! Choosing which of the `DOCUMENT`s on a target to read, since anyone may wrap anything.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{Did, Record, Timestamp};
use factmesh_store::StoredRecord;

use super::Query;
use crate::Result;

/// Of one signer's things on one target.
const THINGS_PER_SIGNER: usize = 1000;

pub(crate) struct Wrappers {
    /// Each with the time at which it was first seen. Those sought out come first.
    pub records: Vec<(Record, Timestamp)>,
    /// How many of them, from the first, hold the word of followed feeds.
    pub followed: usize,
    pub complete: bool,
}

impl Query {
    /// The wrappers that hold the word of followed feeds, of the reputable and of `signers`, and up
    /// to `limit` others. A signer's withdrawals are read before its attestations, so a cut revives
    /// none.
    pub fn wrappers(
        &self,
        target: &str,
        limit: usize,
        signers: &BTreeSet<&Did>,
    ) -> Result<Wrappers> {
        let mut found = self.followed_documents(target, THINGS_PER_SIGNER)?;
        let followed = found.iter().map(|stored| stored.hash).collect::<HashSet<_>>().len();
        if self.has_documents(target)? {
            let sought = self.reputable.iter().chain(signers.iter().copied());
            for signer in sought.filter(|signer| !self.carrying.follows(signer)) {
                found.extend(self.about(signer).documents_by(target, signer, THINGS_PER_SIGNER)?);
            }
        }
        let strangers = self.strangers_documents(target, limit)?;
        found.extend(strangers.items);

        let mut read = HashSet::new();
        found.retain(|stored| read.insert(stored.hash));
        // The store tries only a DID's newest keys, so what older ones signed is among the rest.
        let rest = self.documents_on(target, if strangers.complete { limit } else { 0 }, &read)?;
        found.extend(rest.items);

        let parse = |stored: StoredRecord| {
            let seen = stored.seen;
            Ok((stored.parse()?, seen))
        };
        Ok(Wrappers {
            records: found.into_iter().map(parse).collect::<Result<_>>()?,
            followed,
            complete: strangers.complete && rest.complete,
        })
    }
}
