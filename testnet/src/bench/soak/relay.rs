//! The process under test, seen through Linux's `/proc` and its own metrics.

use std::{fs, net::SocketAddr, path::Path, process::Stdio};

use anyhow::{Context, Result, ensure};
use factmesh::Multiaddr;
use serde::Deserialize;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

pub(super) struct Relay {
    pub peer_address: Multiaddr,
    pub http: SocketAddr,
    pub client: reqwest::Client,
    process: Child,
    id: u32,
}

pub(super) struct Sample {
    pub resident_mib: f64,
    /// The part of that which is not the program's own file.
    pub anonymous_mib: f64,
    pub tasks: f64,
    pub threads: f64,
    pub descriptors: f64,
}

#[derive(Deserialize)]
struct Ready {
    listen: [Multiaddr; 1],
    http: String,
}

impl Relay {
    pub async fn start(binary: &Path, dir: &Path, cache: &str) -> Result<Self> {
        let mut process = Command::new(binary)
            .env_clear()
            .env("FACTMESH_LOG", "off,factmesh=warn")
            .env("FACTMESH_DATA_DIR", dir)
            .args(["--json", "run", "--relay", "--no-discovery", "--cache", cache])
            .args(["--listen=/ip4/127.0.0.1/tcp/0", "--http=127.0.0.1:0", "--stall-timeout=10"])
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .with_context(|| {
                format!("cannot run {}; build it, or pass --binary", binary.display())
            })?;
        let mut lines = BufReader::new(process.stdout.take().context("no output")?).lines();
        let ready = lines.next_line().await?.context("the relay did not start")?;
        let Ready { listen: [peer_address], http } = serde_json::from_str(&ready)?;
        Ok(Self {
            peer_address,
            http: http.trim_start_matches("http://").parse()?,
            client: reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?,
            id: process.id().context("the relay has ended")?,
            process,
        })
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.http)
    }

    pub async fn sample(&self) -> Result<Sample> {
        let metrics = self.client.get(self.url("/metrics")).send().await?.text().await?;
        ensure!(figure(&metrics, "factmesh_healthy ")? > 0.0, "the relay is not healthy");
        let status = fs::read_to_string(format!("/proc/{}/status", self.id))?;
        let mib = |label| figure(&status, label).map(|kib| (kib / 102.4).round() / 10.0);
        Ok(Sample {
            resident_mib: mib("VmRSS:")?,
            anonymous_mib: mib("RssAnon:")?,
            tasks: figure(&metrics, "factmesh_tasks ")?,
            threads: figure(&status, "Threads:")?,
            descriptors: fs::read_dir(format!("/proc/{}/fd", self.id))?.count() as f64,
        })
    }

    pub async fn stop(mut self) -> Result<()> {
        Command::new("sh").args(["-c", &format!("kill {}", self.id)]).status().await?;
        let status = self.process.wait().await?;
        ensure!(status.success(), "after SIGTERM the relay ended with {status}");
        Ok(())
    }
}

/// The number that follows `label` at the start of a line.
fn figure(text: &str, label: &str) -> Result<f64> {
    let found = text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next());
    Ok(found.with_context(|| format!("no figure for {label}"))?.parse()?)
}
