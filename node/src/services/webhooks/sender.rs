//! Delivering one outbox: a message at a time, and none before the one ahead of it is taken.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::Timestamp;
use reqwest::StatusCode;
use tokio::time::{Instant, timeout};

use super::{
    Hook, Message, News, Webhooks, message,
    outbox::{Lane, Outbox, Progress, Queued},
    retry_store,
    signals::Signals,
};
use crate::{Result, core::query::Query, services::fetch::FetchError, view::WebhookState};

const FIRST_RETRY: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(3600);
const PATIENCE: Duration = Duration::from_secs(3 * 86_400);
/// A stranger can write what a receiver will never take, so that is retried at a steady pace.
const STRANGERS_RETRY: Duration = Duration::from_secs(60);
/// So many, or as many as go in this time, share one write. After a crash they are sent again.
const MESSAGES_PER_WRITE: usize = 32;
const TIME_PER_WRITE: Duration = Duration::from_millis(250);

pub(super) struct Sender {
    webhooks: Webhooks,
    outbox: Outbox,
    signals: Arc<Signals>,
}

struct Work {
    hook: Hook,
    progress: Progress,
    lane: Lane,
    messages: Vec<Queued>,
}

impl Sender {
    pub fn new(webhooks: Webhooks, outbox: Outbox, signals: Arc<Signals>) -> Self {
        Self { webhooks, outbox, signals }
    }

    /// After a restart it tries at once, whatever wait was left.
    pub async fn run(self) {
        loop {
            let read = retry_store(|| {
                let outbox = self.outbox.clone();
                self.webhooks.core.read(move |query| next_work(&outbox, query))
            });
            let Some(work) = read.await else { return std::future::pending().await };
            if work.progress.state() == WebhookState::Stopped {
                self.signals.renewed.notified().await;
                continue;
            }
            self.webhooks.prepare(&work.hook).await;
            let gives_way = matches!(work.lane, Lane::Strangers);
            if work.messages.is_empty() {
                self.signals.queued.notified().await;
            } else if let Some(wait) = self.send(work).await {
                tokio::select! {
                    _ = timeout(wait, self.signals.renewed.notified()) => {}
                    () = self.signals.queued.notified(), if gives_way => {}
                }
            }
        }
    }

    /// Gives the time to wait, if a message failed.
    async fn send(&self, Work { hook, mut progress, lane, messages }: Work) -> Option<Duration> {
        let core = &self.webhooks.core;
        let started = Instant::now();
        let mut taken = Vec::new();
        let mut wait = None;
        for (note, message) in messages {
            let posted = match retry_store(|| self.body(&hook, &message)).await {
                Some(body) => self.webhooks.post(&hook, &message.id, body).await,
                None => {
                    taken.push(note);
                    continue;
                }
            };
            if let Err(error) = posted {
                wait = progress.fail(&error, lane, core.now());
                self.report(&progress, &error);
                break;
            }
            progress = Progress { last_delivery: Some(core.now()), ..Progress::default() };
            taken.push(note);
            if started.elapsed() > TIME_PER_WRITE {
                break;
            }
        }
        retry_store(|| {
            let (taken, progress, renewed) = (taken.clone(), progress.clone(), hook.renewed);
            self.outbox.write(core, move |outbox, hook, batch| {
                taken.iter().for_each(|note| batch.remove_note(note));
                // A failure from before the hook was set again must not stop it.
                let is_stale = hook.renewed != renewed && progress.failures > 0;
                if is_stale { Ok(()) } else { outbox.put_progress(batch, &progress) }
            })
        })
        .await;
        self.signals.delivered.notify_one();
        wait
    }

