//! The libp2p protocols that a node speaks, and their settings.

use std::time::Duration;

use factmesh_protocol::wire;
use libp2p::{
    StreamProtocol, autonat,
    connection_limits::{self, ConnectionLimits},
    dcutr, identify,
    identity::Keypair,
    kad::{self, store::MemoryStore},
    mdns, ping, relay,
    request_response::ProtocolSupport,
    swarm::{NetworkBehaviour, behaviour::toggle::Toggle},
};

use super::{
    codec::{RequestResponse, request_response},
    gate::Gate,
    gossip::{self, Gossip},
    net::Net,
    reach::Reach,
};
use crate::{Config, Error, Result, services::scope::Scope, sync::Channel};

/// Our own name keeps us out of the IPFS network's table, and it out of ours.
pub(super) const KADEMLIA: StreamProtocol = StreamProtocol::new("/factcheck/kad/1");

#[derive(NetworkBehaviour)]
pub(super) struct Behaviour {
    // These two come first, so that a refused connection reaches no other.
    gate: Gate,
    limits: connection_limits::Behaviour,
    pub gossip: Gossip,
    pub query: RequestResponse,
    pub sync: RequestResponse,
    identify: identify::Behaviour,
    ping: ping::Behaviour,
    pub kademlia: Toggle<kad::Behaviour<MemoryStore>>,
    mdns: Toggle<mdns::tokio::Behaviour>,
    autonat: Toggle<autonat::Behaviour>,
    relay_server: Toggle<relay::Behaviour>,
    relay_client: relay::client::Behaviour,
    hole_punching: dcutr::Behaviour,
}

impl Behaviour {
    pub fn new(
        net: &Net,
        config: &Config,
        key: &Keypair,
        reach: &Reach,
        relay_client: relay::client::Behaviour,
    ) -> Result<Self> {
        let id = key.public().to_peer_id();
        let identify = identify::Config::new("/factcheck/1".into(), key.public())
            .with_agent_version(concat!("factmesh/", env!("CARGO_PKG_VERSION")).into())
            .with_push_listen_addr_updates(true);
        let mdns = config
            .mdns
            .then(|| mdns::tokio::Behaviour::new(mdns::Config::default(), id))
            .transpose();
        let beyond_this_machine = reach.is_open(Scope::Private) || reach.is_open(Scope::Public);
        Ok(Self {
            gate: Gate::new(net),
            limits: connection_limits::Behaviour::new(limits()),
            gossip: gossip::behaviour()?,
            query: request_response(wire::query::PROTOCOL, ProtocolSupport::Full),
            sync: request_response(wire::sync::PROTOCOL, ProtocolSupport::Full),
            identify: identify::Behaviour::new(identify),
            ping: ping::Behaviour::default(),
            kademlia: config.discovery.then(|| kademlia(id)).into(),
            mdns: mdns.map_err(|error| Error::setup(format!("cannot start mDNS: {error}")))?.into(),
            autonat: beyond_this_machine
                .then(|| autonat::Behaviour::new(id, autonat_config(config, reach)))
                .into(),
            relay_server: config.relay.then(|| relay_server(id)).into(),
            relay_client,
            hole_punching: dcutr::Behaviour::new(id),
        })
    }

    pub fn channel(&mut self, channel: Channel) -> &mut RequestResponse {
        match channel {
            Channel::Query => &mut self.query,
            Channel::Sync => &mut self.sync,
        }
    }
}

/// Incoming and outgoing are counted apart, so that strangers cannot keep us from our own peers.
fn limits() -> ConnectionLimits {
    ConnectionLimits::default()
        .with_max_pending_incoming(Some(128))
        .with_max_established_incoming(Some(256))
        .with_max_pending_outgoing(Some(64))
        .with_max_established_outgoing(Some(128))
        .with_max_established_per_peer(Some(4))
}

fn kademlia(id: libp2p::PeerId) -> kad::Behaviour<MemoryStore> {
    // We keep who carries which feed, and no values.
    let limits = kad::store::MemoryStoreConfig {
        max_records: 0,
        max_provided_keys: 16_384,
        ..Default::default()
    };
    let mut config = kad::Config::new(KADEMLIA);
    config.set_query_timeout(Duration::from_secs(20));
    let mut kademlia =
        kad::Behaviour::with_config(id, MemoryStore::with_config(id, limits), config);
    // By default it would answer nobody until it had a confirmed public address.
    kademlia.set_mode(Some(kad::Mode::Server));
    kademlia
}

fn autonat_config(config: &Config, reach: &Reach) -> autonat::Config {
    let defaults = autonat::Config::default();
    autonat::Config {
        boot_delay: Duration::from_secs(2),
        retry_interval: Duration::from_secs(15),
        only_global_ips: !reach.is_open(Scope::Private),
        // Only relays dial others back.
        throttle_clients_global_max: if config.relay {
            defaults.throttle_clients_global_max
        } else {
            0
        },
        ..defaults
    }
}

/// The default circuit, of two minutes and 128 KiB, is too small to sync over.
fn relay_server(id: libp2p::PeerId) -> relay::Behaviour {
    let config = relay::Config {
        max_circuits: 64,
        max_circuit_duration: Duration::from_secs(30 * 60),
        max_circuit_bytes: 64 << 20,
        ..relay::Config::default()
    };
    let mut server = relay::Behaviour::new(id, config);
    server.set_status(Some(relay::Status::Enable));
    server
}
