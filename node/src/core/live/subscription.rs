//! One reader's place in the log.

use std::{
    collections::VecDeque,
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use factmesh_store::Head;
use futures::{FutureExt, Stream, StreamExt, future::BoxFuture};
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::{Entry, Live, Page, Request, Update};
use crate::{
    Error, Result,
    core::{
        Turn,
        query::{changes::Filter, cursor},
    },
    view::Change,
};

/// The changes that match a query, in order and each once: first those already in the log, and
/// then each as it happens.
///
/// It is a [`Stream`], which ends after an error or when the node stops. Leaving it unread costs
/// nothing and misses nothing.
pub struct Subscription {
    requests: mpsc::UnboundedSender<Request>,
    heads: watch::Receiver<Head>,
    stopping: CancellationToken,
    filter: Arc<Filter>,
    /// That of whoever subscribed.
    turn: Turn,
    /// Every entry up to this one has been handed on, or did not match.
    place: u64,
    state: State,
}

enum State {
    Holding {
        updates: VecDeque<Update>,
        end: u64,
        deletions: u64,
    },
    /// No page comes if the node is stopping.
    Fetching(BoxFuture<'static, Option<Result<Arc<Page>>>>),
    Ended,
}

impl Subscription {
    /// The next change, or none once the node has stopped. If this is cancelled, none is lost.
    pub async fn next(&mut self) -> Option<Result<Change>> {
        StreamExt::next(self).await
    }

    /// Pass this as `after` to go on from the last change given, even after a restart.
    pub fn cursor(&self) -> String {
        cursor(&self.heads.borrow(), self.place)
    }

    /// Why its query may match other changes than were meant.
    pub fn warnings(&self) -> &[String] {
        &self.filter.warnings
    }

    pub(super) fn new(live: &Live, filter: Filter, place: u64) -> Self {
        Self {
            requests: live.requests.clone(),
            heads: live.core.heads(),
            stopping: live.stopping.clone(),
            filter: Arc::new(filter),
            turn: Turn::current(),
            place,
            state: State::Holding { updates: VecDeque::new(), end: place, deletions: 0 },
        }
    }

    pub(crate) fn poll_update(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Update>>> {
        loop {
            match &mut self.state {
                State::Holding { updates, end, deletions } => {
                    // What is held may quote a text that has been erased since, so is read again.
                    if *deletions >= self.heads.borrow().deletions {
                        if let Some(update) = updates.pop_front() {
                            self.place = update.seq;
                            return Poll::Ready(Some(Ok(update)));
                        }
                        self.place = *end;
                    }
                    self.state = State::Fetching(self.fetch());
                }
                State::Fetching(fetching) => match ready!(fetching.poll_unpin(context)) {
                    Some(Ok(page)) => self.state = self.hold(&page),
                    ended => {
                        self.state = State::Ended;
                        return Poll::Ready(ended.and_then(Result::err).map(Err));
                    }
                },
                State::Ended => return Poll::Ready(None),
            }
        }
    }

    /// The hub does the reading: a future that its owner stops polling must hold no lock or turn.
    fn fetch(&self) -> BoxFuture<'static, Option<Result<Arc<Page>>>> {
        let (after, filter) = (self.place, self.filter.clone());
        let (mut heads, requests) = (self.heads.clone(), self.requests.clone());
        let turn = self.turn;
        let fetching = async move {
            if heads.wait_for(|head| head.seq > after).await.is_err() {
                return Some(Err(Error::new(503, "STORE", "the node takes no more writes")));
            }
            let (reply, page) = oneshot::channel();
            requests.send(Request { after, filter, turn, reply }).ok()?;
            page.await.ok()
        };
        let stopping = self.stopping.clone();
        Box::pin(async move {
            tokio::select! {
                biased;
                () = stopping.cancelled() => None,
                page = fetching => page,
            }
        })
    }

    fn hold(&self, page: &Page) -> State {
        let wanted = page
            .candidates(self.place, &self.filter)
            .filter(|entry| self.filter.wants_any(entry.sources.get().map_or(&[], Vec::as_slice)));
        let update =
            |entry: &Entry| Some(Update { seq: entry.seq, json: entry.json.get()?.clone() });
        State::Holding {
            updates: wanted.filter_map(update).chain(page.watched.iter().cloned()).collect(),
            end: page.end,
            deletions: page.deletions,
        }
    }
}

impl Stream for Subscription {
    type Item = Result<Change>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let parse = |update: Update| serde_json::from_slice(&update.json).map_err(Error::internal);
        self.poll_update(context).map(|next| next.map(|update| update.and_then(parse)))
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").field("cursor", &self.cursor()).finish_non_exhaustive()
    }
}
