//! The hashes that some peer has been asked for, so that eight peers do not all send one record.

use std::collections::HashSet;

use factmesh_protocol::RecordHash;
use parking_lot::Mutex;
use tokio::sync::Notify;

#[derive(Default)]
pub(super) struct Reservations {
    hashes: Mutex<HashSet<RecordHash>>,
    released: Notify,
}

/// Releases its hashes when it is dropped.
pub(super) struct Reservation<'a> {
    of: &'a Reservations,
    pub hashes: Vec<RecordHash>,
}

impl Reservations {
    /// Reserves those of `hashes` that are free, and gives back the others.
    pub fn reserve(&self, hashes: Vec<RecordHash>) -> (Reservation<'_>, Vec<RecordHash>) {
        let mut reserved = self.hashes.lock();
        let (hashes, taken) = hashes.into_iter().partition(|hash| reserved.insert(*hash));
        (Reservation { of: self, hashes }, taken)
    }

    pub async fn until_released(&self, hashes: &[RecordHash]) {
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
