//! Which addresses this node may dial.
//!
//! Peers tell us addresses, through Kademlia, identify and hole punching, and a stranger must not
//! be able to aim us at the operator's own machine or network. So the operator's settings decide
//! which kinds of address are open, and the check sits under every transport, after DNS.

use std::{
    net::IpAddr,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicU8, Ordering::Relaxed},
    },
    task::{Context, Poll},
};

use libp2p::{
    Multiaddr, Transport, TransportError,
    core::transport::{DialOpts, ListenerId, TransportEvent},
    multiaddr::Protocol,
};

use crate::services::scope::Scope;

/// The scopes that are open. The default is none: such a node dials nobody.
#[derive(Debug, Clone, Default)]
pub(super) struct Reach(Arc<AtomicU8>);

impl Reach {
    pub fn everywhere() -> Self {
        Self(Arc::new(AtomicU8::new(u8::MAX)))
    }

    pub fn open(&self, scope: Scope) {
        self.0.fetch_or(scope as u8, Relaxed);
    }

    pub fn is_open(&self, scope: Scope) -> bool {
        self.0.load(Relaxed) & scope as u8 != 0
    }

    pub fn is_closed(&self) -> bool {
        self.0.load(Relaxed) == 0
    }

    /// Opens the scope of an address that the operator gave, looking it up if it is a name.
    pub async fn open_to(&self, address: &Multiaddr) {
        match address.iter().next() {
            Some(Protocol::Dns(name) | Protocol::Dns4(name) | Protocol::Dns6(name)) => {
                // A name that does not resolve yet is looked up again when its dial fails.
                let found = tokio::net::lookup_host((name.as_ref(), 0)).await.into_iter().flatten();
                found.for_each(|socket| self.open(Scope::of(socket.ip())));
            }
            _ => self.open(first_ip(address).map_or(Scope::Public, Scope::of)),
        }
    }

    /// A name passes here, and its addresses are checked once it is resolved.
    pub fn allows(&self, address: &Multiaddr) -> bool {
        first_ip(address).map_or(!self.is_closed(), |ip| self.is_open(Scope::of(ip)))
    }
}

/// The host that a connection to `address` goes to first.
pub(super) fn first_ip(address: &Multiaddr) -> Option<IpAddr> {
    match address.iter().next()? {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.into()),
        _ => None,
    }
}

pub(super) fn is_circuit(address: &Multiaddr) -> bool {
    address.iter().any(|part| part == Protocol::P2pCircuit)
}

/// A transport that dials only within reach.
pub(super) struct Guarded<T> {
    pub inner: T,
    pub reach: Reach,
}

impl<T: Transport + Unpin> Transport for Guarded<T> {
    type Output = T::Output;
    type Error = T::Error;
    type ListenerUpgrade = T::ListenerUpgrade;
    type Dial = T::Dial;

    fn listen_on(
        &mut self,
        id: ListenerId,
        address: Multiaddr,
    ) -> Result<(), TransportError<T::Error>> {
        self.inner.listen_on(id, address)
    }

    fn remove_listener(&mut self, id: ListenerId) -> bool {
        self.inner.remove_listener(id)
    }

    fn dial(
        &mut self,
        address: Multiaddr,
        options: DialOpts,
    ) -> Result<T::Dial, TransportError<T::Error>> {
        // The transports under this one dial the last IP of an address that names several.
        let allowed = |part| {
            first_ip(&Multiaddr::from(part)).is_none_or(|ip| self.reach.is_open(Scope::of(ip)))
        };
        if address.iter().all(allowed) {
            self.inner.dial(address, options)
        } else {
            Err(TransportError::MultiaddrNotSupported(address))
        }
    }

    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<TransportEvent<T::ListenerUpgrade, T::Error>> {
        Pin::new(&mut self.inner).poll(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_public_peer_opens_nothing_closer_to_home() {
        let address = |ip| format!("/ip4/{ip}/tcp/1").parse::<Multiaddr>().unwrap();
        let reach = Reach::default();
        assert!(!reach.allows(&address("192.0.2.1")));
        reach.open_to(&address("192.0.2.1")).await;
        assert_eq!(
            ["198.51.100.1", "10.0.0.1", "127.0.0.1"].map(|ip| reach.allows(&address(ip))),
            [true, false, false]
        );
    }
}
