//! What the tasks of one webhook tell each other.

use std::collections::{HashMap, VecDeque};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::outbox::Lane;
use crate::core::query::watch::Subject;

/// The most live hints that wait in a lane. What does not fit is left to a sweep.
pub(super) const MAX_HINTS: usize = 10_000;

#[derive(Default)]
pub(super) struct Signals {
    hints: Mutex<Hints>,
    pub hinted: Notify,
    /// The list must be swept now.
    pub sweep_due: Notify,
    /// It must be swept once the last sweep has been paid for.
    pub rejudged: Notify,
    pub renewed: Notify,
    pub queued: Notify,
    pub delivered: Notify,
}

/// A subject to look at.
#[derive(Clone)]
pub(super) struct Hint {
    pub subject: Subject,
    /// A flag on it ended. The receiver may know of that flag from the list's `flags`, even if it
    /// was gone before it could be queued.
    pub has_lost_flag: bool,
}

/// They are taken in this order.
#[derive(Default)]
struct Hints {
    live: HintQueue,
    swept: HintQueue,
    strangers: HintQueue,
}

/// It has each subject once.
#[derive(Default)]
struct HintQueue {
    names: VecDeque<String>,
    hints: HashMap<String, Hint>,
}

impl From<Subject> for Hint {
    fn from(subject: Subject) -> Self {
        Self { subject, has_lost_flag: false }
    }
}

impl Signals {
    /// For a subject that the log has just touched.
    pub fn hint(&self, lane: Lane, hint: Hint) {
        let hints = &mut *self.hints.lock();
        let queue = if lane == Lane::Main { &mut hints.live } else { &mut hints.strangers };
        if queue.names.len() < MAX_HINTS {
            queue.push(hint);
        } else if lane == Lane::Main {
            self.sweep_due.notify_one();
        }
        self.hinted.notify_one();
    }

    /// For a subject that can wait for those.
    pub fn hint_later(&self, lane: Lane, hint: Hint) {
        match lane {
            Lane::Main => self.hints.lock().swept.push(hint),
            Lane::Strangers => self.hint(lane, hint),
        }
        self.hinted.notify_one();
    }

    pub fn take(&self, count: usize) -> Option<(Lane, Vec<Hint>)> {
        let Hints { live, swept, strangers } = &mut *self.hints.lock();
        let queues = [(Lane::Main, live), (Lane::Main, swept), (Lane::Strangers, strangers)];
        let (lane, queue) = queues.into_iter().find(|(_, queue)| !queue.names.is_empty())?;
        Some((lane, queue.take(count)))
    }
}

impl HintQueue {
    fn push(&mut self, hint: Hint) {
        let name = hint.subject.name();
        match self.hints.get_mut(&name) {
            Some(waiting) => waiting.has_lost_flag |= hint.has_lost_flag,
            None => {
                self.names.push_back(name.clone());
                self.hints.insert(name, hint);
            }
        }
    }

    fn take(&mut self, count: usize) -> Vec<Hint> {
        let names = self.names.drain(..count.min(self.names.len()));
        names.filter_map(|name| self.hints.remove(&name)).collect()
    }
}
