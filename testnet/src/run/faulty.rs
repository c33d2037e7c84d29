//! Runs a faulty peer over libp2p, against the honest nodes of its own testnet.

use std::{collections::HashMap, sync::Arc};

use anyhow::Result;
use factmesh::{Did, Record, internals::Channel};
use factmesh_protocol::wire;
use futures::StreamExt;
use libp2p::{
    Multiaddr, Swarm,
    gossipsub::{self, IdentTopic},
    multiaddr::Protocol,
    request_response::{Event, Message, ResponseChannel},
    swarm::{ConnectionId, SwarmEvent, dial_opts::DialOpts},
};
use parking_lot::Mutex;
use tokio::time::interval;

use super::raw_swarm::{Raw, RawEvent};
use crate::{
    link::ListenAddress,
    scenario::{
        faulty::{Faulty, Outgoing, REDIAL_PAUSE, TICK},
        ledger::Ledger,
    },
};

const STALLED_REQUESTS: usize = 1000;

struct Running {
    faulty: Faulty,
    swarm: Swarm<Raw>,
    /// The dial or connection to each target, by its index.
    connections: HashMap<ConnectionId, usize>,
    stalled: Vec<ResponseChannel<Vec<u8>>>,
}

pub async fn run(
    faulty: Faulty,
    mut swarm: Swarm<Raw>,
    targets: Vec<ListenAddress>,
    ledger: Arc<Mutex<Ledger>>,
) -> Result<()> {
    for victim in &faulty.victims {
        swarm.behaviour_mut().gossip.subscribe(&topic(victim))?;
    }
    let mut peer = Running { faulty, swarm, connections: HashMap::new(), stalled: Vec::new() };
    let mut ticks = interval(TICK);
    let mut redials = interval(REDIAL_PAUSE);
    loop {
        tokio::select! {
            event = peer.swarm.select_next_some() => peer.handle(event)?,
            _ = ticks.tick() => peer.faulty.tick()?,
            _ = redials.tick() => peer.redial(&targets),
        }
        peer.send()?;
        ledger.lock().invalid_forwarded += std::mem::take(&mut peer.faulty.invalid_heard);
    }
}

impl Running {
    fn redial(&mut self, targets: &[ListenAddress]) {
        for (at, target) in targets.iter().enumerate() {
            let is_dialled = self.connections.values().any(|dialled| *dialled == at);
            let Some(socket) = target.borrow().filter(|_| !is_dialled) else { continue };
            let address = Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()));
            let options = DialOpts::from(address);
            let connection = options.connection_id();
            self.connections.extend(self.swarm.dial(options).map(|()| (connection, at)));
        }
    }

    fn send(&mut self) -> Result<()> {
        for outgoing in self.faulty.outgoing.drain(..) {
            match outgoing {
                Outgoing::Gossip(feed, record) => {
                    let gossip = &mut self.swarm.behaviour_mut().gossip;
                    gossip.subscribe(&topic(&feed))?;
                    // This fails while nobody listens.
                    let _ = gossip.publish(topic(&feed), record);
                }
                Outgoing::Request(channel, request) => {
                    for peer in self.swarm.connected_peers().copied().collect::<Vec<_>>() {
                        let protocol = self.swarm.behaviour_mut().channel(channel);
                        protocol.send_request(&peer, request.clone());
                    }
                }
            }
        }
        Ok(())
    }

    fn handle(&mut self, event: SwarmEvent<RawEvent>) -> Result<()> {
        match event {
            SwarmEvent::ConnectionClosed { connection_id, .. }
            | SwarmEvent::OutgoingConnectionError { connection_id, .. } => {
                self.connections.remove(&connection_id);
            }
            SwarmEvent::Behaviour(RawEvent::Gossip(gossipsub::Event::Message {
                message, ..
            })) => self.faulty.hear(Record::verify(&message.data))?,
            SwarmEvent::Behaviour(RawEvent::Query(event)) => self.answer(Channel::Query, event)?,
            SwarmEvent::Behaviour(RawEvent::Sync(event)) => self.answer(Channel::Sync, event)?,
            _ => {}
        }
        Ok(())
    }

    fn answer(&mut self, channel: Channel, event: Event<Vec<u8>, Vec<u8>>) -> Result<()> {
        let Event::Message { message, .. } = event else { return Ok(()) };
        let Message::Request { request, channel: to, .. } = message else { return Ok(()) };
        if let Some(response) = self.faulty.answer(channel, &request)? {
            let _ = self.swarm.behaviour_mut().channel(channel).send_response(to, response);
        } else {
            self.stalled.retain(ResponseChannel::is_open);
            self.stalled.extend((self.stalled.len() < STALLED_REQUESTS).then_some(to));
        }
        Ok(())
    }
}

fn topic(feed: &Did) -> IdentTopic {
    IdentTopic::new(wire::topic(feed))
}
