//! How soon many open streams hear of a retraction, while one reader has stalled.

use std::{net::SocketAddr, path::Path, time::Instant};

use anyhow::{Context, Result, ensure};
use clap::Args;
use factmesh::{Clock, Draft, Node, Record};
use futures::future::try_join_all;
use reqwest::Response;
use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpSocket, TcpStream},
    time::timeout,
};

use super::{Figures, Surveys, relay};
use crate::support::{PATIENCE, millis, percentile, person, retraction};

/// Records of 100 kB for the stalled reader: more than the kernel's buffers hold.
const FLOOD_RECORDS: usize = 120;

#[derive(Args)]
pub struct Streams {
    /// Open streams, with the stalled one
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u16).range(2..=20_000))]
    streams: u16,
    /// Retractions, one after another
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
}

impl Streams {
    pub async fn run(self, dir: &Path) -> Result<Figures> {
        let node = relay(dir, "relay", |config| {
            let options = &mut config.http_options;
            (options.max_streams, options.stall_timeout) = (self.streams, PATIENCE);
        })
        .await?;
        let (surveys, address) = (Surveys::new(1), node.http_address().context("no HTTP")?);
        surveys.fill(&node, 0..usize::from(self.rounds)).await?;
        let stalled = stall(address, "last=0").await?;
        let flood = flood(&node).await?;

        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
        let mut readers = Vec::new();
        for _ in 1..self.streams {
            let request = client.get(format!("http://{address}/v1/stream?last=0"));
            readers.push(request.send().await?.error_for_status()?);
        }
        let (mut delays, mut last) = (Vec::new(), String::new());
        for round in 0..usize::from(self.rounds) {
            let record = retraction(&Surveys::text(round))?;
            let record = record.sign(surveys.author(round), Clock::system().now())?;
            last = record.hash().to_string();
            let hearing = readers.drain(..).map(|reader| tokio::spawn(hear(reader, last.clone())));
            let (hearing, submitted) = (try_join_all(hearing), Instant::now());
            node.submit([record.json()]).await?;
            for heard in timeout(PATIENCE, hearing).await?? {
                let (reader, at) = heard?;
                readers.push(reader);
                delays.push(millis(at - submitted));
            }
        }
        drop(readers);
        let caught_up = timeout(PATIENCE, records_until(stalled, &last)).await??;
        ensure!(caught_up == flood + usize::from(self.rounds), "the stalled reader missed records");
        node.shutdown().await?;

        delays.sort_by(f64::total_cmp);
        Ok(vec![
            ("streams", json!(self.streams)),
            ("retractions", json!(self.rounds)),
            ("deliveries", json!(delays.len())),
            ("p50Ms", json!(percentile(&delays, 0.5))),
            ("p99Ms", json!(percentile(&delays, 0.99))),
            ("slowestMs", json!(delays.last())),
            ("recordsLateToStalledReader", json!(caught_up)),
        ])
    }
}

/// Opens a stream, and reads only the start of its head. HTTP/1.0 gets it without chunks.
pub(super) async fn stall(address: SocketAddr, query: &str) -> Result<BufReader<TcpStream>> {
    let socket = TcpSocket::new_v4()?;
    socket.set_recv_buffer_size(64 << 10)?;
    let mut socket = BufReader::new(socket.connect(address).await?);
    socket.write_all(format!("GET /v1/stream?{query} HTTP/1.0\r\n\r\n").as_bytes()).await?;
    let mut status = String::new();
    socket.read_line(&mut status).await?;
    ensure!(status.contains("200"), "the node answered {status}");
    Ok(socket)
}

async fn flood(node: &Node) -> Result<usize> {
    let (author, now) = (person(1, 0), Clock::system().now());
    let record = |number| {
        let padded = json!({"type": "NOTE", "number": number, "text": "x".repeat(100_000)});
        Ok(Draft::new(&padded)?.sign(&author, now)?)
    };
    let records: Vec<Record> = (0..FLOOD_RECORDS).map(record).collect::<Result<_>>()?;
    Ok(node.submit(records.iter().map(Record::json)).await?.len())
}

async fn hear(mut reader: Response, hash: String) -> Result<(Response, Instant)> {
    let mut text = String::new();
    while !text.contains(&hash) {
        let chunk = reader.chunk().await?.context("a stream ended")?;
        text.push_str(&String::from_utf8_lossy(&chunk));
    }
    Ok((reader, Instant::now()))
}

async fn records_until(reader: BufReader<TcpStream>, hash: &str) -> Result<usize> {
    let (mut lines, mut records) = (reader.lines(), 0);
    loop {
        let line = lines.next_line().await?.context("the stalled stream ended")?;
        records += usize::from(line.starts_with("data: {\"kind\":\"record\""));
        if line.contains(hash) {
            return Ok(records);
        }
    }
}
