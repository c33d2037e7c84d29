//! The one task that reads the end of the log for all webhooks, and starts and stops their tasks.

use std::{collections::BTreeMap, sync::Arc};

use factmesh_store::Head;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{
    Hook, Webhooks,
    outbox::{Lane, Outbox},
    retry_store,
    sender::Sender,
    signals::{Hint, MAX_HINTS, Signals},
    watcher::Watcher,
};
use crate::{
    Result,
    core::{
        query::{
            Query,
            changes::ScanBudget,
            watch::{Access, ListCache, ListIndex, Watchlist, notes},
        },
        tasks::Tasks,
    },
};

/// The lists that have webhooks, as of one change to any list.
#[derive(Default)]
struct Routes {
    revision: u64,
    lists: Vec<(Arc<Watchlist>, Hook)>,
    index: ListIndex,
}

/// One stretch of the log.
struct Stretch {
    routes: Arc<Routes>,
    head: Head,
    end: u64,
    /// Each with its list's place in the routes.
    touched: Vec<(usize, Lane, Hint)>,
}

/// The tasks of one webhook, which end when this is dropped.
struct Worker {
    hook: Hook,
    edited: u64,
    signals: Arc<Signals>,
    _stop: DropGuard,
}

pub(super) async fn run(webhooks: Webhooks, tasks: Tasks) {
    let mut heads = webhooks.core.heads();
    // What came before is left to each worker's first sweep.
    let mut last = *heads.borrow();
    let mut place = last.seq;
    let mut routes = Arc::<Routes>::default();
    let mut workers = BTreeMap::<String, Worker>::new();
    loop {
        let stretch = retry_store(|| {
            let (lists, routes) = (webhooks.lists.clone(), routes.clone());
            webhooks.core.read(move |query| read_on(query, &lists, routes, place))
        })
        .await;
        if stretch.routes.revision != routes.revision {
            workers = reassign(workers, &stretch.routes, &webhooks, &tasks);
        }
        routes = stretch.routes;
        for (at, lane, hint) in stretch.touched {
            if let Some(worker) = workers.get(&routes.lists[at].0.name) {
                worker.signals.hint(lane, hint);
            }
        }
        if is_rejudged(&last, &stretch.head) {
            workers.values().for_each(|worker| worker.signals.rejudged.notify_one());
        }
        last = stretch.head;
        place = stretch.end;
        if heads.wait_for(|head| head.seq > place || is_rejudged(&last, head)).await.is_err() {
            // The store has failed. What is queued cannot be acknowledged, so is left for a restart.
            drop(workers);
            return tasks.stopping.cancelled().await;
        }
    }
}

/// A change of policy or of keys, or a purge, can change a state with no entry in the log.
fn is_rejudged(before: &Head, now: &Head) -> bool {
    now.policy_revision > before.policy_revision || now.trust_revision > before.trust_revision
}

fn read_on(query: &Query, lists: &ListCache, known: Arc<Routes>, after: u64) -> Result<Stretch> {
    let head = query.head();
    let routes = match query.json_note(notes::REVISION)?.unwrap_or(0) {
        revision if revision == known.revision => known,
        revision => Arc::new(read_routes(query, lists, revision)?),
    };
    let mut stretch = Stretch { routes: routes.clone(), head, end: head.seq, touched: Vec::new() };
    if routes.lists.is_empty() {
        return Ok(stretch);
    }
    let mut budget = ScanBudget::default();
    for entry in query.log(after, head) {
        let (seq, entry) = entry?;
        for touch in query.touched(&entry, &routes.index.named)? {
            for at in routes.index.candidates(&touch) {
                let (list, _) = &routes.lists[at];
                if let Some(former) = touch.for_list(list) {
                    let has_lost_flag = touch.has_lost_flag && former.was_watched();
                    let lane = Lane::of(query, list, &touch.subject);
                    let hint = Hint { subject: touch.subject.clone(), has_lost_flag };
                    stretch.touched.push((at, lane, hint));
                }
            }
        }
        if budget.is_spent_with(&entry) || stretch.touched.len() >= MAX_HINTS {
            stretch.end = seq;
            break;
        }
    }
    Ok(stretch)
}

fn read_routes(query: &Query, lists: &ListCache, revision: u64) -> Result<Routes> {
    let mut routes = Routes { revision, ..Routes::default() };
    for (name, hook) in Hook::all(query)? {
        let list = lists.load(query, &name, Access::All)?;
        routes.lists.push((list, hook));
    }
    routes.index = ListIndex::of(routes.lists.iter().map(|(list, _)| &**list));
    Ok(routes)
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
