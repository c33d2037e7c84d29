//! GossipSub: its settings, and judging each message before it is forwarded.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use factmesh_protocol::{Code, Did, Record, Refusal, policy::Tier, record::MAX_RECORD_BYTES, wire};
use factmesh_store::Via;
use libp2p::{
    PeerId,
    gossipsub::{
        self, IdentTopic, IdentityTransform, MaxCountSubscriptionFilter, Message,
        MessageAcceptance, MessageAuthenticity, MessageId, PeerScoreParams, PeerScoreThresholds,
        TopicHash, TopicSubscriptionFilter,
    },
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::{Net, driver::Driver, peer::Peer};
use crate::{
    Error, Result,
    core::{Client, Turn},
    view::Outcome,
};

/// A peer sends all its subscriptions in one frame, and past any limit the library drops the lot.
const TOPICS_PER_PEER: usize = 2048;
/// Holds that many subscriptions to the longest DIDs.
const MAX_FRAME_BYTES: usize = 1 << 20;
/// Keeps a heartbeat's list of 32-byte ids well inside a frame.
const IDS_PER_CONTROL_MESSAGE: usize = 5000;
/// One strike takes a peer out of the mesh, and two end our publishing to it. It is still heard,
/// so that a third can ban it and free its connection.
const SCORE_PER_STRIKE: f64 = -35.0;
/// Per queue. A message that is not judged within about five seconds is never forwarded.
const QUEUED_MESSAGES: usize = 4096;
const QUEUED_BYTES: usize = 16 << 20;
/// The bytes of a queue that one peer may take.
pub(super) const PEERS_SHARE: usize = QUEUED_BYTES / 4;
/// A message counts as at least this, so that a peer's share is also half of the places at most.
const LEAST_MESSAGE_BYTES: usize = PEERS_SHARE / (QUEUED_MESSAGES / 2);
const MESSAGES_PER_BATCH: usize = 256;
const BYTES_PER_BATCH: usize = 512 << 10;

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

/// Gossip that waits to be judged. Each tier has its own queue, which no one peer can fill.
pub(super) struct Intake {
    queues: [Queue; Tier::ALL.len()],
    simulated_loss: f64,
}

struct Queue {
    messages: mpsc::Sender<Arrival>,
    bytes: Arc<Semaphore>,
}

struct Arrival {
    id: MessageId,
    from: Arc<Peer>,
    feed: Did,
    data: Arc<[u8]>,
    _room: (OwnedSemaphorePermit, OwnedSemaphorePermit),
}

impl Intake {
    pub fn start(net: &Net, simulated_loss: f64) -> Self {
        let queue = |tier| {
            let (messages, arrivals) = mpsc::channel(QUEUED_MESSAGES);
            let judging = judge_all(net.clone(), arrivals);
            net.tasks.spawn("gossip", Turn::new(tier, Client::Gossip).scope(judging));
            Queue { messages, bytes: Arc::new(Semaphore::new(QUEUED_BYTES)) }
        };
        Self { queues: Tier::ALL.map(queue), simulated_loss }
    }
}

impl Driver {
    /// Queues a message to be judged. One that does not fit is ignored, counted, and left to sync.
    pub fn take_gossip(&mut self, source: PeerId, id: MessageId, message: Message) {
        let (Some(from), Some(feed)) =
            (self.net.peer(&source), wire::topic_author(message.topic.as_str()))
        else {
            return self.report(&id, &source, MessageAcceptance::Ignore);
        };
        if self.intake.simulated_loss > 0.0 && rand::random::<f64>() < self.intake.simulated_loss {
            return self.report(&id, &source, MessageAcceptance::Ignore);
        }
        let tier = self.net.core.reader().carrying().tier(&feed) as usize;
        let queue = &self.intake.queues[tier];
        let bytes = message.data.len().max(LEAST_MESSAGE_BYTES) as u32;
        let take = |room: &Arc<Semaphore>| room.clone().try_acquire_many_owned(bytes).ok();
        let room = take(&from.gossip_room[tier]).zip(take(&queue.bytes));
        let queued = room.filter(|_| from.gossip_rate.check().is_ok()).is_some_and(|room| {
            let arrival = Arrival {
                id: id.clone(),
                from: from.clone(),
                feed,
                data: message.data.into(),
                _room: room,
            };
            queue.messages.try_send(arrival).is_ok()
        });
        if !queued {
            self.net.counts.gossip_dropped.fetch_add(1, Relaxed);
            from.round_due.notify_one();
            self.report(&id, &source, MessageAcceptance::Ignore);
        }
    }

    /// Sends records to their subscribers. Any that fail to go are announced all the same.
    pub fn publish(&mut self, records: &[Record]) {
        for record in records {
            let _ =
                self.swarm.behaviour_mut().gossip.publish(topic(record.author()), record.json());
        }
    }

    fn report(&mut self, id: &MessageId, source: &PeerId, verdict: MessageAcceptance) {
        self.swarm.behaviour_mut().gossip.report_message_validation_result(id, source, verdict);
    }
}

async fn judge_all(net: Net, mut queue: mpsc::Receiver<Arrival>) {
    while let Some(first) = queue.recv().await {
        let mut bytes = first.data.len();
        let mut arrivals = vec![first];
        while arrivals.len() < MESSAGES_PER_BATCH
            && bytes < BYTES_PER_BATCH
            && let Ok(next) = queue.try_recv()
        {
            bytes += next.data.len();
            arrivals.push(next);
        }
        // What a banned peer still has in the queue is not worth verifying.
        arrivals.retain(|arrival| {
            !net.strikes.lock().bans_peer(arrival.from.id, std::time::Instant::now())
        });
        if let Err(error) = judge(&net, arrivals).await {
            tracing::debug!(%error, "could not store gossip");
        }
    }
}

async fn judge(net: &Net, arrivals: Vec<Arrival>) -> Result<()> {
    let verified = net
        .core
        .verify_in_turn(arrivals.iter().map(|arrival| arrival.data.clone()).collect())
        .await?;
    let checked = verified.into_iter().zip(&arrivals).map(|(verified, arrival)| match verified? {
        record if *record.author() != arrival.feed => {
            Err(Refusal::new(Code::Malformed, "on another author's topic"))
        }
        record => Ok(record),
    });
    // Only the JCS bytes are forwarded, or one record could go round under endless message ids.
    // Another spelling is taken as a submission, which we then publish ourselves.
    let (respelt, exact): (Vec<_>, Vec<_>) =
        checked.zip(&arrivals).partition(|(checked, arrival)| {
            checked.as_ref().is_ok_and(|record| record.json().as_bytes() != &*arrival.data)
        });
    let (respelt, ignored): (Vec<_>, Vec<&Arrival>) = respelt.into_iter().unzip();
    let (exact, judged): (Vec<_>, Vec<&Arrival>) = exact.into_iter().unzip();
    net.core.admit(respelt, Via::Submission).await?;
    let receipts = net.core.admit(exact, Via::Gossip).await?;

    let verdict_on = |arrival: &Arrival, verdict| (arrival.id.clone(), arrival.from.id, verdict);
    let mut verdicts: Vec<_> =
        ignored.into_iter().map(|arrival| verdict_on(arrival, MessageAcceptance::Ignore)).collect();
    for (arrival, receipt) in judged.into_iter().zip(receipts) {
        net.counts.gossiped.fetch_add(u64::from(receipt.outcome == Outcome::Stored), Relaxed);
        let verdict = match (receipt.outcome, receipt.code) {
            (Outcome::Invalid, _) => {
                net.punish(&arrival.from, 1, "an invalid record by gossip").await;
                MessageAcceptance::Reject
            }
            (_, Some(_)) => MessageAcceptance::Ignore,
            (_, None) => MessageAcceptance::Accept,
        };
        verdicts.push(verdict_on(arrival, verdict));
    }
    net.drive(|driver| {
        verdicts.into_iter().for_each(|(id, source, verdict)| driver.report(&id, &source, verdict))
    })
    .await;
    Ok(())
}

const _: () = assert!(MAX_RECORD_BYTES + 8 * 1024 < MAX_FRAME_BYTES);
