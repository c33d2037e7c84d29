//! The task that owns the swarm. It sorts events and passes them on, and waits for nothing else.

use std::{
    collections::{HashMap, HashSet},
    io,
    time::{Duration, Instant},
};

use factmesh_protocol::{Did, policy::Tier, wire};
use futures::StreamExt;
use libp2p::{
    Multiaddr, PeerId, Swarm,
    core::ConnectedPoint,
    gossipsub::{self, MessageAcceptance},
    identity::Keypair,
    ping,
    request_response::{Event, Message, OutboundRequestId, ResponseChannel},
    swarm::{ConnectionId, SwarmEvent},
};
use tokio::{sync::mpsc, time::MissedTickBehavior};

use super::{
    behaviour::{Behaviour, BehaviourEvent},
    commands::{Command, Reply, SwarmLink},
    connected::Connected,
    discovery::Discovery,
    gossip,
    intake::Intake,
    net::Net,
    strikes::Host,
    topics::Topics,
    transport,
};
use crate::{
    Config, Error, Result,
    sync::{self, Channel},
};

/// How often to look at dials, topics and the policy.
const TICK: Duration = Duration::from_millis(250);

pub(super) struct Driver {
    pub swarm: Swarm<Behaviour>,
    net: Net,
    /// Our requests that await a response.
    waiting: HashMap<(Channel, OutboundRequestId), Reply>,
    discovery: Discovery,
    topics: Topics,
    intake: Intake,
    /// Connections that go through a relay.
    circuits: HashMap<ConnectionId, PeerId>,
    policy_revision: Option<u64>,
}

impl Driver {
    pub async fn new(net: Net, config: &Config, key: &Keypair) -> Result<Self> {
        let discovery = Discovery::new(&net, config).await?;
        let reach = discovery.reach();
        Ok(Self {
            swarm: transport::swarm(key, reach, &config.extra_roots, |relay_client| {
                Behaviour::new(&net, config, key, reach, relay_client)
            })?,
            waiting: HashMap::new(),
            discovery,
            topics: Topics::default(),
            intake: Intake::start(&net, config.gossip_loss),
            circuits: HashMap::new(),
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
                Some(command) = commands.recv() => self.apply(command),
                _ = ticks.tick() => self.tick(),
            }
        }
    }

