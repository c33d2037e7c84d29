//! When to run a round with a peer. Each side pulls what it lacks, so nothing depends on a peer
//! choosing to push, and after an interruption the next round simply finds a smaller difference.
//!
//! A round is done for followed feeds, and then for strangers. The second half can take hours, so
//! the first is repeated beside it.

use std::time::Duration;

use factmesh_protocol::{
    policy::Tier,
    sync::Stalemates,
    wire::sync::{Request, Response},
};
use factmesh_store::Position;
use rand::RngExt;

use super::{
    attestations, checkpoints,
    link::{Channel, unexpected},
    peer::Peer,
    round::{Round, Surplus},
    syncer::Syncer,
};
use crate::Result;

/// Signs of loss come in bursts, and one round serves them all.
const LEAST_PAUSE: Duration = Duration::from_millis(200);
/// As that, between the rounds for followed feeds that run beside a long one for strangers.
const SIDE_PAUSE: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_secs(1);
/// What we can take also changes as we store records, so even an idle peer is compared this often.
const FULL_ROUND_INTERVAL: Duration = Duration::from_secs(600);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// The rounds with one peer.
struct Puller<'a> {
    syncer: &'a Syncer,
    peer: &'a Peer,
    covered: Option<Covered>,
    /// That under which the stalemates were noted.
    policy_revision: u64,
    surplus: Surplus,
    followed: Half,
    strangers: Half,
    attestations: attestations::Cursors,
}

/// What the last finished round covered.
struct Covered {
    their_head: String,
    uptime: Duration,
}

/// What one half of a round leaves to the same half of the next.
#[derive(Default)]
struct Half {
    stalemates: Stalemates,
    next_missing: Position,
}

/// Runs rounds with one peer, without end.
pub(super) async fn run(syncer: &Syncer, peer: &Peer) {
    let time = &syncer.time;
    let mut puller = Puller {
        syncer,
        peer,
        covered: None,
        policy_revision: 0,
        surplus: Surplus::default(),
        followed: Half::default(),
        strangers: Half::default(),
        attestations: attestations::Cursors::default(),
    };
    let mut retry = FIRST_RETRY;
    loop {
        let started = time.uptime();
        let wait = match peer.turn(Tier::Named).scope(puller.round()).await {
            Ok(()) => {
                retry = FIRST_RETRY;
                // Spread out, so that peers that connected together do not stay in step.
                syncer.interval.mul_f64(syncer.rng.lock().random_range(0.7..1.0))
            }
            Err(error) => {
                tracing::debug!(peer = %peer.name, %error, "a sync round failed");
                let next_retry = retry.saturating_mul(2).min(syncer.interval);
                std::mem::replace(&mut retry, next_retry)
            }
        };
        peer.state.lock().behind = 0;
        // However often a peer calls for a round, it cannot keep us at them without a break.
        time.sleep((time.uptime() - started).clamp(LEAST_PAUSE, 10 * LEAST_PAUSE)).await;
        time.timeout(wait, peer.round_due.notified()).await;
    }
}

/// Calls for a round with every peer when records that were refused may now be taken.
pub(super) async fn watch_policy(syncer: &Syncer, mut known: u64) {
    loop {
        known = syncer.until(|head| head.policy_revision > known).await.policy_revision;
        syncer.call_for_rounds();
    }
}

/// Says how a long catch-up is going, and when it ends.
pub(super) async fn log_progress(syncer: &Syncer) {
    let mut was_behind = false;
    loop {
        syncer.time.sleep(PROGRESS_INTERVAL).await;
        let held = syncer.records.head().records;
        let to_fetch = syncer.traffic().behind;
        if to_fetch > 0 {
            tracing::info!(held, to_fetch, "catching up with peers");
        } else if was_behind {
            tracing::info!(held, "caught up with peers");
        }
        was_behind = to_fetch > 0;
    }
}

impl Puller<'_> {
    async fn round(&mut self) -> Result<()> {
        let Self { syncer, peer, .. } = *self;
        let hello = syncer.ask(peer, Channel::Sync, &Request::Hello {}).await?;
        let Response::Hello { relay, head: their_head } = hello else { return Err(unexpected()) };
        if peer.state.lock().relay.replace(relay) != Some(relay) {
            syncer.carriers_changed.notify_one();
        }

        let recovering = checkpoints::recovering_logs(syncer).await?;
        let policy_revision = syncer.records.head().policy_revision;
        if self.policy_revision != policy_revision {
            self.policy_revision = policy_revision;
            self.covered = None;
            self.followed.stalemates = Stalemates::default();
            self.strangers.stalemates = Stalemates::default();
        }
        let now = syncer.time.now();
        let is_current = self.covered.as_ref().is_some_and(|last| {
            last.their_head == their_head
                && syncer.time.uptime() < last.uptime + FULL_ROUND_INTERVAL
        });
        let is_retry_due =
            self.followed.stalemates.any_due(now) || self.strangers.stalemates.any_due(now);
        if !is_current || is_retry_due {
            let is_whole = self.compare_and_fetch().await?;
            self.followed.stalemates.prune(now);
            self.strangers.stalemates.prune(now);
            let uptime = syncer.time.uptime();
            let is_covered = is_whole && !self.surplus.is_shrinking;
            self.covered = is_covered.then_some(Covered { their_head, uptime });
            if !is_whole {
                peer.round_due.notify_one();
            }
        }
        checkpoints::fetch_missing(syncer, peer, &mut self.followed.next_missing, true).await?;
        let for_strangers =
            checkpoints::fetch_missing(syncer, peer, &mut self.strangers.next_missing, false);
        peer.turn(Tier::Stranger).scope(for_strangers).await?;
        peer.state.lock().synced_at = Some(syncer.time.now());
        if self.covered.is_some() {
            checkpoints::resume_logs(syncer, peer, recovering).await?;
        }
        Ok(())
    }

    /// Says whether it got through every lane that differs.
    async fn compare_and_fetch(&mut self) -> Result<bool> {
        let Self { syncer, peer, .. } = *self;
        let round = Round::new(syncer, peer);
        let has_followed = round.for_followed(&mut self.followed.stalemates).await?;

        let mut was_called = false;
        let keeping_up = async {
            loop {
                syncer.time.sleep(SIDE_PAUSE).await;
                let called = syncer.time.timeout(syncer.interval, peer.round_due.notified());
                was_called |= called.await.is_some();
                let side_round = Round::new(syncer, peer);
                if let Err(error) = side_round.for_followed(&mut self.followed.stalemates).await {
                    break error;
                }
            }
        };
        let for_strangers = round.for_strangers(&mut self.strangers.stalemates, &mut self.surplus);
        let has_strangers = tokio::select! {
            biased;
            error = keeping_up => Err(error),
            is_whole = peer.turn(Tier::Stranger).scope(for_strangers) => is_whole,
        };
        // The call may have been for a stranger's feed.
        if was_called {
            peer.round_due.notify_one();
        }
        let has_lanes = has_strangers? && has_followed;
        let attestations = self.attestations.fetch_new(syncer, peer);
        Ok(peer.turn(Tier::Stranger).scope(attestations).await? && has_lanes)
    }
}
