//! Handing our own records to peers until one says that it holds them.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::{
    Code, Did, Record, Timestamp,
    record::MAX_CLOCK_LEAD,
    wire::{
        self, RECORD_BYTES_PER_MESSAGE,
        query::{Request, Response, Submitted},
    },
};
use factmesh_store::Position;
use futures::{StreamExt, stream::FuturesUnordered};
use rand::seq::SliceRandom;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{Net, peer::Peer};
use crate::{Result, view::Outcome};

/// Peers that a record is handed to as it is signed.
const FIRST_HOLDERS: usize = 8;
/// How long signing waits to learn who holds the record.
const SIGNING_PATIENCE: Duration = Duration::from_secs(2);
const RECORDS_PER_STEP: usize = 512;
const LEAST_PAUSE: Duration = Duration::from_millis(250);
/// Peers that refuse our records, as a full relay does, are asked ever less often, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);
/// While a peer defers them for their dates, the clock may be set at any moment.
const CLOCK_PAUSE: Duration = Duration::from_secs(30);

/// What a peer said of the records that it was handed.
#[derive(Default)]
struct Handed {
    held: Vec<Record>,
    /// The date of one that it deferred for being ahead of its clock.
    ahead: Option<Timestamp>,
}

impl Net {
    /// Hands a record that we just signed to some peers, and counts those that then hold it.
    pub async fn deliver(&self, record: &Record) -> Result<usize> {
        let (carriers, records) = (self.carriers(record.author()), std::slice::from_ref(record));
        let mut answers: FuturesUnordered<_> =
            carriers.iter().take(FIRST_HOLDERS).map(|peer| self.hand_over(peer, records)).collect();
        let (deadline, mut holders) = (Instant::now() + SIGNING_PATIENCE, 0);
        while let Ok(Some(handed)) = timeout_at(deadline, answers.next()).await {
            holders += handed.held.len();
        }
        if holders > 0 {
            self.leave_outbox(record.author(), records).await?;
        }
        Ok(holders)
    }

    /// Relays first, since they pass records on to everyone.
    fn carriers(&self, feed: &Did) -> Vec<Arc<Peer>> {
        let mut peers = self.connected();
        peers.retain(|peer| {
            let state = peer.state.lock();
            state.speaks_sync() && state.carries(feed)
        });
        peers.shuffle(&mut rand::rng());
        peers.sort_by_cached_key(|peer| !peer.state.lock().is_relay());
        peers
    }

    /// It stops at the first sign of failure.
    async fn hand_over(&self, peer: &Peer, mut records: &[Record]) -> Handed {
        let mut handed = Handed::default();
        while !records.is_empty() {
            let mut bytes = 0;
            let fitting = records.iter().take_while(|record| {
                let fits = bytes < RECORD_BYTES_PER_MESSAGE;
                bytes += record.json().len();
                fits
            });
            let (sent, rest) = records.split_at(fitting.count());
            let request = Request::Submit { records: sent.iter().map(wire::raw).collect() };
            let Ok(Response::Submitted { results }) = self.ask(peer, &request).await else { break };
            let is_future =
                |result: &Submitted| result.code.as_deref() == Some(Code::Future.as_str());
            if let Some((record, _)) =
                sent.iter().zip(&results).find(|(_, result)| is_future(result))
            {
                handed.ahead = handed.ahead.max(Some(record.time()));
            }
            let is_held = |outcome: &str| {
                [Outcome::Stored, Outcome::Duplicate].iter().any(|held| held.as_str() == outcome)
            };
            handed.held.extend(
                sent.iter()
                    .zip(results)
                    .filter(|(_, result)| is_held(&result.outcome))
                    .map(|(record, _)| record.clone()),
            );
            records = rest;
        }
        handed
    }

    async fn leave_outbox(&self, feed: &Did, records: &[Record]) -> Result<()> {
        let (feed, hashes): (_, Vec<_>) =
            (feed.clone(), records.iter().map(Record::hash).collect());
        self.core.write(hashes.len() / 4, move |batch| batch.delivered(&feed, &hashes)).await
    }

    /// Offers each waiting record to one carrier after another, until one takes it. Gives the date of
    /// one that was deferred for its date.
    async fn flush_feed(&self, feed: &Did) -> Result<Option<Timestamp>> {
        let mut deferred = None;
        let mut next = Some(Position::default());
        while let Some(after) = next.filter(|_| !self.carriers(feed).is_empty()) {
            let author = feed.clone();
            let page = self
                .core
                .read(move |query| Ok(query.outbox(&author, &after, RECORDS_PER_STEP)?))
                .await?;
            let mut waiting = page.items;
            for peer in self.carriers(feed).iter().take(FIRST_HOLDERS) {
                let Handed { held, ahead } = self.hand_over(peer, &waiting).await;
                deferred = deferred.max(ahead);
                if !held.is_empty() {
                    self.leave_outbox(feed, &held).await?;
                    waiting.retain(|record| !held.contains(record));
                }
            }
            next = page.next;
        }
        Ok(deferred)
    }

    /// A peer finds `date` too far ahead. If our own clock agrees, it was wrong when it gave that date.
    async fn heed_deferral(&self, date: Timestamp) {
        if date <= self.core.now().plus(MAX_CLOCK_LEAD) {
            tracing::warn!(
                "a peer defers a record dated {date} as from the future; check this machine's clock"
            );
        } else if let Err(error) = self.core.signer().redate().await {
            tracing::warn!(%error, "could not sign again what was dated ahead");
        }
    }
}

pub(super) async fn run(net: Net) {
    let (mut heads, mut pause) = (net.core.heads(), LEAST_PAUSE);
    while heads.wait_for(|head| head.outbox > 0).await.is_ok() {
        // Most records leave the outbox as they are signed.
        sleep(LEAST_PAUSE).await;
        let (policy, before) = (net.core.reader().carrying().policy, *heads.borrow());
        let mut deferred = None;
        for feed in policy.identities().chain(policy.mirrors.keys()) {
            match net.flush_feed(feed).await {
                Ok(date) => deferred = deferred.max(date),
                Err(error) => tracing::warn!(%feed, %error, "could not empty the outbox"),
            }
        }
        if let Some(date) = deferred {
            net.heed_deferral(date).await;
        }
        let left = heads.borrow().outbox;
        let longest = if deferred.is_some() { CLOCK_PAUSE } else { LONGEST_PAUSE };
        pause = if left == before.outbox { (pause * 2).min(longest) } else { LEAST_PAUSE };
        if left > 0 && left <= before.outbox {
            let news = async {
                tokio::select! {
                    () = net.carriers_changed.notified() => {}
                    _ = heads.wait_for(|head| head.outbox != left) => {}
                }
            };
            let _ = timeout(pause, news).await;
        }
    }
    std::future::pending().await
}
