//! What the relay is put through: writes, reads, peers that come and go, and slow clients.

use std::{
    path::Path,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use factmesh::{ClaimHash, Clock, Node};
use futures::future::try_join_all;
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{sleep, timeout},
};

use super::Relay;
use crate::{
    bench::{Figures, Surveys, streams::stall},
    support::{config, publication, retraction},
};

const FEEDS: u32 = 200;
const PEERS_AT_ONCE: u64 = 3;
const PEER_LIFE: Duration = Duration::from_secs(12);
const SLOW_CLIENTS_OF_EACH_KIND: usize = 4;
const STALL: Duration = Duration::from_secs(45);
/// Twice the longest that a node waits for a request.
const CUT_OFF_BY: Duration = Duration::from_secs(120);

/// Requests that are never finished.
const UNFINISHED: [&str; 3] = [
    "",
    "GET /v1/status HTTP/1.1\r\naccept: ",
    "POST /v1/records HTTP/1.1\r\ncontent-type: application/json\r\ncontent-length: 999\r\n\r\n{",
];

pub(super) struct Load<'a> {
    relay: &'a Relay,
    dir: &'a Path,
    surveys: Surveys,
    records: AtomicUsize,
    peers: AtomicUsize,
    cut_off: AtomicUsize,
    stalled: AtomicUsize,
}

impl<'a> Load<'a> {
    pub fn new(relay: &'a Relay, dir: &'a Path) -> Self {
        let [records, peers, cut_off, stalled] = Default::default();
        Self { relay, dir, surveys: Surveys::new(FEEDS), records, peers, cut_off, stalled }
    }

    /// Returns only if something fails.
    pub async fn keep_up(&self, rate: u16) -> Result<()> {
        let slow = || 0..SLOW_CLIENTS_OF_EACH_KIND;
        tokio::try_join!(
            self.write_and_read(rate.into()),
            self.listen(),
            try_join_all((0..PEERS_AT_ONCE).map(|place| self.come_and_go(place))),
            try_join_all(slow().flat_map(|_| UNFINISHED).map(|start| self.dawdle(start))),
            try_join_all(slow().map(|_| self.stall_streams())),
        )?;
        Ok(())
    }

    pub fn figures(&self) -> Figures {
        let counts = [
            ("recordsSubmitted", &self.records),
            ("peersComeAndGone", &self.peers),
            ("slowClientsCutOff", &self.cut_off),
            ("streamsStalled", &self.stalled),
        ];
        counts.map(|(name, count)| (name, json!(count.load(Relaxed)))).into()
    }

    /// Each second: some records, a retraction of an earlier claim, and a look at that claim.
    async fn write_and_read(&self, rate: usize) -> Result<()> {
        let (Relay { client, .. }, mut ticks) =
            (self.relay, tokio::time::interval(Duration::from_secs(1)));
        for first in (0..).step_by(rate) {
            ticks.tick().await;
            let earlier = first / 2;
            let text = Surveys::text(earlier);
            let withdrawn =
                retraction(&text)?.sign(self.surveys.author(earlier), Clock::system().now())?;
            let mut lines = withdrawn.json().to_owned();
            for number in first..first + rate {
                lines.extend(["\n", self.surveys.record(number)?.json()]);
            }
            self.relay.submit(lines.into(), rate + 1).await?;
            self.records.fetch_add(rate + 1, Relaxed);
            let claim = self.relay.url(&format!("/v1/claims/{}", ClaimHash::of(&text)));
            client.get(claim).send().await?.error_for_status()?.bytes().await?;
        }
        Ok(())
    }

    async fn listen(&self) -> Result<()> {
        let mut stream = self.relay.client.get(self.relay.url("/v1/stream")).send().await?;
        loop {
            stream.chunk().await?.context("the relay ended a stream that was being read")?;
        }
    }

    /// Each peer is new to the relay, follows one feed, and publishes a claim.
    async fn come_and_go(&self, place: u64) -> Result<()> {
        let dir = self.dir.join(format!("peer-{place}"));
        sleep(PEER_LIFE.mul_f64(place as f64 / PEERS_AT_ONCE as f64)).await;
        loop {
            let mut config = config(&dir);
            config.follow = vec![self.surveys.author(self.peers.load(Relaxed)).did().clone()];
            (config.http, config.peers) = (None, vec![self.relay.peer_address.clone()]);
            let peer = Node::start(config).await?;
            peer.author(publication("A visitor was here.", &[])?).await?;
            sleep(PEER_LIFE).await;
            peer.shutdown().await?;
            std::fs::remove_dir_all(&dir)?;
            self.peers.fetch_add(1, Relaxed);
        }
    }

    async fn dawdle(&self, start: &str) -> Result<()> {
        loop {
            let mut socket = TcpStream::connect(self.relay.http).await?;
            socket.write_all(start.as_bytes()).await?;
            let ended = timeout(CUT_OFF_BY, socket.read_to_end(&mut Vec::new())).await;
            ensure!(ended.is_ok(), "the relay never cut off a client that sent {start:?}");
            self.cut_off.fetch_add(1, Relaxed);
        }
    }

    async fn stall_streams(&self) -> Result<()> {
        loop {
            let _unread = stall(self.relay.http, "last=1000").await?;
            sleep(STALL).await;
            self.stalled.fetch_add(1, Relaxed);
        }
    }
}
