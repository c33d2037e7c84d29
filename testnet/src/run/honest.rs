//! One honest node, with a task that stops it, starts it, signs on it, and reads its change log.

use std::{
    fs, net::SocketAddr, os::unix::fs::OpenOptionsExt, path::Path, sync::Arc, time::Duration,
};

use anyhow::{Context, Result};
use factmesh::{
    ChangeQuery, Config, Draft, Node, Record,
    internals::Exchange,
    view::{self, Change},
};
use factmesh_protocol::AssertionId;
use futures::{StreamExt, stream::FuturesUnordered};
use parking_lot::Mutex;
use serde_json::json;
use tokio::{
    sync::{mpsc, oneshot, watch},
    task::JoinHandle,
};

use crate::{
    link::socket_of,
    scenario::ledger::Ledger,
    support::{person, secret},
};

const WAIT: Duration = Duration::from_secs(3600);

enum Command {
    Sign(Box<Draft>),
    Stop,
    Start,
    Inspect(oneshot::Sender<Inspection>),
}

/// A node that is up, as it sees itself.
pub struct Inspection {
    pub status: view::Status,
    pub peers: Vec<view::Peer>,
    pub exchanges: Vec<Exchange>,
    pub http: Option<SocketAddr>,
    /// Whether it has signed all that it was told to.
    pub is_idle: bool,
}

pub struct Honest {
    commands: mpsc::UnboundedSender<Command>,
    task: JoinHandle<Result<()>>,
}

struct Actor {
    number: usize,
    config: Config,
    address: watch::Sender<Option<SocketAddr>>,
    ledger: Arc<Mutex<Ledger>>,
    commands: mpsc::UnboundedReceiver<Command>,
    cursor: Option<String>,
    /// What it was told to sign while it was down.
    postponed: Vec<Draft>,
}

impl Honest {
    pub async fn start(
        number: usize,
        seed: u64,
        config: Config,
        address: watch::Sender<Option<SocketAddr>>,
        ledger: Arc<Mutex<Ledger>>,
    ) -> Result<Self> {
        write_keys(&config.data_dir, seed, number)?;
        ledger.lock().nodes[number].statuses = Some(Default::default());
        let node = Node::start(config.clone()).await.with_context(|| format!("node {number}"))?;
        // The plan, which is bounded, is all that is ever queued here.
        let (commands, inbox) = mpsc::unbounded_channel();
        let actor = Actor {
            number,
            config,
            address,
            ledger,
            commands: inbox,
            cursor: None,
            postponed: Vec::new(),
        };
        Ok(Self { commands, task: tokio::spawn(actor.run(node)) })
    }

    pub fn sign(&self, draft: Box<Draft>) {
        self.send(Command::Sign(draft));
    }

    pub fn set_running(&self, running: bool) {
        self.send(if running { Command::Start } else { Command::Stop });
    }

    /// None while the node is down.
    pub async fn inspect(&self) -> Option<Inspection> {
        let (reply, replied) = oneshot::channel();
        self.send(Command::Inspect(reply));
        replied.await.ok()
    }

    pub async fn finish(self) -> Result<()> {
        drop(self.commands);
        self.task.await?
    }

    fn send(&self, command: Command) {
        // If the task has failed, `finish` says why.
        let _ = self.commands.send(command);
    }
}

impl Actor {
    async fn run(mut self, mut node: Node) -> Result<()> {
        loop {
            self.address.send_replace(Some(socket_of(&node)?));
            self.while_up(&node).await?;
            self.address.send_replace(None);
            self.ledger.lock().count_traffic(&node.status().traffic);
            node.shutdown().await?;
            loop {
                match self.commands.recv().await {
                    Some(Command::Start) => break,
                    Some(Command::Sign(draft)) => self.postponed.push(*draft),
                    Some(Command::Stop | Command::Inspect(_)) => {}
                    None => return Ok(()),
                }
            }
            node = Node::start(self.config.clone()).await?;
        }
    }

    async fn while_up(&mut self, node: &Node) -> Result<()> {
        let ledger = self.ledger.clone();
        let sign = async |draft| {
            let asked_at = (ledger.lock().now)();
            node.author(draft)
                .await
                .map(|signed| ledger.lock().signed_at.insert(signed.hash, asked_at))
        };
        let read = |after| {
            let mut query = ChangeQuery::default();
            query.after = after;
            Box::pin(node.changes(query, WAIT))
        };
        let mut signing = FuturesUnordered::new();
        self.postponed.drain(..).for_each(|draft| signing.push(sign(draft)));
        let mut reading = read(self.cursor.clone());
        loop {
            tokio::select! {
                page = &mut reading => {
                    let page = page?;
                    page.changes.into_iter().try_for_each(|change| self.observe(change))?;
                    self.cursor = Some(page.cursor);
                    reading = read(self.cursor.clone());
                }
                Some(signed) = signing.next() => drop(signed?),
                command = self.commands.recv() => match command {
                    Some(Command::Sign(draft)) => signing.push(sign(*draft)),
                    Some(Command::Inspect(reply)) => drop(reply.send(Inspection {
                        status: node.status(),
                        peers: node.peers(),
                        exchanges: node.exchanges(),
                        http: node.http_address(),
                        is_idle: signing.is_empty(),
                    })),
                    Some(Command::Start) => {}
                    Some(Command::Stop) | None => break,
                },
            }
        }
        drop(reading);
        while let Some(signed) = signing.next().await {
            signed?;
        }
        Ok(())
    }

    fn observe(&self, change: Change) -> Result<()> {
        let mut ledger = self.ledger.lock();
        match change {
            Change::Record(it) => {
                ledger.stored(self.number, &Record::from_own_disk(it.hash, it.record.to_string())?)
            }
            Change::Status(it) if ledger.numbers.contains_key(&it.author) => {
                let id = AssertionId { claim: it.claim_hash, author: it.author };
                ledger.trace("status", || {
                    json!({"node": self.number, "claimHash": id.claim, "author": id.author, "status": it.status})
                });
                let now = (ledger.now)();
                let seen = &mut ledger.nodes[self.number];
                seen.flagged_at.extend(it.causes_gained.iter().map(|cause| (*cause, now)));
                let statuses = seen.statuses.get_or_insert_default();
                let mut causes = statuses.remove(&id).map(|(_, causes)| causes).unwrap_or_default();
                causes.retain(|cause| !it.causes_lost.contains(cause));
                causes.extend(it.causes_gained);
                statuses.extend(it.status.map(|status| (id, (status, causes))));
            }
            _ => {}
        }
        Ok(())
    }
}

fn write_keys(dir: &Path, seed: u64, number: usize) -> Result<()> {
    fs::create_dir_all(dir)?;
    for (file, purpose) in [("identity.key", "identity"), ("peer.key", "peer")] {
        let mut key =
            fs::OpenOptions::new().write(true).create_new(true).mode(0o600).open(dir.join(file))?;
        std::io::Write::write_all(&mut key, hex::encode(secret(seed, purpose, number)).as_bytes())?;
    }
    // The key has never signed, so the node need not ask its peers before a first checkpoint.
    Ok(fs::write(dir.join("identity.unused"), person(seed, number).did().as_str())?)
}
