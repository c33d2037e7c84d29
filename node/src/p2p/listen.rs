//! Opening the listeners, and failing clearly when one cannot be opened.

use std::{
    collections::HashMap,
    error::Error as _,
    net::{SocketAddr, TcpListener},
    time::Duration,
};

use futures::StreamExt;
use libp2p::{Multiaddr, TransportError, multiaddr::Protocol, swarm::SwarmEvent};
use tokio::time::timeout;

use super::{driver::Driver, reach::first_ip};
use crate::{Error, Result};

const LISTEN_TIMEOUT: Duration = Duration::from_secs(10);
/// A listener on all interfaces reports them one by one, with nothing to mark the last.
const MORE_INTERFACES: Duration = Duration::from_millis(100);

pub(super) async fn open(driver: &mut Driver, addresses: &[Multiaddr]) -> Result<()> {
    let mut opening = HashMap::new();
    for address in addresses {
        probe(address).map_err(|error| cannot_listen(address, error))?;
        let listener = driver.swarm.listen_on(address.clone()).map_err(|error| match error {
            TransportError::MultiaddrNotSupported(_) => {
                cannot_listen(address, "it is not an IP address with a TCP, QUIC or WebSocket port")
            }
            TransportError::Other(error) => {
                cannot_listen(address, error.source().unwrap_or(&error))
            }
        })?;
        opening.insert(listener, address);
    }
    while let Some(&awaited) = opening.values().next() {
        let event = timeout(LISTEN_TIMEOUT, driver.swarm.select_next_some()).await;
        let event =
            event.map_err(|_| cannot_listen(awaited, "no interface has such an address"))?;
        if let SwarmEvent::NewListenAddr { listener_id, .. } = &event {
            opening.remove(listener_id);
        }
        driver.handle(event);
    }
    if addresses.iter().filter_map(first_ip).any(|ip| ip.is_unspecified()) {
        let drain = async {
            while let Some(event) = driver.swarm.next().await {
                driver.handle(event);
            }
        };
        let _ = timeout(MORE_INTERFACES, drain).await;
    }
    Ok(())
}

/// libp2p sets `SO_REUSEPORT`, under which two nodes would silently share a port. A plain bind
/// fails.
fn probe(address: &Multiaddr) -> std::io::Result<()> {
    match (first_ip(address), address.iter().nth(1)) {
        // A plain IPv6 wildcard would also claim IPv4, where our own listener may already be.
        (Some(std::net::IpAddr::V6(ip)), Some(Protocol::Tcp(port))) if ip.is_unspecified() => {
            match TcpListener::bind((std::net::Ipv6Addr::LOCALHOST, port)) {
                Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => Err(error),
                _ => Ok(()),
            }
        }
        (Some(ip), Some(Protocol::Tcp(port))) => {
            TcpListener::bind(SocketAddr::new(ip, port)).map(drop)
        }
        _ => Ok(()),
    }
}

fn cannot_listen(address: &Multiaddr, cause: impl std::fmt::Display) -> Error {
    Error::setup(format!(
        "cannot listen on {address}: {cause}; choose another address with --listen"
    ))
}
