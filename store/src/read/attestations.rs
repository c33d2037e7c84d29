//! Attestations and their standing, worked out on reading.

use factmesh_protocol::{
    ClaimHash, Did, Record, RecordHash, Timestamp,
    attest::{AttestationState, slot_prefix},
    foreign::wrapped::normal_target,
    hash::sha256,
    sync::Lane,
};

use super::{Page, Position, Reader};
use crate::{
    Result, StoredRecord,
    keys::{FeedId, Key, Table},
    kv::{Kv, Row},
};

/// Bytes of a slot's name in a key.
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
    /// The attestations on a target, slot by slot, the last of each slot first.
    pub fn attestations(
        &self,
        target: &str,
        after: &Position,
        limit: usize,
    ) -> Result<Page<AttestationRow>> {
        let mut previous_slot = after.0.get(..SLOT_BYTES).map(<[u8]>::to_vec);
        self.page(&target_key(Table::Attestation, target), after, limit, |row| {
            self.attestation_row(row, SLOT_BYTES, &mut previous_slot)
        })
    }

    /// One author's attestations on a target, however many others have attested.
    pub fn attestations_by(&self, target: &str, author: &Did) -> Result<Vec<AttestationRow>> {
        let (prefix, mut previous_slot) = (slot_prefix(author), None);
        let slots = target_key(Table::Attestation, target).bytes(prefix);
        let page = self.page(&slots, &Position::default(), MAX_BY_ONE_AUTHOR, |row| {
            self.attestation_row(row, SLOT_BYTES - prefix.len(), &mut previous_slot)
        })?;
        Ok(page.items.into_iter().filter(|row| row.record.author() == author).collect())
    }

    /// Up to `limit` of the `DOCUMENT`s that wrap retractions on a target, and as many that wrap
    /// attestations.
    pub fn documents_on(&self, target: &str, limit: usize) -> Result<Vec<StoredRecord>> {
        let in_lane = |lane: &Lane| {
            self.kv.scan(&target_key(Table::Wrapped, target).byte(*lane as u8)).take(limit)
        };
        Lane::ALL
            .iter()
            .flat_map(in_lane)
            .filter_map(|row| row.and_then(|row| self.kv.stored_at(row.value()?)).transpose())
            .collect()
    }

    /// The retractions that name an attestation: first that of its `author`, if there is one.
    pub fn withdrawals(&self, attestation: RecordHash, author: &Did) -> Result<Vec<Record>> {
        let naming = Table::Withdrawal.key().hash(attestation);
        let mut all: Vec<_> =
            self.kv.records_under(&naming).take(MAX_WITHDRAWALS).collect::<Result<_>>()?;
        if !all.is_empty() {
            let feed = FeedId::of(author);
            all.retain(|withdrawal| withdrawal.author() != author);
            all.sort_by_key(Record::order);
            all.splice(..0, self.kv.records_under(&naming.feed(feed)).next().transpose()?);
        }
        Ok(all)
    }

    fn attestation_row(
        &self,
        row: &Row,
        slot_bytes: usize,
        previous_slot: &mut Option<Vec<u8>>,
    ) -> Result<Option<AttestationRow>> {
        let slot = row.suffix().get(..slot_bytes).map(<[u8]>::to_vec);
        let last_in_slot = std::mem::replace(previous_slot, slot.clone()) != slot;
        let Some(stored) = self.kv.stored_at(row.value()?)? else { return Ok(None) };
        let (seen, record) = (stored.seen, stored.parse()?);
        let withdrawals = self.withdrawals(record.hash(), record.author())?;
        let withdrawn = withdrawals.first().is_some_and(|first| first.author() == record.author());
        Ok(Some(AttestationRow {
            state: AttestationState::of(last_in_slot, withdrawn),
            record,
            seen,
            withdrawals,
        }))
    }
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
