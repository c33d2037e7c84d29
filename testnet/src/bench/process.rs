//! The real binary as a process of its own, seen through Linux's `/proc` and its metrics.

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use clap::Args;
use factmesh::Multiaddr;
use serde::Deserialize;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use crate::support::until;

/// The unit of the times in `/proc`.
const TICK: Duration = Duration::from_millis(10);

#[derive(Args)]
pub(super) struct Binary {
    /// The node to run [default: the `factmesh` beside this program]
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

pub(super) struct Relay {
    pub peer_address: Multiaddr,
    pub http: SocketAddr,
    pub client: reqwest::Client,
    process: Child,
    id: u32,
}

#[derive(Deserialize)]
struct Ready {
    listen: [Multiaddr; 1],
    http: String,
}

impl Binary {
    /// Runs a command to its end.
    pub async fn run(&self, dir: &Path, args: &[&str]) -> Result<()> {
        let status = self.spawn(dir, args)?.wait_with_output().await?.status;
        ensure!(status.success(), "`factmesh {}` ended with {status}", args.join(" "));
        Ok(())
    }

    fn spawn(&self, dir: &Path, args: &[&str]) -> Result<Child> {
        let beside = std::env::current_exe()?.with_file_name("factmesh");
        let binary = self.binary.as_ref().unwrap_or(&beside);
        Command::new(binary)
            .env_clear()
            .env("FACTMESH_LOG", "off,factmesh=warn")
            .env("FACTMESH_DATA_DIR", dir)
            .arg("--json")
            .args(args)
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .with_context(|| format!("cannot run {}; build it, or pass --binary", binary.display()))
    }
}

impl Relay {
    pub async fn start(binary: &Binary, dir: &Path, flags: &[&str]) -> Result<Self> {
        let on_loopback = ["--no-discovery", "--listen=/ip4/127.0.0.1/tcp/0", "--http=127.0.0.1:0"];
        let mut process =
            binary.spawn(dir, &[&["run", "--relay"], &on_loopback[..], flags].concat())?;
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

    /// Posts lines of JSON, and fails unless that many records are stored.
    pub async fn submit(&self, lines: Bytes, records: usize) -> Result<()> {
        let request = self.client.post(self.url("/v1/records")).body(lines);
        let answer = request.header("content-type", "application/x-ndjson").send().await?;
        let answer = answer.error_for_status()?.text().await?;
        ensure!(answer.matches("\"stored\"").count() == records, "not all stored: {answer:.2000}");
        Ok(())
    }

    pub async fn metric(&self, name: &str) -> Result<f64> {
        figure(&self.metrics().await?, &format!("factmesh_{name} "))
    }

    /// Waits until no work is left in the background.
    pub async fn until_idle(&self) -> Result<()> {
        self.until_none(&["cascade_backlog", "merge_backlog_bytes"]).await
    }

    pub async fn until_none(&self, backlogs: &[&str]) -> Result<()> {
        let work_left = async || {
            let metrics = self.metrics().await?;
            let left = backlogs.iter().map(|name| figure(&metrics, &format!("factmesh_{name} ")));
            left.sum::<Result<f64>>()
        };
        let mut left = Ok(0.0);
        until("the relay is idle", async || {
            left = work_left().await;
            !left.as_ref().is_ok_and(|left| *left > 0.0)
        })
        .await?;
        left.map(drop)
    }

    /// A line of `/proc/PID/status`.
    pub fn status(&self, label: &str) -> Result<f64> {
        figure(&fs::read_to_string(self.in_proc("status"))?, &format!("{label}:"))
    }

    pub fn memory_mib(&self, label: &str) -> Result<f64> {
        self.status(label).map(|kib| (kib / 102.4).round() / 10.0)
    }

    pub fn descriptors(&self) -> Result<usize> {
        Ok(fs::read_dir(self.in_proc("fd"))?.count())
    }

    pub fn cpu_time(&self) -> Result<Duration> {
        let stat = fs::read_to_string(self.in_proc("stat"))?;
        let (_, after_name) = stat.rsplit_once(')').context("an unreadable /proc/PID/stat")?;
        let user_and_system = after_name.split_whitespace().skip(11).take(2);
        Ok(TICK * user_and_system.map(str::parse::<u32>).sum::<Result<u32, _>>()?)
    }

    pub async fn stop(mut self) -> Result<()> {
        Command::new("sh").args(["-c", &format!("kill {}", self.id)]).status().await?;
        let status = self.process.wait().await?;
        ensure!(status.success(), "after SIGTERM the relay ended with {status}");
        Ok(())
    }

    pub async fn kill(mut self) -> Result<()> {
        Ok(self.process.kill().await?)
    }

    async fn metrics(&self) -> Result<String> {
        let metrics = self.client.get(self.url("/metrics")).send().await?.text().await?;
        ensure!(figure(&metrics, "factmesh_healthy ")? > 0.0, "the relay is not healthy");
        Ok(metrics)
    }

    fn in_proc(&self, name: &str) -> String {
        format!("/proc/{}/{name}", self.id)
    }
}

/// The number that follows `label` at the start of a line.
fn figure(text: &str, label: &str) -> Result<f64> {
    let found = text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next());
    Ok(found.with_context(|| format!("no figure for {label}"))?.parse()?)
}
