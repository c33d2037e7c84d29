//! What strangers can cost a relay that follows an honest author, when they try everything at once.

mod honest;
mod load;
mod rows;

use std::{
    cell::Cell,
    fs,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use bytesize::ByteSize;
use clap::Args;
use factmesh::Clock;
use futures::future::try_join_all;
use serde_json::json;
use tokio::time::{sleep, timeout};

use self::{
    honest::{Honest, TIMED},
    load::Bodies,
    rows::Rows,
};
use super::{
    Figures,
    process::{Binary, Relay},
};
use crate::support::{percentile, person};

/// The honest claim that strangers try to hide.
const STUDY: &str = "The river's nitrate level has halved since the plant closed.";
const STUDY_PAGE: &str = "https://desk.example/nitrate";

const QUIET_PROBES: usize = 20;
const PROBE_PAUSE: Duration = Duration::from_millis(100);
/// For what comes before and after the load, and for its last probe.
const SPARE_TIME: Duration = Duration::from_secs(300);

/// A wait meets the target if it is within either of these.
const TIMES_QUIET: f64 = 3.0;
const ALLOWED_MS: f64 = 250.0;
const ALLOWED_MEMORY_MIB: f64 = 512.0;
const ALLOWED_DISK_PER_CHARGE: f64 = 2.0;

#[derive(Args)]
pub struct Strangers {
    /// Multiplies the number of strangers' records
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// End the load after this long, even if work is left
    #[arg(long, default_value_t = 300, value_parser = clap::value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// The relay's --max-disk
    #[arg(long, default_value = "10GiB")]
    max_disk: ByteSize,
    #[command(flatten)]
    binary: Binary,
}

type Probes = Vec<[f64; TIMED.len()]>;

impl Strangers {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        ensure!((0.001..=100.0).contains(&self.scale), "--scale must be from 0.001 to 100");
        let rows = Rows { scale: self.scale, now: Clock::system().now() };
        let early = Bodies::write(dir, "early", vec![rows.early()])?;
        let write = |(at, row)| Bodies::write(dir, &format!("row{at}"), row);
        let load: Vec<_> =
            rows.load()?.into_iter().enumerate().map(write).collect::<Result<_>>()?;
        let longest = Duration::from_secs(self.seconds) + SPARE_TIME;
        timeout(longest, self.measure(dir, &early, &load)).await.context("the relay is stuck")?
    }

    async fn measure(&self, dir: &Path, early: &Bodies, load: &[Bodies]) -> Result<Figures> {
        let (author, data) = (person(0, 0), dir.join("relay"));
        let flags =
            [format!("--follow={}", author.did()), format!("--max-disk={}", self.max_disk.0)];
        let relay =
            Relay::start(&self.binary, &data, &flags.each_ref().map(String::as_str)).await?;
        let token = fs::read_to_string(data.join("token"))?.trim().to_owned();
        let mut honest = Honest::new(&relay, author, token).await?;
        let quiet = probe_while(&mut honest, |done| done < QUIET_PROBES).await?;

        early.upload(&relay, 0).await?;
        honest.publish_study().await?;
        let (started, is_loaded) = (Instant::now(), Cell::new(true));
        let loading = async {
            let loaded = timeout(Duration::from_secs(self.seconds), apply(&relay, load)).await;
            is_loaded.set(false);
            Ok(loaded.ok().transpose()?.is_some())
        };
        let (is_finished, loaded) =
            tokio::try_join!(loading, probe_while(&mut honest, |_| is_loaded.get()))?;
        let load_time = started.elapsed();

        // Probes' own retractions would push an earlier one off the front page, and rightly.
        honest.retract_study().await?;
        let later = Rows { scale: self.scale, now: Clock::system().now() };
        Bodies::write(dir, "late", vec![later.junk(1)])?.upload(&relay, 0).await?;
        relay.until_none(&["cascade_followed_backlog"]).await?;
        let mut missed = honest.wrong_answers().await?;
        let wrong_answers = json!(missed);

        let mut figures = vec![
            ("scale", json!(self.scale)),
            ("loadSeconds", json!(load_time.as_secs())),
            ("loadFinished", json!(is_finished)),
            ("recordsHeld", json!(relay.metric("records").await? as u64)),
            ("feedsParked", json!(relay.metric("parked_feeds").await? as u64)),
            ("probes", json!(loaded.len())),
        ];
        for (at, name) in TIMED.into_iter().enumerate() {
            let [usual, _, _] = spread(&quiet, at);
            let [median, p95, slowest] = spread(&loaded, at);
            missed.extend((slowest > ALLOWED_MS.max(TIMES_QUIET * usual)).then_some(name));
            let times = json!({"quiet": usual, "median": median, "p95": p95, "slowest": slowest});
            figures.push((name, times));
        }
        let memory = relay.memory_mib("VmHWM")?;
        let disk = relay.metric("disk_bytes").await?;
        let charged = relay.metric("quota_used_bytes").await?;
        missed.extend((memory >= ALLOWED_MEMORY_MIB).then_some("peakMemoryMiB"));
        missed.extend((disk >= ALLOWED_DISK_PER_CHARGE * charged).then_some("diskBytes"));
        drop(honest);
        relay.stop().await?;
        figures.extend([
            ("peakMemoryMiB", json!(memory)),
            ("diskBytes", json!(disk as u64)),
            ("chargedBytes", json!(charged as u64)),
            ("wrongAnswers", wrong_answers),
            ("targetsMissed", json!(missed)),
        ]);
        Ok(figures)
    }
}

/// Runs every row at once, until all is uploaded and no cascade work is queued.
async fn apply(relay: &Relay, load: &[Bodies]) -> Result<()> {
    let uploading = async {
        try_join_all(load.iter().zip(1..).map(|(row, address)| row.upload(relay, address))).await?;
        while relay.metric("cascade_backlog").await? > 0.0 {
            sleep(PROBE_PAUSE).await;
        }
        Ok(())
    };
    tokio::select! {
        uploaded = uploading => uploaded,
        failed = load::pester(relay) => failed.map(drop),
    }
}

async fn probe_while(honest: &mut Honest<'_>, goes_on: impl Fn(usize) -> bool) -> Result<Probes> {
    let mut probes = Probes::new();
    while goes_on(probes.len()) {
        probes.push(honest.probe().await?);
        sleep(PROBE_PAUSE).await;
    }
    Ok(probes)
}

/// The median, the 95th percentile and the most of one of the times.
fn spread(probes: &Probes, at: usize) -> [f64; 3] {
    let mut times: Vec<_> = probes.iter().map(|probe| probe[at]).collect();
    times.sort_by(f64::total_cmp);
    [0.5, 0.95, 1.0].map(|share| percentile(&times, share).unwrap_or_default())
}
