//! Getting every record to every peer that carries its feed. Gossip may drop a record, so:
//!
//! 1. [`announce`] sends its hash to each such peer, which fetches it if need be.
//! 2. [`pull`] compares whole feeds, on connecting, on any sign of loss, and periodically.
//! 3. The [`outbox`] hands our own records over until a peer says that it holds them.
//!
//! This code opens no socket, spawns no task and reads no clock. It is given a [`PeerLink`] for each
//! peer, a [`RecordStore`], a [`Time`] and a random seed, so it runs unchanged in the simulator. For
//! that to be repeatable, every `select!` here is `biased`, and nothing follows a hash map's order.

mod announce;
mod arrivals;
mod attestations;
mod backlog;
mod checkpoints;
mod fetch;
mod link;
mod outbox;
mod peer;
mod pull;
pub(crate) mod queries;
mod records;
mod reservations;
mod round;
mod serve;
mod sets;
mod stored;
mod syncer;
mod time;

use std::sync::Arc;

use factmesh_protocol::Record;

pub use self::{
    link::{Channel, PeerLink},
    outbox::deliver,
    peer::Peer,
    records::{Admitted, Read, RecordStore, Rows, Update},
    serve::{answer_sync, encode_response, send_records, take_records},
    syncer::{Exchange, Syncer},
    time::Time,
};
pub(crate) use self::{
    link::{read_response, unexpected},
    stored::Stored,
};

/// The work that concerns no one peer. It never ends. New records are passed to `gossip`.
pub fn run<F: Future>(
    syncer: Arc<Syncer>,
    gossip: impl Fn(Vec<Record>) -> F,
) -> impl Future<Output = ()> {
    let head = syncer.records.head();
    async move {
        futures::join!(
            announce::follow_log(&syncer, head.seq, gossip),
            outbox::run(&syncer),
            checkpoints::watch_for_gaps(&syncer),
            pull::watch_policy(&syncer, head.policy_revision),
            pull::log_progress(&syncer),
        );
    }
}

/// Adds a peer, and gives the work with it, which ends on [`Syncer::disconnect`].
pub fn connect(
    syncer: Arc<Syncer>,
    name: String,
    link: Box<dyn PeerLink>,
) -> (Arc<Peer>, impl Future<Output = ()>) {
    let (peer, announced) = Peer::new(name, link, syncer.time.uptime());
    syncer.peers.lock().push(peer.clone());
    (peer.clone(), async move {
        tokio::select! {
            biased;
            () = peer.gone.cancelled() => {}
            () = announce::send(&syncer, &peer) => {}
            () = announce::receive(&syncer, &peer, announced) => {}
            () = pull::run(&syncer, &peer) => {}
        }
    })
}
