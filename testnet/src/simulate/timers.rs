//! Virtual time, which moves only when every task is waiting.

use std::{
    collections::BTreeMap,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use factmesh::{Clock, Timestamp, internals::Time};
use parking_lot::Mutex;

/// Every run starts at 2026-01-01T00:00:00Z.
const START: Duration = Duration::from_secs(1_767_225_600);

/// When a timer is due, and a serial number that orders those due together.
type Key = (Duration, u64);

#[derive(Clone, Default)]
pub struct Timers(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    now: Duration,
    serial: u64,
    waiting: BTreeMap<Key, Waker>,
}

pub struct Sleep {
    timers: Timers,
    key: Key,
}

impl Timers {
    pub fn now(&self) -> Duration {
        self.0.lock().now
    }

    pub fn sleep(&self, span: Duration) -> Sleep {
        let mut state = self.0.lock();
        state.serial += 1;
        Sleep { timers: self.clone(), key: (state.now + span, state.serial) }
    }

    /// Moves to the next timer and wakes its task. False if there is none.
    pub fn advance(&self) -> bool {
        let mut state = self.0.lock();
        let Some(((due, _), task)) = state.waiting.pop_first() else { return false };
        state.now = due;
        drop(state);
        task.wake();
        true
    }

    /// The true date.
    pub fn clock(&self) -> Clock {
        let timers = self.clone();
        Clock::new(move || Timestamp::UNIX_EPOCH.plus(START + timers.now()))
    }

    /// The time of a node that has this clock.
    pub fn time(&self, clock: Clock) -> Time {
        let [for_uptime, for_sleep] = [self.clone(), self.clone()];
        Time {
            clock,
            uptime: Box::new(move || for_uptime.now()),
            sleep: Box::new(move |span| Box::pin(for_sleep.sleep(span))),
        }
    }
}

impl Future for Sleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut state = self.timers.0.lock();
        if self.key.0 <= state.now {
            return Poll::Ready(());
        }
        state.waiting.entry(self.key).or_insert_with(|| cx.waker().clone()).clone_from(cx.waker());
        Poll::Pending
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        self.timers.0.lock().waiting.remove(&self.key);
    }
}
