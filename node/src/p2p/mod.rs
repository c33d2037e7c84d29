//! The node on the network.
//!
//! A record reaches a peer in up to four ways, each a net under the one before:
//!
//! 1. [`gossip`] pushes it to the subscribers of its feed.
//! 2. [`announce`] sends its hash to every peer that carries the feed, which fetches it if need be.
//! 3. [`sync`] compares whole feeds, on connecting, on any sign of loss, and periodically.
//! 4. The [`outbox`] hands our own records over until a peer says that it holds them.
//!
//! One task, the [`driver`], owns the libp2p swarm and never waits for anything else. All slow work
//! runs in other tasks, which reach the swarm through [`Net`].

mod announce;
mod behaviour;
mod book;
mod codec;
mod discovery;
mod driver;
mod gate;
mod gossip;
mod listen;
mod outbox;
mod peer;
mod reach;
mod remote;
mod requests;
mod serve;
mod strikes;
mod sync;
mod topics;
mod transport;

use crate::services::{Services, trust::Trust};
use std::{
    collections::HashMap,
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use libp2p::{Multiaddr, PeerId, identity::Keypair, multiaddr::Protocol};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

pub(crate) use self::remote::ask_for_claim;
use self::{driver::Driver, peer::Peer, strikes::Strikes};
use crate::{
    Config, Error, Result,
    core::{Core, tasks::Tasks},
    view,
};

/// Commands that may wait for the driver. Past this, their senders wait.
const QUEUED_COMMANDS: usize = 256;

type Command = Box<dyn FnOnce(&mut Driver) + Send>;

/// A cheap handle to the network.
#[derive(Clone)]
pub(crate) struct Net(Arc<Shared>);

pub(crate) struct Shared {
    core: Core,
    trust: Trust,
    tasks: Tasks,
    peer_id: PeerId,
    commands: mpsc::Sender<Command>,
    addresses: Mutex<Vec<Multiaddr>>,
    peers: Mutex<HashMap<PeerId, Arc<Peer>>>,
    /// Some peer may now carry a feed that it did not.
    carriers_changed: Notify,
    strikes: Arc<Mutex<Strikes>>,
    fetching: sync::Fetching,
    sets: sync::Sets,
    counts: Counts,
}

/// The live form of [`view::Traffic`].
#[derive(Default)]
struct Counts {
    synced: AtomicU64,
    gossiped: AtomicU64,
    gossip_dropped: AtomicU64,
    invalid: AtomicU64,
    bans: AtomicU64,
    remembered: AtomicU64,
}

impl Deref for Net {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Net {
    /// Returns once every address in `config` is being listened on.
    pub async fn start(
        services: &Services,
        config: &Config,
        seed: [u8; 32],
        tasks: Tasks,
    ) -> Result<Self> {
        let key = Keypair::ed25519_from_bytes(seed).map_err(Error::setup)?;
        let (commands, inbox) = mpsc::channel(QUEUED_COMMANDS);
        let net = Self(Arc::new(Shared {
            core: services.core.clone(),
            trust: services.trust.clone(),
            tasks,
            peer_id: key.public().to_peer_id(),
            commands,
            addresses: Mutex::default(),
            peers: Mutex::default(),
            carriers_changed: Notify::new(),
            strikes: Arc::default(),
            fetching: sync::Fetching::default(),
            sets: sync::Sets::default(),
            counts: Counts::default(),
        }));
        let mut driver = Driver::new(net.clone(), config, &key).await?;
        driver.listen(&config.listen).await?;
        net.tasks.spawn("network", driver.run(inbox));
        net.tasks.spawn("announcer", announce::follow_log(net.clone()));
        net.tasks.spawn("outbox", outbox::run(net.clone()));
        net.tasks.spawn("sync progress", sync::log_progress(net.clone()));
        net.tasks.spawn("gap seeker", sync::seek_missing(net.clone()));
        Ok(net)
    }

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
        let view = |peer: &Arc<Peer>| peer.view(self.strikes.lock().count(peer.id, Instant::now()));
        let mut views: Vec<_> = self.connected().iter().map(view).collect();
        views.sort_by(|one, other| one.peer_id.cmp(&other.peer_id));
        views
    }

    pub fn peer_count(&self) -> usize {
        self.peers.lock().len()
    }

    /// How many peers would be redialled after a restart.
    pub fn remembered(&self) -> u64 {
        self.counts.remembered.load(Relaxed)
    }

    pub fn traffic(&self) -> view::Traffic {
        let counts = &self.counts;
        view::Traffic {
            // Peers mostly hold the same records, so their leads overlap.
            behind: self.connected().iter().map(|peer| peer.state.lock().behind).max().unwrap_or(0),
            synced: counts.synced.load(Relaxed),
            gossiped: counts.gossiped.load(Relaxed),
            gossip_dropped: counts.gossip_dropped.load(Relaxed),
            invalid: counts.invalid.load(Relaxed),
            bans: counts.bans.load(Relaxed),
        }
    }

    /// The longest that any peer which syncs has gone without a finished round.
    pub fn sync_lag(&self) -> Option<Duration> {
        let lag = |peer: &Arc<Peer>| {
            let state = peer.state.lock();
            let since = |time| self.core.now().since(time);
            state.speaks_sync().then(|| state.synced_at.map_or(peer.since.elapsed(), since))
        };
        self.connected().iter().filter_map(lag).max()
    }

    fn connected(&self) -> Vec<Arc<Peer>> {
        self.peers.lock().values().cloned().collect()
    }

    fn peer(&self, id: &PeerId) -> Option<Arc<Peer>> {
        self.peers.lock().get(id).cloned()
    }

    /// Has the driver run `command`, unless the node is stopping.
    async fn drive(&self, command: impl FnOnce(&mut Driver) + Send + 'static) {
        let _ = self.commands.send(Box::new(command)).await;
    }

    /// Counts what no honest peer sends against `peer`.
    async fn punish(&self, peer: &Arc<Peer>, offences: usize, what: &str) {
        if offences == 0 {
            return;
        }
        self.counts.invalid.fetch_add(offences as u64, Relaxed);
        tracing::warn!(peer = %peer.id, offences, "a peer sent {what}");
        let peer = peer.clone();
        self.drive(move |driver| driver.strike(&peer, offences)).await;
    }
}
