//! The yardstick: nostr-rs-relay with its default settings, given as many events of the same size.

use std::{
    collections::VecDeque,
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream},
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, ensure};
use factmesh::Clock;
use factmesh_protocol::hash::sha256;
use k256::schnorr::{SigningKey, signature::hazmat::PrehashSigner};
use rayon::prelude::*;
use serde_json::{Value, json};
use tokio::process::Command;

use super::{corpus::text, upload::CONNECTIONS};
use crate::support::{PATIENCE, secret, until};

const AUTHORS: usize = 200;
/// Events sent ahead of their answers on each connection.
const WINDOW: usize = 64;
/// The bytes of an event besides its content.
const ENVELOPE: usize = 342;

/// How long it takes to acknowledge `events` of about `bytes` each.
pub(super) async fn ingest(
    binary: &Path,
    dir: &Path,
    events: usize,
    bytes: usize,
) -> Result<Duration> {
    let keys = (0..AUTHORS).map(|author| SigningKey::from_slice(&secret(0, "nostr", author)));
    let keys = keys.collect::<Result<Vec<_>, _>>().map_err(|_| anyhow!("an unusable key"))?;
    let signed = (0..events).into_par_iter().map(|at| event(&keys[at % AUTHORS], at, bytes));
    let messages = signed.collect::<Result<Vec<_>>>()?;

    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
    std::fs::create_dir_all(dir)?;
    let settings =
        format!("[network]\naddress = \"{}\"\nport = {}\n", address.ip(), address.port());
    std::fs::write(dir.join("config.toml"), settings)?;
    let mut relay = Command::new(binary.canonicalize().context("no file at --nostr")?)
        .current_dir(dir)
        .args(["--config", "config.toml"])
        .env_clear()
        .stdout(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .with_context(|| format!("cannot run {}", binary.display()))?;
    until("nostr-rs-relay listens", async || {
        TcpStream::connect(address).is_ok() || !matches!(relay.try_wait(), Ok(None))
    })
    .await?;

    let started = Instant::now();
    let senders = messages.chunks(events.div_ceil(CONNECTIONS)).map(|share| {
        let share = share.iter().cloned().collect();
        tokio::task::spawn_blocking(move || send(address, share))
    });
    futures::future::try_join_all(senders).await?.into_iter().collect::<Result<()>>()?;
    let took = started.elapsed();
    relay.kill().await?;
    Ok(took)
}

/// A signed text note, as a message of NIP-01.
fn event(key: &SigningKey, number: usize, bytes: usize) -> Result<String> {
    let content: String =
        text(number).chars().cycle().take(bytes.saturating_sub(ENVELOPE)).collect();
    let (author, time) =
        (hex::encode(key.verifying_key().to_bytes()), Clock::system().now().millis() / 1000);
    let id = sha256(&[json!([0, author, time, 1, [], content]).to_string().as_bytes()]);
    let signature = key.sign_prehash(&id).map_err(|_| anyhow!("cannot sign an event"))?;
    let event = json!({
        "id": hex::encode(id), "pubkey": author, "created_at": time, "kind": 1, "tags": [],
        "content": content, "sig": hex::encode(signature.to_bytes()),
    });
    Ok(json!(["EVENT", event]).to_string())
}

fn send(address: SocketAddr, mut unsent: VecDeque<String>) -> Result<()> {
    let stream = TcpStream::connect(address).context("nostr-rs-relay did not start")?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let (mut socket, _) = tungstenite::client(format!("ws://{address}"), stream)?;
    let mut unanswered = 0;
    while unanswered > 0 || !unsent.is_empty() {
        if let Some(message) = unsent.pop_front_if(|_| unanswered < WINDOW) {
            socket.send(message.into())?;
            unanswered += 1;
        } else if let tungstenite::Message::Text(answer) = socket.read()? {
            let answer: Value = serde_json::from_str(&answer)?;
            ensure!(answer[0] == "OK" && answer[2] == true, "nostr-rs-relay answered {answer}");
            unanswered -= 1;
        }
    }
    Ok(())
}
