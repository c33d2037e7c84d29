//! The real binary as a relay with default settings, from empty to a million records.

pub(super) mod corpus;
mod reads;
pub(super) mod upload;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use clap::Args;
use factmesh::Record;
use rayon::prelude::*;
use serde_json::{Value, json};

pub(super) use self::{corpus::text, reads::Times, upload::Upload};
use self::{
    corpus::{Corpus, claim_hash, stories_among},
    reads::Reads,
};
use super::{
    Figures,
    process::{Binary, Relay},
};
use crate::support::{millis, until};

/// Long enough for a node that has just started to finish starting.
const REST: Duration = Duration::from_secs(1);

#[derive(Args)]
pub struct Scale {
    /// The size to reach. Each timed ingest is a twentieth of it, and a tenth cite one claim
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(1000..))]
    records: u32,
    /// Leave out the new node's sync, the restarts and compaction, which take most of the time
    #[arg(long)]
    quick: bool,
    /// Has no effect; earlier command lines pass it
    #[arg(long, value_name = "FILE", hide = true)]
    nostr: Option<PathBuf>,
    #[command(flatten)]
    binary: Binary,
}

struct Run<'a> {
    options: &'a Scale,
    dir: &'a Path,
    corpus: Corpus,
    /// Records of the corpus that the relay has, and their bytes.
    held: usize,
    bytes: usize,
    figures: Figures,
}

impl Scale {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        if self.nostr.is_some() {
            eprintln!("--nostr has no effect: only factmesh is measured");
        }
        let (corpus, figures) = (Corpus::new(), Vec::new());
        let mut run = Run { options: &self, dir, corpus, held: 0, bytes: 0, figures };
        let (full, relay) = (self.records as usize, run.start("relay", &[]).await?);
        tokio::time::sleep(REST).await;
        run.note("idleMiB", relay.memory_mib("VmRSS")?);
        run.first_ingest(&relay, full / 20).await?;

        run.ingest(&relay, full / 10 - run.held).await?;
        let routes = Reads::new(&relay, run.held).routes(&run.corpus).await?;
        run.note("medianMsAtOneTenth", routes);
        let rate = run.ingest(&relay, full - run.held).await?;
        run.note("fillingPerSecond", rate);
        let routes = Reads::new(&relay, run.held).routes(&run.corpus).await?;
        run.note("medianMsWhenFull", routes);

        if !self.quick {
            run.sync(&relay).await?;
        }
        run.cascade(&relay).await?;
        let rate = run.ingest(&relay, full / 20).await?;
        run.note("ingestWhenFullPerSecond", rate);
        run.look_ups(&relay, full / 20).await?;
        run.note("peakMiB", relay.memory_mib("VmHWM")?);
        match self.quick {
            true => relay.stop().await?,
            false => run.restarts(relay).await?,
        }
        Ok(run.figures)
    }
}

