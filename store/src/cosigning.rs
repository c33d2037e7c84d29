//! Convenors' co-signatures, and the notices that they have made count. The writer and readers
//! share these.
//!
//! Only the rows of those whom a named foundation credentials are read, so nobody else's
//! co-signatures cost anything.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use factmesh_protocol::{Did, Record, RecordHash, SourceId};

use crate::{
    Carrying, Result,
    keys::{FeedId, Table},
    kv::Kv,
    sources::source_key,
};

/// Of one convenor's co-signatures, the latest that can make a notice begin to count.
const COSIGNATURES_READ: usize = 10_000;

/// A co-signature that names a credential which a named foundation really signed for its author.
#[derive(Debug, Clone)]
pub struct Cosignature {
    /// The `COSIGNATURE`.
    pub hash: RecordHash,
    /// The convenor.
    pub author: Did,
    /// The `DOCUMENT` that holds the credential.
    pub credential: RecordHash,
}

impl Kv {
    pub fn cosignatures(
        &self,
        target: RecordHash,
        carrying: &Carrying,
    ) -> Result<Vec<Cosignature>> {
        let foundations = &carrying.policy.settings.foundations;
        let mut found = Vec::new();
        let on_target = Table::Cosignature.key().hash(target);
        if foundations.is_empty() || !self.any(&on_target)? {
            return Ok(found);
        }
        for feed in self.convenors(carrying)? {
            for row in self.scan(&on_target.clone().feed(feed)) {
                let row = row?;
                let credential = RecordHash(row.value()?);
                let issuer = self.get(&Table::Convenor.key().feed(feed).hash(credential))?;
                if issuer.is_some_and(|issuer: Did| foundations.contains(&issuer)) {
                    let author = self.author_of(feed)?;
                    found.push(Cosignature { hash: row.final_hash(), author, credential });
                }
            }
        }
        Ok(found)
    }

    /// Followed or not, since a block lifts no flag.
    fn convenors(&self, carrying: &Carrying) -> Result<BTreeSet<FeedId>> {
        let foundations = &carrying.policy.settings.foundations;
        let mut convenors = BTreeSet::new();
        for row in self.scan(&Table::Convenor.key()).take_while(|_| !foundations.is_empty()) {
            let row = row?;
            convenors
                .extend(foundations.contains(&row.value::<Did>()?).then_some(row.parts().feed()?));
        }
        Ok(convenors)
    }

    /// The notices with any of `keys` that convenors have endorsed, the last first.
    pub fn endorsed_notices(&self, keys: &BTreeSet<SourceId>) -> Result<Vec<Record>> {
        let mut notices = BTreeMap::new();
        for notice in
            keys.iter().flat_map(|key| self.records_under(&source_key(Table::Endorsed, key)))
        {
            let notice = notice?;
            notices.insert(notice.order(), notice);
        }
        Ok(notices.into_values().rev().collect())
    }

    pub fn cosigned_targets(&self, carrying: &Carrying) -> Result<Vec<RecordHash>> {
        let mut signers = BTreeMap::<RecordHash, BTreeSet<FeedId>>::new();
        for feed in self.convenors(carrying)? {
            for row in self.scan(&Table::CosignedBy.key().feed(feed)).take(COSIGNATURES_READ) {
                signers.entry(RecordHash(row?.value()?)).or_default().insert(feed);
            }
        }
        let mut ranked = Vec::from_iter(signers);
        ranked.sort_by_key(|(_, signers)| Reverse(signers.len()));
        Ok(ranked.into_iter().map(|(target, _)| target).collect())
    }
}
