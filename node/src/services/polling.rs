//! The one poller, for followed sites and followed lists. Its schedule is in the store, so a restart
//! neither forgets an address nor asks it early.

use std::{
    collections::{BTreeMap, HashSet},
    time::Duration,
};

use factmesh_protocol::Timestamp;
use futures::{StreamExt, stream::FuturesUnordered};
use url::Url;

use crate::{Error, Result, core::Core};

/// The longest time between two polls, whoever asks for it.
const LONGEST_PAUSE: Duration = Duration::from_secs(86_400);
/// After a failure the pause is at most this, so an address that is back is soon heard.
const LONGEST_BACKOFF: Duration = Duration::from_secs(3600);
const SCHEDULE_CHECK: Duration = Duration::from_secs(1);
/// After a poll that could not even be recorded, and so is still due.
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(300);
pub(crate) const MAX_URL_BYTES: usize = 2048;

/// When to poll each address next.
pub(crate) type Schedule = BTreeMap<String, Timestamp>;

/// A service that keeps some addresses fresh.
pub(crate) trait Follower: Clone + Send + Sync + 'static {
    /// What it follows, in messages and in the name of its schedule's note.
    const NOUN: &str;
    const POLLS_AT_ONCE: usize;

    fn core(&self) -> &Core;

    /// Polls `url` and schedules its next poll. Gives why it could not be read, if so.
    fn poll_due(&self, url: &str) -> impl Future<Output = Result<Option<String>>> + Send;

    fn schedule(&self) -> impl Future<Output = Result<Schedule>> + Send {
        async { Ok(self.core().recall(&schedule_note::<Self>()).await?.unwrap_or_default()) }
    }

    /// Sets the next poll of `url`, or with None takes it off the schedule. The caller sees to it
    /// that only one such change is made at a time.
    fn reschedule(
        &self,
        url: &str,
        next: Option<Timestamp>,
    ) -> impl Future<Output = Result<()>> + Send {
        async move {
            let mut schedule = self.schedule().await?;
            match next {
                Some(next) => schedule.insert(url.to_owned(), next),
                None => schedule.remove(url),
            };
            self.core().remember(&schedule_note::<Self>(), &schedule).await
        }
    }
}

pub(crate) async fn keep_polling<F: Follower>(follower: F) {
    let mut running = FuturesUnordered::new();
    let mut busy = HashSet::new();
    let mut waiting = Vec::new().into_iter();
    loop {
        // The polls go on while the schedule is read, since they may hold what that waits for.
        let due = async {
            tokio::time::sleep(SCHEDULE_CHECK).await;
            due(follower.schedule().await.unwrap_or_default(), follower.core().now())
        };
        tokio::select! {
            mut due = due => {
                due.retain(|url| !busy.contains(url));
                waiting = due.into_iter();
            }
            Some(url) = running.next() => {
                busy.remove(&url);
            }
        }
        for url in waiting.by_ref().take(F::POLLS_AT_ONCE - busy.len()) {
            busy.insert(url.clone());
            running.push(poll_on_schedule(follower.clone(), url));
        }
    }
}

/// The time until the next poll, after so many `failures` in a row. Up to a tenth is added, so that
/// nodes that started together drift apart.
pub(crate) fn pause(every_seconds: u64, failures: u32, retry_after: Option<Duration>) -> Duration {
    let every = Duration::from_secs(every_seconds);
    let own = match failures {
        0 => every,
        _ => every.saturating_mul(2_u32.saturating_pow(failures)).min(LONGEST_BACKOFF),
    };
    let pause = own.max(retry_after.unwrap_or_default()).min(LONGEST_PAUSE);
    pause.mul_f64(rand::random_range(1.0..1.1))
}

pub(crate) fn check_period<F: Follower>(every_seconds: Option<u64>) -> Result<()> {
    let most = LONGEST_PAUSE.as_secs();
    if every_seconds.is_some_and(|every| !(1..=most).contains(&every)) {
        let noun = F::NOUN;
        return Err(Error::bad_request(format!("a {noun} is polled every 1 to {most} seconds")));
    }
    Ok(())
}

/// An address as a person types it, with or without `https://`.
pub(crate) fn typed_url(typed: &str) -> Result<Url> {
    let typed = typed.trim();
    let whole = if typed.contains("://") { typed.to_owned() } else { format!("https://{typed}") };
    let mut url = Url::parse(&whole)
        .map_err(|error| Error::bad_request(format!("{typed:?} is not a URL: {error}")))?;
    url.set_fragment(None);
    if url.scheme() != "https" || !url.username().is_empty() || url.password().is_some() {
        return Err(Error::bad_request("the URL must start with https:// and have no login"));
    }
    if url.as_str().len() > MAX_URL_BYTES {
        return Err(Error::bad_request(format!("the URL is over {MAX_URL_BYTES} bytes")));
    }
    Ok(url)
}

fn schedule_note<F: Follower>() -> String {
    format!("{}-schedule", F::NOUN)
}

/// The longest overdue first.
fn due(schedule: Schedule, now: Timestamp) -> Vec<String> {
    // A time beyond any pause was set by a clock that has since been put back.
    let is_due = |due: &Timestamp| *due <= now || due.since(now) > 2 * LONGEST_PAUSE;
    let mut due: Vec<_> = schedule.into_iter().filter(|(_, due)| is_due(due)).collect();
    due.sort_by_key(|(_, due)| *due);
    due.into_iter().map(|(url, _)| url).collect()
}

async fn poll_on_schedule<F: Follower>(follower: F, url: String) -> String {
    match follower.poll_due(&url).await {
        Ok(None) => {}
        Ok(Some(error)) => tracing::warn!(?error, "could not read a followed {}", F::NOUN),
        Err(error) => {
            tracing::warn!(url, %error, "could not poll a {}", F::NOUN);
            tokio::time::sleep(PAUSE_AFTER_ERROR).await;
        }
    }
    url
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_and_retry_after_stretch_the_pause_within_limits() {
        for (every, failures, asked, least) in [
            (300, 0, 0, 300),
            (300, 2, 0, 1200),
            (300, u32::MAX, 0, 3600),
            (300, 1, 7200, 7200),
            (300, 1, u64::MAX, 86_400),
            (86_400, 1, 0, 3600),
        ] {
            let pause = pause(every, failures, Some(Duration::from_secs(asked))).as_secs();
            assert!((least..=least * 11 / 10).contains(&pause), "{failures}, {asked}: {pause}");
        }
    }
}
