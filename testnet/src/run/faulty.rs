//! Peers that misbehave. Each speaks the real protocols to the honest nodes of its own testnet,
//! redials when it is dropped, and reports any invalid record that an honest node passes to it.

use std::{collections::HashMap, sync::Arc, time::Duration};

use anyhow::Result;
use factmesh::{Did, Record, RecordHash, Signer, Timestamp};
use factmesh_protocol::{
    sync::Lane,
    wire::{
        self,
        query::{self, Submitted},
        sync::{self, Announced},
    },
};
use futures::StreamExt;
use libp2p::{
    Multiaddr, PeerId, Swarm,
    gossipsub::{self, IdentTopic},
    multiaddr::Protocol,
    request_response::{Event, Message, ResponseChannel},
    swarm::{ConnectionId, SwarmEvent, dial_opts::DialOpts},
};

use super::{
    ledger::Ledger,
    raw_swarm::{self, Raw, RawEvent},
};
use crate::{
    link::Whereabouts,
    support::{publication, retraction, secret},
};

const TICK: Duration = Duration::from_millis(250);
/// A dropped peer redials once in this many ticks.
const REDIAL_TICKS: usize = 4;
/// A flooder takes a new identity this often, to get round the quota on one feed.
const RECORDS_PER_IDENTITY: usize = 200;
const STALLED_REQUESTS: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Retracts honest claims in their authors' names, by gossip, by submission and through sync.
    Forge,
    /// Signs valid records without end, under ever new identities.
    Flood,
    /// Passes for a relay, acknowledges all and keeps nothing, and announces records that it then
    /// never sends.
    Withhold,
}

pub struct Faulty {
    pub fault: Fault,
    pub seed: u64,
    pub number: usize,
    pub victims: Vec<Did>,
    pub targets: Vec<Whereabouts>,
    pub flood_rate: u16,
    pub ledger: Arc<Ledger>,
}

struct Running {
    plan: Faulty,
    swarm: Swarm<Raw>,
    /// The dial or connection to each target, by its place in `targets`.
    connections: HashMap<ConnectionId, usize>,
    made: usize,
    stalled: Vec<ResponseChannel<Vec<u8>>>,
}

impl Faulty {
    pub fn start(self) -> Result<(PeerId, impl Future<Output = Result<()>>)> {
        let mut swarm = raw_swarm::new(secret(self.seed, "faulty peer", self.number))?;
        for victim in &self.victims {
            swarm.behaviour_mut().gossip.subscribe(&topic(victim))?;
        }
        Ok((
            *swarm.local_peer_id(),
            Running {
                plan: self,
                swarm,
                connections: HashMap::new(),
                made: 0,
                stalled: Vec::new(),
            }
            .run(),
        ))
    }
}

impl Running {
    async fn run(mut self) -> Result<()> {
        let (mut ticks, mut tick) = (tokio::time::interval(TICK), 0usize);
        loop {
            tokio::select! {
                event = self.swarm.select_next_some() => self.handle(event)?,
                _ = ticks.tick() => {
                    if tick.is_multiple_of(REDIAL_TICKS) {
                        self.redial();
                    }
                    tick += 1;
                    match self.plan.fault {
                        Fault::Forge => self.forge()?,
                        Fault::Flood => self.flood()?,
                        Fault::Withhold => {}
                    }
                }
            }
        }
    }

