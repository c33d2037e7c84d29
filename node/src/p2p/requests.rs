//! Requests to peers and from them, between the swarm and the tasks that ask and answer.

use std::{collections::HashMap, sync::Arc, time::Duration};

use factmesh_protocol::{
    policy::Tier,
    wire::{self, Failure, arrivals, query, sync},
};
use libp2p::request_response::{Event, Message, OutboundRequestId, ResponseChannel};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::oneshot;

use super::{Net, codec::Exchange, driver::Driver, peer::Peer};
use crate::{Error, Result, error::BUSY};

const BUSY_RETRIES: u32 = 5;
const BUSY_PAUSE: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Channel {
    Query,
    Sync,
}

pub(super) type Waiting = HashMap<(Channel, OutboundRequestId), oneshot::Sender<Result<Vec<u8>>>>;

/// A request of one of our two protocols.
pub(super) trait Request: Serialize + Sync {
    type Response: DeserializeOwned;
    const CHANNEL: Channel;

    fn failure(response: &Self::Response) -> Option<&Failure>;

    /// Decodes a response, making an error of one that reports a failure.
    fn read(bytes: &[u8]) -> Result<Self::Response> {
        let response = wire::decode(bytes).map_err(Error::peer)?;
        Self::failure(&response).cloned().map_or(Ok(response), |failure| Err(failure.into()))
    }
}

impl Request for query::Request {
    type Response = query::Response;
    const CHANNEL: Channel = Channel::Query;

    fn failure(response: &query::Response) -> Option<&Failure> {
        if let query::Response::Error(failure) = response { Some(failure) } else { None }
    }
}

impl Request for sync::Request {
    type Response = sync::Response;
    const CHANNEL: Channel = Channel::Sync;

    fn failure(response: &sync::Response) -> Option<&Failure> {
        if let sync::Response::Error(failure) = response { Some(failure) } else { None }
    }
}

impl Request for arrivals::Request {
    type Response = arrivals::Response;
    const CHANNEL: Channel = Channel::Sync;

    fn failure(response: &arrivals::Response) -> Option<&Failure> {
        if let arrivals::Response::Error(failure) = response { Some(failure) } else { None }
    }
}

pub(super) fn unexpected() -> Error {
    Error::peer("the peer answered a different question")
}

impl Net {
    /// Asks a connected peer, and asks again after a pause if it is busy.
    pub(super) async fn ask<R: Request>(&self, peer: &Peer, request: &R) -> Result<R::Response> {
        let _turn = peer.asking.acquire().await.map_err(Error::internal)?;
        let mut attempt = 0;
        loop {
            let (id, bytes) = (peer.id, wire::encode(request).map_err(Error::internal)?);
            let (reply, replied) = oneshot::channel();
            self.drive(move |driver| {
                // libp2p would dial a peer that has gone.
                if driver.swarm.is_connected(&id) {
                    let request = driver.exchange(R::CHANNEL).send_request(&id, bytes);
                    driver.waiting.insert((R::CHANNEL, request), reply);
                }
            })
            .await;
            attempt += 1;
            match R::read(&replied.await.map_err(|_| Error::peer("the peer has gone"))??) {
                Err(error) if error.code() == BUSY && attempt <= BUSY_RETRIES => {
                    tokio::time::sleep(BUSY_PAUSE * attempt).await
                }
                answered => return answered,
            }
        }
    }
}

impl Driver {
    pub fn on_exchange(&mut self, channel: Channel, event: Event<Vec<u8>, Vec<u8>>) {
        let (request, result) = match event {
            Event::Message {
                peer,
                message: Message::Request { request, channel: reply, .. },
                ..
            } => {
                return self
                    .net
                    .peer(&peer)
                    .map_or((), |peer| self.serve(peer, channel, request, reply));
            }
            Event::Message { message: Message::Response { request_id, response }, .. } => {
                (request_id, Ok(response))
            }
            Event::OutboundFailure { request_id, error, .. } => {
                (request_id, Err(Error::peer(error)))
            }
            Event::InboundFailure { .. } | Event::ResponseSent { .. } => return,
        };
        if let Some(asker) = self.waiting.remove(&(channel, request)) {
            // The asker may have given up.
            let _ = asker.send(result);
        }
    }

    fn serve(
        &mut self,
        peer: Arc<Peer>,
        channel: Channel,
        request: Vec<u8>,
        reply: ResponseChannel<Vec<u8>>,
    ) {
        let turn = peer
            .serving
            .clone()
            .try_acquire_owned()
            .ok()
            .filter(|_| peer.request_rate.check().is_ok());
        let Some(turn) = turn else {
            // Both protocols write a failure alike.
            let busy = query::Response::Error(Error::busy("too many requests; slow down").into());
            return self.respond(channel, reply, wire::encode(&busy).unwrap_or_default());
        };
        let net = self.net.clone();
        self.net.tasks.spawn_brief(async move {
            let response =
                peer.turn(Tier::Stranger).scope(net.answer(&peer, channel, request)).await;
            drop(turn);
            net.drive(move |driver| driver.respond(channel, reply, response)).await;
        });
    }

    fn respond(&mut self, channel: Channel, reply: ResponseChannel<Vec<u8>>, response: Vec<u8>) {
        // This fails if the peer has gone or given up.
        let _ = self.exchange(channel).send_response(reply, response);
    }

    fn exchange(&mut self, channel: Channel) -> &mut Exchange {
        let behaviour = self.swarm.behaviour_mut();
        match channel {
            Channel::Query => &mut behaviour.query,
            Channel::Sync => &mut behaviour.sync,
        }
    }
}
