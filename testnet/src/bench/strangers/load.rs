//! Strangers at work on the relay. All of it is on loopback; `X-Forwarded-For` gives each an address.

use std::{
    convert::Infallible,
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Result, bail, ensure};
use factmesh::ClaimHash;
use factmesh_protocol::wire::{self, query::Request};
use futures::{StreamExt, future::try_join_all};
use libp2p::{
    request_response::{Event, Message},
    swarm::SwarmEvent,
};
use reqwest::{RequestBuilder, StatusCode};
use tokio::{io::AsyncWriteExt, net::TcpStream, time::sleep};

use super::rows::{HEAVY, Upload};
use crate::{
    bench::process::Relay,
    run::raw_swarm::{self, RawEvent},
    support::secret,
};

const BODY_BYTES: usize = 8 << 20;
/// Between a row's requests, and after a refusal for lack of room.
const PAUSE: Duration = Duration::from_millis(200);
const READERS: usize = 64;
const PEER_REQUESTS: usize = 16;
const SILENT_UPLOADS: usize = 8;
/// Less than the minute after which the relay closes them.
const SILENCE: Duration = Duration::from_secs(45);
const READERS_ADDRESS: usize = 200;
const SILENT_ADDRESS: usize = 201;

/// The bodies of one row's requests. They are signed beforehand, so that signing takes no core from
/// the relay, and kept in files, since they can be gigabytes.
pub(super) struct Bodies(Vec<PathBuf>);

impl Bodies {
    pub fn write(dir: &Path, name: &str, uploads: Vec<Upload<'_>>) -> Result<Self> {
        let mut files = Vec::new();
        for upload in uploads {
            let mut records = upload.peekable();
            while records.peek().is_some() {
                let mut body = String::new();
                while body.len() < BODY_BYTES
                    && let Some(record) = records.next()
                {
                    body.extend([record?.json(), "\n"]);
                }
                let file = dir.join(format!("{name}-{}.jsonl", files.len()));
                fs::write(&file, body)?;
                files.push(file);
            }
        }
        Ok(Self(files))
    }

    /// A quota may refuse some records, but none is invalid.
    pub async fn upload(&self, relay: &Relay, address: usize) -> Result<()> {
        for file in &self.0 {
            let answer = loop {
                let request = from(address, relay.client.post(relay.url("/v1/records")));
                let request = request.header("content-type", "application/x-ndjson");
                let answer = request.body(fs::read(file)?).send().await?;
                sleep(PAUSE).await;
                if answer.status() != StatusCode::TOO_MANY_REQUESTS {
                    break answer.error_for_status()?.text().await?;
                }
            };
            ensure!(
                !answer.contains("\"invalid\""),
                "{} is invalid: {answer:.500}",
                file.display()
            );
        }
        Ok(())
    }
}

pub(super) fn from(address: usize, request: RequestBuilder) -> RequestBuilder {
    request.header("x-forwarded-for", format!("192.0.2.{address}"))
}

/// The rows that send no records. They go on until they are dropped.
pub(super) async fn pester(relay: &Relay) -> Result<Infallible> {
    let reading = try_join_all((0..READERS).map(|_| read_heavy_page(relay)));
    let (_, _, never) = tokio::try_join!(reading, ask_as_peer(relay), upload_nothing(relay))?;
    Ok(never)
}

async fn read_heavy_page(relay: &Relay) -> Result<Infallible> {
    let url = relay.url(&format!("/v1/claims/{}", ClaimHash::of(HEAVY)));
    loop {
        let answer = from(READERS_ADDRESS, relay.client.get(&url)).send().await?;
        let is_refused = !answer.status().is_success();
        answer.bytes().await?;
        if is_refused {
            sleep(5 * PAUSE).await;
        }
    }
}

async fn ask_as_peer(relay: &Relay) -> Result<Infallible> {
    let request = wire::encode(&Request::Claim { claim: ClaimHash::of(HEAVY).to_string() })?;
    let mut swarm = raw_swarm::new(secret(0, "peer", 0))?;
    swarm.dial(relay.peer_address.clone())?;
    loop {
        let (peer, count) = match swarm.select_next_some().await {
            SwarmEvent::ConnectionEstablished { peer_id, .. } => (peer_id, PEER_REQUESTS),
            SwarmEvent::Behaviour(RawEvent::Query(
                Event::Message { peer, message: Message::Response { .. }, .. }
                | Event::OutboundFailure { peer, .. },
            )) => (peer, 1),
            SwarmEvent::OutgoingConnectionError { error, .. } => bail!("the peer failed: {error}"),
            _ => continue,
        };
        // Quick refusals would else spin this process, which shares the relay's cores.
        sleep(Duration::from_millis(2)).await;
        for _ in 0..count {
            swarm.behaviour_mut().query.send_request(&peer, request.clone());
        }
    }
}

async fn upload_nothing(relay: &Relay) -> Result<Infallible> {
    let head = format!(
        "POST /v1/records HTTP/1.1\r\nx-forwarded-for: 192.0.2.{SILENT_ADDRESS}\r\n\
         content-type: application/x-ndjson\r\ncontent-length: 1000000\r\n\r\n"
    );
    loop {
        let mut sockets = Vec::new();
        for _ in 0..SILENT_UPLOADS {
            let mut socket = TcpStream::connect(relay.http).await?;
            socket.write_all(head.as_bytes()).await?;
            sockets.push(socket);
        }
        sleep(SILENCE).await;
    }
}
