//! Attestations and their standing, worked out on reading.

use factmesh_protocol::{
    ClaimHash, Did, Record, RecordHash, attest::AttestationState, hash::sha256,
};

use super::{Page, Position, Reader};
use crate::{
    Result,
    keys::{Key, Table},
    kv::Kv,
};

/// Bytes of a slot's name in a key.
const SLOT_BYTES: usize = 16;
/// Anyone may sign a retraction of anyone's attestation, so only this many are listed.
const MAX_WITHDRAWALS: usize = 8;

/// An attestation and what became of it.
#[derive(Debug, Clone)]
pub struct AttestationRow {
    /// The attestation.
    pub record: Record,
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
        self.page(&attestation_prefix(target), after, limit, |row| {
            let slot = row.parts().array::<SLOT_BYTES>()?.to_vec();
            let last_in_slot = previous_slot.replace(slot.clone()) != Some(slot);
            let Some(record) = self.kv.record_at(row.value()?)? else { return Ok(None) };
            let withdrawals = self.withdrawals(&record)?;
            let withdrawn =
                withdrawals.first().is_some_and(|first| first.author() == record.author());
            Ok(Some(AttestationRow {
                state: AttestationState::of(last_in_slot, withdrawn),
                record,
                withdrawals,
            }))
        })
    }

    fn withdrawals(&self, attestation: &Record) -> Result<Vec<Record>> {
        let naming = Table::Withdrawal.key().hash(attestation.hash());
        let mut all: Vec<_> =
            self.kv.records_under(&naming).take(MAX_WITHDRAWALS).collect::<Result<_>>()?;
        if let Some(feed) = self.kv.feed_no(attestation.author())?.filter(|_| !all.is_empty()) {
            all.retain(|withdrawal| withdrawal.author() != attestation.author());
            all.sort_by_key(Record::order);
            all.splice(..0, self.kv.records_under(&naming.feed(feed)).next().transpose()?);
        }
        Ok(all)
    }
}

impl Kv {
    pub fn is_withdrawn(&self, attestation: RecordHash, by: &Did) -> Result<bool> {
        let feed = self.feed_no(by)?;
        feed.map_or(Ok(false), |feed| {
            self.any(&Table::Withdrawal.key().hash(attestation).feed(feed))
        })
    }
}

/// Claims are filed under their own hash, so that a prefix of it finds them.
pub(crate) fn attestation_prefix(target: &str) -> Key {
    match target.parse::<ClaimHash>() {
        Ok(claim) => Table::Attestation.key().byte(0).bytes(claim.0),
        Err(_) => Table::Attestation.key().byte(1).bytes(sha256(&[target.as_bytes()])),
    }
}
