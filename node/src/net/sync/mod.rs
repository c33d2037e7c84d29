//! Sync, the guarantee behind gossip. Each side pulls what it lacks, so nothing depends on a peer
//! choosing to push, and no state outlives a round: after an interruption the next one simply finds
//! a smaller difference. `factmesh_protocol::sync` has the algorithm's parts.

pub(super) mod arrivals;
mod exchange;
mod fetch;
mod logs;
mod round;
mod serve;
mod sets;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use factmesh_protocol::{
    sync::Stalemates,
    wire::sync::{Request, Response},
};
use factmesh_store::Position;
use tokio::time::{sleep, timeout};

use self::round::Round;
pub(super) use self::{fetch::Fetching, logs::seek_missing, sets::Sets};
use super::{Net, peer::Peer, requests::unexpected};
use crate::Result;

/// Lacking this many records of a peer's, we are catching up, and not just filling gaps.
pub(super) const FAR_BEHIND: u64 = 4096;
/// Signs of loss come in bursts, and one round serves them all.
const LEAST_PAUSE: Duration = Duration::from_millis(200);
const FIRST_RETRY: Duration = Duration::from_secs(1);
/// What we can take also changes as we store records, so even an idle peer is compared this often.
const FULL_ROUND_INTERVAL: Duration = Duration::from_secs(600);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// What the last finished round with a peer covered.
struct Covered {
    their_head: String,
    policy_revision: u64,
    at: Instant,
}

/// Runs rounds with one peer for as long as it is connected.
pub(super) async fn pull(net: &Net, peer: &Arc<Peer>, interval: Duration) {
    let (mut covered, mut stalemates, mut retry) = (None, Stalemates::default(), FIRST_RETRY);
    let mut next_missing = Position::default();
    loop {
        let started = Instant::now();
        let wait = match round(net, peer, &mut covered, &mut stalemates, &mut next_missing).await {
            Ok(()) => {
                retry = FIRST_RETRY;
                // Spread out, so that peers that connected together do not stay in step.
                interval.mul_f64(rand::random_range(0.7..1.0))
            }
            Err(error) => {
                tracing::debug!(peer = %peer.id, %error, "a sync round failed");
                let next_retry = retry.saturating_mul(2).min(interval);
                std::mem::replace(&mut retry, next_retry)
            }
        };
        peer.state.lock().behind = 0;
        // However often a peer calls for a round, it cannot keep us at them without a break.
        sleep(started.elapsed().clamp(LEAST_PAUSE, 10 * LEAST_PAUSE)).await;
        let _ = timeout(wait, peer.round_due.notified()).await;
    }
}

async fn round(
    net: &Net,
    peer: &Arc<Peer>,
    covered: &mut Option<Covered>,
    stalemates: &mut Stalemates,
    next_missing: &mut Position,
) -> Result<()> {
    let Response::Hello { relay, head: their_head } = net.ask(peer, &Request::Hello {}).await?
    else {
        return Err(unexpected());
    };
    if peer.state.lock().relay.replace(relay) != Some(relay) {
        net.carriers_changed.notify_one();
        net.drive(|driver| driver.topics.mark_stale()).await;
    }

    let recovering = net.engine.recovering_logs().await?;
    let (policy_revision, now) = (net.engine.reader().head().policy_revision, net.engine.now());
    if covered.as_ref().is_some_and(|last| last.policy_revision != policy_revision) {
        (*covered, *stalemates) = (None, Stalemates::default());
    }
    let is_current =
        |last: &Covered| last.their_head == their_head && last.at.elapsed() < FULL_ROUND_INTERVAL;
    if !covered.as_ref().is_some_and(is_current) || stalemates.any_due(now) {
        let is_whole = Round { net, peer, stalemates }.run().await?;
        stalemates.prune(now);
        *covered = is_whole.then(|| Covered { their_head, policy_revision, at: Instant::now() });
        if !is_whole {
            peer.round_due.notify_one();
        }
    }
    logs::fetch_missing(net, peer, next_missing).await?;
    peer.state.lock().synced_at = Some(net.engine.now());
    if covered.is_some() { logs::resume_own(net, peer, recovering).await } else { Ok(()) }
}

/// Says how a long catch-up is going, and when it ends.
pub(super) async fn log_progress(net: Net) {
    let mut was_behind = false;
    loop {
        sleep(PROGRESS_INTERVAL).await;
        let (traffic, held) = (net.traffic(), net.engine.reader().head().records);
        match (std::mem::replace(&mut was_behind, traffic.behind > 0), traffic.behind) {
            (false, 0) => {}
            (true, 0) => tracing::info!(held, "caught up with peers"),
            (_, to_fetch) => tracing::info!(held, to_fetch, "catching up with peers"),
        }
    }
}
