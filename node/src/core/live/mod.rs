//! Following the change log as it grows.
//!
//! A subscription is only a place in the stored log, so replay and live delivery are one thing, and
//! a reader that stalls holds nothing that others need. It asks the hub for the page after its
//! place. The hub reads each recent page once for everyone; a reader that is further behind gets
//! pages of its own, in its own turn.
//!
//! The hub renders what followed feeds did. What strangers did it leaves to the first reader that
//! wants it, so a flood of theirs delays only those who asked to hear of it.

mod hub;
mod subscription;

use std::sync::{Arc, OnceLock};

use axum::body::Bytes;
use factmesh_protocol::{SourceId, policy::Policy};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

pub use self::subscription::Subscription;
use crate::{
    ChangeQuery, Result,
    core::{
        Core, Turn,
        query::{
            Query,
            changes::{Filter, Happened},
        },
        tasks::Tasks,
    },
};

/// Where subscriptions come from.
#[derive(Clone)]
pub(crate) struct Live {
    core: Core,
    /// Each subscription has one request under way at most, which bounds the queue.
    requests: mpsc::UnboundedSender<Request>,
    stopping: CancellationToken,
}

/// One change, as JSON on one line.
#[derive(Clone)]
pub(crate) struct Update {
    pub seq: u64,
    pub json: Bytes,
}

/// Asks for the page that goes on from entry `after`.
struct Request {
    after: u64,
    filter: Arc<Filter>,
    turn: Turn,
    reply: oneshot::Sender<Result<Arc<Page>>>,
}

/// The entries after `after` and up to `end`: all of them if the page is shared.
struct Page {
    after: u64,
    end: u64,
    /// The store's count of deletions before the page was read. Once that grows, the page may
    /// quote an erased text, and nothing more of it is handed on.
    deletions: u64,
    record_bytes: usize,
    policy: Arc<Policy>,
    entries: Vec<Entry>,
    /// A watch list's reader has these instead, in pages of its own.
    watched: Vec<Update>,
}

struct Entry {
    seq: u64,
    happened: Happened,
    /// Both are set for each entry that a reader may want, before it gets the page.
    sources: OnceLock<Vec<SourceId>>,
    json: OnceLock<Bytes>,
}

impl Live {
    pub fn start(core: Core, tasks: &Tasks) -> Self {
        let (requests, asked) = mpsc::unbounded_channel();
        tasks.spawn("subscriptions", hub::serve(core.clone(), asked, tasks.clone()));
        Self { core, requests, stopping: tasks.stopping.clone() }
    }

    pub fn subscribe(&self, asked: &ChangeQuery) -> Result<Subscription> {
        let start = asked.start(&self.core.reader().head())?;
        // A few look-ups in indexes, and only for a source filter.
        let filter = Filter::new(asked, &Query::new(self.core.reader().clone()))?;
        Ok(Subscription::new(self, filter, start))
    }
}
