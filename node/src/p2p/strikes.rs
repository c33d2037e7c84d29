//! The count of what each peer sent that no honest peer sends.
//!
//! Honest nodes verify before they pass anything on, so an invalid record is never an accident of
//! relaying. Peer ids cost nothing, so strikes also count against the sender's address.

use std::{
    net::{IpAddr, Ipv6Addr},
    num::NonZeroUsize,
    time::{Duration, Instant},
};

use libp2p::{Multiaddr, PeerId};
use lru::LruCache;

use super::reach::{first_ip, is_circuit};

const PEER_STRIKES: u32 = 3;
/// More than one peer's, since honest nodes may share an address with a faulty one.
const HOST_STRIKES: u32 = 4 * PEER_STRIKES;
/// Strikes, and so bans, lapse this long after the last.
const MEMORY: Duration = Duration::from_secs(600);
const OFFENDERS: NonZeroUsize = NonZeroUsize::new(10_000).unwrap();

/// What one party can be taken to control: an IPv4 address, or an IPv6 /64.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Host(IpAddr);

impl Host {
    /// None for loopback, where every local node has the one address, and for a circuit, whose
    /// address is the relay's.
    pub fn of(address: &Multiaddr) -> Option<Self> {
        let ip = first_ip(address).filter(|_| !is_circuit(address))?.to_canonical();
        match ip {
            _ if ip.is_loopback() => None,
            IpAddr::V4(_) => Some(Self(ip)),
            IpAddr::V6(ip) => Some(Self(Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into())),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Offender {
    Peer(PeerId),
    Host(Host),
}

/// Recent offences, by peer and by address.
pub struct Strikes(LruCache<Offender, (u32, Instant)>);

impl Default for Strikes {
    fn default() -> Self {
        Self(LruCache::sparse(OFFENDERS))
    }
}

impl Strikes {
    /// Counts offences against a peer and its address.
    pub fn add(&mut self, peer: PeerId, host: Option<Host>, offences: usize, now: Instant) {
        // One bad batch bans its sender, but not everyone at its address.
        let room = PEER_STRIKES.saturating_sub(self.count(peer, now));
        let added = u32::try_from(offences).map_or(room, |offences| offences.min(room));
        for offender in host.map(Offender::Host).into_iter().chain([Offender::Peer(peer)]) {
            self.0.put(offender, (self.recent(offender, now) + added, now));
        }
    }

    pub(super) fn count(&self, peer: PeerId, now: Instant) -> u32 {
        self.recent(Offender::Peer(peer), now)
    }

    /// Whether the peer is refused.
    pub fn bans_peer(&self, peer: PeerId, now: Instant) -> bool {
        self.count(peer, now) >= PEER_STRIKES
    }

    pub(super) fn bans_host(&self, host: Host, now: Instant) -> bool {
        self.recent(Offender::Host(host), now) >= HOST_STRIKES
    }

    fn recent(&self, offender: Offender, now: Instant) -> u32 {
        self.0
            .peek(&offender)
            .filter(|(_, last)| now < *last + MEMORY)
            .map_or(0, |(count, _)| *count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(address: &str) -> Option<Host> {
        Host::of(&address.parse().unwrap())
    }

    #[test]
    fn three_strikes_ban_a_peer_for_ten_minutes() {
        let (mut strikes, peer, now) = (Strikes::default(), PeerId::random(), Instant::now());
        strikes.add(peer, None, 2, now);
        assert!(!strikes.bans_peer(peer, now));
        strikes.add(peer, None, 1, now);
        assert!(strikes.bans_peer(peer, now + MEMORY / 2));
        assert!(!strikes.bans_peer(peer, now + MEMORY));
    }

    #[test]
    fn a_new_peer_id_does_not_wipe_an_address_clean() {
        let (mut strikes, now) = (Strikes::default(), Instant::now());
        let banned_after = [1, 2, 3, 4].map(|last| {
            strikes.add(PeerId::random(), host(&format!("/ip6/2001:db8::{last}/tcp/1")), 1000, now);
            strikes.bans_host(host("/ip6/2001:db8::9/tcp/2").unwrap(), now)
        });
        assert_eq!(banned_after, [false, false, false, true]);
    }

    #[test]
    fn loopback_and_relays_are_not_held_to_account() {
        assert_eq!(host("/ip4/127.0.0.1/tcp/1"), None);
        assert_eq!(host("/ip4/192.0.2.1/tcp/1/p2p-circuit"), None);
    }
}