    fn redial(&mut self) {
        for (at, target) in self.plan.targets.iter().enumerate() {
            if let Some(socket) =
                target.borrow().filter(|_| !self.connections.values().any(|taken| *taken == at))
            {
                let options =
                    DialOpts::from(Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port())));
                let connection = options.connection_id();
                self.connections.extend(self.swarm.dial(options).map(|()| (connection, at)));
            }
        }
    }

    fn forge(&mut self) -> Result<()> {
        let (victim, forgery) = self.forgery()?;
        match self.plan.number % 3 {
            // With nobody listening it tries again at the next tick.
            0 => drop(self.swarm.behaviour_mut().gossip.publish(topic(&victim), forgery)),
            1 => self.submit(vec![forgery])?,
            _ => self.announce(victim, RecordHash(secret(self.plan.seed, "bait", self.made)))?,
        }
        Ok(())
    }

    fn forgery(&mut self) -> Result<(Did, String)> {
        self.made += 1;
        let (forger, victim) =
            (self.identity(0), self.plan.victims[self.made % self.plan.victims.len()].clone());
        let real = retraction(&super::plan::claim_text(self.made % 8))?
            .sign(&forger, Timestamp::from_millis(self.made as i64))?;
        Ok((victim.clone(), real.json().replace(forger.did().as_str(), victim.as_str())))
    }

    fn flood(&mut self) -> Result<()> {
        let mut records = Vec::new();
        let signer = self.identity(self.made / RECORDS_PER_IDENTITY);
        self.swarm.behaviour_mut().gossip.subscribe(&topic(signer.did()))?;
        for _ in 0..(f64::from(self.plan.flood_rate) * TICK.as_secs_f64())
            .ceil()
            .min(wire::MAX_ITEMS as f64) as usize
        {
            self.made += 1;
            let record = publication(&format!("Spam number {}.", self.made), &[])?
                .sign(&signer, Timestamp::UNIX_EPOCH)?;
            if self
                .swarm
                .behaviour_mut()
                .gossip
                .publish(topic(signer.did()), record.json())
                .is_err()
                || self.made.is_multiple_of(2)
            {
                records.push(record.json().to_owned());
            }
        }
        self.submit(records)
    }

    fn identity(&self, generation: usize) -> Signer {
        Signer::from_seed(&secret(
            self.plan.seed,
            &format!("faulty {}", self.plan.number),
            generation,
        ))
    }

    fn submit(&mut self, records: Vec<String>) -> Result<()> {
        let request = wire::encode(&query::Request::Submit {
            records: records.into_iter().map(|json| json.into_bytes().into()).collect(),
        })?;
        for peer in self.swarm.connected_peers().copied().collect::<Vec<_>>() {
            self.swarm.behaviour_mut().query.send_request(&peer, request.clone());
        }
        Ok(())
    }

    fn announce(&mut self, feed: Did, hash: RecordHash) -> Result<()> {
        let records = vec![Announced { feed, lane: Lane::Corrections, hash: hash.0.into() }];
        let request = wire::encode(&sync::Request::Announce { records, overflow: false })?;
        for peer in self.swarm.connected_peers().copied().collect::<Vec<_>>() {
            self.swarm.behaviour_mut().sync.send_request(&peer, request.clone());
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
            })) => self.receive(&message.data)?,
            SwarmEvent::Behaviour(RawEvent::Query(Event::Message {
                message: Message::Request { request, channel, .. },
                ..
            })) => {
                self.answer_query(wire::decode(&request)?, channel)?;
            }
            SwarmEvent::Behaviour(RawEvent::Sync(Event::Message {
                message: Message::Request { request, channel, .. },
                ..
            })) => {
                let response = match wire::decode(&request)? {
                    sync::Request::Hello {} => sync::Response::Hello {
                        relay: self.plan.fault != Fault::Flood,
                        head: "nothing new".into(),
                    },
                    sync::Request::Announce { .. } => sync::Response::Noted {},
                    // The version byte alone, which says that no range differs.
                    sync::Request::Summaries { .. } | sync::Request::Lane { .. } => {
                        sync::Response::Frame { frame: vec![0x61].into() }
                    }
                    _ => sync::Response::Feeds { feeds: Vec::new() },
                };
                let _ = self
                    .swarm
                    .behaviour_mut()
                    .sync
                    .send_response(channel, wire::encode(&response)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &[u8]) -> Result<()> {
        match Record::verify(bytes) {
            Err(_) => self.plan.ledger.entries().invalid_forwarded += 1,
            Ok(record)
                if self.plan.fault == Fault::Withhold
                    && self.plan.victims.contains(record.author()) =>
            {
                self.announce(record.author().clone(), record.hash())?;
            }
            Ok(_) => {}
        }
        Ok(())
    }

    fn answer_query(
        &mut self,
        request: query::Request,
        channel: ResponseChannel<Vec<u8>>,
    ) -> Result<()> {
        let response = match request {
            query::Request::Submit { records } => {
                records.iter().try_for_each(|record| self.receive(record))?;
                query::Response::Submitted {
                    results: vec![
                        Submitted { outcome: "stored".into(), code: None };
                        records.len()
                    ],
                }
            }
            query::Request::Records { hashes } if self.plan.fault == Fault::Forge => {
                query::Response::Records {
                    records: vec![self.forgery()?.1.into_bytes().into()],
                    covered: hashes.len(),
                }
            }
            _ => {
                self.stalled.retain(ResponseChannel::is_open);
                self.stalled.extend((self.stalled.len() < STALLED_REQUESTS).then_some(channel));
                return Ok(());
            }
        };
        let _ = self.swarm.behaviour_mut().query.send_response(channel, wire::encode(&response)?);
        Ok(())
    }
}

fn topic(feed: &Did) -> IdentTopic {
    IdentTopic::new(wire::topic(feed))
}