    /// It is made anew for each attempt, and so never has a text that was erased meanwhile.
    async fn body(&self, hook: &Hook, message: &Message) -> Result<Option<String>> {
        let (list, format, message) = (self.outbox.list.clone(), hook.format, message.clone());
        let made = self.webhooks.core.read(move |query| {
            let alert = match &message.news {
                News::Alert(snapshot) => Some(query.alert(snapshot)?),
                News::Reset | News::Test => None,
            };
            message::body(&message, alert.as_ref(), &list, format)
        });
        made.await
    }

    fn report(&self, progress: &Progress, error: &FetchError) {
        let (watchlist, cause) = (&self.outbox.list, error.cause());
        match progress.state() {
            WebhookState::Stopped => tracing::error!(
                watchlist,
                cause,
                "a webhook is stopped; `factmesh watchlist test` starts it again"
            ),
            _ if progress.failures == 1 => tracing::warn!(watchlist, cause, "a webhook is failing"),
            _ => tracing::debug!(watchlist, cause, "a webhook failed again"),
        }
    }
}

/// None if the hook is gone, and this task with it.
fn next_work(outbox: &Outbox, query: &Query) -> Result<Option<Work>> {
    let hook = Hook::of(query, &outbox.list)?.filter(|hook| outbox.is_for(hook));
    let Some(hook) = hook else { return Ok(None) };
    let (lane, messages) = match outbox.front(query, Lane::Main, MESSAGES_PER_WRITE)? {
        main if main.is_empty() => (Lane::Strangers, outbox.front(query, Lane::Strangers, 1)?),
        main => (Lane::Main, main),
    };
    Ok(Some(Work { hook, progress: outbox.progress(query)?, lane, messages }))
}

impl Progress {
    /// Gives the wait before the next attempt, if there is to be one.
    fn fail(&mut self, error: &FetchError, lane: Lane, now: Timestamp) -> Option<Duration> {
        let least = match lane {
            Lane::Main => Duration::ZERO,
            // It must neither lengthen the waits of the other lane nor bring the stop nearer.
            Lane::Strangers => {
                self.failures = 0;
                self.failing_since = None;
                STRANGERS_RETRY
            }
        };
        self.failures = self.failures.saturating_add(1);
        self.last_error = Some(error.cause().to_owned());
        let since = *self.failing_since.get_or_insert(now);
        let is_gone = error.status == Some(StatusCode::GONE);
        let wait = retry_after(self.failures, now.since(since)).filter(|_| !is_gone).map(|wait| {
            // Spread out, so that the lists of one receiver do not stay in step.
            let wait = wait.max(least).mul_f64(rand::random_range(1.0..1.1));
            wait.max(error.retry_after.unwrap_or_default().min(LONGEST_RETRY))
        });
        self.next_attempt = wait.map(|wait| now.plus(wait));
        wait
    }
}

/// Both the clock and the waits must add up to three days, so that neither a node that was off nor
/// one that restarts often gives up early.
fn retry_after(failures: u32, failing_for: Duration) -> Option<Duration> {
    let wait = |failures: u32| {
        FIRST_RETRY.saturating_mul(2_u32.saturating_pow(failures - 1)).min(LONGEST_RETRY)
    };
    let has_waited = || (1..failures).map(wait).sum::<Duration>() >= PATIENCE;
    (failing_for < PATIENCE || !has_waited()).then(|| wait(failures))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_start_within_five_seconds_and_last_three_days() {
        let mut waits = Vec::new();
        while let Some(wait) = retry_after(waits.len() as u32 + 1, waits.iter().sum()) {
            waits.push(wait);
        }
        assert_eq!(waits[..3], [2, 4, 8].map(Duration::from_secs));
        assert!((PATIENCE..PATIENCE + LONGEST_RETRY).contains(&waits.iter().sum::<Duration>()));
    }

    #[test]
    fn days_in_which_the_node_was_off_do_not_count() {
        assert_eq!(retry_after(2, 10 * PATIENCE), Some(Duration::from_secs(4)));
        assert_eq!(retry_after(500, PATIENCE / 2), Some(LONGEST_RETRY));
    }
}
