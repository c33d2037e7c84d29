//! Attestations and their standing, worked out on reading.

use factmesh_protocol::{
    ClaimHash, Did, Record, RecordHash, Timestamp, attest::AttestationState,
    foreign::wrapped::normal_target, hash::sha256,
};

use super::{Page, Position, Reader};
use crate::{
    Result,
    keys::{FeedId, Key, Table},
    kv::{Kv, Row},
};

/// Bytes of a slot's name in a key. It is a hash, of the author among other things.
const SLOT_BYTES: usize = 16;
/// Anyone may sign a retraction of anyone's attestation, so only this many are listed.
const MAX_WITHDRAWALS: usize = 8;
const MAX_BY_ONE_AUTHOR: usize = 1000;

/// An attestation and what became of it.
#[derive(Debug, Clone)]
pub struct AttestationRow {
    /// The attestation.
    pub record: Record,
    /// When this node first had it.
    pub seen: Timestamp,
    /// Its standing.
    pub state: AttestationState,
    /// Retractions that name it: first its author's, then others', which are information only.
    pub withdrawals: Vec<Record>,
}

impl Reader {
    /// The attestations on a target, by tier and then slot by slot, the last of each slot first.
    pub fn attestations(
        &self,
        target: &str,
        after: &Position,
        limit: usize,
    ) -> Result<Page<AttestationRow>> {
        let mut previous_slot = slot_in(&after.0);
        self.ranked(&target_key(Table::Attestation, target), after, limit, |reader, row| {
            reader.attestation_row(row, &mut previous_slot)
        })
    }

    /// How many attestations on a target come after a page, up to a limit.
    pub fn attestations_after(&self, target: &str, after: &Position) -> Result<usize> {
        self.count_ranked(&target_key(Table::Attestation, target), after)
    }

    /// One author's attestations on a target, however many others have attested.
    pub fn attestations_by(&self, target: &str, author: &Did) -> Result<Vec<AttestationRow>> {
        let slots = target_key(Table::Attestation, target).feed(FeedId::of(author));
        let mut previous_slot = None;
        let page = self.page(&slots, &Position::default(), MAX_BY_ONE_AUTHOR, |row| {
            self.attestation_row(row, &mut previous_slot)
        })?;
        Ok(page.items)
    }

    /// The retractions that name an attestation: first that of its `author`, if there is one, and
    /// then some of others', by tier.
    pub fn withdrawals(&self, attestation: RecordHash, author: &Did) -> Result<Vec<Record>> {
        let naming = Table::Withdrawal.key().hash(attestation);
        let own = FeedId::of(author);
        let mut all = Vec::new();
        if !self.kv.any(&naming)? {
            return Ok(all);
        }
        all.extend(self.kv.records_under(&naming.clone().feed(own)).next().transpose()?);
        let mut rows = 0;
        self.each_ranked(&naming, &Position::default(), |tier, row| {
            if row.parts().feed()? != own {
                all.extend(self.sparing(!tier.is_followed()).kv.record_at(row.value()?)?);
            }
            rows += 1;
            Ok(rows < MAX_WITHDRAWALS)
        })?;
        Ok(all)
    }

    /// Whether a record by `author` withdraws the attestation.
    pub fn is_withdrawn(&self, attestation: RecordHash, author: &Did) -> Result<bool> {
        self.kv.is_withdrawn(attestation, author)
    }

    fn attestation_row(
        &self,
        row: &Row,
        previous_slot: &mut Option<Slot>,
    ) -> Result<Option<AttestationRow>> {
        let slot = slot_in(row.suffix());
        let last_in_slot = std::mem::replace(previous_slot, slot) != slot;
        let Some(stored) = self.kv.stored_at(row.value()?)? else { return Ok(None) };
        let seen = stored.seen;
        let record = stored.parse()?;
        let withdrawn = self.kv.is_withdrawn(record.hash(), record.author())?;
        Ok(Some(AttestationRow {
            state: AttestationState::of(last_in_slot, withdrawn),
            withdrawals: self.withdrawals(record.hash(), record.author())?,
            record,
            seen,
        }))
    }
}

type Slot = [u8; SLOT_BYTES];

/// The slot in the end of a key, where it stands before the record's order.
fn slot_in(key: &[u8]) -> Option<Slot> {
    key.split_last_chunk::<{ Key::ORDER_BYTES }>()?.0.last_chunk().copied()
}

impl Kv {
    pub fn is_withdrawn(&self, attestation: RecordHash, by: &Did) -> Result<bool> {
        self.any(&Table::Withdrawal.key().hash(attestation).feed(FeedId::of(by)))
    }
}

/// Claims are filed under their own hash, so that a prefix of it finds them.
pub(crate) fn target_key(table: Table, target: &str) -> Key {
    match target.parse::<ClaimHash>() {
        Ok(claim) => table.key().byte(0).bytes(claim.0),
        Err(_) => table.key().byte(1).bytes(sha256(&[normal_target(target).as_bytes()])),
    }
}
