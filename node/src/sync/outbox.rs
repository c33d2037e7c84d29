//! Handing our own records to peers until one says that it holds them.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::{
    Code, Did, Record, RecordHash, Timestamp,
    record::MAX_CLOCK_LEAD,
    wire::{
        self, RECORD_BYTES_PER_MESSAGE,
        query::{Request, Response},
    },
};
use factmesh_store::Position;
use futures::{StreamExt, stream::FuturesUnordered};
use rand::seq::SliceRandom;

use super::{link::Channel, peer::Peer, records::Update, syncer::Syncer};
use crate::{
    Result,
    view::{Outcome, Refused},
};

/// The most peers that a record is offered to in one try.
const CARRIERS_TRIED: usize = 8;
/// How long signing waits to learn who holds the record.
const SIGNING_PATIENCE: Duration = Duration::from_secs(2);
const RECORDS_PER_STEP: usize = 512;
/// Waiting mends none of these, so the operator is told.
const REFUSALS: [Code; 3] = [Code::NotCarried, Code::Blocked, Code::Quota];
const REFUSALS_LISTED: usize = 20;
const LEAST_PAUSE: Duration = Duration::from_millis(250);
/// Peers that refuse our records, as a full relay does, are asked ever less often, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);
/// While a peer defers them for their dates, the clock may be set at any moment.
const CLOCK_PAUSE: Duration = Duration::from_secs(30);

/// What a peer said of the records that it was handed.
#[derive(Default)]
struct Handed {
    held: Vec<RecordHash>,
    /// The date of one that it deferred for being ahead of its clock.
    ahead: Option<Timestamp>,
}

/// Hands a record that we just signed to some peers, and counts those that then hold it.
pub async fn deliver(syncer: &Syncer, record: &Record) -> Result<usize> {
    let carriers = carriers(syncer, record.author());
    let records = std::slice::from_ref(record);
    let answers: FuturesUnordered<_> =
        carriers.iter().map(|peer| hand_over(syncer, peer, records)).collect();
    let answers: Vec<_> = answers.take_until(syncer.time.sleep(SIGNING_PATIENCE)).collect().await;
    let holders = answers.iter().map(|handed| handed.held.len()).sum();
    if holders > 0 {
        let delivered = Update::Delivered(record.author().clone(), vec![record.hash()]);
        syncer.records.apply(delivered).await?;
    }
    Ok(holders)
}

/// Offers what is still in the outbox, without end.
pub(super) async fn run(syncer: &Syncer) {
    let mut pause = LEAST_PAUSE;
    loop {
        syncer.until(|head| head.outbox > 0).await;
        // Most records leave the outbox as they are signed.
        syncer.time.sleep(LEAST_PAUSE).await;
        let policy = syncer.records.carrying().policy;
        let before = syncer.records.head().outbox;
        let mut deferred = None;
        for feed in policy.identities().chain(policy.mirrors.keys()) {
            match flush_feed(syncer, feed).await {
                Ok(date) => deferred = deferred.max(date),
                Err(error) => tracing::warn!(%feed, %error, "could not empty the outbox"),
            }
        }
        if let Some(date) = deferred {
            heed_deferral(syncer, date).await;
        }
        let left = syncer.records.head().outbox;
        let longest = if deferred.is_some() { CLOCK_PAUSE } else { LONGEST_PAUSE };
        pause = if left == before { (pause * 2).min(longest) } else { LEAST_PAUSE };
        if left > 0 && left <= before {
            tokio::select! {
                biased;
                () = syncer.carriers_changed.notified() => {}
                _ = syncer.until(|head| head.outbox != left) => {}
                () = syncer.time.sleep(pause) => {}
            }
        }
    }
}

/// The peers to offer a feed's records to. Relays come first, since they pass records on to everyone.
fn carriers(syncer: &Syncer, feed: &Did) -> Vec<Arc<Peer>> {
    let mut peers = syncer.connected();
    peers.retain(|peer| {
        let state = peer.state.lock();
        state.speaks_sync() && state.carries(feed)
    });
    peers.shuffle(&mut syncer.rng.lock());
    peers.sort_by_cached_key(|peer| !peer.state.lock().is_relay());
    peers.truncate(CARRIERS_TRIED);
    peers
}

