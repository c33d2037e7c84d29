//! Saying in Kademlia which feeds we carry, and finding who carries those we want.

use std::{
    collections::HashSet,
    sync::Arc,
    time::{Duration, Instant},
};

use factmesh_protocol::{Did, hash::sha256, wire};
use libp2p::{
    Swarm,
    kad::{self, GetProvidersOk, QueryResult, RecordKey},
};

use crate::p2p::{behaviour::Behaviour, connected::Connected};

/// A relay carries every feed, so relays gather under this one name.
const RELAYS: &str = "factcheck-relays";
/// One carrier might be withholding.
const WANTED_CARRIERS: usize = 2;
const ADVERTISED_FEEDS: usize = 32;
const LOOKUPS_PER_SEARCH: usize = 4;
const DIALS_PER_ANSWER: usize = 3;
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// Advertise again this often, as the nodes nearest to each key come and go.
const ADVERTISE_INTERVAL: Duration = Duration::from_secs(3600);

pub(super) struct Carriers {
    is_relay: bool,
    wanted: Vec<Did>,
    /// Where in `wanted` the next search starts, so that every feed gets its turn.
    turn: usize,
    advertised: HashSet<RecordKey>,
    advertised_at: Instant,
    /// How many peers we had then. A network twice the size has other nearest nodes.
    advertised_to: usize,
    next_search: Instant,
    pause: Duration,
}

impl Carriers {
    pub fn new(is_relay: bool) -> Self {
        let now = Instant::now();
        Self {
            is_relay,
            wanted: Vec::new(),
            turn: 0,
            advertised: HashSet::new(),
            advertised_at: now,
            advertised_to: 0,
            next_search: now,
            pause: FIRST_PAUSE,
        }
    }

    pub fn want(&mut self, feeds: Vec<Did>) {
        if feeds != self.wanted {
            self.wanted = feeds;
            self.pause = FIRST_PAUSE;
            self.next_search = self.next_search.min(Instant::now() + FIRST_PAUSE);
        }
    }

    pub fn observe(&self, swarm: &mut Swarm<Behaviour>, event: &kad::Event) {
        if let kad::Event::OutboundQueryProgressed {
            result: QueryResult::GetProviders(Ok(found)),
            ..
        } = event
            && let GetProvidersOk::FoundProviders { providers, .. } = found
        {
            let new = providers
                .iter()
                .filter(|peer| !swarm.is_connected(peer) && *peer != swarm.local_peer_id());
            for peer in new.take(DIALS_PER_ANSWER).copied().collect::<Vec<_>>() {
                // Kademlia supplies the addresses. A later search tries again.
                let _ = swarm.dial(peer);
            }
        }
    }

    pub fn tick(
        &mut self,
        swarm: &mut Swarm<Behaviour>,
        peers: &[Arc<Connected>],
        wants_more_peers: bool,
    ) {
        let now = Instant::now();
        let Some(kademlia) = swarm.behaviour_mut().kademlia.as_mut() else { return };
        if now < self.next_search || kademlia.kbuckets().next().is_none() {
            return;
        }
        self.next_search = now + self.pause;
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        if wants_more_peers {
            let _ = kademlia.bootstrap();
        }

        let names = match self.is_relay {
            true => vec![RELAYS.to_owned()],
            false => self.wanted.iter().take(ADVERTISED_FEEDS).map(wire::topic).collect(),
        };
        let keys: HashSet<_> = names.iter().map(|name| key(name)).collect();
        self.advertised.difference(&keys).for_each(|stale| kademlia.stop_providing(stale));
        if now > self.advertised_at + ADVERTISE_INTERVAL || peers.len() > 2 * self.advertised_to {
            self.advertised.clear();
            self.advertised_at = now;
            self.advertised_to = peers.len();
        }
        for new in keys.difference(&self.advertised) {
            // This fails when strangers have filled our table; we are then found as any peer is.
            let _ = kademlia.start_providing(new.clone());
        }
        self.advertised = keys;

        if count(peers, Connected::is_relay) >= WANTED_CARRIERS {
            return;
        }
        kademlia.get_providers(key(RELAYS));
        let in_turn =
            self.wanted.iter().enumerate().cycle().skip(self.turn).take(self.wanted.len());
        let lacking =
            in_turn.filter(|(_, feed)| count(peers, |peer| peer.carries(feed)) < WANTED_CARRIERS);
        for (at, feed) in lacking.take(LOOKUPS_PER_SEARCH) {
            kademlia.get_providers(key(&wire::topic(feed)));
            self.turn = at + 1;
        }
    }

    /// Whether every wanted feed that `peer` carries has enough other carriers.
    pub fn can_spare(&self, peer: &Connected, peers: &[Arc<Connected>]) -> bool {
        let is_plentiful = |feed| count(peers, |other| other.carries(feed)) > WANTED_CARRIERS;
        count(peers, Connected::is_relay) > WANTED_CARRIERS
            || self.wanted.iter().all(|feed| !peer.carries(feed) || is_plentiful(feed))
    }
}

fn count(peers: &[Arc<Connected>], counts: impl Fn(&Connected) -> bool) -> usize {
    peers.iter().filter(|peer| counts(peer)).count()
}

fn key(name: &str) -> RecordKey {
    RecordKey::new(&sha256(&[name.as_bytes()]))
}
