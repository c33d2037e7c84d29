//! Sync, the guarantee behind gossip. Each side pulls what it lacks, so nothing depends on a peer
//! choosing to push, and no state outlives a round: after an interruption the next one simply finds
//! a smaller difference. `factmesh_protocol::sync` has the algorithm's parts.
//!
//! A round is done for followed feeds, and then for strangers. The second half can take hours, so
//! the first is repeated beside it.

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
    policy::Tier,
    sync::Stalemates,
    wire::sync::{Request, Response},
};
use factmesh_store::{Carrying, Position};
use tokio::time::{sleep, timeout};

use self::round::Round;
pub(super) use self::{fetch::Fetching, logs::seek_missing, sets::Sets};
use super::{Net, peer::Peer, requests::unexpected};
use crate::Result;

/// Lacking this many records of a peer's, we are catching up, and not just filling gaps.
pub(super) const FAR_BEHIND: u64 = 4096;
/// Signs of loss come in bursts, and one round serves them all.
const LEAST_PAUSE: Duration = Duration::from_millis(200);
/// As that, between the rounds for followed feeds that run beside a long one for strangers.
const SIDE_PAUSE: Duration = Duration::from_secs(1);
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

/// What one half of a round leaves to the same half of the next.
#[derive(Default)]
struct Memory {
    stalemates: Stalemates,
    next_missing: Position,
}

/// The rounds with one peer.
struct Puller<'a> {
    net: &'a Net,
    peer: &'a Arc<Peer>,
    interval: Duration,
    covered: Option<Covered>,
    followed: Memory,
    strangers: Memory,
}

/// Runs rounds with one peer for as long as it is connected.
pub(super) async fn pull(net: &Net, peer: &Arc<Peer>, interval: Duration) {
    let (followed, strangers) = Default::default();
    let mut puller = Puller { net, peer, interval, covered: None, followed, strangers };
    let mut retry = FIRST_RETRY;
    loop {
        let started = Instant::now();
        let wait = match peer.turn(Tier::Named).scope(puller.round()).await {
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

impl Puller<'_> {
    async fn round(&mut self) -> Result<()> {
        let (net, peer) = (self.net, self.peer);
        let Response::Hello { relay, head: their_head } = net.ask(peer, &Request::Hello {}).await?
        else {
            return Err(unexpected());
        };
        if peer.state.lock().relay.replace(relay) != Some(relay) {
            net.carriers_changed.notify_one();
            net.drive(|driver| driver.topics.mark_stale()).await;
        }

        let recovering = net.core.signer().recovering_logs().await?;
        let (policy_revision, now) = (net.core.reader().head().policy_revision, net.core.now());
        if self.covered.take_if(|last| last.policy_revision != policy_revision).is_some() {
            self.followed.stalemates = Stalemates::default();
            self.strangers.stalemates = Stalemates::default();
        }
        let is_current = |last: &Covered| {
            last.their_head == their_head && last.at.elapsed() < FULL_ROUND_INTERVAL
        };
        let any_due =
            self.followed.stalemates.any_due(now) || self.strangers.stalemates.any_due(now);
        if !self.covered.as_ref().is_some_and(is_current) || any_due {
            let is_whole = self.compare_and_fetch().await?;
            self.followed.stalemates.prune(now);
            self.strangers.stalemates.prune(now);
            self.covered =
                is_whole.then(|| Covered { their_head, policy_revision, at: Instant::now() });
            if !is_whole {
                peer.round_due.notify_one();
            }
        }
        logs::fetch_missing(net, peer, &mut self.followed.next_missing, true).await?;
        let for_strangers = logs::fetch_missing(net, peer, &mut self.strangers.next_missing, false);
        peer.turn(Tier::Stranger).scope(for_strangers).await?;
        peer.state.lock().synced_at = Some(net.core.now());
        if self.covered.is_some() { logs::resume_own(net, peer, recovering).await } else { Ok(()) }
    }

    /// Says whether it got through every lane that differs.
    async fn compare_and_fetch(&mut self) -> Result<bool> {
        let (net, peer, interval) = (self.net, self.peer, self.interval);
        let carrying = net.core.reader().carrying();
        let has_followed = self.followed.round(net, peer, &carrying).for_followed().await?;

        let mut was_called = false;
        let keeping_up = async {
            loop {
                sleep(SIDE_PAUSE).await;
                was_called |= timeout(interval, peer.round_due.notified()).await.is_ok();
                let carrying = net.core.reader().carrying();
                if let Err(error) = self.followed.round(net, peer, &carrying).for_followed().await {
                    break error;
                }
            }
        };
        let for_strangers = self.strangers.round(net, peer, &carrying).for_strangers();
        let has_strangers = tokio::select! {
            is_whole = peer.turn(Tier::Stranger).scope(for_strangers) => is_whole,
            error = keeping_up => Err(error),
        };
        // The call may have been for a stranger's feed.
        if was_called {
            peer.round_due.notify_one();
        }
        Ok(has_strangers? && has_followed)
    }
}

impl Memory {
    fn round<'a>(
        &'a mut self,
        net: &'a Net,
        peer: &'a Arc<Peer>,
        carrying: &'a Carrying,
    ) -> Round<'a> {
        Round { net, peer, carrying, stalemates: &mut self.stalemates }
    }
}

/// Says how a long catch-up is going, and when it ends.
pub(super) async fn log_progress(net: Net) {
    let mut was_behind = false;
    loop {
        sleep(PROGRESS_INTERVAL).await;
        let (traffic, held) = (net.traffic(), net.core.reader().head().records);
        match (std::mem::replace(&mut was_behind, traffic.behind > 0), traffic.behind) {
            (false, 0) => {}
            (true, 0) => tracing::info!(held, "caught up with peers"),
            (_, to_fetch) => tracing::info!(held, to_fetch, "catching up with peers"),
        }
    }
}
