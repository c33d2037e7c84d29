//! Followed lists: files that are imported again whenever they change at their addresses.

mod memory;
mod refresh;
mod source;

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
};

use factmesh_protocol::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, OwnedMutexGuard};

pub use self::source::ListSource;
use self::{memory::Memory, refresh::Refresh};
use crate::{
    Error, Result,
    core::{Core, query::shortened},
    services::{
        fetch::Fetcher,
        import::{ImportResult, Importer},
        polling::{Follower, check_period, pause},
    },
    view::{FollowedList, ListAge, ListReading, Outcome},
};

/// Lists are large, and most change daily.
const DEFAULT_EVERY_SECONDS: u64 = 3600;
const MAX_LISTS: usize = 100;
const MIRRORS_KEPT: usize = 100;
const NAME_CHARS: usize = 300;

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ListName {
    /// Its address, or its name.
    pub url: String,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct FollowedLists {
    pub lists: Vec<FollowedList>,
}

/// All that is kept of a followed list, but for its [`Memory`].
#[derive(Serialize, Deserialize)]
struct Subscription {
    list: FollowedList,
    source: ListSource,
    /// Polls in a row that failed.
    failures: u32,
    /// Whether the file has been seen to end with a line end since it was followed.
    ends_in_line_end: bool,
    /// False until its first reading has succeeded.
    is_saved: bool,
}

#[derive(Clone)]
pub(crate) struct ListFollower {
    core: Core,
    fetcher: Fetcher,
    importer: Importer,
    /// Held while subscriptions or the schedule change.
    editing: Arc<Mutex<()>>,
    /// Each is held for a whole poll, or an older download could be stored after a newer one.
    turns: Arc<parking_lot::Mutex<HashMap<String, Weak<Mutex<()>>>>>,
}

impl ListFollower {
    pub fn new(core: Core, fetcher: Fetcher, importer: Importer) -> Self {
        Self { core, fetcher, importer, editing: Arc::default(), turns: Arc::default() }
    }

    /// Reads the whole list now, and then keeps it fresh. One that cannot be read is not followed.
    pub async fn follow(&self, source: ListSource) -> Result<FollowedList> {
        check_period::<Self>(source.every)?;
        source.options()?;
        let url = match self.named(&source.url).await {
            Ok(known) => known.list.url,
            Err(_) => source::address(&source.url)?.into(),
        };
        let _turn = self.turn(&url).await;
        let subscription = match self.subscription(&url).await? {
            Some(known) => Subscription {
                source: source.over(known.source)?,
                ends_in_line_end: false,
                ..known
            },
            None => {
                self.check_room().await?;
                Subscription::new(url.clone(), source, self.core.now())
            }
        };
        self.memory(&url).forget().await?;
        let asked = self.core.now();
        match self.refresh(&subscription).await? {
            Refresh::Failed { cause, .. } => {
                // What was read under these options says nothing of a reading under the earlier ones.
                self.memory(&url).forget().await?;
                Err(Error::new(422, "BADLIST", cause))
            }
            refresh => self.conclude(subscription, refresh, asked).await?.ok_or_else(unfollowed),
        }
    }

    /// Stops polling a list. What it gave stays in the store.
    pub async fn unfollow(&self, name: &str) -> Result<FollowedList> {
        let _editing = self.editing.lock().await;
        let Subscription { list, .. } = self.named(name).await?;
        self.reschedule(&list.url, None).await?;
        self.core.remember(&note_of(&list.url), &()).await?;
        self.memory(&list.url).forget().await?;
        self.publish_ages().await?;
        Ok(list)
    }

    /// Polls a list now. If it cannot be read, the answer's `error` says why.
    pub async fn poll(&self, name: &str) -> Result<FollowedList> {
        let url = self.named(name).await?.list.url;
        self.poll_url(&url).await?.ok_or_else(unfollowed)
    }

    pub async fn followed(&self) -> Result<Vec<FollowedList>> {
        Ok(self.subscriptions().await?.into_iter().map(|one| one.list).collect())
    }

    /// Has the lists whose rows an import by hand may have amended read in full at their next poll.
    pub async fn recheck_after(&self, import: &ImportResult) -> Result<()> {
        if import.results.iter().all(|receipt| receipt.outcome != Outcome::Stored) {
            return Ok(());
        }
        for list in self.followed().await? {
            let mirrors = &list.reading.mirrors;
            let shares_a_feed =
                import.mirrors.iter().any(|(site, did)| mirrors.get(site) == Some(did))
                    || (list.as_mine && import.mirrors.is_empty());
            let memory = self.memory(&list.url);
            if shares_a_feed && memory.version().await?.is_some() {
                memory.forget().await?;
            }
        }
        Ok(())
    }

    /// Gives the core what its answers say of lists.
    pub async fn publish_ages(&self) -> Result<()> {
        let lists = self.followed().await?;
        self.core.set_list_ages(lists.into_iter().map(|list| list.age).collect());
        Ok(())
    }

    /// None if the list is not followed.
    async fn poll_url(&self, url: &str) -> Result<Option<FollowedList>> {
        let _turn = self.turn(url).await;
        let Some(subscription) = self.subscription(url).await? else { return Ok(None) };
        let asked = self.core.now();
        let refresh = self.refresh(&subscription).await?;
        self.conclude(subscription, refresh, asked).await
    }

    /// Records a poll that began at `asked`. None if the list was unfollowed meanwhile.
    async fn conclude(
        &self,
        mut subscription: Subscription,
        refresh: Refresh,
        asked: Timestamp,
    ) -> Result<Option<FollowedList>> {
        let _editing = self.editing.lock().await;
        let url = subscription.list.url.clone();
        if !subscription.is_saved {
            self.check_room().await?;
            let others = self.followed().await?;
            let is_taken = |name: &str| others.iter().any(|other| other.age.name == name);
            subscription.list.age.name = source::public_name(&source::address(&url)?, is_taken);
            subscription.is_saved = true;
        } else if self.subscription(&url).await?.is_none() {
            self.memory(&url).forget().await?;
            return Ok(None);
        }
        subscription.record(refresh, asked, self.core.now());
        self.core.remember(&note_of(&url), &subscription).await?;
        self.reschedule(&url, Some(subscription.list.next_poll)).await?;
        self.publish_ages().await?;
        Ok(Some(subscription.list))
    }

    async fn check_room(&self) -> Result<()> {
        if self.schedule().await?.len() >= MAX_LISTS {
            return Err(Error::bad_request(format!("a node follows at most {MAX_LISTS} lists")));
        }
        Ok(())
    }

    async fn turn(&self, url: &str) -> OwnedMutexGuard<()> {
        let turn = {
            let mut turns = self.turns.lock();
            turns.retain(|_, turn| turn.strong_count() > 0);
            let turn: Arc<Mutex<()>> = turns.get(url).and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(url.to_owned(), Arc::downgrade(&turn));
            turn
        };
        turn.lock_owned().await
    }

    fn memory<'a>(&'a self, url: &'a str) -> Memory<'a> {
        Memory { core: &self.core, url }
    }

    async fn subscription(&self, url: &str) -> Result<Option<Subscription>> {
        let mut found: Option<Subscription> = self.core.recall(&note_of(url)).await?;
        if let Some(Subscription { list, .. }) = &mut found {
            list.age = list.age.at(self.core.now());
        }
        Ok(found)
    }

    async fn subscriptions(&self) -> Result<Vec<Subscription>> {
        let mut all = Vec::new();
        for url in self.schedule().await?.into_keys() {
            all.extend(self.subscription(&url).await?);
        }
        Ok(all)
    }

    /// The list that has this name or address.
    async fn named(&self, typed: &str) -> Result<Subscription> {
        let url = source::address(typed).ok().map(String::from);
        let is_named = |one: &Subscription| {
            one.list.age.name == typed.trim() || Some(&one.list.url) == url.as_ref()
        };
        self.subscriptions().await?.into_iter().find(is_named).ok_or_else(|| {
            let typed = shortened(typed, NAME_CHARS);
            Error::new(
                404,
                "NOLIST",
                format!("{typed} is not followed; see `factmesh list status`"),
            )
        })
    }
}

impl Follower for ListFollower {
    const NOUN: &str = "list";
    /// Reading one takes a core.
    const POLLS_AT_ONCE: usize = 2;

    fn core(&self) -> &Core {
        &self.core
    }

    async fn poll_due(&self, url: &str) -> Result<Option<String>> {
        Ok(self.poll_url(url).await?.and_then(|list| list.error))
    }
}

impl Subscription {
    fn new(url: String, source: ListSource, now: Timestamp) -> Self {
        let age = ListAge {
            name: String::new(),
            every: DEFAULT_EVERY_SECONDS,
            fresh_at: now,
            age_seconds: 0,
            stale: false,
            failing: false,
            changed_at: None,
            skipped: 0,
        };
        let list = FollowedList {
            age,
            url,
            local: source.local,
            as_mine: source.as_mine,
            polled: now,
            next_poll: now,
            error: None,
            reading: ListReading::default(),
        };
        Self { list, source, failures: 0, ends_in_line_end: false, is_saved: false }
    }

    fn record(&mut self, refresh: Refresh, asked: Timestamp, now: Timestamp) {
        let list = &mut self.list;
        let mut wait = None;
        list.error = None;
        match refresh {
            Refresh::Unchanged => {}
            Refresh::Read { mut reading, ends_in_line_end } => {
                self.ends_in_line_end |= ends_in_line_end;
                list.age.skipped = reading.read - reading.stored - reading.duplicates;
                if reading.stored > 0 {
                    list.age.changed_at = Some(now);
                }
                // Only the items that were offered to the store name their mirrors.
                let room = MIRRORS_KEPT.saturating_sub(list.reading.mirrors.len());
                list.reading.mirrors.extend(reading.mirrors.into_iter().take(room));
                reading.mirrors = std::mem::take(&mut list.reading.mirrors);
                list.reading = reading;
            }
            Refresh::Failed { cause, retry_after } => {
                list.error = Some(cause);
                wait = retry_after;
            }
        }
        list.age.failing = list.error.is_some();
        if list.age.failing {
            self.failures = self.failures.saturating_add(1);
        } else {
            self.failures = 0;
            list.age.fresh_at = asked;
        }
        list.age.every = self.source.every.unwrap_or(DEFAULT_EVERY_SECONDS);
        list.age = list.age.at(now);
        list.polled = now;
        list.next_poll = now.plus(pause(list.age.every, self.failures, wait));
    }
}

fn note_of(url: &str) -> String {
    format!("list:{url}")
}

fn unfollowed() -> Error {
    Error::busy("the list was unfollowed meanwhile")
}
