//! What the store keeps for one receiver: its queue, what it was told, and how deliveries go.

use factmesh_protocol::Timestamp;
use factmesh_store::{Batch, Page, Position};
use serde::{Deserialize, Serialize};

use super::{Hook, Message};
use crate::{
    Error, Result,
    core::{
        Core,
        query::{
            Query,
            watch::{Former, Snapshot, Subject},
        },
    },
    view::WebhookState,
};

/// Alerts about strangers' attestations that one list queues in a day.
const STRANGERS_PER_DAY: u32 = 200;
const DAY_MILLIS: i64 = 86_400_000;
/// The ids that are remembered for each subject.
const IDS_KEPT: usize = 8;

/// Strangers' attestations wait for all else.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lane {
    Main,
    Strangers,
}

#[derive(Clone)]
pub(super) struct Outbox {
    pub list: String,
    /// That of the hook. A write for an earlier receiver is dropped.
    since: u64,
}

/// The writing end of the queue.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tail {
    /// The number of each lane's next message.
    next: [u64; 2],
    /// The store in which all this was true. A restored one has another id.
    pub store_id: Option<u64>,
    /// The receiver may have been told things that are not known here.
    pub needs_reset: bool,
    /// After a restore, ids that the receiver has seen are forgotten, so all get this ending.
    pub salt: Option<u64>,
    day: i64,
    strangers_that_day: u32,
}

/// What the receiver will believe of a subject once it has taken the queue.
#[derive(Serialize, Deserialize)]
pub(super) struct Told {
    pub subject: Subject,
    pub id: String,
    pub is_news: bool,
    pub former: Former,
    count: usize,
    first_ids: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    pub last_delivery: Option<Timestamp>,
    pub failures: u32,
    pub failing_since: Option<Timestamp>,
    pub last_error: Option<String>,
    /// None after a failure means that there will be no other.
    pub next_attempt: Option<Timestamp>,
}

/// A message, and the name of its note.
pub(super) type Queued = (String, Message);

impl Outbox {
    pub fn new(list: &str, hook: &Hook) -> Self {
        Self { list: list.to_owned(), since: hook.since }
    }

    pub fn is_for(&self, hook: &Hook) -> bool {
        self.since == hook.since
    }

    pub fn create(&self, batch: &mut Batch<'_>, had_other: bool) -> factmesh_store::Result<()> {
        Self::remove(batch, &self.list)?;
        batch.set_json_note(&self.note("tail"), &Tail { needs_reset: had_other, ..Tail::default() })
    }

    pub fn remove(batch: &mut Batch<'_>, list: &str) -> factmesh_store::Result<()> {
        batch.remove_notes(&prefix(list))
    }

    /// Forgets the receiver's failures.
    pub fn forgive(&self, batch: &mut Batch<'_>) -> factmesh_store::Result<()> {
        let old: Progress = batch.json_note(&self.note("progress"))?.unwrap_or_default();
        self.put_progress(
            batch,
            &Progress { last_delivery: old.last_delivery, ..Progress::default() },
        )
    }

    pub fn tail(&self, query: &Query) -> Result<Tail> {
        Ok(query.json_note(&self.note("tail"))?.unwrap_or_default())
    }

    pub fn progress(&self, query: &Query) -> Result<Progress> {
        Ok(query.json_note(&self.note("progress"))?.unwrap_or_default())
    }

    pub fn told(&self, query: &Query, subject: &Subject) -> Result<Option<Told>> {
        query.json_note(&self.told_note(subject))
    }

    /// The subjects of which the receiver believes something.
    pub fn believed(&self, query: &Query, after: &Position, limit: usize) -> Result<Page<Subject>> {
        let page = query.notes(&self.note("told/"), after, limit)?;
        let mut items = Vec::new();
        for (_, bytes) in page.items {
            let told: Told = serde_json::from_slice(&bytes).map_err(Error::internal)?;
            items.extend(told.is_news.then_some(told.subject));
        }
        Ok(Page { items, next: page.next })
    }

    /// The length of each lane.
    pub fn queued(&self, query: &Query, tail: &Tail) -> Result<[u64; 2]> {
        let length = |lane: Lane| -> Result<u64> {
            let next = tail.next[lane as usize];
            let first = query.notes(&self.lane(lane), &Position::default(), 1)?.items.pop();
            let first = first.and_then(|(number, _)| u64::from_str_radix(&number, 16).ok());
            Ok(next.saturating_sub(first.unwrap_or(next)))
        };
        Ok([length(Lane::Main)?, length(Lane::Strangers)?])
    }

