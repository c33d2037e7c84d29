//! A clock that a test can put forward.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use factmesh::Clock;

/// The clock, and what moves it on by so many seconds.
pub fn movable_clock() -> (Clock, impl Fn(u64)) {
    let ahead = Arc::new(AtomicU64::new(0));
    let shared = ahead.clone();
    let now = move || Clock::system().now().plus(Duration::from_secs(shared.load(Relaxed)));
    (Clock::new(now), move |seconds| _ = ahead.fetch_add(seconds, Relaxed))
}
