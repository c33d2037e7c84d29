//! Reading the change log from a cursor.

mod alerts;
mod checks;
mod filter;
mod reviews;
mod subjects;
mod watchlist_feed;

use std::collections::HashSet;

use factmesh_protocol::{Body, Did, Record, SourceId, Timestamp};
use factmesh_store::{Entry, Head, StatusChange};

pub use self::filter::ChangeQuery;
pub(crate) use self::{
    alerts::{FeedEntry, FeedPage},
    filter::Filter,
};
use super::{Query, content, excerpt, page_size, watch::WatchedStretch};
use crate::{Error, Result, view};

const DEFAULT_CHANGES: usize = 1000;
const MAX_CHANGES: usize = 10_000;
/// A page ends here even if little matched, so that a rare filter cannot tie up the node.
const ENTRIES_SCANNED: usize = 50_000;
/// Or when it has read this much, which large records reach sooner.
const BYTES_SCANNED: usize = 16 << 20;
const BYTES_PER_PAGE: usize = 8 << 20;
/// A change of status leaves a longer address out, since one claim may have many changes.
const URL_BYTES: usize = 2048;

/// An entry of the log, parsed.
pub(crate) enum Happened {
    Record {
        record: Record,
        seen: Timestamp,
        /// For another's attestation on a claim of the node's own, the identity that states it.
        checked: Option<Did>,
        fact_checks: Vec<view::CheckChange>,
    },
    Status(StatusChange, Vec<view::CheckChange>),
}

impl Happened {
    /// The fact checks whose evidence it bears on.
    fn fact_checks(&self) -> &[view::CheckChange] {
        match self {
            Self::Record { fact_checks, .. } | Self::Status(_, fact_checks) => fact_checks,
        }
    }
}

/// The entries that matched in one stretch of the log, each with its number.
pub(crate) struct Stretch {
    pub entries: Vec<(u64, Happened)>,
    /// The last entry looked at.
    pub end: u64,
}

/// How much of the log one page has read.
#[derive(Default)]
pub(crate) struct ScanBudget {
    entries: usize,
    bytes: usize,
}

impl ScanBudget {
    pub fn is_spent_with(&mut self, entry: &Entry) -> bool {
        self.entries += 1;
        self.bytes += size(entry);
        self.entries >= ENTRIES_SCANNED || self.bytes >= BYTES_SCANNED
    }
}

/// Names the place after entry `seq` in this store, and in no other.
pub(crate) fn cursor(head: &Head, seq: u64) -> String {
    format!("{:016x}-{seq}", head.store_id)
}

impl ChangeQuery {
    /// The entry after which reading starts.
    pub(crate) fn start(&self, head: &Head) -> Result<u64> {
        match (&self.after, self.last) {
            (Some(after), _) => read_cursor(head, after),
            (None, Some(last)) => Ok(head.seq.saturating_sub(last)),
            (None, None) => Ok(0),
        }
    }
}

impl Query {
    pub fn changes(&self, asked: &ChangeQuery) -> Result<view::Changes> {
        let head = self.head();
        let (start, limit) =
            (asked.start(&head)?, page_size(asked.limit, DEFAULT_CHANGES, MAX_CHANGES)?);
        let filter = Filter::new(asked, self)?;
        let (changes, end) = match &filter.watching {
            Some(watching) => {
                let list = watching.load(self)?;
                let WatchedStretch { changes, end } =
                    self.watched_stretch(&list, &filter, start, limit, BYTES_PER_PAGE)?;
                (changes.into_iter().map(|(_, change)| change).collect(), end)
            }
            None => {
                let Stretch { entries, end } =
                    self.stretch(head, start, &filter, limit, BYTES_PER_PAGE)?;
                let changes = entries.iter().map(|(seq, it)| self.change(cursor(&head, *seq), it));
                (changes.collect::<Result<_>>()?, end)
            }
        };
        Ok(view::Changes {
            changes,
            cursor: cursor(&head, end),
            more: end < head.seq,
            warnings: filter.warnings,
        })
    }