/// It stops at the first sign of failure.
async fn hand_over(syncer: &Syncer, peer: &Peer, mut records: &[Record]) -> Handed {
    let mut handed = Handed::default();
    let Some(feed) = records.first().map(Record::author) else { return handed };
    let mut refusal = None;
    while !records.is_empty() {
        let mut bytes = 0;
        let fitting = records.iter().take_while(|record| {
            let fits = bytes < RECORD_BYTES_PER_MESSAGE;
            bytes += record.json().len();
            fits
        });
        let (sent, rest) = records.split_at(fitting.count());
        let request = Request::Submit { records: sent.iter().map(wire::raw).collect() };
        let response = syncer.ask(peer, Channel::Query, &request).await;
        let Ok(Response::Submitted { results }) = response else { break };
        for (record, result) in sent.iter().zip(results) {
            if [Outcome::Stored, Outcome::Duplicate].iter().any(|it| it.as_str() == result.outcome)
            {
                handed.held.push(record.hash());
            } else if result.code.as_deref() == Some(Code::Future.as_str()) {
                handed.ahead = handed.ahead.max(Some(record.time()));
            } else if let Some(code) = result.code.and_then(|code| code.parse().ok()) {
                refusal = Some(code).filter(|code| REFUSALS.contains(code)).or(refusal);
            }
        }
        records = rest;
    }
    let refused = &mut peer.state.lock().refused;
    match refusal {
        Some(code) if refused.insert(feed.clone(), code) != Some(code) => {
            let refused = Refused { peer: peer.name.to_string(), feed: feed.clone(), code };
            tracing::warn!("{}", refused.in_words());
        }
        None if !handed.held.is_empty() => _ = refused.remove(feed),
        _ => {}
    }
    handed
}

impl Syncer {
    /// The first few feeds of ours that connected peers refused when last they were offered.
    pub(crate) fn refusals(&self) -> Vec<Refused> {
        let mut all = Vec::new();
        for peer in self.connected() {
            let state = peer.state.lock();
            all.extend(state.refused.iter().map(|(feed, code)| Refused {
                peer: peer.name.to_string(),
                feed: feed.clone(),
                code: *code,
            }));
        }
        let policy = self.records.carrying().policy;
        all.sort_by_key(|refused| !policy.is_own(&refused.feed));
        all.truncate(REFUSALS_LISTED);
        all
    }
}

/// Offers each waiting record to one carrier after another, until one takes it. Gives the date of
/// one that was deferred for its date.
async fn flush_feed(syncer: &Syncer, feed: &Did) -> Result<Option<Timestamp>> {
    let mut deferred = None;
    let mut next = Some(Position::default());
    while let Some(after) = next.filter(|_| !carriers(syncer, feed).is_empty()) {
        let author = feed.clone();
        let page = syncer.read(move |it| Ok(it.outbox(&author, &after, RECORDS_PER_STEP)?)).await?;
        let mut waiting = page.items;
        for peer in carriers(syncer, feed) {
            let Handed { held, ahead } = hand_over(syncer, &peer, &waiting).await;
            deferred = deferred.max(ahead);
            if !held.is_empty() {
                waiting.retain(|record| !held.contains(&record.hash()));
                syncer.records.apply(Update::Delivered(feed.clone(), held)).await?;
            }
        }
        next = page.next;
    }
    Ok(deferred)
}

/// A peer finds `date` too far ahead. If our own clock agrees, it was wrong when it gave that date.
async fn heed_deferral(syncer: &Syncer, date: Timestamp) {
    if date <= syncer.time.now().plus(MAX_CLOCK_LEAD) {
        tracing::warn!(
            "a peer defers a record dated {date} as from the future; check this machine's clock"
        );
    } else if let Err(error) = syncer.records.apply(Update::Redate).await {
        tracing::warn!(%error, "could not sign again what was dated ahead");
    }
}
