//! Who has attested to a claim, slot by slot, with a bound on what strangers add.

use factmesh_protocol::{Body, ClaimHash, Did, Record, RecordHash, policy::Tier};
use serde::{Deserialize, Serialize};

use super::{Limited, Reader, alerts::hash_in, target_key};
use crate::{
    Result,
    keys::{FeedId, Key, Table},
    ranked::Among,
};

const SLOTS_PER_FOLLOWED: usize = 100;
const SLOTS_PER_STRANGER: usize = 2;
const STRANGERS_PER_CLAIM: usize = 16;

/// Where one author's attestations on one claim replace each other.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    /// The claim.
    pub claim: ClaimHash,
    /// Who attests.
    pub author: Did,
    /// Tells it from the author's other slots.
    pub name: [u8; 16],
}

/// The last attestation in a slot.
#[derive(Debug, Clone, Copy)]
pub struct Latest {
    /// The record.
    pub attestation: RecordHash,
    /// Its author's retraction of it.
    pub withdrawal: Option<RecordHash>,
}

impl Slot {
    /// The slot of an attestation on a claim.
    pub fn of(record: &Record) -> Option<Self> {
        let Body::Attestation(attestation) = record.body() else { return None };
        Some(Self {
            claim: attestation.target.parse().ok()?,
            author: record.author().clone(),
            name: *attestation.slot(record.author()).first_chunk()?,
        })
    }
}

impl Reader {
    /// The slots on a claim: followed feeds', and then a few strangers'.
    pub fn slots(&self, claim: ClaimHash) -> Result<Limited<Slot>> {
        self.slots_within(claim, STRANGERS_PER_CLAIM)
    }

    pub(super) fn slots_within(&self, claim: ClaimHash, strangers: usize) -> Result<Limited<Slot>> {
        let attested = target_key(Table::Attestation, &claim.to_string());
        let mut slots = Limited { items: Vec::new(), complete: true };
        if !self.kv.any(&attested)? {
            return Ok(slots);
        }
        let carrying = self.carrying();
        for (among, feeds, each) in [
            (Among::Followed, usize::MAX, SLOTS_PER_FOLLOWED),
            (Among::Tier(Tier::Stranger), strangers, SLOTS_PER_STRANGER),
        ] {
            let mut attestors = self.kv.feeds_among(&attested, None, &carrying, among);
            for feed in attestors.by_ref().take(feeds) {
                let feed = feed?;
                let author = self.kv.author_of(feed)?;
                let names = self.slot_names(&attested.clone().feed(feed), each + 1)?;
                slots.complete &= names.len() <= each;
                let slot = |name| Slot { claim, author: author.clone(), name };
                slots.items.extend(names.into_iter().take(each).map(slot));
            }
            slots.complete &= attestors.next().is_none();
        }
        Ok(slots)
    }

    /// One author's slots on a claim.
    pub fn slots_by(&self, claim: ClaimHash, author: &Did) -> Result<Vec<Slot>> {
        let of_feed = target_key(Table::Attestation, &claim.to_string()).feed(FeedId::of(author));
        let names = self.slot_names(&of_feed, SLOTS_PER_FOLLOWED)?.into_iter();
        Ok(names.map(|name| Slot { claim, author: author.clone(), name }).collect())
    }

    /// None if the slot is empty.
    pub fn latest_in(&self, slot: &Slot) -> Result<Option<Latest>> {
        let feed = FeedId::of(&slot.author);
        let attested = target_key(Table::Attestation, &slot.claim.to_string());
        let Some(last) = self.kv.first(&attested.feed(feed).bytes(slot.name))? else {
            return Ok(None);
        };
        let attestation = hash_in(last.suffix());
        let withdrawal = self.kv.first(&Table::Withdrawal.key().hash(attestation).feed(feed))?;
        Ok(Some(Latest { attestation, withdrawal: withdrawal.map(|row| hash_in(row.suffix())) }))
    }

    /// It jumps over what each slot has replaced.
    fn slot_names(&self, of_feed: &Key, limit: usize) -> Result<Vec<[u8; 16]>> {
        let mut names = Vec::new();
        let mut after = Vec::new();
        while names.len() < limit
            && let Some(row) = self.kv.scan_after(of_feed, &after).next()
        {
            let name: [u8; 16] = row?.parts().array()?;
            after = [&name[..], &[u8::MAX; Key::ORDER_BYTES]].concat();
            names.push(name);
        }
        Ok(names)
    }
}
