//! A bare libp2p swarm that speaks the node's protocols and follows none of its rules.

use std::{io, time::Duration};

use anyhow::{Result, anyhow};
use factmesh_protocol::wire::{self, MAX_RESPONSE_BYTES};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::{
    StreamProtocol, Swarm, SwarmBuilder,
    gossipsub::{self, MessageAuthenticity, MessageId, ValidationMode},
    identity::Keypair,
    noise,
    request_response::{self, ProtocolSupport},
    swarm::NetworkBehaviour,
    tcp, yamux,
};

#[derive(NetworkBehaviour)]
pub struct Raw {
    pub gossip: gossipsub::Behaviour,
    pub query: request_response::Behaviour<Bytes>,
    pub sync: request_response::Behaviour<Bytes>,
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
    let exchange = |name| {
        request_response::Behaviour::new(
            [(StreamProtocol::new(name), ProtocolSupport::Full)],
            Default::default(),
        )
    };
    let behaviour = Raw {
        gossip: gossipsub::Behaviour::new(MessageAuthenticity::Anonymous, config)
            .map_err(|error| anyhow!(error))?,
        query: exchange(wire::query::PROTOCOL),
        sync: exchange(wire::sync::PROTOCOL),
    };
    Ok(SwarmBuilder::with_existing_identity(Keypair::ed25519_from_bytes(seed)?)
        .with_tokio()
        .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
        .with_behaviour(|_| behaviour)?
        .with_swarm_config(|config| config.with_idle_connection_timeout(Duration::from_secs(3600)))
        .build())
}

#[derive(Clone, Default)]
pub struct Bytes;

impl request_response::Codec for Bytes {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match io.take(MAX_RESPONSE_BYTES as u64).read_to_end(&mut bytes).await? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(bytes),
        }
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        protocol: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        self.read_request(protocol, io).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        protocol: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        self.write_request(protocol, io, bytes).await
    }
}
