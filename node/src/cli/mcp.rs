//! `factmesh mcp`: the MCP server on stdio.
//!
//! It lasts as long as its assistant does, so it has the store open only during a call. A node can
//! start or stop on the data folder at any time between.

use std::{borrow::Cow, io, sync::Arc, thread};

use anyhow::{Context, Result};
use rmcp::{
    ServiceExt,
    model::{CallToolResult, JsonObject},
    service::ServerInitializeError,
    transport::async_rw::AsyncRwTransport,
};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{io::DuplexStream, sync::Mutex};
use tokio_util::io::SyncIoBridge;

use super::{
    client::{Client, Target},
    trust::read_profile,
};
use crate::api::mcp::{self, Backend, MAX_MESSAGE_BYTES, Server};

const PIPE_BYTES: usize = 64 << 10;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The profile of calls that give none: a file, or open, newsroom, science or cautious
    #[arg(long)]
    profile: Option<String>,
}

struct Forwarder {
    /// Calls take turns, since only one can have the store open.
    target: Arc<Mutex<Target>>,
    profile: Option<Value>,
}

#[derive(Deserialize)]
struct Reply {
    result: CallToolResult,
}

impl Args {
    pub async fn run(self, target: Target) -> Result<()> {
        let profile = self.profile.as_deref().map(read_profile).transpose()?;
        let target = Arc::new(Mutex::new(target));
        let server = Server(Forwarder { target: target.clone(), profile });
        let (output, written) = stdout();
        let transport =
            AsyncRwTransport::new_server(stdin(), output).with_max_line_length(MAX_MESSAGE_BYTES);
        match server.serve(transport).await {
            Ok(serving) => drop(serving.waiting().await?),
            Err(ServerInitializeError::ConnectionClosed(_)) => {}
            Err(error) => return Err(error).context("the client did not start an MCP session"),
        }
        let _no_call_is_running = target.lock().await;
        Ok(written.await??)
    }
}

impl Backend for Forwarder {
    async fn call(&self, tool: Cow<'static, str>, mut arguments: JsonObject) -> CallToolResult {
        if let Some(profile) = self.profile.as_ref().filter(|_| mcp::takes_profile(&tool))
            && arguments.get("profile").is_none_or(Value::is_null)
        {
            arguments.insert("profile".into(), profile.clone());
        }
        let params = json!({"name": tool, "arguments": arguments});
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params});
        let target = self.target.clone().lock_owned().await;
        // In a task of its own, a call that is cancelled still closes the store.
        match tokio::spawn(async move { forward(&target, &request).await }).await {
            Ok(answer) => answer.unwrap_or_else(|error| mcp::failure(format!("{error:#}"))),
            Err(error) => mcp::failure(error),
        }
    }
}

async fn forward(target: &Target, request: &Value) -> Result<CallToolResult> {
    let client = Client::connect(target).await?;
    let reply = client.post::<Reply>(mcp::PATH, request).await;
    client.close().await?;
    Ok(reply?.result)
}

/// The runtime would wait at its end for a read of tokio's own stdin, but not for this thread.
fn stdin() -> DuplexStream {
    let (ours, theirs) = tokio::io::duplex(PIPE_BYTES);
    let mut pipe = SyncIoBridge::new(theirs);
    thread::spawn(move || io::copy(&mut io::stdin(), &mut pipe));
    ours
}

/// The task ends when the pipe is dropped and all of it is written.
fn stdout() -> (DuplexStream, tokio::task::JoinHandle<io::Result<()>>) {
    let (ours, theirs) = tokio::io::duplex(PIPE_BYTES);
    let mut pipe = SyncIoBridge::new(theirs);
    (ours, tokio::task::spawn_blocking(move || io::copy(&mut pipe, &mut io::stdout()).map(drop)))
}
