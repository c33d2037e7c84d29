//! A model of GossipSub in which every subscribed peer is in the mesh. A message is forwarded once
//! it is stored, and a node that loses it ignores all later copies.

use std::{rc::Rc, sync::Arc};

use factmesh::{
    Did,
    internals::RecordStore,
    view::{Outcome, Receipt},
};
use factmesh_protocol::wire;
use factmesh_store::Via;
use rand::RngExt;

use super::{
    connection::{Connection, Side},
    network::Network,
};

struct Message {
    id: [u8; 32],
    feed: Did,
    data: Vec<u8>,
}

pub fn publish(network: &Rc<Network>, from: usize, feed: Did, data: &str) {
    let id = wire::message_id(&wire::topic(&feed), data.as_bytes());
    if let Some(running) = network.running(from) {
        running.seen.borrow_mut().insert(id);
    }
    forward(network, from, from, &Rc::new(Message { id, feed, data: data.into() }));
}

fn forward(network: &Rc<Network>, from: usize, source: usize, message: &Rc<Message>) {
    for (connection, side) in network.connections(from) {
        let to = connection.ends[1 - side];
        // A relay joins whatever topic a client does, such as a flooder's.
        let is_invited = from >= network.nodes.len() && network.plan.nodes[to].is_relay;
        if to == source || !(is_invited || network.topics[to].contains(&message.feed)) {
            continue;
        }
        let in_flight = connection.carry(side, "gossip", message.data.len());
        if network.running(to).is_some_and(|it| it.seen.borrow().contains(&message.id)) {
            continue;
        }
        let receiving = receive(network.clone(), connection, 1 - side, message.clone());
        network.spawn(async {
            in_flight.await;
            receiving.await;
        });
    }
}

async fn receive(
    network: Rc<Network>,
    connection: Arc<Connection>,
    side: usize,
    message: Rc<Message>,
) -> Option<()> {
    let node = connection.ends[side];
    let (syncer, peer) = match connection.side(side)? {
        Side::Honest { syncer, peer, .. } => (syncer, peer),
        Side::Faulty(faulty) => {
            return faulty.lock().hear(network.world.verify(&message.data)).ok();
        }
    };
    let running = network.running(node)?;
    let is_new = running.seen.borrow_mut().insert(message.id);
    if !is_new || network.world.rng.lock().random_bool(network.gossip_loss) {
        return None;
    }
    let admitting = network.nodes[node].store.admit(vec![message.data.clone().into()], Via::Gossip);
    match running.stopped.run_until_cancelled(admitting).await?.ok()?.pop()?.0 {
        Receipt { outcome: Outcome::Invalid, .. } => {
            syncer.punish(&peer, 1, "an invalid record by gossip").await
        }
        Receipt { code: None, .. } => forward(&network, node, connection.ends[1 - side], &message),
        _ => {}
    }
    Some(())
}
