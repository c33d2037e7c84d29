//! Being reachable. A node that AutoNAT finds to be behind NAT keeps a slot on a relay or two,
//! through which others connect and then try to punch a direct hole.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use libp2p::{
    Multiaddr, PeerId, Swarm,
    autonat::{self, NatStatus},
    core::transport::ListenerId,
    dcutr, kad,
    multiaddr::Protocol,
    swarm::SwarmEvent,
};
use rand::seq::IteratorRandom;

use crate::{
    Config,
    p2p::{
        behaviour::{Behaviour, BehaviourEvent},
        connected::Connected,
        reach::is_circuit,
    },
};

const WANTED_RESERVATIONS: usize = 2;
const RESERVATION_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Nat {
    /// Addresses that the operator vouches for, until they are handed to the swarm.
    announce: Vec<Multiaddr>,
    /// A relay with no `--announce` is taken to be reachable where it listens.
    listens_in_public: bool,
    is_behind_nat: bool,
    reservations: HashMap<ListenerId, PeerId>,
    next_reservation: Instant,
}

impl Nat {
    pub fn new(config: &Config) -> Self {
        Self {
            announce: config.announce.clone(),
            listens_in_public: config.relay && config.announce.is_empty(),
            is_behind_nat: false,
            reservations: HashMap::new(),
            next_reservation: Instant::now(),
        }
    }

    pub fn relies_on(&self, peer: &PeerId) -> bool {
        self.reservations.values().any(|relay| relay == peer)
    }

    pub fn observe(&mut self, swarm: &mut Swarm<Behaviour>, event: &SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::NewListenAddr { address, .. } if is_circuit(address) => {
                tracing::info!(%address, "reachable through a relay");
            }
            SwarmEvent::NewListenAddr { address, .. } if self.listens_in_public => {
                swarm.add_external_address(address.clone())
            }
            SwarmEvent::ListenerClosed { listener_id, .. } => {
                self.reservations.remove(listener_id);
            }
            SwarmEvent::Behaviour(BehaviourEvent::Autonat(autonat::Event::StatusChanged {
                new,
                ..
            })) => {
                self.is_behind_nat = *new == NatStatus::Private;
                tracing::info!(
                    behind_nat = self.is_behind_nat,
                    "learned whether peers can dial this node"
                );
                if let Some(kademlia) = swarm.behaviour_mut().kademlia.as_mut() {
                    kademlia.set_mode(Some(if self.is_behind_nat {
                        kad::Mode::Client
                    } else {
                        kad::Mode::Server
                    }));
                }
            }
            SwarmEvent::Behaviour(BehaviourEvent::HolePunching(dcutr::Event {
                remote_peer_id,
                result,
            })) => match result {
                Ok(_) => {
                    tracing::info!(peer = %remote_peer_id, "punched a direct connection to a peer")
                }
                Err(error) => {
                    tracing::debug!(peer = %remote_peer_id, %error, "a peer stays relayed")
                }
            },
            _ => {}
        }
    }

    pub fn tick(&mut self, swarm: &mut Swarm<Behaviour>, peers: &[Arc<Connected>]) {
        self.announce.drain(..).for_each(|address| swarm.add_external_address(address));
        let now = Instant::now();
        if !self.is_behind_nat
            || self.reservations.len() >= WANTED_RESERVATIONS
            || now < self.next_reservation
        {
            return;
        }
        let is_usable = |peer: &&Arc<Connected>| {
            peer.outbound
                && !is_circuit(&peer.address)
                && peer.is_relay()
                && !self.relies_on(&peer.id)
        };
        if let Some(relay) = peers.iter().filter(is_usable).choose(&mut rand::rng())
            && let Ok(address) = relay.address.clone().with_p2p(relay.id)
        {
            self.next_reservation = now + RESERVATION_PAUSE;
            self.reservations.extend(
                swarm
                    .listen_on(address.with(Protocol::P2pCircuit))
                    .map(|listener| (listener, relay.id)),
            );
        }
    }
}
