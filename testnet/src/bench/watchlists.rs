//! What many long watch lists with webhooks cost a relay, and how soon a retraction is sent.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use axum::{Router, extract::State};
use clap::Args;
use factmesh::{ClaimHash, Clock, Draft, Signer};
use serde_json::json;
use tokio::{net::TcpListener, sync::mpsc, time::timeout};

use super::{
    Figures,
    process::{Binary, Relay},
    scale::{corpus::Corpus, upload::Upload},
};
use crate::support::{PATIENCE, millis, percentile, person, publication, until};

/// The relays take turns at the ingest, so that other work on the machine falls on both alike.
const TURNS: usize = 10;

#[derive(Args)]
pub struct Watchlists {
    /// Watch lists, each with a webhook
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1000))]
    lists: u32,
    /// DOIs in each
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..))]
    entries: u32,
    /// Records that each of two relays takes, one with the lists and one without
    #[arg(long, default_value_t = 50_000, value_parser = clap::value_parser!(u32).range(100..))]
    records: u32,
    /// Retractions of watched papers, one after another
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    #[command(flatten)]
    binary: Binary,
}

/// Each webhook's body, and when it came.
type Inbox = mpsc::UnboundedReceiver<(String, Instant)>;

impl Watchlists {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let corpus = Corpus::new();
        let authority = person(1, 0);
        let mut flags = vec!["--allow-private", "--authority", authority.did().as_str()];
        // Strangers' claims would cost the lists less.
        let followed = corpus.authors().iter();
        flags.extend(followed.flat_map(|author| ["--follow", author.did().as_str()]));
        let plain = Relay::start(&self.binary, &dir.join("plain"), &flags).await?;
        let watching = Relay::start(&self.binary, &dir.join("watching"), &flags).await?;

        let (webhook, mut inbox) = receive().await?;
        let token = std::fs::read_to_string(dir.join("watching/token"))?;
        let started = Instant::now();
        self.save_lists(&watching, token.trim(), &webhook).await?;
        let saving = started.elapsed();
        until_quiet(&watching).await?;

        let [without, with] = self.ingest(&corpus, [&plain, &watching]).await?;
        let mut delays = Vec::new();
        for round in 0..self.rounds {
            delays.push(millis(self.retract(round, &authority, &watching, &mut inbox).await?));
        }
        delays.sort_by(f64::total_cmp);
        let rate = |time: Duration| (f64::from(self.records) / time.as_secs_f64()).round();
        let percent =
            |more: Duration, less| ((more.div_duration_f64(less) - 1.0) * 1000.0).round() / 10.0;
        let figures = vec![
            ("lists", json!(self.lists)),
            ("entries", json!(self.entries)),
            ("savingOneListMs", json!(millis(saving / self.lists))),
            ("ingestWithoutPerSecond", json!(rate(without.time))),
            ("ingestWithPerSecond", json!(rate(with.time))),
            ("moreIngestTimePercent", json!(percent(with.time, without.time))),
            ("moreIngestCpuPercent", json!(percent(with.cpu, without.cpu))),
            ("retractions", json!(delays.len())),
            ("webhookP50Ms", json!(percentile(&delays, 0.5))),
            ("webhookP99Ms", json!(percentile(&delays, 0.99))),
            ("webhookSlowestMs", json!(delays.last())),
            ("peakMiBWithout", json!(plain.memory_mib("VmHWM")?)),
            ("peakMiBWith", json!(watching.memory_mib("VmHWM")?)),
        ];
        plain.stop().await?;
        watching.stop().await?;
        Ok(figures)
    }

    /// The lists share out the DOIs, among which are all that the corpus cites.
    async fn save_lists(&self, relay: &Relay, token: &str, webhook: &str) -> Result<()> {
        for list in 0..self.lists {
            let sources = Vec::from_iter((0..self.entries).map(|entry| self.paper(list, entry)));
            let request = relay.client.put(relay.url(&format!("/v1/watchlists/list-{list}")));
            let body = json!({"sources": sources, "webhook": {"url": webhook}});
            request.bearer_auth(token).json(&body).send().await?.error_for_status()?;
        }
        Ok(())
    }

    fn paper(&self, list: u32, entry: u32) -> String {
        format!("10.5555/paper.{}", u64::from(entry) * u64::from(self.lists) + u64::from(list))
    }

    async fn ingest(&self, corpus: &Corpus, relays: [&Relay; 2]) -> Result<[Cost; 2]> {
        let mut costs = [Cost::default(); 2];
        let part = |turn| self.records as usize * turn / TURNS;
        for turn in 0..TURNS {
            let upload = Upload::sign(corpus, part(turn)..part(turn + 1))?;
            for at in [turn % 2, 1 - turn % 2] {
                let before = relays[at].cpu_time()?;
                costs[at].time += upload.post(relays[at]).await?;
                until_quiet(relays[at]).await?;
                costs[at].cpu += relays[at].cpu_time()? - before;
            }
        }
        Ok(costs)
    }

    /// From posting a notice on a paper until the alert about a story that cites it arrives.
    async fn retract(
        &self,
        round: u32,
        authority: &Signer,
        relay: &Relay,
        inbox: &mut Inbox,
    ) -> Result<Duration> {
        let from_end = round / self.lists % self.entries;
        let paper = self.paper(round % self.lists, self.entries - 1 - from_end);
        let text = format!("Story {round} is true.");
        let now = Clock::system().now();
        let story = publication(&text, &[json!({"uri": paper})])?.sign(authority, now)?;
        relay.submit(story.json().to_owned().into(), 1).await?;
        let notice = json!({"type": "SOURCE_NOTICE", "source": paper, "notice": "RETRACTED", "rationale": text});
        let notice = Draft::new(&notice)?.sign(authority, now)?;
        let subject = format!("claim:{}", ClaimHash::of(&text));

        let posted = Instant::now();
        relay.submit(notice.json().to_owned().into(), 1).await?;
        loop {
            let (body, at) = timeout(PATIENCE, inbox.recv()).await?.context("no receiver")?;
            if body.contains(&subject) {
                return Ok(at - posted);
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Cost {
    time: Duration,
    /// With what the relay went on to do in the background.
    cpu: Duration,
}

async fn receive() -> Result<(String, Inbox)> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}/", listener.local_addr()?);
    let (sender, inbox) = mpsc::unbounded_channel();
    let note = async |State(sender): State<mpsc::UnboundedSender<_>>, body: String| {
        let _ = sender.send((body, Instant::now()));
    };
    tokio::spawn(
        axum::serve(listener, Router::new().fallback(note).with_state(sender)).into_future(),
    );
    Ok((url, inbox))
}

/// Waits until the relay uses next to no CPU.
async fn until_quiet(relay: &Relay) -> Result<Duration> {
    until("the relay is quiet", async || {
        let before = relay.cpu_time().ok();
        tokio::time::sleep(Duration::from_millis(200)).await;
        relay.cpu_time().ok() == before
    })
    .await
}
