//! Asking other nodes about a claim, and believing only the signatures in their answers.

use std::time::Duration;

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
    codec::{RequestResponse, request_response},
    net::Net,
    reach::{Reach, is_circuit},
    transport::{self, dial_failure},
};
use crate::{
    Error, Result,
    core::{Core, query::Evidence},
    error::NO_CLAIM,
    sync::{Channel, read_response, unexpected},
};

const ONE_PEER_TIMEOUT: Duration = Duration::from_secs(20);
const EACH_PEER_TIMEOUT: Duration = Duration::from_secs(5);
const PEERS_ASKED: usize = 16;

#[derive(NetworkBehaviour)]
struct Asker {
    query: RequestResponse,
    relay_client: relay::client::Behaviour,
}

/// Asks the node at `address` over a connection made for the purpose, under a throwaway peer id,
/// so that the question is not tied to this node and starts no sync.
pub(crate) async fn ask_for_claim(
    address: &Multiaddr,
    extra_roots: &[String],
    claim: String,
) -> Result<Evidence> {
    let request = wire::encode(&Request::Claim { claim }).map_err(Error::internal)?;
    let response = timeout(ONE_PEER_TIMEOUT, ask_once(address, extra_roots, request)).await;
    let response =
        response.map_err(|_| Error::peer(format!("{address} did not answer in time")))??;
    verified(read_response(&response)?).await
}

impl Net {
    /// Pools what the connected peers hold on a claim. Their authorities are not ours, so are
    /// dropped.
    pub async fn ask_all_for_claim(&self, claim: String) -> Result<Evidence> {
        let peers = self.syncer.connected();
        let request = Request::Claim { claim };
        let asked = peers.iter().filter(|peer| peer.state.lock().speaks_sync()).take(PEERS_ASKED);
        let asking = asked.map(|peer| async {
            let answer =
                timeout(EACH_PEER_TIMEOUT, self.syncer.ask(peer, Channel::Query, &request));
            verified(answer.await.map_err(|_| Error::peer("no answer"))??).await
        });
        let answers = join_all(asking.collect::<Vec<_>>()).await;
        if answers.iter().all(|answer| answer.as_ref().is_err_and(|it| it.code() != NO_CLAIM)) {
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

async fn ask_once(
    address: &Multiaddr,
    extra_roots: &[String],
    request: Vec<u8>,
) -> Result<Vec<u8>> {
    let asker = |relay_client| {
        Ok(Asker {
            query: request_response(query::PROTOCOL, ProtocolSupport::Outbound),
            relay_client,
        })
    };
    let mut swarm =
        transport::swarm(&Keypair::generate_ed25519(), &Reach::everywhere(), extra_roots, asker)?;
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
