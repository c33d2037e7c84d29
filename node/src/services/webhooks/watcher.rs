//! Comparing subjects with what one receiver was told, and queueing the difference.

use std::{
    collections::{BTreeMap, HashSet},
    sync::Arc,
    time::Duration,
};

use factmesh_protocol::{Timestamp, policy::Tier};
use factmesh_store::Position;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{
    Message, News, Webhooks,
    outbox::{Lane, Outbox, Told},
    retry_store,
    signals::{Hint, Signals},
};
use crate::{
    Result,
    core::{
        Client, Core, Turn,
        query::{
            Query,
            watch::{Access, ListCache, Snapshot, Subject, Survey, Watchlist},
        },
    },
    view::AlertKind,
};

/// With this many messages in a lane, subjects wait, and only their last states are sent.
const MAX_QUEUED: [u64; 2] = [10_000, 1000];
const SUBJECTS_PER_STEP: usize = 64;
const ENTRIES_PER_STEP: usize = 512;
/// After a sweep, a change of policy waits this many times as long for the next. An edit does not.
const SWEEP_REST: u32 = 20;
const SWEEP_INTERVAL: Duration = Duration::from_secs(86_400);
/// The first and the longest wait before an unsettled claim is looked at again.
const HOLD_PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(60)];

#[derive(Clone)]
pub(super) struct Watcher {
    core: Core,
    lists: ListCache,
    outbox: Outbox,
    signals: Arc<Signals>,
}

enum Due {
    Nothing,
    /// It looks clear, but waiting work may flag it again.
    Later,
    Now(Box<Snapshot>, Option<Box<Told>>),
}

impl Lane {
    pub fn of(query: &Query, list: &Watchlist, subject: &Subject) -> Self {
        match subject {
            Subject::Attestation(slot) if query.is_stranger_to(list, &slot.author) => {
                Self::Strangers
            }
            _ => Self::Main,
        }
    }
}

impl Watcher {
    pub fn new(webhooks: &Webhooks, outbox: Outbox, signals: Arc<Signals>) -> Self {
        Self { core: webhooks.core.clone(), lists: webhooks.lists.clone(), outbox, signals }
    }

    pub async fn run(self) {
        retry_store(|| self.reset_if_need_be()).await;
        let sweeping = Turn::new(Tier::Named, Client::Node).scope(self.keep_sweeping());
        tokio::join!(self.keep_comparing(), sweeping);
    }

    /// A restored store has forgotten what it sent after its backup.
    async fn reset_if_need_be(&self) -> Result<()> {
        let mut tail = self.read(|watcher, query| watcher.outbox.tail(query)).await?;
        let store_id = self.core.reader().head().store_id;
        let known = tail.store_id.replace(store_id);
        if known == Some(store_id) {
            return Ok(());
        }
        tail.salt = known.map(|_| store_id);
        let needs_reset = std::mem::take(&mut tail.needs_reset) || known.is_some();
        let reset = Message::unique(News::Reset, self.core.now());
        let written = self.outbox.write(&self.core, move |outbox, _, batch| {
            if needs_reset {
                outbox.push(batch, &mut tail, Lane::Main, &reset)?;
            }
            outbox.put_tail(batch, &tail)
        });
        written.await.inspect(|()| self.signals.queued.notify_one())
    }

    async fn keep_comparing(&self) {
        let mut held = BTreeMap::new();
        let mut pause = HOLD_PAUSES[0];
        let mut due = Instant::now();
        loop {
            if !held.is_empty() && due <= Instant::now() {
                held.values().cloned().for_each(|hint| self.signals.hint_later(Lane::Main, hint));
                pause = (2 * pause).min(HOLD_PAUSES[1]);
                due = Instant::now() + pause;
            }
            let Some((lane, hints)) = self.signals.take(SUBJECTS_PER_STEP) else {
                match held.is_empty() {
                    true => self.signals.hinted.notified().await,
                    false => _ = timeout_at(due, self.signals.hinted.notified()).await,
                }
                continue;
            };
            let turn = match lane {
                Lane::Main => Turn::OWNER,
                Lane::Strangers => Turn::new(Tier::Stranger, Client::Node),
            };
            let unsettled = turn.scope(retry_store(|| self.compare(lane, &hints))).await;
            for hint in hints {
                let name = hint.subject.name();
                if !unsettled.contains(&name) {
                    held.remove(&name);
                } else if held.insert(name, hint).is_none() {
                    pause = HOLD_PAUSES[0];
                    due = Instant::now() + pause;
                }
            }
        }
    }

