//! Sending each watch list's alerts to its webhook, by Standard Webhooks 1.0.0.
//!
//! ```text
//! change log ─→ dispatch ─┐
//!                         ├→ hints ─→ watcher ─→ outbox ─→ sender ─→ receiver
//! indexes ────→ sweep ────┘
//! ```
//!
//! The outbox is in the store, with what the receiver was last told of each subject. The watcher
//! compares that with the subject's state, and queues the difference. So a hint at a subject may be
//! lost in a crash or an overflow: a sweep of the whole list finds the difference again.
//!
//! One task reads the log for all lists. Each list has its own watcher and sender, so a receiver
//! that is dead holds up no other.

mod dispatch;
mod hook;
mod message;
mod outbox;
mod routes;
mod sender;
mod signals;
mod slack;
mod watcher;

use std::{sync::Arc, time::Duration};

use factmesh_protocol::policy::FetchSettings;
use prometheus_client::metrics::counter::Counter;

pub use self::hook::NewWebhook;
pub(crate) use self::hook::{Editor, Hook};
use self::{
    message::{Message, News},
    outbox::Outbox,
};
use crate::{
    Error, Result,
    core::{
        Core, blocking,
        query::{Query, watch::ListCache},
        tasks::Tasks,
    },
    services::fetch::{FetchError, Poster},
    view::{self, WebhookState},
};

/// The wait before the store is tried again, as when the disk is full.
const STORE_PAUSE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Webhooks {
    core: Core,
    lists: ListCache,
    /// For addresses that the owner named, and for those that staff did.
    posters: Arc<[Poster; 2]>,
    delivered: Counter,
    failed: Counter,
}

/// All webhooks together. Lists' names are private, and the metrics are not.
#[derive(Default)]
pub(crate) struct WebhookGauges {
    pub webhooks: u64,
    pub failing: u64,
    pub stopped: u64,
    pub queued: u64,
    pub delivered: u64,
    pub failed: u64,
}

impl Webhooks {
    pub fn new(core: Core, lists: ListCache) -> Self {
        let settings = core.reader().carrying().policy.settings.fetch.clone();
        let public_only = FetchSettings { allow_private: false, ..settings.clone() };
        Self {
            core,
            lists,
            posters: Arc::new([Poster::new(settings), Poster::new(public_only)]),
            delivered: Counter::default(),
            failed: Counter::default(),
        }
    }

    pub fn start(&self, tasks: &Tasks) {
        tasks.spawn("webhooks", dispatch::run(self.clone(), tasks.clone()));
    }

    pub fn describe(&self, query: &Query, list: &str) -> Result<Option<view::Webhook>> {
        let Some(hook) = Hook::of(query, list)? else { return Ok(None) };
        let outbox = Outbox::new(list, &hook);
        let progress = outbox.progress(query)?;
        let tail = outbox.tail(query)?;
        Ok(Some(view::Webhook {
            origin: hook.origin(),
            format: hook.format,
            state: progress.state(),
            queued: outbox.queued(query, &tail)?.iter().sum(),
            last_delivery: progress.last_delivery,
            failures: progress.failures,
            failing_since: progress.failing_since,
            last_error: progress.last_error,
            next_attempt: progress.next_attempt,
            strangers_put_off: !tail.admits_strangers(self.core.now()),
        }))
    }

    /// It reads the disk.
    pub fn gauges(&self) -> Result<WebhookGauges> {
        let query = Query::new(self.core.reader().clone());
        let mut gauges = WebhookGauges {
            delivered: self.delivered.get(),
            failed: self.failed.get(),
            ..WebhookGauges::default()
        };
        for (list, _) in Hook::all(&query)? {
            let Some(webhook) = self.describe(&query, &list)? else { continue };
            gauges.webhooks += 1;
            gauges.failing += u64::from(webhook.state == WebhookState::Failing);
            gauges.stopped += u64::from(webhook.state == WebhookState::Stopped);
            gauges.queued += webhook.queued;
        }
        Ok(gauges)
    }

    /// Sends a message that is no alert, past the queue.
    pub async fn send_test(&self, list: &str, hook: &Hook) -> Result<view::WebhookTest> {
        let message = Message::unique(News::Test, self.core.now());
        let body = message::body(&message, None, list, hook.format)?.unwrap_or_default();
        self.prepare(hook).await;
        Ok(match self.post(hook, &message.id, body).await {
            Ok(()) => {
                view::WebhookTest { delivered: true, detail: format!("{} took it", hook.origin()) }
            }
            Err(error) => view::WebhookTest { delivered: false, detail: error.cause().into() },
        })
    }

    /// If this fails, so does the first post, which reports it.
    async fn prepare(&self, hook: &Hook) {
        let (webhooks, editor) = (self.clone(), hook.named_by);
        let _ = blocking(move || webhooks.poster(editor).prepare().map(drop)).await;
    }

    async fn post(&self, hook: &Hook, id: &str, body: String) -> Result<(), FetchError> {
        let headers = message::headers(&hook.secret, id, self.core.now(), &body);
        let posted = self.poster(hook.named_by).post_json(&hook.url, &headers, body).await;
        if posted.is_ok() { &self.delivered } else { &self.failed }.inc();
        posted
    }

    fn poster(&self, editor: Editor) -> &Poster {
        &self.posters[usize::from(editor != Editor::Owner)]
    }
}

/// Tries a read or a write of the store until it works. Giving up would lose an alert.
async fn retry_store<T, F: Future<Output = Result<T>>>(mut attempt: impl FnMut() -> F) -> T {
    let mut reported: Option<Error> = None;
    loop {
        match attempt().await {
            Ok(done) => return done,
            Err(error) if reported.as_ref() == Some(&error) => {}
            Err(error) => {
                tracing::warn!(%error, "webhooks wait for the store");
                reported = Some(error);
            }
        }
        tokio::time::sleep(STORE_PAUSE).await;
    }
}
