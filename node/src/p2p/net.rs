//! The state that the network's tasks share, and what the rest of the node reads of it.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Instant,
};

use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::{commands::Command, connected::Connected, strikes::Strikes};
use crate::{
    core::{Core, tasks::Tasks},
    services::trust::Trust,
    sync::Syncer,
    view,
};

/// A cheap handle to the network.
#[derive(Clone)]
pub(crate) struct Net {
    pub syncer: Arc<Syncer>,
    pub(super) core: Core,
    pub(super) trust: Trust,
    pub(super) tasks: Tasks,
    pub(super) peer_id: PeerId,
    pub(super) commands: mpsc::Sender<Command>,
    pub(super) addresses: Arc<Mutex<Vec<Multiaddr>>>,
    pub(super) peers: Arc<Mutex<HashMap<PeerId, Arc<Connected>>>>,
    pub(super) strikes: Arc<Mutex<Strikes>>,
    pub(super) remembered: Arc<AtomicU64>,
}

impl Net {
    pub fn peer_id(&self) -> PeerId {
        self.peer_id
    }

    /// Where peers can reach us, each address ending in our peer id.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        let complete = |address: &Multiaddr| match address.iter().last() {
            Some(Protocol::P2p(_)) => address.clone(),
            _ => address.clone().with(Protocol::P2p(self.peer_id)),
        };
        self.addresses.lock().iter().map(complete).collect()
    }

    pub fn peer_views(&self) -> Vec<view::Peer> {
        let view = |peer: &Arc<Connected>| {
            let strikes = self.strikes.lock().count(peer.id, Instant::now());
            let state = peer.sync.state.lock();
            view::Peer {
                peer_id: peer.id.to_string(),
                address: peer.address.to_string(),
                outbound: peer.outbound,
                relay: state.is_relay(),
                behind: state.behind,
                synced_at: state.synced_at,
                strikes,
            }
        };
        let mut views: Vec<_> = self.connected().iter().map(view).collect();
        views.sort_by(|one, other| one.peer_id.cmp(&other.peer_id));
        views
    }

    pub fn peer_count(&self) -> usize {
        self.peers.lock().len()
    }

    /// How many peers would be redialled after a restart.
    pub fn remembered(&self) -> u64 {
        self.remembered.load(Relaxed)
    }

    pub(super) fn connected(&self) -> Vec<Arc<Connected>> {
        self.peers.lock().values().cloned().collect()
    }

    pub(super) fn peer(&self, id: &PeerId) -> Option<Arc<Connected>> {
        self.peers.lock().get(id).cloned()
    }

    /// Has the driver run `command`, unless the node is stopping.
    pub(super) async fn send(&self, command: Command) {
        let _ = self.commands.send(command).await;
    }
}
