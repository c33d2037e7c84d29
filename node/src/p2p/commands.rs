//! What other tasks ask of the one that owns the swarm.

use std::io;

use factmesh_protocol::Record;
use futures::future::BoxFuture;
use libp2p::{
    Multiaddr, PeerId,
    gossipsub::{MessageAcceptance, MessageId},
    request_response::ResponseChannel,
};
use tokio::sync::{mpsc, oneshot};

use crate::sync::{Channel, PeerLink};

pub(super) type Reply = oneshot::Sender<io::Result<Vec<u8>>>;

pub(super) enum Command {
    Ask {
        peer: PeerId,
        channel: Channel,
        request: Vec<u8>,
        reply: Reply,
    },
    Respond {
        channel: Channel,
        to: ResponseChannel<Vec<u8>>,
        response: Vec<u8>,
    },
    Strike {
        peer: PeerId,
        address: Multiaddr,
        offences: usize,
    },
    Publish(Vec<Record>),
    /// Says which gossip messages, each from some peer, may be forwarded.
    Report(Vec<(MessageId, PeerId, MessageAcceptance)>),
}

/// Sync's link to one peer. Its commands fail only while the node stops.
pub(super) struct SwarmLink {
    pub peer: PeerId,
    pub address: Multiaddr,
    pub commands: mpsc::Sender<Command>,
}

impl PeerLink for SwarmLink {
    fn ask(&self, channel: Channel, request: Vec<u8>) -> BoxFuture<'_, io::Result<Vec<u8>>> {
        Box::pin(async move {
            let (reply, replied) = oneshot::channel();
            let _ =
                self.commands.send(Command::Ask { peer: self.peer, channel, request, reply }).await;
            replied.await.map_err(|_| io::Error::other("the peer has gone"))?
        })
    }

    fn strike(&self, offences: usize) -> BoxFuture<'_, ()> {
        let strike = Command::Strike { peer: self.peer, address: self.address.clone(), offences };
        Box::pin(async { drop(self.commands.send(strike).await) })
    }
}
