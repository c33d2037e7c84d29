//! The real binary under a steady load for a long time, to see whether what it holds levels off.

mod load;

use std::{path::Path, time::Duration};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::{Value, json};

use self::load::Load;
use super::{
    Figures,
    process::{Binary, Relay},
};
use crate::support::percentile;

const SAMPLES: u32 = 120;
/// The run is reported in this many equal parts.
const PARTS: usize = 5;
/// Long enough for a node to notice that its clients and peers have gone.
const REST: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Soak {
    /// How long to keep up the load
    #[arg(long, default_value_t = 20.0)]
    minutes: f64,
    /// Claims and attestations submitted a second, besides one retraction
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..))]
    rate: u16,
    /// The relay's cache. A small one fills early, so that later growth shows
    #[arg(long, default_value = "2MiB")]
    cache: String,
    #[command(flatten)]
    binary: Binary,
}

struct Sample {
    resident_mib: f64,
    /// The part of that which is not the program's own file.
    anonymous_mib: f64,
    tasks: f64,
    threads: f64,
    descriptors: f64,
}

impl Soak {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        ensure!((0.01..=100_000.0).contains(&self.minutes), "--minutes is from 0.01 to 100000");
        let flags = ["--cache", &self.cache, "--stall-timeout=10"];
        let relay = Relay::start(&self.binary, &dir.join("relay"), &flags).await?;
        let before = Sample::of(&relay).await?;

        let (load, mut samples) = (Load::new(&relay, dir), Vec::new());
        let sampling = async {
            let period = Duration::from_secs_f64(self.minutes * 60.0) / SAMPLES;
            let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
            for _ in 0..SAMPLES {
                ticks.tick().await;
                samples.push(Sample::of(&relay).await?);
            }
            anyhow::Ok(())
        };
        tokio::select! {
            sampled = sampling => sampled?,
            failed = load.keep_up(self.rate) => failed?,
        }
        tokio::time::sleep(REST).await;
        let after = Sample::of(&relay).await?;

        let mut figures = vec![("minutes", json!(self.minutes))];
        figures.extend(load.figures());
        let course = |of: fn(&Sample) -> f64| json!({"before": of(&before), "medians": medians(&samples, of), "after": of(&after)});
        figures.extend([
            ("residentMiB", course(|sample| sample.resident_mib)),
            ("anonymousMiB", course(|sample| sample.anonymous_mib)),
            ("tasks", course(|sample| sample.tasks)),
            ("threads", course(|sample| sample.threads)),
            ("fileDescriptors", course(|sample| sample.descriptors)),
        ]);
        relay.stop().await?;
        Ok(figures)
    }
}

impl Sample {
    async fn of(relay: &Relay) -> Result<Self> {
        Ok(Self {
            tasks: relay.metric("tasks").await?,
            resident_mib: relay.memory_mib("VmRSS")?,
            anonymous_mib: relay.memory_mib("RssAnon")?,
            threads: relay.status("Threads")?,
            descriptors: relay.descriptors()? as f64,
        })
    }
}

/// The median in each part of the run.
fn medians(samples: &[Sample], of: fn(&Sample) -> f64) -> Value {
    let median = |part: &[Sample]| {
        let mut values: Vec<_> = part.iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        percentile(&values, 0.5)
    };
    samples.chunks(samples.len().div_ceil(PARTS)).map(median).collect()
}
