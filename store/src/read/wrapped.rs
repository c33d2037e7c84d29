//! Reads one signer's attestations that are wrapped in `DOCUMENT` records.

use std::collections::HashSet;

use factmesh_protocol::{Body, Did, RecordHash, foreign::wrapped::Wrapped, policy::Tier};

use super::{Limited, Position, Reader, note_key, target_key};
use crate::{
    Result, StoredRecord,
    keys::{FeedId, Key, Seq, Table},
    kv::Kv,
    ranked::Among,
};

/// What a wrapped thing does to the attestation that it names. Withdrawals sort first.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Withdraws,
    Attests,
}

impl Reader {
    /// Whether any `DOCUMENT` says that it wraps something on a target.
    pub fn has_documents(&self, target: &str) -> Result<bool> {
        self.kv.any(&target_key(Table::Wrapped, target))
    }

    /// Up to `limit` of those that are not among `known`, by their wrappers' tiers.
    pub fn documents_on(
        &self,
        target: &str,
        limit: usize,
        known: &HashSet<RecordHash>,
    ) -> Result<Limited<StoredRecord>> {
        let mut found = Limited { items: Vec::new(), complete: true };
        let mut taken = HashSet::new();
        self.each_ranked(
            &target_key(Table::Wrapped, target),
            &Position::default(),
            |tier, row| {
                if !known.contains(&row.final_hash()) && taken.insert(row.final_hash()) {
                    let is_spent = !tier.is_followed() && self.is_allowance_spent();
                    found.complete = found.items.len() < limit && !is_spent;
                    if found.complete {
                        found
                            .items
                            .extend(self.sparing(!tier.is_followed()).kv.stored_at(row.value()?)?);
                    }
                }
                Ok(found.complete)
            },
        )?;
        Ok(found)
    }

    /// One `DOCUMENT` for each of up to `limit` things that `signer` really signed on a target,
    /// withdrawals first, however many forgeries and copies there are.
    pub fn documents_by(
        &self,
        target: &str,
        signer: &Did,
        limit: usize,
    ) -> Result<Vec<StoredRecord>> {
        self.things_under(&genuine_key(target, signer), limit)
    }

    /// As [`Self::documents_by`], for every followed signer.
    pub fn followed_documents(&self, target: &str, per_signer: usize) -> Result<Vec<StoredRecord>> {
        let signed = target_key(Table::Genuine, target);
        let carrying = self.carrying();
        let free = self.sparing(false);
        let mut found = Vec::new();
        for signer in self.kv.feeds_among(&signed, None, &carrying, Among::Followed) {
            found.extend(free.things_under(&signed.clone().feed(signer?), per_signer)?);
        }
        Ok(found)
    }

    /// As [`Self::documents_by`], for strangers, up to `limit` in all.
    pub fn strangers_documents(&self, target: &str, limit: usize) -> Result<Limited<StoredRecord>> {
        let signed = target_key(Table::Genuine, target);
        let carrying = self.carrying();
        let sparing = self.sparing(true);
        let mut items = Vec::new();
        for signer in self.kv.feeds_among(&signed, None, &carrying, Among::Tier(Tier::Stranger)) {
            let room = limit + 1 - items.len();
            items.extend(sparing.things_under(&signed.clone().feed(signer?), room)?);
            if items.len() > limit || self.is_allowance_spent() {
                items.truncate(limit);
                return Ok(Limited { items, complete: false });
            }
        }
        Ok(Limited { items, complete: true })
    }

    fn things_under(&self, prefix: &Key, limit: usize) -> Result<Vec<StoredRecord>> {
        let mut found = Vec::new();
        let mut next = self.kv.first(prefix)?;
        for _ in 0..limit {
            let Some(row) = next.filter(|_| self.may_spend(0)) else { break };
            found.extend(self.kv.stored_at(row.value()?)?);
            let thing = row.suffix().split_last_chunk::<{ size_of::<Seq>() }>().unzip().0;
            let past_its_copies = [thing.unwrap_or_default(), &Seq::MAX.to_be_bytes()].concat();
            next = self.kv.scan_after(prefix, &past_its_copies).next().transpose()?;
        }
        Ok(found)
    }

    /// Whether `inner` is a withdrawal that was held while its key was still its signer's.
    pub fn is_kept_withdrawal(&self, inner: &Wrapped) -> Result<bool> {
        self.kv.is_kept_withdrawal(inner)
    }
}

impl Kv {
    pub fn is_kept_withdrawal(&self, inner: &Wrapped) -> Result<bool> {
        Ok(matches!(inner.body, Body::AttestationRetraction { .. })
            && self.has(&note_key(&kept_withdrawal(inner.hash)))?)
    }
}

pub(crate) fn genuine_key(target: &str, signer: &Did) -> Key {
    target_key(Table::Genuine, target).feed(FeedId::of(signer))
}

/// The name of the note that says so. The log cannot, since it holds no DID documents.
pub(crate) fn kept_withdrawal(hash: RecordHash) -> String {
    format!("kept withdrawal {hash}")
}
