//! A wire between two nodes: a TCP proxy that delays, counts, and can be cut. The nodes are thus
//! the real ones, with nothing in them that knows of the scenario's topology.

use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use anyhow::{Context, Result};
use factmesh::{Multiaddr, Node};
use libp2p::multiaddr::Protocol;
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, sleep_until},
};
use tokio_util::task::AbortOnDropHandle;

const CHUNK_BYTES: usize = 32 * 1024;
/// Chunks in flight each way, which stands in for TCP's window.
const CHUNKS_IN_FLIGHT: usize = 64;

/// Where a node listens, while it is up. The port changes when it restarts.
pub type ListenAddress = watch::Receiver<Option<SocketAddr>>;

pub struct Link {
    address: Multiaddr,
    cut: watch::Sender<bool>,
    bytes: Arc<AtomicU64>,
    _task: AbortOnDropHandle<()>,
}

impl Link {
    pub async fn open(target: ListenAddress, latency: Duration) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let address =
            Multiaddr::from(Ipv4Addr::LOCALHOST).with(Protocol::Tcp(listener.local_addr()?.port()));
        let (cut, is_cut) = watch::channel(false);
        let bytes = Arc::default();
        let task = tokio::spawn(accept(
            listener,
            target,
            Wire { latency, is_cut, bytes: Arc::clone(&bytes) },
        ));
        Ok(Self { address, cut, bytes, _task: AbortOnDropHandle::new(task) })
    }

    /// A link with no delay to a node that stays up.
    pub async fn to(node: &Node) -> Result<Self> {
        Self::open(watch::channel(Some(socket_of(node)?)).1, Duration::ZERO).await
    }

    /// What to dial to reach the far node.
    pub fn address(&self) -> Multiaddr {
        self.address.clone()
    }

    /// Cutting breaks the connection, loses what is in flight, and refuses new ones.
    pub fn set_cut(&self, cut: bool) {
        self.cut.send_replace(cut);
    }

    /// Both ways, with encryption and framing but without TCP's own headers.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }
}

pub fn socket_of(node: &Node) -> Result<SocketAddr> {
    let port = node
        .addresses()
        .iter()
        .flatten()
        .find_map(|part| if let Protocol::Tcp(port) = part { Some(port) } else { None });
    Ok((Ipv4Addr::LOCALHOST, port.context("the node has no TCP port")?).into())
}

#[derive(Clone)]
struct Wire {
    latency: Duration,
    is_cut: watch::Receiver<bool>,
    bytes: Arc<AtomicU64>,
}

async fn accept(listener: TcpListener, target: ListenAddress, wire: Wire) {
    let mut connections = JoinSet::new();
    while let Ok((near, _)) = listener.accept().await {
        while connections.try_join_next().is_some() {}
        if let Some(far) = *target.borrow() {
            connections.spawn(wire.clone().join(near, far));
        }
    }
}

impl Wire {
    async fn join(self, near: TcpStream, far: SocketAddr) -> io::Result<()> {
        let far = TcpStream::connect(far).await?;
        near.set_nodelay(true)?;
        far.set_nodelay(true)?;
        let (from_near, to_near) = near.into_split();
        let (from_far, to_far) = far.into_split();
        let mut is_cut = self.is_cut.clone();
        tokio::select! {
            biased;
            _ = is_cut.wait_for(|cut| *cut) => Ok(()),
            ended = self.carry(from_near, to_far) => ended,
            ended = self.carry(from_far, to_near) => ended,
        }
    }

    async fn carry(&self, mut from: OwnedReadHalf, mut to: OwnedWriteHalf) -> io::Result<()> {
        let (sent, mut in_flight) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let read = async move {
            let mut buffer = vec![0; CHUNK_BYTES];
            while let count @ 1.. = from.read(&mut buffer).await? {
                self.bytes.fetch_add(count as u64, Relaxed);
                sent.send((Instant::now() + self.latency, buffer[..count].to_vec()))
                    .await
                    .map_err(io::Error::other)?;
            }
            io::Result::Ok(())
        };
        let write = async move {
            while let Some((arrives, chunk)) = in_flight.recv().await {
                if !self.latency.is_zero() {
                    sleep_until(arrives).await;
                }
                to.write_all(&chunk).await?;
            }
            Ok(())
        };
        tokio::try_join!(read, write).map(drop)
    }
}
