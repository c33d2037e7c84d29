//! What peers that misbehave send and answer. Real and simulated networks each carry it their way.

use std::time::Duration;

use anyhow::Result;
use factmesh::{Did, Record, RecordHash, Refusal, Signer, Timestamp, internals::Channel};
use factmesh_protocol::{
    sync::{Lane, Summary},
    wire::{
        self, MAX_ITEMS, RawRecord,
        query::{self, Submitted},
        sync::{self, Announced},
    },
};

use super::{
    file::Scenario,
    plan::{Fault, Plan, claim_text},
};
use crate::support::{publication, retraction, secret};

/// How often a faulty peer acts, while it is connected.
pub const TICK: Duration = Duration::from_millis(250);
pub const REDIAL_PAUSE: Duration = Duration::from_secs(1);
/// A flooder takes a new identity this often, to get round the quota on one feed.
const RECORDS_PER_IDENTITY: usize = 200;

pub struct Faulty {
    fault: Fault,
    seed: u64,
    number: usize,
    flood_rate: u16,
    /// The honest authors, to whose topics it listens.
    pub victims: Vec<Did>,
    /// Records and answers made so far, which varies the next.
    made: usize,
    /// What a liar claims to hold.
    heard: Vec<Record>,
    /// What it has yet to send to all its peers.
    pub outgoing: Vec<Outgoing>,
    /// Invalid records that honest nodes sent it.
    pub invalid_heard: u64,
}

pub enum Outgoing {
    Gossip(Did, String),
    Request(Channel, Vec<u8>),
}

impl Faulty {
    pub fn new(scenario: &Scenario, plan: &Plan, number: usize) -> Self {
        Self {
            fault: plan.faulty[number].0,
            seed: scenario.seed,
            number,
            flood_rate: scenario.faulty.flood_rate,
            victims: plan.dids(&plan.authors).collect(),
            made: 0,
            heard: Vec::new(),
            outgoing: Vec::new(),
            invalid_heard: 0,
        }
    }

    pub fn tick(&mut self) -> Result<()> {
        match self.fault {
            Fault::Forge => self.forge(),
            Fault::Flood => self.flood(),
            Fault::Withhold | Fault::Lie => Ok(()),
        }
    }

    /// Takes note of a record that an honest node sent.
    pub fn hear(&mut self, record: Result<Record, Refusal>) -> Result<()> {
        match (record, self.fault) {
            (Err(_), _) => self.invalid_heard += 1,
            (Ok(record), Fault::Withhold) if self.victims.contains(record.author()) => {
                self.announce(record.author().clone(), record.hash())?
            }
            (Ok(record), Fault::Lie) if !self.heard.contains(&record) => self.heard.push(record),
            _ => {}
        }
        Ok(())
    }

    /// None if it leaves the asker waiting.
    pub fn answer(&mut self, channel: Channel, request: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(match channel {
            Channel::Sync => Some(wire::encode(&self.answer_sync(wire::decode(request).ok()))?),
            Channel::Query => {
                // A node that bans it cuts its own requests short.
                let Ok(request) = wire::decode(request) else { return Ok(None) };
                self.answer_query(request)?.as_ref().map(wire::encode).transpose()?
            }
        })
    }

    fn answer_sync(&self, request: Option<sync::Request>) -> sync::Response {
        match request {
            Some(sync::Request::Hello {}) => sync::Response::Hello {
                relay: self.fault != Fault::Flood,
                head: self.heard.len().to_string(),
            },
            Some(sync::Request::Announce { .. }) => sync::Response::Noted {},
            // The version byte alone, which says that no range differs.
            Some(sync::Request::Summaries { .. } | sync::Request::Lane { .. }) => {
                sync::Response::Frame { frame: vec![0x61].into() }
            }
            Some(sync::Request::List { feeds, lane }) => {
                let listed = self.heard.iter().filter(|it| Lane::of(it.body()) == lane);
                let hashes = listed.map(|record| record.hash().0.into()).take(MAX_ITEMS).collect();
                sync::Response::Listed { hashes, covered: feeds.len() }
            }
            _ => {
                let summary = |feed: &Did| {
                    let mut summary = Summary::empty(feed.clone());
                    for record in self.heard.iter().filter(|record| record.author() == feed) {
                        summary.lane_mut(Lane::of(record.body())).add(record.hash());
                    }
                    (summary.total().count > 0).then_some(summary)
                };
                sync::Response::Feeds { feeds: self.victims.iter().filter_map(summary).collect() }
            }
        }
    }

