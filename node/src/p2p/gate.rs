//! Refusing connections: from blocked or banned peers, and past the limit for one address.

use std::{
    collections::HashMap,
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
    time::Instant,
};

use factmesh_store::Reader;
use libp2p::{
    Multiaddr, PeerId,
    core::{Endpoint, transport::PortUse},
    swarm::{ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy},
};
use parking_lot::Mutex;

use super::{
    net::Net,
    strikes::{Host, Strikes},
};

/// Enough for a newsroom behind one NAT, and a small part of the limit for everyone.
const CONNECTIONS_PER_HOST: usize = 16;

pub(super) struct Gate {
    reader: Reader,
    strikes: Arc<Mutex<Strikes>>,
    incoming: Incoming,
}

/// Incoming connections, from their first packet.
#[derive(Default)]
struct Incoming(HashMap<ConnectionId, Host>);

impl Incoming {
    fn admit(&mut self, connection: ConnectionId, host: Host) -> bool {
        let has_room =
            self.0.values().filter(|other| **other == host).count() < CONNECTIONS_PER_HOST;
        self.0.extend(has_room.then_some((connection, host)));
        has_room
    }
}

impl Gate {
    pub fn new(net: &Net) -> Self {
        Self {
            reader: net.core.reader().clone(),
            strikes: net.strikes.clone(),
            incoming: Incoming::default(),
        }
    }

    fn check(&self, peer: PeerId) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        if self.reader.carrying().policy.blocked_peers.contains(&peer.to_string()) {
            return Err(ConnectionDenied::new("the operator blocked this peer"));
        }
        if self.strikes.lock().bans_peer(peer, Instant::now()) {
            return Err(ConnectionDenied::new("this peer sent invalid records"));
        }
        Ok(dummy::ConnectionHandler)
    }
}

impl NetworkBehaviour for Gate {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_pending_inbound_connection(
        &mut self,
        connection: ConnectionId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        match Host::of(remote) {
            Some(host) if self.strikes.lock().bans_host(host, Instant::now()) => {
                Err(ConnectionDenied::new("peers at this address sent invalid records"))
            }
            Some(host) if !self.incoming.admit(connection, host) => {
                Err(ConnectionDenied::new("too many connections from this address"))
            }
            _ => Ok(()),
        }
    }

    fn handle_established_inbound_connection(
        &mut self,
        _: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.check(peer)
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.check(peer)
    }

    fn on_swarm_event(&mut self, event: FromSwarm<'_>) {
        let ended = match event {
            FromSwarm::ConnectionClosed(closed) => closed.connection_id,
            FromSwarm::ListenFailure(failed) => failed.connection_id,
            _ => return,
        };
        self.incoming.0.remove(&ended);
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_cannot_take_every_connection() {
        let host = |last| Host::of(&format!("/ip4/192.0.2.{last}/tcp/1").parse().unwrap()).unwrap();
        let mut incoming = Incoming::default();
        let admitted =
            (0..100).filter(|at| incoming.admit(ConnectionId::new_unchecked(*at), host(1)));
        assert_eq!(admitted.count(), CONNECTIONS_PER_HOST);
        assert!(incoming.admit(ConnectionId::new_unchecked(100), host(2)));
    }
}
