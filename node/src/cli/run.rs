//! `factmesh run`.

use std::{path::Path, time::Instant};

use anyhow::{Result, bail};
use serde_json::json;

use super::{
    client::{Client, LOCK_PAUSE, LOCK_TIMEOUT},
    output::Output,
    settings::RunFlags,
};
use crate::{Config, Node, api::MAX_CONNECTIONS, core::data_dir::DataDir, error::LOCKED};

/// File descriptors for peers, the store and fetches.
const OTHER_FILES: u64 = 512;

pub(super) async fn run(data_dir: &Path, flags: RunFlags, output: Output) -> Result<()> {
    let mut config = flags.apply(data_dir)?;
    make_room_for_streams(&mut config);
    let node = start(config).await?;
    let stop = stop_signal()?;
    let listen = node.addresses();
    let http = node.http_address().map(|address| format!("http://{address}"));
    let ready = json!({
        "peerId": node.peer_id().to_string(),
        "did": node.did(),
        "listen": listen,
        "http": http,
    });
    tracing::info!(did = %node.did(), peer = %node.peer_id(), http, "the node is ready");
    let printed = output.result(&ready, || {
        let listen: String =
            listen.iter().map(|address| format!("\n  peers     {address}")).collect();
        format!(
            "factmesh is running\n  identity  {}{listen}\n  http      {}",
            node.did(),
            http.unwrap_or_default()
        )
    });
    if printed.is_ok() {
        tokio::select! {
            () = stop => tracing::info!("shutting down"),
            () = node.failed() => {}
        }
    }
    node.shutdown().await?;
    printed
}

/// Each stream takes a file descriptor, and a process commonly starts with a limit of 1,024.
fn make_room_for_streams(config: &mut Config) {
    let streams = &mut config.http_options.max_streams;
    let others = OTHER_FILES + MAX_CONNECTIONS as u64;
    let Ok(limit) = rlimit::increase_nofile_limit(others + u64::from(*streams)) else { return };
    let room = limit.saturating_sub(others).max(limit / 4);
    if let Ok(room) = u16::try_from(room)
        && room < *streams
    {
        tracing::warn!("this process may open only {limit} files, so allows only {room} streams");
        *streams = room;
    }
}

/// Waits out a command that has the store open, but not another node.
async fn start(config: Config) -> Result<Node> {
    let started = Instant::now();
    loop {
        match Node::start(config.clone()).await {
            Err(error) if error.code() == LOCKED && started.elapsed() < LOCK_TIMEOUT => {}
            started => return Ok(started?),
        }
        if Client::of_running_node(&DataDir::create(&config.data_dir)?).await?.is_some() {
            bail!(
                "a node is already running on {}; stop it, or give this one its own --data-dir",
                config.data_dir.display()
            );
        }
        tokio::time::sleep(LOCK_PAUSE).await;
    }
}

/// Listens from the moment that it is called, so a signal sent right after "ready" is not fatal.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
