//! Queueing incoming gossip, and verifying and storing each message before it is forwarded.

use std::{sync::Arc, time::Instant};

use factmesh_protocol::{Code, Did, Refusal, policy::Tier, wire};
use factmesh_store::Via;
use libp2p::{
    PeerId,
    gossipsub::{Message, MessageAcceptance, MessageId},
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::{
    commands::Command,
    connected::{Connected, GOSSIP_BYTES},
    net::Net,
};
use crate::{
    Result,
    core::{Client, Turn},
    view::Outcome,
};

/// Per queue. A message that is not judged within about five seconds is never forwarded.
const QUEUED_MESSAGES: usize = 4096;
const QUEUED_BYTES: usize = 4 * GOSSIP_BYTES;
/// A message counts as at least this, so that a peer's share is also half of the places at most.
const LEAST_MESSAGE_BYTES: usize = GOSSIP_BYTES / (QUEUED_MESSAGES / 2);
const MESSAGES_PER_BATCH: usize = 256;
const BYTES_PER_BATCH: usize = 512 << 10;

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
    from: Arc<Connected>,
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

    /// Queues a message to be judged, and says whether it did. One that does not fit is counted, and
    /// left to sync.
    pub fn take(&self, net: &Net, source: PeerId, id: MessageId, message: Message) -> bool {
        let Some(from) = net.peer(&source) else { return false };
        let Some(feed) = wire::topic_author(message.topic.as_str()) else { return false };
        if self.simulated_loss > 0.0 && rand::random::<f64>() < self.simulated_loss {
            return false;
        }
        let tier = net.core.reader().carrying().tier(&feed) as usize;
        let queue = &self.queues[tier];
        let bytes = message.data.len().max(LEAST_MESSAGE_BYTES) as u32;
        let take = |room: &Arc<Semaphore>| room.clone().try_acquire_many_owned(bytes).ok();
        let room = take(&from.gossip_room[tier]).zip(take(&queue.bytes));
        let is_queued = room.filter(|_| from.gossip_rate.check().is_ok()).is_some_and(|_room| {
            let arrival =
                Arrival { id, from: from.clone(), feed, data: message.data.into(), _room };
            queue.messages.try_send(arrival).is_ok()
        });
        if !is_queued {
            net.syncer.counts().gossip_dropped += 1;
            from.sync.round_due.notify_one();
        }
        is_queued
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
        arrivals.retain(|arrival| !net.strikes.lock().bans_peer(arrival.from.id, Instant::now()));
        if let Err(error) = judge(&net, arrivals).await {
            tracing::debug!(%error, "could not store gossip");
        }
    }
}

async fn judge(net: &Net, arrivals: Vec<Arrival>) -> Result<()> {
    let inputs = arrivals.iter().map(|arrival| arrival.data.clone()).collect();
    let verified = net.core.verify_in_turn(inputs).await?;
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
        net.core.arrivals().note(arrival.from.sync.name(), &arrival.feed, &receipt, net.core.now());
        net.syncer.counts().gossiped += u64::from(receipt.outcome == Outcome::Stored);
        let verdict = match (receipt.outcome, receipt.code) {
            (Outcome::Invalid, _) => {
                net.syncer.punish(&arrival.from.sync, 1, "an invalid record by gossip").await;
                MessageAcceptance::Reject
            }
            (_, Some(_)) => MessageAcceptance::Ignore,
            (_, None) => MessageAcceptance::Accept,
        };
        verdicts.push(verdict_on(arrival, verdict));
    }
    net.send(Command::Report(verdicts)).await;
    Ok(())
}
