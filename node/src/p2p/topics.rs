//! Which GossipSub topics to join.
//!
//! Every topic costs work at each heartbeat and bytes at each connection, so a node joins a bounded
//! number: its own feeds and those it follows, and on a relay those that its clients have joined.
//! Announcements and sync carry the rest.

use std::collections::HashSet;

use factmesh_protocol::Did;

use super::{
    gossip::{Gossip, topic},
    net::Net,
};

/// Under the number that js-libp2p keeps for a peer by default.
const MAX_TOPICS: usize = 512;

#[derive(Default)]
pub(super) struct Topics {
    joined: HashSet<Did>,
    stale: bool,
    /// How many peers were known to be relays at the last update.
    relays: usize,
}

impl Topics {
    pub fn mark_stale(&mut self) {
        self.stale = true;
    }

    pub fn update(&mut self, gossip: &mut Gossip, net: &Net) {
        let (relays, mut clients): (Vec<_>, _) =
            net.connected().into_iter().partition(|peer| peer.is_relay());
        self.stale |= std::mem::replace(&mut self.relays, relays.len()) != relays.len();
        if !std::mem::take(&mut self.stale) {
            return;
        }
        let carrying = net.core.reader().carrying();
        // Another relay's topics are not demand: two relays would keep each other's alive for ever.
        clients.retain(|_| carrying.policy.carries_strangers());
        let demands =
            clients.iter().map(|peer| peer.sync.state.lock().topics.iter().cloned().collect());
        let own = carrying.policy.own.iter().cloned().chain(carrying.wanted());
        let mut chosen = choose(own, demands.collect());
        chosen.retain(|feed| {
            !carrying.policy.is_local(feed) && !carrying.policy.blocked_authors.contains(feed)
        });

        for feed in self.joined.difference(&chosen) {
            gossip.unsubscribe(&topic(feed));
        }
        for feed in chosen.difference(&self.joined) {
            if let Err(error) = gossip.subscribe(&topic(feed)) {
                tracing::warn!(%feed, %error, "could not join a feed's topic");
            }
        }
        self.joined = chosen;
    }
}

/// Our own wants first, then one from each client in turn, so that no client can crowd out another.
fn choose(own: impl Iterator<Item = Did>, mut demands: Vec<Vec<Did>>) -> HashSet<Did> {
    // A fixed order keeps the choice steady while the demands are.
    demands.iter_mut().for_each(|demand| demand.sort());
    demands.sort();
    let longest = demands.iter().map(Vec::len).max().unwrap_or(0);
    let in_turn = (0..longest)
        .flat_map(|at| demands.iter().filter_map(move |demand| demand.get(at).cloned()));
    let mut chosen = HashSet::new();
    for feed in own.chain(in_turn) {
        if chosen.len() == MAX_TOPICS {
            break;
        }
        chosen.insert(feed);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_greedy_client_crowds_out_neither_us_nor_a_modest_one() {
        let feed = |name: &str| format!("did:web:{name}").parse::<Did>().unwrap();
        let greedy = (0..2000).map(|at| feed(&format!("a{at}"))).collect();
        let chosen = choose([feed("own")].into_iter(), vec![greedy, vec![feed("z")]]);
        assert_eq!(chosen.len(), MAX_TOPICS);
        assert!(chosen.contains(&feed("own")) && chosen.contains(&feed("z")));
    }
}
