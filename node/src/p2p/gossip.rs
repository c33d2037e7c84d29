//! GossipSub's settings.

use factmesh_protocol::{Did, record::MAX_RECORD_BYTES, wire};
use libp2p::{
    PeerId,
    gossipsub::{
        self, IdentTopic, IdentityTransform, MaxCountSubscriptionFilter, MessageAuthenticity,
        MessageId, PeerScoreParams, PeerScoreThresholds, TopicHash, TopicSubscriptionFilter,
    },
};

use crate::{Error, Result};

/// A peer sends all its subscriptions in one frame, and past any limit the library drops the lot.
const TOPICS_PER_PEER: usize = 2048;
/// Holds that many subscriptions to the longest DIDs.
const MAX_FRAME_BYTES: usize = 1 << 20;
/// Keeps a heartbeat's list of 32-byte ids well inside a frame.
const IDS_PER_CONTROL_MESSAGE: usize = 5000;
/// One strike takes a peer out of the mesh, and two end our publishing to it. It is still heard,
/// so that a third can ban it and free its connection.
const SCORE_PER_STRIKE: f64 = -35.0;

pub(super) type Gossip =
    gossipsub::Behaviour<IdentityTransform, MaxCountSubscriptionFilter<FeedTopics>>;

/// Admits only the topics of feeds, which also bounds their length.
pub(super) struct FeedTopics;

impl TopicSubscriptionFilter for FeedTopics {
    fn can_subscribe(&mut self, topic: &TopicHash) -> bool {
        wire::topic_author(topic.as_str()).is_some()
    }
}

pub(super) fn behaviour() -> Result<Gossip> {
    let config = gossipsub::ConfigBuilder::default()
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .validate_messages()
        .message_id_fn(|message| {
            MessageId::new(&wire::message_id(message.topic.as_str(), &message.data))
        })
        .max_transmit_size(MAX_FRAME_BYTES)
        .max_control_message_size(MAX_FRAME_BYTES - 16 * 1024)
        .max_control_messages_sent(IDS_PER_CONTROL_MESSAGE)
        .build()
        .map_err(Error::setup)?;
    let filter = MaxCountSubscriptionFilter {
        filter: FeedTopics,
        max_subscribed_topics: TOPICS_PER_PEER,
        max_subscriptions_per_request: TOPICS_PER_PEER,
    };
    let mut gossip =
        Gossip::new_with_subscription_filter(MessageAuthenticity::Anonymous, config, filter)
            .map_err(Error::setup)?;
    // Per-topic scores would pay a peer for each quiet topic until no penalty showed, so strikes
    // are the score. Sharing an address and being slow are no offences: the gate and sync see to
    // them.
    let scoring = PeerScoreParams {
        app_specific_weight: 1.0,
        ip_colocation_factor_weight: 0.0,
        slow_peer_weight: 0.0,
        ..PeerScoreParams::default()
    };
    gossip.with_peer_score(scoring, PeerScoreThresholds::default()).map_err(Error::setup)?;
    Ok(gossip)
}

pub(super) fn topic(feed: &Did) -> IdentTopic {
    IdentTopic::new(wire::topic(feed))
}

pub(super) fn score(gossip: &mut Gossip, peer: &PeerId, strikes: u32) {
    gossip.set_application_score(peer, SCORE_PER_STRIKE * f64::from(strikes));
}

const _: () = assert!(MAX_RECORD_BYTES + 8 * 1024 < MAX_FRAME_BYTES);
