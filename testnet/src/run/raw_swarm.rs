//! A bare libp2p swarm that speaks the node's protocols and follows none of its rules.

use std::time::Duration;

use anyhow::{Result, anyhow};
use factmesh::internals::{Channel, RequestResponse, request_response};
use factmesh_protocol::wire;
use libp2p::{
    Swarm, SwarmBuilder,
    gossipsub::{self, MessageAuthenticity, MessageId, ValidationMode},
    identity::Keypair,
    noise,
    request_response::ProtocolSupport,
    swarm::NetworkBehaviour,
    tcp, yamux,
};

#[derive(NetworkBehaviour)]
pub struct Raw {
    pub gossip: gossipsub::Behaviour,
    pub query: RequestResponse,
    pub sync: RequestResponse,
}

impl Raw {
    pub fn channel(&mut self, channel: Channel) -> &mut RequestResponse {
        match channel {
            Channel::Query => &mut self.query,
            Channel::Sync => &mut self.sync,
        }
    }
}

pub fn new(seed: [u8; 32]) -> Result<Swarm<Raw>> {
    // It asks to judge each message and never does, so it forwards nothing.
    let config = gossipsub::ConfigBuilder::default()
        .validation_mode(ValidationMode::Anonymous)
        .validate_messages()
        .message_id_fn(|message| {
            MessageId::new(&wire::message_id(message.topic.as_str(), &message.data))
        })
        .max_transmit_size(1 << 20)
        .build()?;
    let behaviour = Raw {
        gossip: gossipsub::Behaviour::new(MessageAuthenticity::Anonymous, config)
            .map_err(|error| anyhow!(error))?,
        query: request_response(wire::query::PROTOCOL, ProtocolSupport::Full),
        sync: request_response(wire::sync::PROTOCOL, ProtocolSupport::Full),
    };
    Ok(SwarmBuilder::with_existing_identity(Keypair::ed25519_from_bytes(seed)?)
        .with_tokio()
        .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
        .with_behaviour(|_| behaviour)?
        .with_swarm_config(|config| config.with_idle_connection_timeout(Duration::from_secs(3600)))
        .build())
}
