//! A peer that speaks the documented wire format with stock libp2p parts, and the node's framing.

use std::time::Duration;

use ciborium::Value;
use factmesh::{
    Did, Node,
    internals::{RequestResponse, request_response},
};
use futures::StreamExt;
use libp2p::{
    Multiaddr, PeerId, Swarm, SwarmBuilder,
    gossipsub::{self, IdentTopic, MessageAuthenticity, MessageId, ValidationMode},
    multiaddr::Protocol,
    noise,
    request_response::{Event, Message, ProtocolSupport},
    swarm::{NetworkBehaviour, SwarmEvent},
    tcp, yamux,
};

use super::PATIENCE;

#[derive(NetworkBehaviour)]
struct Behaviour {
    gossip: gossipsub::Behaviour,
    query: RequestResponse,
}

pub struct RawPeer {
    swarm: Swarm<Behaviour>,
    node: PeerId,
}

impl RawPeer {
    /// Connects to `node`, and waits until both are on the topics of `feeds`.
    pub async fn join(node: &Node, feeds: &[&Did]) -> Self {
        Self::dial(node.addresses().remove(0), feeds).await
    }

    /// The same for the node at `address`, which ends in its peer id.
    pub async fn dial(address: Multiaddr, feeds: &[&Did]) -> Self {
        let Some(Protocol::P2p(node)) = address.iter().last() else { panic!("no peer id") };
        let config = gossipsub::ConfigBuilder::default()
            .max_transmit_size(16 << 20)
            .validation_mode(ValidationMode::Anonymous)
            .message_id_fn(|message| {
                MessageId::new(&factmesh_protocol::wire::message_id(
                    message.topic.as_str(),
                    &message.data,
                ))
            })
            .build()
            .unwrap();
        let behaviour = Behaviour {
            gossip: gossipsub::Behaviour::new(MessageAuthenticity::Anonymous, config).unwrap(),
            query: request_response("/factcheck/query/1", ProtocolSupport::Outbound),
        };
        let transport = SwarmBuilder::with_new_identity().with_tokio().with_tcp(
            tcp::Config::default(),
            noise::Config::new,
            yamux::Config::default,
        );
        let builder = transport.unwrap().with_behaviour(|_| behaviour).unwrap();
        let swarm = builder
            .with_swarm_config(|config| {
                config.with_idle_connection_timeout(Duration::from_secs(600))
            })
            .build();

        let mut peer = Self { swarm, node };
        for feed in feeds {
            peer.swarm.behaviour_mut().gossip.subscribe(&topic(feed)).unwrap();
        }
        peer.swarm.dial(address).unwrap();
        peer.wait(|event| matches!(event, SwarmEvent::ConnectionEstablished { .. }).then_some(()))
            .await;
        while feeds
            .iter()
            .any(|feed| peer.swarm.behaviour().gossip.mesh_peers(&topic(feed).hash()).count() == 0)
        {
            peer.wait(|_| Some(())).await;
        }
        peer
    }

    pub fn publish(&mut self, feed: &Did, data: &str) {
        self.swarm.behaviour_mut().gossip.publish(topic(feed), data).unwrap();
    }

    pub async fn next_message(&mut self) -> String {
        self.wait(|event| match event {
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(gossipsub::Event::Message {
                message,
                ..
            })) => String::from_utf8(message.data).ok(),
            _ => None,
        })
        .await
    }

    pub async fn ask(&mut self, request: Value) -> Value {
        let mut bytes = Vec::new();
        ciborium::into_writer(&request, &mut bytes).unwrap();
        ciborium::from_reader(self.ask_bytes(bytes).await.unwrap().as_slice()).unwrap()
    }

    /// None if the node drops the request.
    pub async fn ask_bytes(&mut self, request: Vec<u8>) -> Option<Vec<u8>> {
        self.swarm.behaviour_mut().query.send_request(&self.node, request);
        self.wait(|event| match event {
            SwarmEvent::Behaviour(BehaviourEvent::Query(Event::Message {
                message: Message::Response { response, .. },
                ..
            })) => Some(Some(response)),
            SwarmEvent::Behaviour(BehaviourEvent::Query(Event::OutboundFailure { .. })) => {
                Some(None)
            }
            _ => None,
        })
        .await
    }

    pub async fn until_cut_off(&mut self) {
        self.wait(|event| matches!(event, SwarmEvent::ConnectionClosed { .. }).then_some(())).await;
    }

    /// Keeps the connection going while `work` runs.
    pub async fn during<T>(&mut self, work: impl Future<Output = T>) -> T {
        tokio::select! {
            done = work => done,
            never = self.wait(|_| None) => never,
        }
    }

    async fn wait<T>(
        &mut self,
        mut pick: impl FnMut(SwarmEvent<BehaviourEvent>) -> Option<T>,
    ) -> T {
        let waiting = async {
            loop {
                if let Some(picked) = pick(self.swarm.select_next_some().await) {
                    return picked;
                }
            }
        };
        tokio::time::timeout(PATIENCE, waiting).await.expect("the awaited event came")
    }
}

fn topic(feed: &Did) -> IdentTopic {
    IdentTopic::new(format!("factcheck-events:{feed}"))
}