    /// Queues what is due, and gives the names of the subjects that must wait.
    async fn compare(&self, lane: Lane, hints: &[Hint]) -> Result<HashSet<String>> {
        let now = self.core.now();
        let (mut tail, found) = loop {
            let hints = hints.to_vec();
            let read = self.read(move |watcher, query| {
                let tail = watcher.outbox.tail(query)?;
                let queued = watcher.outbox.queued(query, &tail)?[lane as usize];
                let is_full = queued >= MAX_QUEUED[lane as usize];
                let found = match lane {
                    Lane::Main if is_full => return Ok(None),
                    Lane::Strangers if is_full || !tail.admits_strangers(now) => Vec::new(),
                    _ => watcher.due_among(query, hints)?,
                };
                Ok(Some((tail, found)))
            });
            match read.await? {
                Some(read) => break read,
                None => self.signals.delivered.notified().await,
            }
        };

        let mut unsettled = HashSet::new();
        let mut news = Vec::new();
        for (subject, due) in found {
            match due {
                Due::Now(snapshot, _) if snapshot.stranger && !tail.admits_strangers(now) => {}
                Due::Now(snapshot, old) => {
                    if snapshot.stranger {
                        tail.count_stranger(now);
                    }
                    let (told, id) = Told::after(old.map(|old| *old), &snapshot, tail.salt);
                    news.push((told, Message { id, time: now, news: News::Alert(snapshot) }));
                }
                Due::Later => _ = unsettled.insert(subject.name()),
                Due::Nothing => {}
            }
        }
        if !news.is_empty() {
            let written = self.outbox.write(&self.core, move |outbox, _, batch| {
                for (told, message) in &news {
                    outbox.put_told(batch, told)?;
                    outbox.push(batch, &mut tail, lane, message)?;
                }
                outbox.put_tail(batch, &tail)
            });
            written.await?;
            self.signals.queued.notify_one();
        }
        Ok(unsettled)
    }

    fn due_among(&self, query: &Query, hints: Vec<Hint>) -> Result<Vec<(Subject, Due)>> {
        let list = self.list(query)?;
        let judged = |hint: Hint| self.due(query, &list, &hint).map(|due| (hint.subject, due));
        hints.into_iter().map(judged).collect()
    }

    fn due(&self, query: &Query, list: &Watchlist, hint: &Hint) -> Result<Due> {
        let subject = &hint.subject;
        let told = self.outbox.told(query, subject)?;
        // One crowded claim must not use up the day's share for strangers.
        if let (Subject::Attestation(slot), None) = (subject, &told)
            && query.is_stranger_to(list, &slot.author)
            && !query.slots(slot.claim)?.items.contains(slot)
        {
            return Ok(Due::Nothing);
        }
        let believed = told.as_ref().filter(|told| told.is_news);
        let former = believed.map(|told| told.former.clone()).unwrap_or_default();
        let snapshot = query.assess(list, subject, &former)?;
        let has_changed = match believed {
            Some(told) => told.id != snapshot.id || snapshot.is_newly_watched(&former),
            None if snapshot.kind.is_news() => true,
            None => {
                hint.has_lost_flag
                    && snapshot.kind.is_all_clear()
                    && told.as_ref().is_none_or(|told| told.id != snapshot.id)
            }
        };
        Ok(match snapshot.kind {
            _ if !has_changed => Due::Nothing,
            AlertKind::ClaimCleared | AlertKind::EvidenceCleared if snapshot.unsettled => {
                Due::Later
            }
            _ => Due::Now(Box::new(snapshot), told.map(Box::new)),
        })
    }

    async fn keep_sweeping(&self) {
        loop {
            let started = Instant::now();
            retry_store(|| self.sweep()).await;
            let rest = started.elapsed() * SWEEP_REST;
            let rested = async {
                sleep(rest).await;
                self.signals.rejudged.notified().await;
            };
            tokio::select! {
                () = self.signals.sweep_due.notified() => {}
                _ = timeout(SWEEP_INTERVAL, rested) => {}
            }
        }
    }

    /// Hints at every subject that is due, in the order in which this node learnt of them.
    async fn sweep(&self) -> Result<()> {
        let mut due: Vec<(Timestamp, Lane, Subject)> = Vec::new();
        for subjects in self.all_subjects().await?.chunks(SUBJECTS_PER_STEP) {
            let hints = subjects.iter().cloned().map(Hint::from).collect();
            let found = self.read(move |watcher, query| watcher.due_among(query, hints)).await?;
            due.extend(found.into_iter().filter_map(|(subject, due)| match due {
                Due::Now(it, _) if it.stranger => Some((it.seen, Lane::Strangers, subject)),
                Due::Now(it, _) => Some((it.seen, Lane::Main, subject)),
                Due::Later => Some((self.core.now(), Lane::Main, subject)),
                Due::Nothing => None,
            }));
        }
        // A source comes before the claims that it flags.
        due.sort_by_key(|(seen, _, subject)| (*seen, !matches!(subject, Subject::Source(_))));
        for (_, lane, subject) in due {
            self.signals.hint_later(lane, subject.into());
        }
        Ok(())
    }

    /// Those that the list has to report, and those of which the receiver believes something.
    async fn all_subjects(&self) -> Result<Vec<Subject>> {
        let list = self.read(Self::list).await?;
        let mut survey = Survey::default();
        while !survey.is_done(&list) {
            let list = list.clone();
            let step = self.core.read(move |query| {
                query.survey_on(&list, &mut survey, ENTRIES_PER_STEP).map(|()| survey)
            });
            survey = step.await?;
        }
        let mut all: Vec<_> = survey.subjects().values().cloned().collect();
        let mut next = Some(Position::default());
        while let Some(after) = next {
            let page =
                self.read(move |it, query| it.outbox.believed(query, &after, ENTRIES_PER_STEP));
            let page = page.await?;
            all.extend(page.items);
            next = page.next;
        }
        let mut names = HashSet::new();
        all.retain(|subject| names.insert(subject.name()));
        Ok(all)
    }

    fn list(&self, query: &Query) -> Result<Arc<Watchlist>> {
        self.lists.load(query, &self.outbox.list, Access::All)
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Self, &Query) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let watcher = self.clone();
        self.core.read(move |query| read(&watcher, query)).await
    }
}