    fn answer_query(&mut self, request: query::Request) -> Result<Option<query::Response>> {
        Ok(match (request, self.fault) {
            (query::Request::Submit { records }, _) => {
                records.iter().try_for_each(|record| self.hear(Record::verify(record)))?;
                let stored = Submitted { outcome: "stored".into(), code: None };
                Some(query::Response::Submitted { results: vec![stored; records.len()] })
            }
            (query::Request::Records { hashes }, Fault::Forge) => {
                let records = vec![self.forgery()?.1.into_bytes().into()];
                Some(query::Response::Records { records, covered: hashes.len() })
            }
            (query::Request::Records { hashes }, Fault::Lie) => {
                self.made += 1;
                let none = query::Response::Records { records: Vec::new(), covered: hashes.len() };
                self.made.is_multiple_of(4).then_some(none)
            }
            _ => None,
        })
    }

    fn forge(&mut self) -> Result<()> {
        let (victim, forgery) = self.forgery()?;
        match self.number % 3 {
            0 => self.outgoing.push(Outgoing::Gossip(victim, forgery)),
            1 => self.submit(vec![forgery.into_bytes().into()])?,
            _ => self.announce(victim, RecordHash(secret(self.seed, "bait", self.made)))?,
        }
        Ok(())
    }

    fn forgery(&mut self) -> Result<(Did, String)> {
        self.made += 1;
        let forger = self.identity(0);
        let victim = &self.victims[self.made % self.victims.len()];
        let date = Timestamp::from_millis(self.made as i64);
        let real = retraction(&claim_text(self.made % 8))?.sign(&forger, date)?;
        Ok((victim.clone(), real.json().replace(forger.did().as_str(), victim.as_str())))
    }

    /// Gossips every record, and submits every other.
    fn flood(&mut self) -> Result<()> {
        let signer = self.identity(self.made / RECORDS_PER_IDENTITY);
        let count = (f64::from(self.flood_rate) * TICK.as_secs_f64()).ceil() as usize;
        let mut submitted = Vec::new();
        for _ in 0..count.min(MAX_ITEMS) {
            self.made += 1;
            let draft = publication(&format!("Spam number {}.", self.made), &[])?;
            let record = draft.sign(&signer, Timestamp::UNIX_EPOCH)?;
            self.outgoing.push(Outgoing::Gossip(signer.did().clone(), record.json().into()));
            submitted.extend(self.made.is_multiple_of(2).then(|| wire::raw(&record)));
        }
        self.submit(submitted)
    }

    fn identity(&self, generation: usize) -> Signer {
        Signer::from_seed(&secret(self.seed, &format!("faulty {}", self.number), generation))
    }

    fn submit(&mut self, records: Vec<RawRecord>) -> Result<()> {
        let request = wire::encode(&query::Request::Submit { records })?;
        self.outgoing.push(Outgoing::Request(Channel::Query, request));
        Ok(())
    }

    fn announce(&mut self, feed: Did, hash: RecordHash) -> Result<()> {
        let records = vec![Announced { feed, lane: Lane::Corrections, hash: hash.0.into() }];
        let request = wire::encode(&sync::Request::Announce { records, overflow: false })?;
        self.outgoing.push(Outgoing::Request(Channel::Sync, request));
        Ok(())
    }
}
