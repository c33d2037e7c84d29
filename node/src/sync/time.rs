//! The clock and the timers that sync is given.

use std::time::{Duration, Instant};

use factmesh_protocol::Timestamp;
use futures::{FutureExt, future::BoxFuture};

use crate::Clock;

/// Real or simulated time.
pub struct Time {
    /// The date, which may be wrong and may jump.
    pub clock: Clock,
    /// The time since some start, which never jumps.
    pub uptime: Box<dyn Fn() -> Duration + Send + Sync>,
    /// Waits for so long.
    pub sleep: Box<dyn Fn(Duration) -> BoxFuture<'static, ()> + Send + Sync>,
}

impl Time {
    pub(crate) fn real(clock: Clock) -> Self {
        let start = Instant::now();
        Self {
            clock,
            uptime: Box::new(move || start.elapsed()),
            sleep: Box::new(|span| tokio::time::sleep(span).boxed()),
        }
    }

    pub(super) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub(super) fn uptime(&self) -> Duration {
        (self.uptime)()
    }

    pub(super) fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        (self.sleep)(span)
    }

    /// `None` if `work` takes longer than `limit`.
    pub(super) async fn timeout<F: Future>(&self, limit: Duration, work: F) -> Option<F::Output> {
        tokio::select! {
            biased;
            done = work => Some(done),
            () = self.sleep(limit) => None,
        }
    }
}
