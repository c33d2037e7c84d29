//! The one task that reads the end of the log for all webhooks, and starts and stops their tasks.
//!
//! During a bulk load it reads only the alerts at once, and the rest at a low priority. So a
//! retraction does not wait behind attestations, and the load does not wait for either.

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use factmesh_store::Head;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    Hook, Webhooks,
    outbox::Outbox,
    retry_store,
    routes::{Entries, Routes, Stretch},
    sender::Sender,
    signals::Signals,
    watcher::Watcher,
};
use crate::core::{query::watch::Watchlist, tasks::Tasks};

/// This many unread entries are a bulk load.
const BULK_ENTRIES: u64 = 128;

/// The routes, and the signals of each one's worker.
#[derive(Clone, Default)]
struct Audience {
    routes: Arc<Routes>,
    signals: Arc<[Arc<Signals>]>,
}

/// The part of the log of which only the alerts were read.
#[derive(Default)]
struct Skimmed {
    /// From the last entry before it to its own last.
    pending: Mutex<Option<(Range<u64>, Audience)>>,
    grown: Notify,
}

/// The tasks of one webhook, which end when this is dropped.
struct Worker {
    hook: Hook,
    edited: u64,
    signals: Arc<Signals>,
    _stop: DropGuard,
}

pub(super) async fn run(webhooks: Webhooks, tasks: Tasks) {
    let skimmed = Skimmed::default();
    tokio::select! {
        () = follow(&webhooks, &tasks, &skimmed) => {}
        () = skimmed.keep_reading(&webhooks) => {}
    }
    // The store has failed. What is queued cannot be acknowledged, so is left for a restart.
    tasks.stopping.cancelled().await
}

/// Returns if the store fails.
async fn follow(webhooks: &Webhooks, tasks: &Tasks, skimmed: &Skimmed) {
    let mut heads = webhooks.core.heads();
    // What came before is left to each worker's first sweep.
    let mut last = *heads.borrow();
    let mut place = last.seq;
    let mut audience = Audience::default();
    let mut workers = BTreeMap::<String, Worker>::new();
    loop {
        let (head, routes, wanted, stretch) = retry_store(|| {
            let (lists, known) = (webhooks.lists.clone(), audience.routes.clone());
            webhooks.core.read(move |query| {
                let (head, routes) = (query.head(), known.renewed(query, &lists)?);
                let is_bulk = head.seq.saturating_sub(place) >= BULK_ENTRIES;
                let wanted = if is_bulk { Entries::Alerts } else { Entries::All };
                let stretch = routes.read(query, wanted, place, head.seq)?;
                Ok((head, routes, wanted, stretch))
            })
        })
        .await;
        if routes.revision != audience.routes.revision {
            workers = reassign(workers, &routes, webhooks, tasks);
            let signals = routes.lists.iter().map(|(list, _)| workers[&list.name].signals.clone());
            audience = Audience { signals: signals.collect(), routes };
        }
        if wanted == Entries::Alerts && !workers.is_empty() {
            skimmed.add(place..stretch.end, audience.clone());
        }
        place = audience.tell(stretch);
        if is_rejudged(&last, &head) {
            workers.values().for_each(|worker| worker.signals.rejudged.notify_one());
        }
        last = head;
        if heads.wait_for(|head| head.seq > place || is_rejudged(&last, head)).await.is_err() {
            return;
        }
    }
}

impl Audience {
    /// Gives the stretch's end.
    fn tell(&self, stretch: Stretch) -> u64 {
        stretch.touched.into_iter().for_each(|(at, lane, hint)| self.signals[at].hint(lane, hint));
        stretch.end
    }
}

impl Skimmed {
    /// Any entries between two parts are read again, which does no harm.
    fn add(&self, part: Range<u64>, audience: Audience) {
        let mut pending = self.pending.lock();
        let start = pending.as_ref().map_or(part.start, |(earlier, _)| earlier.start);
        *pending = Some((start..part.end, audience));
        self.grown.notify_one();
    }

    async fn keep_reading(&self, webhooks: &Webhooks) {
        loop {
            self.grown.notified().await;
            let Some((Range { mut start, end }, audience)) = self.pending.lock().take() else {
                continue;
            };
            while start < end {
                let stretch = retry_store(|| {
                    let routes = audience.routes.clone();
                    let core = &webhooks.core;
                    core.read_at_leisure(move |it| routes.read(it, Entries::Others, start, end))
                });
                start = audience.tell(stretch.await);
            }
        }
    }
}

/// A change of policy or of keys, or a purge, can change a state with no entry in the log.
fn is_rejudged(before: &Head, now: &Head) -> bool {
    now.policy_revision > before.policy_revision || now.trust_revision > before.trust_revision
}

/// A worker for each route. Those whose receiver stays go on, and are told what changed.
fn reassign(
    mut old: BTreeMap<String, Worker>,
    routes: &Routes,
    webhooks: &Webhooks,
    tasks: &Tasks,
) -> BTreeMap<String, Worker> {
    let mut workers = BTreeMap::new();
    for (list, hook) in &routes.lists {
        let kept = old.remove(&list.name).filter(|worker| worker.hook.since == hook.since);
        let mut worker = kept.unwrap_or_else(|| Worker::start(list, hook, webhooks, tasks));
        if std::mem::replace(&mut worker.edited, list.edited) != list.edited {
            worker.signals.sweep_due.notify_one();
        }
        if std::mem::replace(&mut worker.hook, hook.clone()).renewed != hook.renewed {
            worker.signals.renewed.notify_one();
        }
        workers.insert(list.name.clone(), worker);
    }
    workers
}

impl Worker {
    fn start(list: &Watchlist, hook: &Hook, webhooks: &Webhooks, tasks: &Tasks) -> Self {
        let signals = Arc::<Signals>::default();
        let outbox = Outbox::new(&list.name, hook);
        let watcher = Watcher::new(webhooks, outbox.clone(), signals.clone());
        let sender = Sender::new(webhooks.clone(), outbox, signals.clone());
        let stop = CancellationToken::new();
        let stopped = stop.clone();
        tasks.spawn_until("webhook", stopped, async move {
            tokio::join!(watcher.run(), sender.run());
        });
        Self { hook: hook.clone(), edited: list.edited, signals, _stop: stop.drop_guard() }
    }
}
