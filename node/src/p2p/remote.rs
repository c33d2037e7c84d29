//! Asking other nodes about a claim, and believing only the signatures in their answers.

use std::{error::Error as StdError, time::Duration};

use factmesh_protocol::wire::{
    self,
    query::{self, Request, Response},
};
use futures::{StreamExt, future::join_all};
use libp2p::{
    Multiaddr,
    identity::Keypair,
    relay,
    request_response::{Event, Message, ProtocolSupport},
    swarm::{DialError, NetworkBehaviour, SwarmEvent},
};
use tokio::time::timeout;

use super::{
    Net,
    codec::{Exchange, exchange},
    reach::{Reach, is_circuit},
    requests::{Request as _, unexpected},
    transport,
};
use crate::{
    Error, Result,
    core::{Core, query::Evidence},
    error::NO_CLAIM,
};

const ONE_PEER_TIMEOUT: Duration = Duration::from_secs(20);
const EACH_PEER_TIMEOUT: Duration = Duration::from_secs(5);
const PEERS_ASKED: usize = 16;

#[derive(NetworkBehaviour)]
struct Asker {
    query: Exchange,
    relay_client: relay::client::Behaviour,
}

/// Asks the node at `address` over a connection made for the purpose, under a throwaway peer id,
/// so that the question is not tied to this node and starts no sync.
pub(crate) async fn ask_for_claim(address: &Multiaddr, claim: String) -> Result<Evidence> {
    let request = wire::encode(&Request::Claim { claim }).map_err(Error::internal)?;
    let response = timeout(ONE_PEER_TIMEOUT, exchange_once(address, request)).await;
    let response =
        response.map_err(|_| Error::peer(format!("{address} did not answer in time")))??;
    verified(Request::read(&response)?).await
}

impl Net {
    /// Pools what the connected peers hold on a claim. Their authorities are not ours, so are
    /// dropped.
    pub async fn ask_all_for_claim(&self, claim: String) -> Result<Evidence> {
        let (peers, request) = (self.connected(), Request::Claim { claim });
        let asking =
            peers.iter().filter(|peer| peer.state.lock().speaks_sync()).take(PEERS_ASKED).map(
                |peer| async {
                    let answer = timeout(EACH_PEER_TIMEOUT, self.ask(peer, &request))
                        .await
                        .map_err(|_| Error::peer("no answer"))?;
                    verified(answer?).await
                },
            );
        let answers = join_all(asking.collect::<Vec<_>>()).await;
        if !answers
            .iter()
            .any(|answer| answer.as_ref().err().is_none_or(|error| error.code() == NO_CLAIM))
        {
            return Err(Error::peer(format!(
                "none of the {} connected peers answered",
                peers.len()
            )));
        }
        let mut pooled = Evidence::default();
        for evidence in answers.into_iter().flatten() {
            pooled.truncated |= evidence.truncated;
            pooled.records.extend(evidence.records);
        }
        Ok(pooled)
    }
}

async fn exchange_once(address: &Multiaddr, request: Vec<u8>) -> Result<Vec<u8>> {
    let asker = |relay_client| {
        Ok(Asker { query: exchange(query::PROTOCOL, ProtocolSupport::Outbound), relay_client })
    };
    let mut swarm = transport::swarm(&Keypair::generate_ed25519(), &Reach::everywhere(), asker)?;
    let unreachable =
        |error: DialError| Error::peer(format!("cannot reach {address}: {}", dial_failure(&error)));
    swarm.dial(address.clone()).map_err(unreachable)?;
    loop {
        match swarm.select_next_some().await {
            // On the way to a circuit, the relay connects first.
            SwarmEvent::ConnectionEstablished { peer_id, endpoint, .. }
                if endpoint.is_relayed() == is_circuit(address) =>
            {
                swarm.behaviour_mut().query.send_request(&peer_id, request.clone());
            }
            SwarmEvent::OutgoingConnectionError { error, .. } => return Err(unreachable(error)),
            SwarmEvent::Behaviour(AskerEvent::Query(event)) => match event {
                Event::Message { message: Message::Response { response, .. }, .. } => {
                    return Ok(response);
                }
                Event::OutboundFailure { error, .. } => {
                    return Err(Error::peer(format!("{address} did not answer: {error}")));
                }
                _ => {}
            },
            _ => {}
        }
    }
}

async fn verified(response: Response) -> Result<Evidence> {
    let Response::Claim { records, authorities, complete, .. } = response else {
        return Err(unexpected());
    };
    let mut evidence = Evidence {
        authorities: authorities.into_iter().collect(),
        truncated: !complete,
        ..Evidence::default()
    };
    for record in Core::verify(records).await? {
        match record {
            Ok(record) => evidence.records.push(record),
            Err(refusal) if refusal.code.is_invalid() => {
                return Err(Error::peer(format!(
                    "the peer's answer holds an invalid record ({refusal}), so none of it is believed"
                )));
            }
            Err(_) => evidence.truncated = true,
        }
    }
    Ok(evidence)
}

/// libp2p wraps the cause of a failed dial in many layers that add nothing.
pub(super) fn dial_failure(error: &DialError) -> String {
    let DialError::Transport(attempts) = error else { return error.to_string() };
    let Some((_, first)) = attempts.first() else { return error.to_string() };
    let innermost =
        std::iter::successors(Some(first as &dyn StdError), |error| (*error).source()).last();
    let text = innermost.map(ToString::to_string).unwrap_or_default();
    text.lines().last().unwrap_or_default().trim_start_matches([' ', '-']).to_owned()
}
