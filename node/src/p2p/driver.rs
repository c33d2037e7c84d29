//! The task that owns the swarm. It sorts events and passes them on, and waits for nothing else.

use std::{
    collections::{HashMap, HashSet},
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

use factmesh_protocol::{Did, wire};
use futures::StreamExt;
use libp2p::{
    PeerId, Swarm,
    core::ConnectedPoint,
    gossipsub,
    identity::Keypair,
    ping,
    swarm::{ConnectionId, SwarmEvent},
};
use tokio::{sync::mpsc, time::MissedTickBehavior};

use super::{
    Command, Net, announce,
    behaviour::{Behaviour, BehaviourEvent},
    discovery::Discovery,
    gossip::{self, Intake},
    peer::Peer,
    requests::{Channel, Waiting},
    strikes::Host,
    sync,
    topics::Topics,
    transport,
};
use crate::{Config, Result};

/// How often to look at dials, topics and the policy.
const TICK: Duration = Duration::from_millis(250);

pub(super) struct Driver {
    pub swarm: Swarm<Behaviour>,
    pub net: Net,
    pub waiting: Waiting,
    pub discovery: Discovery,
    pub topics: Topics,
    pub intake: Intake,
    /// Connections that go through a relay.
    circuits: HashMap<ConnectionId, PeerId>,
    sync_interval: Duration,
    policy_revision: Option<u64>,
}

impl Driver {
    pub async fn new(net: Net, config: &Config, key: &Keypair) -> Result<Self> {
        let discovery = Discovery::new(&net, config).await?;
        let reach = discovery.reach();
        Ok(Self {
            swarm: transport::swarm(key, reach, |relay_client| {
                Behaviour::new(&net, config, key, reach, relay_client)
            })?,
            waiting: Waiting::default(),
            discovery,
            topics: Topics::default(),
            intake: Intake::start(&net, config.gossip_loss),
            circuits: HashMap::new(),
            sync_interval: config.sync_interval,
            policy_revision: None,
            net,
        })
    }

    pub async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                event = self.swarm.select_next_some() => self.handle(event),
                Some(command) = commands.recv() => command(&mut self),
                _ = ticks.tick() => self.tick(),
            }
        }
    }

    pub fn handle(&mut self, event: SwarmEvent<BehaviourEvent>) {
        self.discovery.observe(&mut self.swarm, &self.net, &event);
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(event)) => self.on_gossip(event),
            SwarmEvent::Behaviour(BehaviourEvent::Query(event)) => {
                self.on_exchange(Channel::Query, event)
            }
            SwarmEvent::Behaviour(BehaviourEvent::Sync(event)) => {
                self.on_exchange(Channel::Sync, event)
            }
            // A dead link that stayed open would never be redialled.
            SwarmEvent::Behaviour(BehaviourEvent::Ping(ping::Event {
                connection,
                result: Err(failure),
                ..
            })) if !matches!(failure, ping::Failure::Unsupported) => {
                self.swarm.close_connection(connection);
            }
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                self.circuits.extend(endpoint.is_relayed().then_some((connection_id, peer_id)));
                self.on_connected(peer_id, &endpoint);
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, .. } => {
                self.circuits.remove(&connection_id);
                if num_established == 0 {
                    self.on_disconnected(peer_id);
                }
            }
            SwarmEvent::NewListenAddr { address, .. } => self.net.addresses.lock().push(address),
            SwarmEvent::ExpiredListenAddr { address, .. } => {
                self.net.addresses.lock().retain(|other| *other != address)
            }
            SwarmEvent::ListenerClosed { addresses, .. } => {
                self.net.addresses.lock().retain(|other| !addresses.contains(other))
            }
            _ => {}
        }
    }

    /// Lowers the peer's gossip score at once, and cuts it off if that was its last chance.
    pub fn strike(&mut self, peer: &Peer, offences: usize) {
        let (now, mut strikes) = (Instant::now(), self.net.strikes.lock());
        let was_banned = strikes.bans_peer(peer.id, now);
        strikes.add(peer.id, Host::of(&peer.address), offences, now);
        gossip::score(
            &mut self.swarm.behaviour_mut().gossip,
            &peer.id,
            strikes.count(peer.id, now),
        );
        if strikes.bans_peer(peer.id, now) {
            if !was_banned {
                self.net.counts.bans.fetch_add(1, Relaxed);
                tracing::warn!(peer = %peer.id, address = %peer.address, "banned a peer for sending invalid data");
            }
            let _ = self.swarm.disconnect_peer_id(peer.id);
        }
    }

    fn tick(&mut self) {
        let revision = self.net.core.reader().head().policy_revision;
        if self.policy_revision.replace(revision) != Some(revision) {
            self.on_policy_changed();
        }
        self.topics.update(&mut self.swarm.behaviour_mut().gossip, &self.net);
        self.discovery.tick(&mut self.swarm, &self.net);
    }

    fn on_policy_changed(&mut self) {
        self.topics.mark_stale();
        self.discovery.want(self.net.core.reader().carrying().wanted());
        let policy = self.net.core.reader().carrying().policy;
        for peer in self.net.connected() {
            if policy.blocked_peers.contains(&peer.id.to_string()) {
                let _ = self.swarm.disconnect_peer_id(peer.id);
            }
            peer.round_due.notify_one();
        }
    }

    fn on_connected(&mut self, id: PeerId, endpoint: &ConnectedPoint) {
        let topics = match self.net.peer(&id) {
            None => HashSet::new(),
            Some(relayed)
                if self.circuits.values().any(|peer| *peer == id) && !endpoint.is_relayed() =>
            {
                self.leave_circuits(&relayed)
            }
            Some(_) => return,
        };
        let (peer, announced) =
            Peer::new(id, endpoint.get_remote_address().clone(), endpoint.is_dialer());
        tracing::info!(peer = %id, address = %peer.address, "connected to a peer");
        peer.state.lock().topics = topics;
        self.net.peers.lock().insert(id, peer.clone());
        let strikes = self.net.strikes.lock().count(id, Instant::now());
        gossip::score(&mut self.swarm.behaviour_mut().gossip, &id, strikes);

        let (net, interval) = (self.net.clone(), self.sync_interval);
        self.net.tasks.spawn_brief(async move {
            tokio::select! {
                () = peer.gone.cancelled() => {}
                () = sync::pull(&net, &peer, interval) => {}
                () = announce::send(&net, &peer) => {}
                () = announce::receive(&net, &peer, announced) => {}
            }
        });
    }

    /// Spares the relay once a direct connection exists. Gives the peer's topics, which it will not
    /// send again.
    fn leave_circuits(&mut self, peer: &Peer) -> HashSet<Did> {
        for (circuit, _) in self.circuits.extract_if(|_, other| *other == peer.id) {
            self.swarm.close_connection(circuit);
        }
        peer.gone.cancel();
        std::mem::take(&mut peer.state.lock().topics)
    }

    fn on_disconnected(&mut self, id: PeerId) {
        if let Some(peer) = self.net.peers.lock().remove(&id) {
            tracing::info!(peer = %id, "lost a peer");
            peer.gone.cancel();
            self.topics.mark_stale();
        }
    }

    fn on_gossip(&mut self, event: gossipsub::Event) {
        let (peer, topic, joined) = match event {
            gossipsub::Event::Message { propagation_source, message_id, message } => {
                return self.take_gossip(propagation_source, message_id, message);
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } => (peer_id, topic, true),
            gossipsub::Event::Unsubscribed { peer_id, topic } => (peer_id, topic, false),
            _ => return,
        };
        if let (Some(peer), Some(feed)) = (self.net.peer(&peer), wire::topic_author(topic.as_str()))
        {
            let topics = &mut peer.state.lock().topics;
            if joined {
                topics.insert(feed)
            } else {
                topics.remove(&feed)
            };
            self.topics.mark_stale();
            self.net.carriers_changed.notify_one();
        }
    }
}