    pub fn front(&self, query: &Query, lane: Lane, limit: usize) -> Result<Vec<Queued>> {
        let prefix = self.lane(lane);
        let messages = query.json_notes(&prefix, limit)?.into_iter();
        Ok(messages.map(|(number, message)| (format!("{prefix}{number}"), message)).collect())
    }

    /// Runs `write` in a batch, with the hook as it is then, unless this receiver is gone.
    pub async fn write(
        &self,
        core: &Core,
        write: impl FnOnce(&Self, &Hook, &mut Batch<'_>) -> factmesh_store::Result<()> + Send + 'static,
    ) -> Result<()> {
        let outbox = self.clone();
        core.write(1, move |batch| match Hook::in_batch(batch, &outbox.list)? {
            Some(hook) if outbox.is_for(&hook) => write(&outbox, &hook, batch),
            _ => Ok(()),
        })
        .await
    }

    pub fn push(
        &self,
        batch: &mut Batch<'_>,
        tail: &mut Tail,
        lane: Lane,
        message: &Message,
    ) -> factmesh_store::Result<()> {
        let number = &mut tail.next[lane as usize];
        batch.set_json_note(&format!("{}{number:016x}", self.lane(lane)), message)?;
        *number += 1;
        Ok(())
    }

    pub fn put_told(&self, batch: &mut Batch<'_>, told: &Told) -> factmesh_store::Result<()> {
        batch.set_json_note(&self.told_note(&told.subject), told)
    }

    pub fn put_tail(&self, batch: &mut Batch<'_>, tail: &Tail) -> factmesh_store::Result<()> {
        batch.set_json_note(&self.note("tail"), tail)
    }

    pub fn put_progress(&self, batch: &mut Batch<'_>, it: &Progress) -> factmesh_store::Result<()> {
        batch.set_json_note(&self.note("progress"), it)
    }

    fn lane(&self, lane: Lane) -> String {
        self.note(&format!("queue/{}/", lane as u8))
    }

    fn told_note(&self, subject: &Subject) -> String {
        self.note(&format!("told/{}", subject.digest()))
    }

    fn note(&self, name: &str) -> String {
        prefix(&self.list) + name
    }
}

impl Tail {
    pub fn admits_strangers(&self, now: Timestamp) -> bool {
        self.day != day_of(now) || self.strangers_that_day < STRANGERS_PER_DAY
    }

    pub fn count_stranger(&mut self, now: Timestamp) {
        if std::mem::replace(&mut self.day, day_of(now)) != self.day {
            self.strangers_that_day = 0;
        }
        self.strangers_that_day += 1;
    }
}

impl Told {
    /// What is told after `snapshot`, and the id of its message. That is the alert's own, unless the
    /// receiver may have had it before: it would then drop a flag that has come back as a repeat.
    pub fn after(old: Option<Self>, snapshot: &Snapshot, salt: Option<u64>) -> (Self, String) {
        let (before, mut first_ids) = old.map_or((0, Vec::new()), |old| (old.count, old.first_ids));
        let count = before + 1;
        let message_id = match salt {
            Some(salt) => format!("{}_{count}_{salt:016x}", snapshot.id),
            None if count > IDS_KEPT || first_ids.contains(&snapshot.id) => {
                format!("{}_{count}", snapshot.id)
            }
            None => snapshot.id.clone(),
        };
        first_ids.extend((count <= IDS_KEPT).then(|| snapshot.id.clone()));
        let told = Self {
            subject: snapshot.subject.clone(),
            id: snapshot.id.clone(),
            is_news: snapshot.kind.is_news(),
            former: snapshot.as_former(),
            count,
            first_ids,
        };
        (told, message_id)
    }
}

impl Progress {
    pub fn state(&self) -> WebhookState {
        match (self.failures, self.next_attempt) {
            (0, _) => WebhookState::Active,
            (_, Some(_)) => WebhookState::Failing,
            (_, None) => WebhookState::Stopped,
        }
    }
}

fn prefix(list: &str) -> String {
    format!("webhooks/outbox/{list}/")
}

fn day_of(time: Timestamp) -> i64 {
    time.millis().div_euclid(DAY_MILLIS)
}
