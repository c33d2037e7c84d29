//! Fetching records by hash, from one peer at a time.

use std::time::Duration;

use factmesh_protocol::{
    Code, RecordHash, Timestamp,
    record::MAX_CLOCK_LEAD,
    wire::query::{Request, Response},
};
use factmesh_store::Via;

use super::{
    link::{Channel, unexpected},
    peer::Peer,
    records::RecordStore,
    syncer::Syncer,
};
use crate::{Error, Result, core::arrivals::Arrivals, view::Outcome};

/// How long to leave a record to the peer that was asked first. It may be stalling on purpose.
const ANNOUNCED_PATIENCE: Duration = Duration::from_millis(300);
const SYNC_PATIENCE: Duration = Duration::from_secs(3);

/// Why records that were fetched are not stored.
#[derive(Debug, Default)]
pub(super) struct Deferred {
    /// When a record that was refused for its date becomes acceptable.
    pub retry_at: Option<Timestamp>,
    /// Whether a quota or a block refused a record.
    pub is_any_kept_out: bool,
}

impl Deferred {
    pub fn add(&mut self, other: Self) {
        self.retry_at = self.retry_at.into_iter().chain(other.retry_at).min();
        self.is_any_kept_out |= other.is_any_kept_out;
    }

    fn of(code: Option<Code>, date: Option<Timestamp>) -> Self {
        let acceptable_at = |date: Timestamp| {
            Timestamp::from_millis(date.millis() - MAX_CLOCK_LEAD.as_millis() as i64)
        };
        Self {
            retry_at: date.filter(|_| code == Some(Code::Future)).map(acceptable_at),
            is_any_kept_out: matches!(code, Some(Code::Quota | Code::Blocked)),
        }
    }
}

/// Fetches and stores those of `hashes`, a message's worth at most, that we lack.
pub(super) async fn fetch(
    syncer: &Syncer,
    peer: &Peer,
    hashes: Vec<RecordHash>,
    via: Via,
) -> Result<Deferred> {
    let (reserved, taken) = syncer.reservations.reserve(hashes);
    let mut deferred = download(syncer, peer, reserved.hashes.clone(), via).await?;
    drop(reserved);
    if !taken.is_empty() {
        let patience = if via == Via::Sync { SYNC_PATIENCE } else { ANNOUNCED_PATIENCE };
        syncer.time.timeout(patience, syncer.reservations.until_released(&taken)).await;
        deferred.add(download(syncer, peer, taken, via).await?);
    }
    Ok(deferred)
}

async fn download(
    syncer: &Syncer,
    peer: &Peer,
    hashes: Vec<RecordHash>,
    via: Via,
) -> Result<Deferred> {
    let mut deferred = Deferred::default();
    if hashes.is_empty() {
        return Ok(deferred);
    }
    let lacking = syncer.read(|records| lacking(records, hashes)).await?;
    let mut left = lacking.as_slice();
    while !left.is_empty() {
        let request = Request::Records { hashes: left.iter().map(|hash| hash.0.into()).collect() };
        let response = syncer.ask(peer, Channel::Query, &request).await?;
        let Response::Records { records, covered: covered @ 1.. } = response else {
            return Err(unexpected());
        };
        left = left.get(covered..).unwrap_or_default();

        let admitted =
            Arrivals::from_peer(peer.name.clone(), syncer.records.admit(records, via)).await?;
        if let Some(refusal) = admitted.iter().find_map(|(receipt, _)| receipt.refusal()) {
            syncer.note_exchange(peer, format!("refused a record: {:.200}", refusal.to_string()));
        }
        let mut invalid = 0;
        for (receipt, date) in admitted {
            syncer.counts().synced += u64::from(receipt.outcome == Outcome::Stored);
            invalid += usize::from(receipt.outcome == Outcome::Invalid);
            deferred.add(Deferred::of(receipt.code, date));
        }
        if invalid > 0 {
            syncer.punish(peer, invalid, "invalid records in sync").await;
            return Err(Error::peer("the peer sent invalid records"));
        }
    }
    Ok(deferred)
}

fn lacking(records: &dyn RecordStore, hashes: Vec<RecordHash>) -> Result<Vec<RecordHash>> {
    let policy = records.carrying().policy;
    let mut lacking = Vec::new();
    for hash in hashes.into_iter().filter(|hash| !policy.blocked_records.contains(hash)) {
        lacking.extend((!records.holds(hash)?).then_some(hash));
    }
    Ok(lacking)
}
