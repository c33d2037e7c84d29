//! The change log as the reader of one list sees it: the entries that touch its subjects, each with
//! their alerts as they stand now.

use std::{cmp::Reverse, collections::BTreeMap};

use factmesh_store::{Alerted, Whose};

use super::{Former, Snapshot, Watchlist, flags::json_bytes, notes};
use crate::{
    Result,
    core::query::{
        Query,
        changes::{Filter, Happened, ScanBudget},
        cursor,
    },
    view,
};

/// The latest alerts of followed feeds among which a feed reader is shown flags that have ended.
const ALERTS_SCANNED: usize = 10_000;

/// The changes in one stretch of the log, each with its place.
pub(crate) struct WatchedStretch {
    pub changes: Vec<(u64, view::Change)>,
    /// The last entry looked at.
    pub end: u64,
}

impl Query {
    /// Reads on from entry `after` until `limit` changes, or about `room` bytes of them, match.
    pub fn watched_stretch(
        &self,
        list: &Watchlist,
        filter: &Filter,
        after: u64,
        limit: usize,
        room: usize,
    ) -> Result<WatchedStretch> {
        let mut head = self.head();
        let rejudged = self.json_note(notes::REJUDGED)?.unwrap_or(0);
        // Only the last counts: reading the flags then makes up for any earlier one too.
        let reset = Some(list.edited.max(rejudged)).filter(|at| *at > after.max(filter.born));
        head.seq = reset.unwrap_or(head.seq);

        let mut changes = Vec::new();
        let mut budget = ScanBudget::default();
        let mut bytes = 0;
        for entry in self.log(after, head) {
            let (seq, entry) = entry?;
            let has_read_enough = budget.is_spent_with(&entry);
            let mut alerts = Vec::new();
            for touch in self.touched(&entry, &list.named)? {
                if let Some(former) = touch.for_list(list) {
                    alerts.push(self.assess(list, &touch.subject, &former)?);
                }
            }
            if !alerts.is_empty() {
                let happened = self.happened(entry)?;
                if self.matches(filter, &happened)? {
                    let change = self.change_with(cursor(&head, seq), &happened, &alerts)?;
                    bytes += json_bytes(&change);
                    changes.push((seq, change));
                }
            }
            if changes.len() == limit || bytes >= room || has_read_enough {
                return Ok(WatchedStretch { changes, end: seq });
            }
        }
        if let Some(at) = reset {
            let reset = view::Reset { cursor: cursor(&head, at), watchlist: list.name.clone() };
            changes.push((at, view::Change::Reset(reset)));
        }
        Ok(WatchedStretch { changes, end: head.seq })
    }

    /// All that the list has to report, and the flags that ended lately. Strangers' attestations
    /// come last, and else the newest first.
    pub fn latest_of(&self, list: &Watchlist) -> Result<(Vec<Snapshot>, Vec<String>)> {
        let survey = self.survey(list)?;
        let mut found = BTreeMap::new();
        let head = self.head();
        for alerted in self.alerts(Whose::Followed, head.seq, None)?.take(ALERTS_SCANNED) {
            let Alerted { seq, .. } = alerted?;
            let Some(entry) = self.log_entry(seq)? else { continue };
            for touch in self.touched(&entry, &list.named)? {
                if let Some(former) = touch.for_list(list) {
                    found.entry(touch.subject.digest()).or_insert((touch.subject, former));
                }
            }
        }
        for ((_, digest), subject) in survey.subjects() {
            found.entry(digest.clone()).or_insert_with(|| (subject.clone(), Former::default()));
        }
        let assessed = found.values().map(|(subject, former)| self.assess(list, subject, former));
        let mut snapshots: Vec<_> = assessed.collect::<Result<_>>()?;
        snapshots.retain(|snapshot| snapshot.kind != view::AlertKind::Untracked);
        snapshots.retain(|snapshot| !snapshot.watched.is_empty());
        snapshots.sort_by_key(|snapshot| (snapshot.stranger, Reverse(snapshot.seen)));
        Ok((snapshots, self.warnings_of(&survey)))
    }

    fn change_with(
        &self,
        cursor: String,
        happened: &Happened,
        snapshots: &[Snapshot],
    ) -> Result<view::Change> {
        let mut change = self.change(cursor, happened)?;
        let alerts =
            snapshots.iter().map(|snapshot| self.alert(snapshot)).collect::<Result<_>>()?;
        match &mut change {
            view::Change::Record(change) => change.alerts = alerts,
            view::Change::Status(change) => change.alerts = alerts,
            view::Change::Reset(_) => {}
        }
        Ok(change)
    }
}
