//! The address book: which peers to dial, and when to try again.

use std::time::{Duration, Instant};

use libp2p::{Multiaddr, PeerId, multiaddr::Protocol, swarm::ConnectionId};

const MAX_LEARNED: usize = 256;
pub(super) const ADDRESSES_PER_PEER: usize = 8;
const FIRST_WAIT: Duration = Duration::from_millis(250);
/// The operator asked for this peer, so its return must be noticed soon.
const LONGEST_PINNED_WAIT: Duration = Duration::from_secs(8);
const LONGEST_LEARNED_WAIT: Duration = Duration::from_secs(600);
/// A peer that we never reached is forgotten after this many tries.
const UNPROVEN_ATTEMPTS: u32 = 4;
/// A connection counts as good once it is this old; a peer that hangs up at once is no success.
const STEADY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Book(Vec<Entry>);

#[derive(Debug)]
pub(super) struct Entry {
    /// Unknown for an address that the operator gave without one, until it answers.
    pub peer: Option<PeerId>,
    pub addresses: Vec<Multiaddr>,
    /// The operator named it.
    pub pinned: bool,
    /// The address at which we last reached it.
    proven: Option<Multiaddr>,
    pub attempts: u32,
    last_attempt: Option<Instant>,
    pub dialing: Option<ConnectionId>,
}

impl Entry {
    fn new(peer: Option<PeerId>, addresses: Vec<Multiaddr>, pinned: bool) -> Self {
        Self {
            peer,
            addresses,
            pinned,
            proven: None,
            attempts: 0,
            last_attempt: None,
            dialing: None,
        }
    }

    fn is_due(&self, now: Instant) -> bool {
        let longest = if self.pinned { LONGEST_PINNED_WAIT } else { LONGEST_LEARNED_WAIT };
        let wait = FIRST_WAIT.saturating_mul(2u32.saturating_pow(self.attempts)).min(longest);
        self.dialing.is_none() && self.last_attempt.is_none_or(|last| now >= last + wait)
    }
}

impl Book {
    pub fn pin(&mut self, address: Multiaddr) {
        self.0.push(Entry::new(peer_of(&address), vec![address], true));
    }

    /// Adds a peer that an earlier run reached.
    pub fn recall(&mut self, address: Multiaddr) {
        if let Some(peer) = peer_of(&address)
            && let Some(entry) = self.learn(peer, vec![address.clone()])
        {
            entry.proven = Some(address);
        }
    }

    /// When the book is full, a newcomer replaces a peer never reached, or one that has stopped
    /// answering.
    pub fn learn(&mut self, peer: PeerId, mut addresses: Vec<Multiaddr>) -> Option<&mut Entry> {
        addresses.truncate(ADDRESSES_PER_PEER);
        if addresses.is_empty() {
            return None;
        }
        if let Some(at) = self.0.iter().position(|entry| entry.peer == Some(peer)) {
            let known = &mut self.0[at];
            if !known.pinned {
                addresses.extend(known.proven.clone().filter(|proven| !addresses.contains(proven)));
                known.addresses = addresses;
            }
            return Some(known);
        }
        if self.0.iter().filter(|entry| !entry.pinned).count() == MAX_LEARNED {
            let is_spare = |entry: &Entry| {
                !entry.pinned && (entry.proven.is_none() || entry.attempts > UNPROVEN_ATTEMPTS)
            };
            self.0.remove(self.0.iter().position(is_spare)?);
        }
        self.0.push(Entry::new(Some(peer), addresses, false));
        self.0.last_mut()
    }

    /// The entries to dial now: every pinned one that is due, and up to `room` others.
    /// `connected_since` says when a peer's present connection was made.
    pub fn due(
        &mut self,
        now: Instant,
        mut room: usize,
        connected_since: impl Fn(&PeerId) -> Option<Instant>,
    ) -> Vec<&mut Entry> {
        self.0.retain(|entry| {
            entry.pinned
                || entry.proven.is_some()
                || entry.dialing.is_some()
                || entry.attempts < UNPROVEN_ATTEMPTS
        });
        room = room.saturating_sub(
            self.0.iter().filter(|entry| !entry.pinned && entry.dialing.is_some()).count(),
        );
        let mut due = Vec::new();
        for entry in &mut self.0 {
            match entry.peer.as_ref().and_then(&connected_since) {
                Some(since) if now >= since + STEADY => entry.attempts = 0,
                None if entry.is_due(now) && (entry.pinned || room > 0) => {
                    room -= usize::from(!entry.pinned);
                    entry.attempts = entry.attempts.saturating_add(1);
                    entry.last_attempt = Some(now);
                    due.push(entry);
                }
                _ => {}
            }
        }
        due
    }

    /// Ends one of our dials, and gives the entry that it was for.
    pub fn dial_ended(&mut self, connection: ConnectionId) -> Option<&mut Entry> {
        let entry = self.0.iter_mut().find(|entry| entry.dialing == Some(connection))?;
        entry.dialing = None;
        Some(entry)
    }

    /// Notes that we reached a node at `address`. Says whether [`Self::proven`] changed.
    pub fn prove(&mut self, peer: PeerId, address: &Multiaddr) -> bool {
        let address = address.clone().with_p2p(peer).unwrap_or_else(|address| address);
        let entry = self.0.iter_mut().find(|entry| entry.peer == Some(peer));
        entry.is_some_and(|entry| entry.proven.replace(address.clone()) != Some(address))
    }

    pub fn is_pinned(&self, peer: &PeerId) -> bool {
        self.0.iter().any(|entry| entry.pinned && entry.peer.as_ref() == Some(peer))
    }

    /// The addresses worth remembering across a restart.
    pub fn proven(&self) -> Vec<Multiaddr> {
        self.0.iter().filter_map(|entry| entry.proven.clone()).collect()
    }
}

fn peer_of(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last()? {
        Protocol::P2p(peer) => Some(peer),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address() -> Multiaddr {
        "/ip4/192.0.2.1/tcp/1".parse().unwrap()
    }

    /// The seconds, of the first minute, at which a peer that never answers is dialled.
    fn dial_times(mut book: Book) -> Vec<u64> {
        let start = Instant::now();
        (0..60)
            .filter(|second| {
                !book.due(start + Duration::from_secs(*second), 1, |_| None).is_empty()
            })
            .collect()
    }

    #[test]
    fn a_pinned_peer_is_redialled_for_ever_with_backoff() {
        let mut book = Book::default();
        book.pin(address());
        assert_eq!(dial_times(book), [0, 1, 2, 4, 8, 16, 24, 32, 40, 48, 56]);
    }

    #[test]
    fn a_peer_never_reached_is_forgotten_and_one_once_reached_is_not() {
        let (mut heard_of, mut remembered) = (Book::default(), Book::default());
        heard_of.learn(PeerId::random(), vec![address()]);
        remembered.recall(address().with_p2p(PeerId::random()).unwrap());
        assert_eq!(dial_times(heard_of), [0, 1, 2, 4]);
        assert_eq!(dial_times(remembered), [0, 1, 2, 4, 8, 16, 32]);
    }

    #[test]
    fn a_flood_of_strangers_displaces_no_peer_that_answered() {
        let (mut book, friend) = (Book::default(), address().with_p2p(PeerId::random()).unwrap());
        book.recall(friend.clone());
        for _ in 0..2 * MAX_LEARNED {
            book.learn(PeerId::random(), vec![address()]);
        }
        assert_eq!((book.0.len(), book.proven()), (MAX_LEARNED, vec![friend]));
    }
}