impl Run<'_> {
    async fn first_ingest(&mut self, relay: &Relay, records: usize) -> Result<()> {
        let upload = self.next(records)?;
        self.note("meanRecordBytes", upload.bytes() / records);
        let (lines, started) = (upload.lines(), Instant::now());
        lines.par_iter().try_for_each(|line| Record::verify(line).map(drop))?;
        self.note("parseAndVerifyPerSecond", rate(records, started.elapsed()));
        self.note("ingestPerSecond", rate(records, upload.post(relay).await?));

        let singly = Upload::of(&self.corpus.records(0..records / 10)?, 1);
        let other = self.start("singly", &[]).await?;
        self.note("onePerRequestPerSecond", rate(singly.records(), singly.post(&other).await?));
        other.stop().await
    }

    async fn ingest(&mut self, relay: &Relay, records: usize) -> Result<u64> {
        Ok(rate(records, self.next(records)?.post(relay).await?))
    }

    async fn sync(&mut self, relay: &Relay) -> Result<()> {
        let (started, served_for) = (Instant::now(), relay.cpu_time()?);
        let new = self.start("new", &["--peer", &relay.peer_address.to_string()]).await?;
        let has_all = async || !new.metric("records").await.is_ok_and(|has| has < self.held as f64);
        until("the new node has every record", has_all).await?;
        new.until_idle().await?;
        self.note("syncPerSecond", rate(self.held, started.elapsed()));
        let (serving, taking) = (relay.cpu_time()? - served_for, new.cpu_time()?);
        self.note("syncCpuSeconds", json!({"serving": seconds(serving), "new": seconds(taking)}));
        self.note("syncPeakMiB", new.memory_mib("VmHWM")?);
        new.stop().await?;
        Ok(std::fs::remove_dir_all(self.dir.join("new"))?)
    }

    async fn cascade(&mut self, relay: &Relay) -> Result<()> {
        let retraction = self.corpus.retraction_of_much_cited()?;
        let mut writes = Times::default();
        let writing = async {
            loop {
                let (aside, started) = (self.corpus.aside(writes.0.len())?, Instant::now());
                relay.submit(aside.json().to_owned().into(), 1).await?;
                writes.0.push(millis(started.elapsed()));
            }
        };
        let settling = async {
            let started = Instant::now();
            relay.submit(retraction.json().to_owned().into(), 1).await?;
            relay.until_none(&["cascade_backlog"]).await?;
            let flagged = started.elapsed();
            relay.until_idle().await.map(|()| [flagged, started.elapsed()].map(seconds))
        };
        let [flagged, idle] = tokio::select! {
            took = settling => took?,
            failed = writing => return failed,
        };
        for story in stories_among(self.held).rev().step_by(100) {
            let url = relay.url(&format!("/v1/claims/{}", claim_hash(story)));
            let claim: Value = relay.client.get(url).send().await?.json().await?;
            ensure!(claim["assertions"][0]["status"] == "CASCADE_PENDING", "not flagged: {claim}");
        }
        self.note("dependents", stories_among(self.held).count());
        self.note("cascadeSeconds", json!({"allFlagged": flagged, "idle": idle}));
        self.note("writeMsDuringCascade", writes.summary());
        Ok(())
    }

    async fn look_ups(&mut self, relay: &Relay, records: usize) -> Result<()> {
        let (mut reads, mut quiet, mut busy) =
            (Reads::new(relay, self.held), Times::default(), Times::default());
        for _ in 0..records / 10 {
            quiet.0.push(reads.look_up().await?);
        }
        let upload = self.next(records)?;
        let reading = async {
            loop {
                busy.0.push(reads.look_up().await?);
            }
        };
        tokio::select! {
            posted = upload.post(relay) => posted?,
            failed = reading => return failed,
        };
        self.note("lookUpMs", quiet.summary());
        self.note("lookUpMsDuringIngest", busy.summary());
        Ok(())
    }

    /// The first start is the slowest, as sled then reads all that it wrote since the one before.
    async fn restarts(&mut self, relay: Relay) -> Result<()> {
        let size = relay.metric("disk_bytes").await?;
        relay.kill().await?;
        let (after_kill, _) = self.restart().await?;
        let started = Instant::now();
        self.options.binary.run(&self.dir.join("relay"), &["store", "compact"]).await?;
        self.note("compactSeconds", seconds(started.elapsed()));
        let (after_compact, compacted) = self.restart().await?;
        self.note("startSeconds", json!({"afterKill": after_kill, "afterCompact": after_compact}));
        let [before, after] = [size, compacted].map(|size| ratio(size, self.bytes as f64));
        self.note("diskPerRecordByte", json!({"beforeCompact": before, "afterCompact": after}));
        Ok(())
    }

    /// The seconds until it is ready, and the size of its store.
    async fn restart(&self) -> Result<(f64, f64)> {
        let started = Instant::now();
        let relay = self.start("relay", &[]).await?;
        let (took, size) = (started.elapsed(), relay.metric("disk_bytes").await?);
        ensure!(relay.metric("records").await? > self.held as f64, "the relay lost records");
        relay.stop().await?;
        Ok((seconds(took), size))
    }

    fn next(&mut self, records: usize) -> Result<Upload> {
        let numbers = self.held..self.held + records;
        let upload = tokio::task::block_in_place(|| Upload::sign(&self.corpus, numbers))?;
        (self.held, self.bytes) = (self.held + records, self.bytes + upload.bytes());
        Ok(upload)
    }

    async fn start(&self, name: &str, flags: &[&str]) -> Result<Relay> {
        Relay::start(&self.options.binary, &self.dir.join(name), flags).await
    }

    /// A run takes minutes, so each figure is also shown as it comes.
    fn note(&mut self, name: &'static str, figure: impl Into<Value>) {
        let figure = figure.into();
        eprintln!("measured {name}: {figure}");
        self.figures.push((name, figure));
    }
}

fn rate(records: usize, took: Duration) -> u64 {
    (records as f64 / took.as_secs_f64()) as u64
}

fn seconds(span: Duration) -> f64 {
    ratio(span.as_secs_f64(), 1.0)
}

fn ratio(one: f64, other: f64) -> f64 {
    (one / other * 100.0).round() / 100.0
}