    /// Reads on from entry `after` until `limit` entries, or about `room` bytes of them, match.
    pub fn stretch(
        &self,
        head: Head,
        after: u64,
        filter: &Filter,
        limit: usize,
        room: usize,
    ) -> Result<Stretch> {
        let mut entries = Vec::new();
        let mut budget = ScanBudget::default();
        let mut bytes = 0;
        for entry in self.log(after, head) {
            let (seq, entry) = entry?;
            let has_read_enough = budget.is_spent_with(&entry);
            let its_bytes = size(&entry);
            let happened = self.happened(entry)?;
            if self.matches(filter, &happened)? {
                bytes += its_bytes;
                entries.push((seq, happened));
            }
            if entries.len() == limit || bytes >= room || has_read_enough {
                return Ok(Stretch { entries, end: seq });
            }
        }
        // Erased records leave gaps, at the end too.
        Ok(Stretch { entries, end: head.seq })
    }

    pub fn change(&self, cursor: String, happened: &Happened) -> Result<view::Change> {
        Ok(match happened {
            Happened::Record { record, .. } => view::Change::Record(view::RecordChange {
                cursor,
                hash: record.hash(),
                record: serde_json::from_str(record.json()).map_err(Error::internal)?,
                fact_checks: happened.fact_checks().to_vec(),
                alerts: Vec::new(),
            }),
            Happened::Status(change, _) => {
                let assertion = self.assertion(&change.assertion)?;
                let content = assertion.as_ref().and_then(content);
                view::Change::Status(view::StatusChange {
                    cursor,
                    excerpt: content.map(|content| excerpt(&content.text)),
                    url: content.map(|it| it.url.clone()).filter(|url| url.len() <= URL_BYTES),
                    author: change.assertion.author.clone(),
                    claim_hash: change.assertion.claim,
                    status: change.status,
                    previous: change.previous,
                    causes_gained: change.gained.clone(),
                    causes_lost: change.lost.clone(),
                    fact_checks: happened.fact_checks().to_vec(),
                    alerts: Vec::new(),
                })
            }
        })
    }

    pub(super) fn happened(&self, entry: Entry) -> Result<Happened> {
        let stored = match entry {
            Entry::Record(stored) => stored,
            Entry::Status(change) => {
                let touched = self.checks_touched_by_change(&change, &HashSet::new())?;
                return Ok(Happened::Status(change, touched.into_iter().map(Into::into).collect()));
            }
        };
        let seen = stored.seen;
        let record = stored.parse()?;
        let touched = self.checks_touched_by(&record, &HashSet::new())?;
        let fact_checks = touched.into_iter().map(Into::into).collect();
        Ok(Happened::Record { checked: self.own_checked_by(&record)?, record, seen, fact_checks })
    }

    pub(super) fn matches(&self, filter: &Filter, happened: &Happened) -> Result<bool> {
        Ok(filter.wants(happened, &self.carrying.policy)
            && (filter.sources.is_empty() || filter.wants_any(&self.sources_of(happened)?)))
    }
}

/// Roughly its bytes as JSON.
fn size(entry: &Entry) -> usize {
    match entry {
        Entry::Record(stored) => stored.json.len(),
        Entry::Status(change) => 400 + 80 * (change.gained.len() + change.lost.len()),
    }
}

pub(super) fn subject(record: &Record) -> Option<SourceId> {
    match record.body() {
        Body::Notice(notice) => Some(SourceId::new(&notice.source)),
        Body::Amendment(amendment) => Some(SourceId::new(&amendment.source)),
        Body::Work(work) => Some(SourceId::new(&work.source)),
        body => body.claim().map(SourceId::from),
    }
}

pub(super) fn read_cursor(head: &Head, text: &str) -> Result<u64> {
    let seq = text.split_once('-').and_then(|(_, seq)| seq.parse().ok());
    match seq
        .ok_or_else(|| Error::bad_request("that is not a cursor; pass one that this node gave"))?
    {
        seq if seq <= head.seq && text == cursor(head, seq) => Ok(seq),
        _ => Err(Error::new(
            409,
            "BADCURSOR",
            "the cursor is from another store, or from a later state of this one; read again without \
             `after`, and skip the records that you already have by their hashes; for a watch list, \
             read its flags and go on from their cursor",
        )),
    }
}
