//! A connected peer, and the limits on what it may send us.

use std::{num::NonZeroU32, sync::Arc, time::Instant};

use factmesh_protocol::{Did, policy::Tier};
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use libp2p::{Multiaddr, PeerId, core::ConnectedPoint};
use tokio::sync::Semaphore;

use crate::sync::Peer;

const REQUESTS_PER_SECOND: NonZeroU32 = NonZeroU32::new(500).unwrap();
const REQUESTS_SERVED_AT_ONCE: usize = 16;
/// Gossip past this is left to sync, which moves records in bulk far more cheaply.
const GOSSIP_PER_SECOND: NonZeroU32 = NonZeroU32::new(1000).unwrap();
/// The bytes that one peer may take of a queue of gossip.
pub(super) const GOSSIP_BYTES: usize = 4 << 20;

pub(super) struct Connected {
    pub id: PeerId,
    pub address: Multiaddr,
    pub outbound: bool,
    pub since: Instant,
    pub sync: Arc<Peer>,
    /// The bytes that its gossip may still take of each tier's queue.
    pub gossip_room: [Arc<Semaphore>; Tier::ALL.len()],
    pub gossip_rate: DefaultDirectRateLimiter,
    pub serving: Arc<Semaphore>,
    pub request_rate: DefaultDirectRateLimiter,
}

impl Connected {
    pub fn new(id: PeerId, endpoint: &ConnectedPoint, sync: Arc<Peer>) -> Self {
        Self {
            id,
            address: endpoint.get_remote_address().clone(),
            outbound: endpoint.is_dialer(),
            since: Instant::now(),
            sync,
            gossip_room: Tier::ALL.map(|_| Arc::new(Semaphore::new(GOSSIP_BYTES))),
            gossip_rate: RateLimiter::direct(Quota::per_second(GOSSIP_PER_SECOND)),
            serving: Arc::new(Semaphore::new(REQUESTS_SERVED_AT_ONCE)),
            request_rate: RateLimiter::direct(Quota::per_second(REQUESTS_PER_SECOND)),
        }
    }

    pub fn is_relay(&self) -> bool {
        self.sync.state.lock().is_relay()
    }

    pub fn carries(&self, feed: &Did) -> bool {
        self.sync.state.lock().carries(feed)
    }
}
