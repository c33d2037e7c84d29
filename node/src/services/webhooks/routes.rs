//! Which webhooks a stretch of the log concerns.

use std::sync::Arc;

use factmesh_store::Entry;

use super::{
    Hook,
    outbox::Lane,
    signals::{Hint, MAX_HINTS},
};
use crate::{
    Result,
    core::query::{
        Query,
        changes::ScanBudget,
        watch::{Access, ListCache, ListIndex, Watchlist, notes},
    },
};

/// The lists that have webhooks, as of one change to any list.
#[derive(Default)]
pub(super) struct Routes {
    pub revision: u64,
    pub lists: Vec<(Arc<Watchlist>, Hook)>,
    index: ListIndex,
}

/// Which entries of the log to look at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Entries {
    All,
    Alerts,
    /// All but the changes of status among those.
    Others,
}

/// One stretch of the log.
pub(super) struct Stretch {
    pub end: u64,
    /// Each with its list's place in the routes.
    pub touched: Vec<(usize, Lane, Hint)>,
}

impl Routes {
    /// These routes, unless a list has changed since.
    pub fn renewed(self: Arc<Self>, query: &Query, lists: &ListCache) -> Result<Arc<Self>> {
        let revision = query.json_note(notes::REVISION)?.unwrap_or(0);
        if revision == self.revision {
            return Ok(self);
        }
        let mut routes = Self { revision, ..Self::default() };
        for (name, hook) in Hook::all(query)? {
            routes.lists.push((lists.load(query, &name, Access::All)?, hook));
        }
        routes.index = ListIndex::of(routes.lists.iter().map(|(list, _)| &**list));
        Ok(Arc::new(routes))
    }

    /// Reads on from entry `after`, up to `end` at most.
    pub fn read(&self, query: &Query, wanted: Entries, after: u64, end: u64) -> Result<Stretch> {
        let mut stretch = Stretch { end, touched: Vec::new() };
        if self.lists.is_empty() {
            return Ok(stretch);
        }
        let mut head = query.head();
        head.seq = end;
        let entries: Box<dyn Iterator<Item = _>> = match wanted {
            Entries::Alerts => Box::new(query.alerts_in_log(after, head)),
            Entries::All | Entries::Others => Box::new(query.log(after, head)),
        };
        let mut budget = ScanBudget::default();
        for entry in entries {
            let (seq, entry) = entry?;
            let is_alert = matches!(&entry, Entry::Status(change) if change.is_alert());
            if !(is_alert && wanted == Entries::Others) {
                self.route(query, &entry, &mut stretch)?;
            }
            if budget.is_spent_with(&entry) || stretch.touched.len() >= MAX_HINTS {
                stretch.end = seq;
                break;
            }
        }
        Ok(stretch)
    }

    fn route(&self, query: &Query, entry: &Entry, stretch: &mut Stretch) -> Result<()> {
        for touch in query.touched(entry, &self.index.named)? {
            for at in self.index.candidates(&touch) {
                let (list, _) = &self.lists[at];
                if let Some(former) = touch.for_list(list) {
                    let has_lost_flag = touch.has_lost_flag && former.was_watched();
                    let lane = Lane::of(query, list, &touch.subject);
                    let hint = Hint { subject: touch.subject.clone(), has_lost_flag };
                    stretch.touched.push((at, lane, hint));
                }
            }
        }
        Ok(())
    }
}
