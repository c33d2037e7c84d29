//! One honest node, with a task that stops it, starts it, signs on it, and reads its change log.

use std::{
    fs,
    net::SocketAddr,
    os::unix::fs::OpenOptionsExt,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use factmesh::{ChangeQuery, Config, Draft, Node, view};
use futures::{StreamExt, stream::FuturesUnordered};
use tokio::{
    sync::{mpsc, oneshot, watch},
    task::JoinHandle,
};

use super::ledger::Ledger;
use crate::{
    link::socket_of,
    support::{person, secret},
};

const WAIT: Duration = Duration::from_secs(3600);

enum Order {
    Sign(Box<Draft>),
    Stop,
    Start,
    Inspect(oneshot::Sender<Inspection>),
}

/// A node that is up, as it sees itself.
pub struct Inspection {
    pub status: view::Status,
    pub peers: Vec<view::Peer>,
    /// Whether it has signed all that it was told to.
    pub is_idle: bool,
}

pub struct Honest {
    orders: mpsc::UnboundedSender<Order>,
    task: JoinHandle<Result<()>>,
}

struct Actor {
    number: usize,
    config: Config,
    whereabouts: watch::Sender<Option<SocketAddr>>,
    ledger: Arc<Ledger>,
    orders: mpsc::UnboundedReceiver<Order>,
    cursor: Option<String>,
    /// What it was told to sign while it was down.
    postponed: Vec<Draft>,
}

impl Honest {
    pub async fn start(
        number: usize,
        seed: u64,
        config: Config,
        whereabouts: watch::Sender<Option<SocketAddr>>,
        ledger: Arc<Ledger>,
    ) -> Result<Self> {
        write_keys(&config.data_dir, seed, number)?;
        let node = Node::start(config.clone()).await.with_context(|| format!("node {number}"))?;
        // The plan, which is bounded, is all that is ever queued here.
        let (orders, inbox) = mpsc::unbounded_channel();
        let actor = Actor {
            number,
            config,
            whereabouts,
            ledger,
            orders: inbox,
            cursor: None,
            postponed: Vec::new(),
        };
        Ok(Self { orders, task: tokio::spawn(actor.run(node)) })
    }

    pub fn sign(&self, draft: Box<Draft>) {
        self.order(Order::Sign(draft));
    }

    pub fn set_running(&self, running: bool) {
        self.order(if running { Order::Start } else { Order::Stop });
    }

    /// None while the node is down.
    pub async fn inspect(&self) -> Option<Inspection> {
        let (reply, replied) = oneshot::channel();
        self.order(Order::Inspect(reply));
        replied.await.ok()
    }

    pub async fn finish(self) -> Result<()> {
        drop(self.orders);
        self.task.await?
    }

    fn order(&self, order: Order) {
        // If the task has failed, `finish` says why.
        let _ = self.orders.send(order);
    }
}

impl Actor {
    async fn run(mut self, mut node: Node) -> Result<()> {
        loop {
            self.whereabouts.send_replace(Some(socket_of(&node)?));
            self.while_up(&node).await?;
            self.whereabouts.send_replace(None);
            self.ledger.count_traffic(&node.status().traffic);
            node.shutdown().await?;
            loop {
                match self.orders.recv().await {
                    Some(Order::Start) => break,
                    Some(Order::Sign(draft)) => self.postponed.push(*draft),
                    Some(Order::Stop | Order::Inspect(_)) => {}
                    None => return Ok(()),
                }
            }
            node = Node::start(self.config.clone()).await?;
        }
    }

    async fn while_up(&mut self, node: &Node) -> Result<()> {
        let ledger = self.ledger.clone();
        let sign = async |draft| {
            let started = Instant::now();
            node.author(draft).await.map(|signed| ledger.signed(signed.hash, started))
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
                    self.ledger.observed(self.number, page.changes)?;
                    self.cursor = Some(page.cursor);
                    reading = read(self.cursor.clone());
                }
                Some(signed) = signing.next() => signed?,
                order = self.orders.recv() => match order {
                    Some(Order::Sign(draft)) => signing.push(sign(*draft)),
                    Some(Order::Inspect(reply)) => {
                        let (status, peers) = (node.status(), node.peers());
                        drop(reply.send(Inspection { status, peers, is_idle: signing.is_empty() }));
                    }
                    Some(Order::Start) => {}
                    Some(Order::Stop) | None => break,
                },
            }
        }
        drop(reading);
        while let Some(signed) = signing.next().await {
            signed?;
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
