//! Fetching records by hash, from one peer at a time.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use factmesh_protocol::{
    Code, RecordHash, Timestamp,
    record::MAX_CLOCK_LEAD,
    wire::query::{Request, Response},
};
use factmesh_store::Via;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::{
    Error, Result,
    p2p::{Net, peer::Peer, requests::unexpected},
    view::Outcome,
};

/// How long to leave a record to the peer that was asked first. It may be stalling on purpose.
const ANNOUNCED_PATIENCE: Duration = Duration::from_millis(300);
const SYNC_PATIENCE: Duration = Duration::from_secs(3);

/// The hashes that some peer has been asked for, so that eight peers do not all send one record.
#[derive(Default)]
pub(in crate::p2p) struct Fetching {
    hashes: Mutex<HashSet<RecordHash>>,
    released: Notify,
}

struct Reservation<'a> {
    of: &'a Fetching,
    hashes: Vec<RecordHash>,
}

#[derive(Debug, Default)]
pub(in crate::p2p) struct Fetched {
    /// When a record that was refused for its date becomes acceptable.
    pub retry_at: Option<Timestamp>,
    /// Whether a quota or a block refused a record.
    pub is_any_kept_out: bool,
}

impl Fetched {
    pub fn add(&mut self, other: Self) {
        self.retry_at = self.retry_at.into_iter().chain(other.retry_at).min();
        self.is_any_kept_out |= other.is_any_kept_out;
    }
}

impl Fetching {
    /// Reserves those of `hashes` that are free, and gives back the others.
    fn reserve(&self, hashes: Vec<RecordHash>) -> (Reservation<'_>, Vec<RecordHash>) {
        let mut reserved = self.hashes.lock();
        let (hashes, taken) = hashes.into_iter().partition(|hash| reserved.insert(*hash));
        (Reservation { of: self, hashes }, taken)
    }

    async fn until_released(&self, hashes: &[RecordHash]) {
        loop {
            let released = self.released.notified();
            if !hashes.iter().any(|hash| self.hashes.lock().contains(hash)) {
                return;
            }
            released.await;
        }
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let mut reserved = self.of.hashes.lock();
        for hash in &self.hashes {
            reserved.remove(hash);
        }
        self.of.released.notify_waiters();
    }
}

impl Net {
    /// Fetches and stores those of `hashes`, a message's worth at most, that we lack.
    pub(in crate::p2p) async fn fetch(
        &self,
        peer: &Arc<Peer>,
        hashes: Vec<RecordHash>,
        via: Via,
    ) -> Result<Fetched> {
        let (reserved, taken) = self.fetching.reserve(hashes);
        let mut fetched = self.download(peer, reserved.hashes.clone(), via).await?;
        drop(reserved);
        if !taken.is_empty() {
            let patience = if via == Via::Sync { SYNC_PATIENCE } else { ANNOUNCED_PATIENCE };
            let _ = tokio::time::timeout(patience, self.fetching.until_released(&taken)).await;
            fetched.add(self.download(peer, taken, via).await?);
        }
        Ok(fetched)
    }

    async fn download(
        &self,
        peer: &Arc<Peer>,
        hashes: Vec<RecordHash>,
        via: Via,
    ) -> Result<Fetched> {
        let (missing, mut fetched) = (self.missing(hashes).await?, Fetched::default());
        let mut left = missing.as_slice();
        while !left.is_empty() {
            let request =
                Request::Records { hashes: left.iter().map(|hash| hash.0.into()).collect() };
            let Response::Records { records, covered: covered @ 1.. } =
                self.ask(peer, &request).await?
            else {
                return Err(unexpected());
            };
            left = left.get(covered..).unwrap_or_default();

            let (receipts, times): (Vec<_>, Vec<_>) =
                self.core.submit_dated(records, via).await?.into_iter().unzip();
            let count =
                |outcome| receipts.iter().filter(|receipt| receipt.outcome == outcome).count();
            self.counts.synced.fetch_add(count(Outcome::Stored) as u64, Relaxed);
            let early = receipts
                .iter()
                .zip(times)
                .filter(|(receipt, _)| receipt.code == Some(Code::Future));
            let earliest = early.filter_map(|(_, time)| time).min();
            let retry_at = earliest.map(|time| {
                Timestamp::from_millis(time.millis() - MAX_CLOCK_LEAD.as_millis() as i64)
            });
            let is_any_kept_out = receipts
                .iter()
                .any(|receipt| matches!(receipt.code, Some(Code::Quota | Code::Blocked)));
            fetched.add(Fetched { retry_at, is_any_kept_out });

            if let invalid @ 1.. = count(Outcome::Invalid) {
                self.punish(peer, invalid, "invalid records in sync").await;
                return Err(Error::peer("the peer sent invalid records"));
            }
        }
        Ok(fetched)
    }

    async fn missing(&self, hashes: Vec<RecordHash>) -> Result<Vec<RecordHash>> {
        if hashes.is_empty() {
            return Ok(hashes);
        }
        self.core
            .read(|query| {
                let mut missing = Vec::new();
                for hash in hashes
                    .into_iter()
                    .filter(|hash| !query.carrying.policy.blocked_records.contains(hash))
                {
                    missing.extend((!query.holds(hash)?).then_some(hash));
                }
                Ok(missing)
            })
            .await
    }
}
