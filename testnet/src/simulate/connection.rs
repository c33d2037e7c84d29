//! A connection between two peers. It delays each message, and loses those in flight when it closes.

use std::{
    io,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use factmesh::{
    PeerId,
    internals::{self as sync, Channel, Peer, PeerLink, Strikes, Syncer},
};
use factmesh_protocol::wire::{self, query};
use futures::future::{BoxFuture, pending};
use parking_lot::Mutex;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::{timers::Sleep, world::World};
use crate::scenario::faulty::Faulty;

pub struct Connection {
    world: Arc<World>,
    /// The number of the peer at each side.
    pub ends: [usize; 2],
    latency: Duration,
    is_between_honest: bool,
    /// Who answers at each side, until it closes.
    sides: Mutex<Option<[Side; 2]>>,
    pub closed: CancellationToken,
}

#[derive(Clone)]
pub enum Side {
    Honest {
        syncer: Arc<Syncer>,
        /// The other side, as this one knows it.
        peer: Arc<Peer>,
        bans: Bans,
    },
    Faulty(Arc<Mutex<Faulty>>),
}

/// A node's real count of strikes, by peers' numbers.
#[derive(Clone, Default)]
pub struct Bans(Arc<Mutex<Strikes>>);

/// One side's link to the other.
pub struct End {
    pub connection: Arc<Connection>,
    pub side: usize,
}

impl Connection {
    pub fn new(world: Arc<World>, ends: [usize; 2], latency: Duration) -> Self {
        let honest = world.ledger.lock().nodes.len();
        Self {
            world,
            ends,
            latency,
            is_between_honest: ends.iter().all(|end| *end < honest),
            sides: Mutex::default(),
            closed: CancellationToken::new(),
        }
    }

    pub fn open(&self, sides: [Side; 2]) {
        self.world.ledger.lock().trace("connect", || json!({"nodes": self.ends}));
        *self.sides.lock() = Some(sides);
    }

    pub fn close(&self) {
        self.closed.cancel();
        let Some(sides) = self.sides.lock().take() else { return };
        self.world.ledger.lock().trace("disconnect", || json!({"nodes": self.ends}));
        for side in sides {
            if let Side::Honest { syncer, peer, .. } = side {
                syncer.disconnect(&peer);
            }
        }
    }

    pub fn side(&self, side: usize) -> Option<Side> {
        self.sides.lock().as_ref().map(|sides| sides[side].clone())
    }

    /// Sends a message from one side, and gives the wait until it arrives.
    pub fn carry(&self, from: usize, name: &str, bytes: usize) -> Sleep {
        if self.is_between_honest {
            self.world.bytes.fetch_add(bytes as u64, Relaxed);
        }
        self.world.ledger.lock().trace("send", || {
            json!({"node": self.ends[from], "to": self.ends[1 - from], "message": name, "bytes": bytes})
        });
        self.world.timers.sleep(self.latency)
    }

    pub async fn ask(
        &self,
        from: usize,
        channel: Channel,
        request: Vec<u8>,
    ) -> io::Result<Vec<u8>> {
        let exchange = async {
            self.carry(from, wire::name(&request), request.len()).await;
            let Some(response) = self.answer(1 - from, channel, &request).await? else {
                return pending().await;
            };
            self.carry(1 - from, wire::name(&response), response.len()).await;
            Ok(response)
        };
        tokio::select! {
            biased;
            () = self.closed.cancelled() => Err(io::Error::other("the connection closed")),
            response = exchange => response,
            () = self.world.timers.sleep(sync::REQUEST_TIMEOUT) => Err(io::ErrorKind::TimedOut.into()),
        }
    }

    async fn answer(
        &self,
        side: usize,
        channel: Channel,
        request: &[u8],
    ) -> io::Result<Option<Vec<u8>>> {
        let (syncer, peer) = match self.side(side) {
            Some(Side::Honest { syncer, peer, .. }) => (syncer, peer),
            Some(Side::Faulty(faulty)) => {
                return faulty.lock().answer(channel, request).map_err(io::Error::other);
            }
            None => return Ok(None),
        };
        if channel == Channel::Sync {
            return Ok(Some(sync::answer_sync(&syncer, &peer, request).await));
        }
        let response = match wire::decode(request).map_err(io::Error::other)? {
            query::Request::Records { hashes } => sync::send_records(&syncer, hashes).await,
            query::Request::Submit { records } => sync::take_records(&syncer, &peer, records).await,
            _ => return Err(io::ErrorKind::Unsupported.into()),
        };
        Ok(Some(sync::encode_response(response)))
    }
}

impl PeerLink for End {
    fn ask(&self, channel: Channel, request: Vec<u8>) -> BoxFuture<'_, io::Result<Vec<u8>>> {
        Box::pin(self.connection.ask(self.side, channel, request))
    }

    fn strike(&self, offences: usize) -> BoxFuture<'_, ()> {
        let Self { connection, side } = self;
        if let Some(Side::Honest { syncer, bans, .. }) = connection.side(*side) {
            let offender = connection.ends[1 - side];
            bans.0.lock().add(peer_id(offender), None, offences, connection.world.instant());
            if bans.refuses(offender, &connection.world) {
                syncer.counts().bans += 1;
                connection.close();
            }
        }
        Box::pin(async {})
    }
}

impl Bans {
    pub fn refuses(&self, peer: usize, world: &World) -> bool {
        self.0.lock().bans_peer(peer_id(peer), world.instant())
    }
}

fn peer_id(number: usize) -> PeerId {
    let identity_multihash = [&[0, 8], &(number as u64).to_be_bytes()[..]].concat();
    PeerId::from_bytes(&identity_multihash).expect("a short identity multihash is a peer id")
}
