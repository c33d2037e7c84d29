//! Counts what each client does, to stop it after so many times.

use std::{num::NonZeroUsize, time::Duration};

use factmesh_protocol::Timestamp;
use lru::LruCache;
use parking_lot::Mutex;

use crate::core::{Client, Turn};

const CLIENTS_KEPT: NonZeroUsize = NonZeroUsize::new(16_384).expect("it is not zero");

/// It runs on the node's clock, and counts against the client of the running task.
pub(super) struct Throttle {
    most: u32,
    period: Duration,
    /// When each one's period began, and its count.
    clients: Mutex<LruCache<Client, (Timestamp, u32)>>,
}

impl Throttle {
    pub fn new(most: u32, period: Duration) -> Self {
        Self { most, period, clients: Mutex::new(LruCache::sparse(CLIENTS_KEPT)) }
    }

    /// Counts one more, or else gives the minutes to wait.
    pub fn take(&self, now: Timestamp) -> Result<(), u64> {
        let mut clients = self.clients.lock();
        let (began, count) = clients.get_or_insert_mut(Turn::current().client, || (now, 0));
        if now >= began.plus(self.period) {
            (*began, *count) = (now, 0);
        }
        if *count >= self.most {
            return Err(began.plus(self.period).since(now).as_secs().div_ceil(60).max(1));
        }
        *count += 1;
        Ok(())
    }

    /// Takes the last one off the count again.
    pub fn give_back(&self) {
        if let Some((_, count)) = self.clients.lock().get_mut(&Turn::current().client) {
            *count = count.saturating_sub(1);
        }
    }
}
