//! Keeping the node connected: to the peers that the operator named, to enough others, and to
//! someone who carries each feed that it wants.

mod carriers;
mod nat;

use std::{
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use factmesh_protocol::{Did, wire};
use libp2p::{
    Multiaddr, PeerId, Swarm, identify, mdns,
    swarm::{ConnectionId, DialError, SwarmEvent, dial_opts::DialOpts},
};

use self::{carriers::Carriers, nat::Nat};
use super::{
    behaviour::{Behaviour, BehaviourEvent, KADEMLIA},
    book::{ADDRESSES_PER_PEER, Book},
    net::Net,
    reach::{Reach, first_ip},
    transport::dial_failure,
};
use crate::{Config, Result, services::scope::Scope};

/// Connections that we choose ourselves. Incoming ones do not count: anyone could supply those.
const WANTED_OUTBOUND: usize = 8;
/// Kademlia connects to whomever it asks. Past this many, we hang up on those of no use to us.
const SPARE_OUTBOUND: usize = 16;
/// Time for a look-up to finish, and for a peer to show what it carries.
const GRACE: Duration = Duration::from_secs(30);
const REMEMBERED: &str = "peers";

pub(super) struct Discovery {
    enabled: bool,
    reach: Reach,
    book: Book,
    book_changed: bool,
    carriers: Carriers,
    nat: Nat,
}

impl Discovery {
    pub async fn new(net: &Net, config: &Config) -> Result<Self> {
        let reach = Reach::default();
        let mut book = Book::default();
        for address in &config.peers {
            reach.open_to(address).await;
            book.pin(address.clone());
        }
        if config.discovery {
            let note =
                net.core.read(|query| Ok(query.note(REMEMBERED)?)).await?.unwrap_or_default();
            for address in String::from_utf8_lossy(&note)
                .lines()
                .filter_map(|line| line.parse::<Multiaddr>().ok())
            {
                // A name that a stranger gave us may since have been pointed somewhere else.
                reach.open(first_ip(&address).map_or(Scope::Public, Scope::of));
                book.recall(address);
            }
        }
        net.remembered.store(book.proven().len() as u64, Relaxed);
        if config.mdns {
            reach.open(Scope::Private);
        }
        // A relay dials back, and dials on, within the network that it serves.
        for ip in config
            .listen
            .iter()
            .chain(&config.announce)
            .filter(|_| config.relay)
            .filter_map(first_ip)
        {
            match Scope::of(ip) {
                _ if ip.is_unspecified() => reach.open(Scope::Public),
                scope @ (Scope::Private | Scope::Public) => reach.open(scope),
                Scope::Loopback | Scope::Special => {}
            }
        }
        let carriers = Carriers::new(config.relay);
        let nat = Nat::new(config);
        Ok(Self { enabled: config.discovery, reach, book, book_changed: false, carriers, nat })
    }

    pub fn reach(&self) -> &Reach {
        &self.reach
    }

    pub fn want(&mut self, feeds: Vec<Did>) {
        self.carriers.want(feeds);
    }

    pub fn observe(
        &mut self,
        swarm: &mut Swarm<Behaviour>,
        net: &Net,
        event: &SwarmEvent<BehaviourEvent>,
    ) {
        self.nat.observe(swarm, event);
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Identify(identify::Event::Received {
                peer_id,
                info,
                ..
            })) => {
                self.on_identified(swarm, net, *peer_id, info);
            }
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Discovered(found))) => {
                for (peer, address) in
                    found.iter().filter(|(_, address)| self.reach.allows(address))
                {
                    self.book.learn(*peer, vec![address.clone()]);
                }
            }
            SwarmEvent::Behaviour(BehaviourEvent::Kademlia(event)) => {
                self.carriers.observe(swarm, event)
            }
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, .. } => {
                if let Some(dialled) = self.book.dial_ended(*connection_id) {
                    dialled.peer = Some(*peer_id);
                }
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.on_dial_failed(net, *connection_id, error)
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, swarm: &mut Swarm<Behaviour>, net: &Net) {
        let peers = net.connected();
        let outbound = peers.iter().filter(|peer| peer.outbound).count();
        self.dial(swarm, net, WANTED_OUTBOUND.saturating_sub(outbound));
        self.nat.tick(swarm, &peers);
        if !self.enabled || self.reach.is_closed() {
            return;
        }
        self.carriers.tick(swarm, &peers, outbound < WANTED_OUTBOUND);

        let spare = peers.iter().filter(|peer| {
            outbound > SPARE_OUTBOUND
                && peer.outbound
                && peer.since.elapsed() > GRACE
                && !self.book.is_pinned(&peer.id)
                && !self.nat.relies_on(&peer.id)
                && self.carriers.can_spare(peer, &peers)
        });
        if let Some(newest) = spare.max_by_key(|peer| peer.since) {
            let _ = swarm.disconnect_peer_id(newest.id);
        }
        if std::mem::take(&mut self.book_changed) {
            self.remember(net);
        }
    }

    fn dial(&mut self, swarm: &mut Swarm<Behaviour>, net: &Net, room: usize) {
        let mut refused = Vec::new();
        for entry in
            self.book.due(Instant::now(), room, |peer| net.peer(peer).map(|peer| peer.since))
        {
            let options = match (entry.peer, entry.addresses.as_slice()) {
                // The operator's address says for itself whether it must be one particular peer.
                (_, [address]) if entry.pinned => DialOpts::from(address.clone()),
                (Some(peer), addresses) => {
                    DialOpts::peer_id(peer).addresses(addresses.to_vec()).build()
                }
                (None, _) => continue,
            };
            let connection = options.connection_id();
            entry.dialing = Some(connection);
            refused.extend(swarm.dial(options).err().map(|error| (connection, error)));
        }
        refused.iter().for_each(|(connection, error)| self.on_dial_failed(net, *connection, error));
    }

    fn on_dial_failed(&mut self, net: &Net, connection: ConnectionId, error: &DialError) {
        let Some(entry) = self.book.dial_ended(connection).filter(|entry| entry.pinned) else {
            return;
        };
        let Some(address) = entry.addresses.first().cloned() else { return };
        if entry.attempts.is_power_of_two() && entry.attempts != 2 {
            tracing::warn!(%address, "cannot reach a peer, and will keep trying: {}", dial_failure(error));
        }
        let reach = self.reach.clone();
        net.tasks.spawn_brief(async move { reach.open_to(&address).await });
    }

    fn on_identified(
        &mut self,
        swarm: &mut Swarm<Behaviour>,
        net: &Net,
        id: PeerId,
        info: &identify::Info,
    ) {
        let is_node =
            info.protocols.iter().any(|protocol| protocol.as_ref() == wire::sync::PROTOCOL);
        let Some(peer) = net.peer(&id).filter(|_| self.enabled && is_node) else { return };
        // A node that dials nobody still tells its neighbours of each other.
        let is_nearby = |address: &Multiaddr| {
            first_ip(address).map(Scope::of) == first_ip(&peer.address).map(Scope::of)
        };
        let stated = info
            .listen_addrs
            .iter()
            .filter(|address| self.reach.allows(address) || is_nearby(address));
        let dialled = peer.outbound.then_some(&peer.address);
        let mut addresses: Vec<_> =
            dialled.into_iter().chain(stated).take(ADDRESSES_PER_PEER).cloned().collect();
        if let Some(kademlia) =
            swarm.behaviour_mut().kademlia.as_mut().filter(|_| info.protocols.contains(&KADEMLIA))
        {
            for address in &addresses {
                kademlia.add_address(&id, address.clone());
            }
        }
        addresses.retain(|address| self.reach.allows(address));
        if self.book.learn(id, addresses).is_some() && peer.outbound {
            self.book_changed |= self.book.prove(id, &peer.address);
        }
    }

    fn remember(&self, net: &Net) {
        let lines: Vec<_> = self.book.proven().iter().map(Multiaddr::to_string).collect();
        let shared = net.clone();
        net.tasks.spawn_brief(async move {
            match shared.core.keep_note(REMEMBERED.into(), lines.join("\n").into_bytes()).await {
                Ok(()) => shared.remembered.store(lines.len() as u64, Relaxed),
                Err(error) => tracing::debug!(%error, "could not remember peers"),
            }
        });
    }
}
