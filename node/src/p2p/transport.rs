//! TCP, QUIC, WebSocket and relayed circuits as one transport.

use std::{error::Error as StdError, time::Duration};

use futures::{AsyncRead, AsyncWrite};
use libp2p::{
    PeerId, Swarm, Transport,
    core::{muxing::StreamMuxerBox, transport::Boxed, upgrade::Version},
    dns,
    identity::Keypair,
    noise, quic, relay,
    swarm::{self, DialError, NetworkBehaviour},
    tcp, websocket, yamux,
};
use rustls_pki_types::{CertificateDer, pem::PemObject};

use super::reach::{Guarded, Reach};
use crate::{Error, Result};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than the default time between sync rounds, which thus keep a peer's connection open.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// The library's default is 256 MiB. Noise frames, which these carry, are at most 64 KiB.
const MAX_WEBSOCKET_FRAME: usize = 1 << 20;

type Connections = Boxed<(PeerId, StreamMuxerBox)>;

/// A swarm whose behaviour `behaviour` makes around the client for relayed circuits.
pub(super) fn swarm<B: NetworkBehaviour>(
    key: &Keypair,
    reach: &Reach,
    extra_roots: &[String],
    behaviour: impl FnOnce(relay::client::Behaviour) -> Result<B>,
) -> Result<Swarm<B>> {
    let peer_id = key.public().to_peer_id();
    let (circuits, relay_client) = relay::client::new(peer_id);
    // A request then goes out with its protocol's name, and not a round trip later.
    let config = swarm::Config::with_tokio_executor()
        .with_substream_upgrade_protocol_override(Version::V1Lazy)
        .with_idle_connection_timeout(IDLE_TIMEOUT);
    Ok(Swarm::new(
        transport(key, reach, extra_roots, circuits)?,
        behaviour(relay_client)?,
        peer_id,
        config,
    ))
}

fn transport(
    key: &Keypair,
    reach: &Reach,
    extra_roots: &[String],
    circuits: relay::client::Transport,
) -> Result<Connections> {
    let tcp = || Guarded {
        inner: tcp::tokio::Transport::new(tcp::Config::default()),
        reach: reach.clone(),
    };
    let quic = Guarded {
        inner: quic::tokio::Transport::new(quic::Config::new(key)),
        reach: reach.clone(),
    };
    let quic = quic.map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer))).boxed();
    // WebSocket sits above DNS, since TLS needs the name.
    let mut websocket = websocket::Config::new(with_dns(tcp()));
    websocket.set_max_data_size(MAX_WEBSOCKET_FRAME);
    websocket.set_tls_config(trusting(extra_roots)?);

    // DNS claims every address that it is offered, so it comes last.
    let direct = with_dns(either(secured(key, tcp())?, quic)).boxed();
    Ok(either(secured(key, circuits.or_transport(websocket))?, direct))
}

/// TLS for `/wss`, which believes the operator's certificate authorities, in PEM, and the public ones.
fn trusting(extra_roots: &[String]) -> Result<websocket::tls::Config> {
    let mut tls = websocket::tls::Config::builder();
    for root in extra_roots.iter().flat_map(|pem| CertificateDer::pem_slice_iter(pem.as_bytes())) {
        let root = websocket::tls::Certificate::new(root.map_err(Error::setup)?.to_vec());
        tls.add_trust(&root).map_err(Error::setup)?;
    }
    Ok(tls.finish())
}

fn secured<T>(key: &Keypair, streams: T) -> Result<Connections>
where
    T: Transport + Send + Unpin + 'static,
    T::Output: AsyncRead + AsyncWrite + Send + Unpin,
    T::Error: Send + Sync,
    T::Dial: Send,
    T::ListenerUpgrade: Send,
{
    let noise = noise::Config::new(key).map_err(Error::setup)?;
    let upgraded =
        streams.upgrade(Version::V1).authenticate(noise).multiplex(yamux::Config::default());
    Ok(upgraded.timeout(HANDSHAKE_TIMEOUT).boxed())
}

fn either(first: Connections, second: Connections) -> Connections {
    first.or_transport(second).map(|connection, _| connection.into_inner()).boxed()
}

/// A container may have no DNS settings at all. Addresses still work there, though names do not.
fn with_dns<T>(inner: T) -> dns::tokio::Transport<T> {
    let (servers, options) =
        hickory_resolver::system_conf::read_system_conf().unwrap_or_else(|_| {
            (dns::ResolverConfig::from_name_servers(Vec::new()), dns::ResolverOpts::default())
        });
    dns::tokio::Transport::custom(inner, servers, options)
}

/// libp2p wraps the cause of a failed dial in many layers that add nothing.
pub(super) fn dial_failure(error: &DialError) -> String {
    let DialError::Transport(attempts) = error else { return error.to_string() };
    let Some((_, first)) = attempts.first() else { return error.to_string() };
    let innermost =
        std::iter::successors(Some(first as &dyn StdError), |error| (*error).source()).last();
    let text = innermost.map(ToString::to_string).unwrap_or_default();
    text.lines().last().unwrap_or_default().trim_start_matches([' ', '-']).to_owned()
}
