//! The state that all of sync shares, and asking a peer.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use factmesh_protocol::{Did, Timestamp, wire};
use factmesh_store::Head;
use parking_lot::{Mutex, MutexGuard};
use rand::{SeedableRng, rngs::StdRng};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::Notify;

use super::{
    link::{Channel, read_response},
    peer::Peer,
    records::{self, RecordStore},
    reservations::Reservations,
    sets::Sets,
    time::Time,
};
use crate::{Error, Result, error::BUSY, view::Traffic};

const BUSY_RETRIES: u32 = 5;
const BUSY_PAUSE: Duration = Duration::from_millis(200);
const EXCHANGES_KEPT: usize = 32;

/// One node's side of sync.
pub struct Syncer {
    pub(super) records: Arc<dyn RecordStore>,
    pub(super) time: Time,
    pub(super) rng: Mutex<StdRng>,
    /// The longest time between two rounds with a peer.
    pub(super) interval: Duration,
    /// In the order in which they connected.
    pub(super) peers: Mutex<Vec<Arc<Peer>>>,
    /// Some peer may now carry a feed that it did not.
    pub(super) carriers_changed: Notify,
    pub(super) reservations: Reservations,
    pub(super) sets: Sets,
    counts: Mutex<Traffic>,
    exchanges: Mutex<VecDeque<Exchange>>,
}

/// Something that this node asked of a peer, and how it ended.
#[derive(Debug, Clone)]
pub struct Exchange {
    /// When it ended, by this node's clock.
    pub time: Timestamp,
    /// The peer's name.
    pub peer: Arc<str>,
    /// Such as `compare: answered`.
    pub outcome: String,
}

impl Syncer {
    /// Nothing happens until [`super::run`] and [`super::connect`] are called.
    pub fn new(records: Arc<dyn RecordStore>, time: Time, seed: u64, interval: Duration) -> Self {
        Self {
            records,
            time,
            rng: Mutex::new(StdRng::seed_from_u64(seed)),
            interval,
            peers: Mutex::default(),
            carriers_changed: Notify::new(),
            reservations: Reservations::default(),
            sets: Sets::default(),
            counts: Mutex::default(),
            exchanges: Mutex::default(),
        }
    }

    /// Ends the work with a peer.
    pub fn disconnect(&self, peer: &Arc<Peer>) {
        self.peers.lock().retain(|other| !Arc::ptr_eq(other, peer));
        peer.gone.cancel();
    }

    /// Notes that a peer has joined or left a feed's gossip topic.
    pub fn set_subscribed(&self, peer: &Peer, feed: Did, is_subscribed: bool) {
        let topics = &mut peer.state.lock().topics;
        match is_subscribed {
            true => topics.insert(feed),
            false => topics.remove(&feed),
        };
        self.carriers_changed.notify_one();
    }

    /// Counts invalid records against the peer that sent them.
    pub async fn punish(&self, peer: &Peer, offences: usize, what: &str) {
        if offences > 0 {
            self.counts().invalid += offences as u64;
            tracing::warn!(peer = %peer.name, offences, "a peer sent {what}");
            peer.link.strike(offences).await;
        }
    }

    /// The counts so far.
    pub fn traffic(&self) -> Traffic {
        // Peers mostly hold the same records, so their leads overlap.
        let behind = self.connected().iter().map(|peer| peer.state.lock().behind).max();
        Traffic { behind: behind.unwrap_or(0), ..self.counts().clone() }
    }

    /// The counts, to add to.
    pub fn counts(&self) -> MutexGuard<'_, Traffic> {
        self.counts.lock()
    }

    /// The latest exchanges other than announcements that arrived, oldest first.
    pub fn exchanges(&self) -> Vec<Exchange> {
        self.exchanges.lock().iter().cloned().collect()
    }

    /// The longest that any peer which syncs has gone without a finished round.
    pub(crate) fn lag(&self) -> Option<Duration> {
        let lag = |peer: &Arc<Peer>| {
            let state = peer.state.lock();
            state.speaks_sync().then(|| match state.synced_at {
                Some(time) => self.time.now().since(time),
                None => self.time.uptime() - peer.connected_at,
            })
        };
        self.connected().iter().filter_map(lag).max()
    }

    pub(crate) fn connected(&self) -> Vec<Arc<Peer>> {
        self.peers.lock().clone()
    }

    /// Asks a peer, and asks again after a pause if it is busy.
    pub(crate) async fn ask<T: DeserializeOwned>(
        &self,
        peer: &Peer,
        channel: Channel,
        request: &(impl Serialize + Sync),
    ) -> Result<T> {
        let request = wire::encode(request).map_err(Error::internal)?;
        let _permit = peer.asking.acquire().await.map_err(Error::internal)?;
        let mut attempt = 0;
        let answer = loop {
            attempt += 1;
            let response = peer.link.ask(channel, request.clone()).await.map_err(Error::peer);
            match response.and_then(|bytes| read_response(&bytes)) {
                Err(error) if error.code() == BUSY && attempt <= BUSY_RETRIES => {}
                answer => break answer,
            }
            self.time.sleep(BUSY_PAUSE * attempt).await;
        };
        match (wire::name(&request), &answer) {
            ("announce", Ok(_)) => {}
            (name, Ok(_)) => self.note_exchange(peer, format!("{name}: answered")),
            (name, Err(error)) => {
                self.note_exchange(peer, format!("{name}: {:.200}", error.to_string()))
            }
        }
        answer
    }

    pub(super) fn note_exchange(&self, peer: &Peer, outcome: String) {
        let mut exchanges = self.exchanges.lock();
        if exchanges.len() == EXCHANGES_KEPT {
            exchanges.pop_front();
        }
        exchanges.push_back(Exchange { time: self.time.now(), peer: peer.name.clone(), outcome });
    }

    /// Runs `read` where it may wait for the disk.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&dyn RecordStore) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        records::read(&*self.records, read).await
    }

    /// Waits for a write that makes `holds` true. If the writer has stopped, that is for ever.
    pub(super) async fn until(&self, holds: impl FnMut(&Head) -> bool) -> Head {
        let head = self.records.heads().wait_for(holds).await.map(|head| *head);
        match head {
            Ok(head) => head,
            Err(_) => std::future::pending().await,
        }
    }

    pub(super) fn call_for_rounds(&self) {
        self.connected().iter().for_each(|peer| peer.round_due.notify_one());
    }
}