    pub fn handle(&mut self, event: SwarmEvent<BehaviourEvent>) {
        self.discovery.observe(&mut self.swarm, &self.net, &event);
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(event)) => self.on_gossip(event),
            SwarmEvent::Behaviour(BehaviourEvent::Query(event)) => {
                self.on_message(Channel::Query, event)
            }
            SwarmEvent::Behaviour(BehaviourEvent::Sync(event)) => {
                self.on_message(Channel::Sync, event)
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

    fn apply(&mut self, command: Command) {
        match command {
            // libp2p would dial a peer that has gone.
            Command::Ask { peer, .. } if !self.swarm.is_connected(&peer) => {}
            Command::Ask { peer, channel, request, reply } => {
                let id = self.swarm.behaviour_mut().channel(channel).send_request(&peer, request);
                self.waiting.insert((channel, id), reply);
            }
            Command::Respond { channel, to, response } => {
                // This fails if the peer has gone or given up.
                let _ = self.swarm.behaviour_mut().channel(channel).send_response(to, response);
            }
            Command::Strike { peer, address, offences } => self.strike(peer, &address, offences),
            Command::Publish(records) => {
                for record in records {
                    // Any that fails to go is announced all the same.
                    let _ = self.gossip().publish(gossip::topic(record.author()), record.json());
                }
            }
            Command::Report(verdicts) => {
                for (id, source, verdict) in verdicts {
                    self.gossip().report_message_validation_result(&id, &source, verdict);
                }
            }
        }
    }

    fn gossip(&mut self) -> &mut gossip::Gossip {
        &mut self.swarm.behaviour_mut().gossip
    }

    /// Lowers the peer's gossip score at once, and cuts it off if that was its last chance.
    fn strike(&mut self, peer: PeerId, address: &Multiaddr, offences: usize) {
        let now = Instant::now();
        let mut strikes = self.net.strikes.lock();
        let was_banned = strikes.bans_peer(peer, now);
        strikes.add(peer, Host::of(address), offences, now);
        gossip::score(&mut self.swarm.behaviour_mut().gossip, &peer, strikes.count(peer, now));
        if strikes.bans_peer(peer, now) {
            if !was_banned {
                self.net.syncer.counts().bans += 1;
                tracing::warn!(%peer, %address, "banned a peer for sending invalid data");
            }
            let _ = self.swarm.disconnect_peer_id(peer);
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
        let address = endpoint.get_remote_address().clone();
        tracing::info!(peer = %id, %address, "connected to a peer");
        let link = SwarmLink { peer: id, address, commands: self.net.commands.clone() };
        let (peer, syncing) =
            sync::connect(self.net.syncer.clone(), id.to_string(), Box::new(link));
        peer.state.lock().topics = topics;
        self.net.peers.lock().insert(id, Connected::new(id, endpoint, peer).into());
        let strikes = self.net.strikes.lock().count(id, Instant::now());
        gossip::score(self.gossip(), &id, strikes);
        self.net.tasks.spawn_brief(syncing);
    }

    /// Spares the relay once a direct connection exists. Gives the peer's topics, which it will not
    /// send again.
    fn leave_circuits(&mut self, peer: &Connected) -> HashSet<Did> {
        for (circuit, _) in self.circuits.extract_if(|_, other| *other == peer.id) {
            self.swarm.close_connection(circuit);
        }
        self.net.syncer.disconnect(&peer.sync);
        std::mem::take(&mut peer.sync.state.lock().topics)
    }

    fn on_disconnected(&mut self, id: PeerId) {
        if let Some(peer) = self.net.peers.lock().remove(&id) {
            tracing::info!(peer = %id, "lost a peer");
            self.net.syncer.disconnect(&peer.sync);
            self.topics.mark_stale();
        }
    }

    fn on_message(&mut self, channel: Channel, event: Event<Vec<u8>, Vec<u8>>) {
        let (request, result) = match event {
            Event::Message { peer, message, .. } => match message {
                Message::Request { request, channel: to, .. } => {
                    return self.serve(peer, channel, request, to);
                }
                Message::Response { request_id, response } => (request_id, Ok(response)),
            },
            Event::OutboundFailure { request_id, error, .. } => {
                (request_id, Err(io::Error::other(error)))
            }
            Event::InboundFailure { .. } | Event::ResponseSent { .. } => return,
        };
        if let Some(asker) = self.waiting.remove(&(channel, request)) {
            // The asker may have given up.
            let _ = asker.send(result);
        }
    }

    fn serve(
        &mut self,
        peer: PeerId,
        channel: Channel,
        request: Vec<u8>,
        to: ResponseChannel<Vec<u8>>,
    ) {
        let Some(peer) = self.net.peer(&peer) else { return };
        let permit = peer.serving.clone().try_acquire_owned().ok();
        let Some(permit) = permit.filter(|_| peer.request_rate.check().is_ok()) else {
            let busy = Err::<(), _>(Error::busy("too many requests; slow down"));
            return self.apply(Command::Respond {
                channel,
                to,
                response: sync::encode_response(busy),
            });
        };
        let net = self.net.clone();
        self.net.tasks.spawn_brief(peer.sync.turn(Tier::Stranger).scope(async move {
            let response = match channel {
                Channel::Sync => sync::answer_sync(&net.syncer, &peer.sync, &request).await,
                Channel::Query => {
                    sync::queries::answer(&net.core, &net.trust, &net.syncer, &peer.sync, &request)
                        .await
                }
            };
            drop(permit);
            net.send(Command::Respond { channel, to, response }).await;
        }));
    }

    fn on_gossip(&mut self, event: gossipsub::Event) {
        let (peer, topic, joined) = match event {
            gossipsub::Event::Message { propagation_source: source, message_id: id, message } => {
                if !self.intake.take(&self.net, source, id.clone(), message) {
                    self.apply(Command::Report(vec![(id, source, MessageAcceptance::Ignore)]));
                }
                return;
            }
            gossipsub::Event::Subscribed { peer_id, topic, .. } => (peer_id, topic, true),
            gossipsub::Event::Unsubscribed { peer_id, topic } => (peer_id, topic, false),
            _ => return,
        };
        if let (Some(peer), Some(feed)) = (self.net.peer(&peer), wire::topic_author(topic.as_str()))
        {
            self.net.syncer.set_subscribed(&peer.sync, feed, joined);
            self.topics.mark_stale();
        }
    }
}
