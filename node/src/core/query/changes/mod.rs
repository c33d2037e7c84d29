//! Reading the change log from a cursor.

mod alerts;
mod filter;
mod subjects;

use factmesh_protocol::{Body, Record, SourceId, Timestamp};
use factmesh_store::{Entry, Head, StatusChange};

pub use self::filter::ChangeQuery;
pub(crate) use self::{
    alerts::{Alert, Alerts},
    filter::Filter,
};
use super::{Query, page_size};
use crate::{Error, Result, view};

const DEFAULT_CHANGES: usize = 1000;
const MAX_CHANGES: usize = 10_000;
/// A page ends here even if little matched, so that a rare filter cannot tie up the node.
const ENTRIES_SCANNED: usize = 50_000;
/// Or when it has read this much, which large records reach sooner.
const BYTES_SCANNED: usize = 16 << 20;
const BYTES_PER_PAGE: usize = 8 << 20;

/// An entry of the log, parsed.
pub(crate) enum Happened {
    Record { record: Record, seen: Timestamp },
    Status(StatusChange),
}

/// The entries that matched in one stretch of the log, each with its number.
pub(crate) struct Stretch {
    pub entries: Vec<(u64, Happened)>,
    /// The last entry looked at.
    pub end: u64,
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
        let Stretch { entries, end } = self.stretch(head, start, &filter, limit, BYTES_PER_PAGE)?;
        let changes =
            entries.iter().map(|(seq, happened)| self.change(cursor(&head, *seq), happened));
        Ok(view::Changes {
            changes: changes.collect::<Result<_>>()?,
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
        let (mut entries, mut bytes, mut bytes_scanned) = (Vec::new(), 0, 0);
        for (scanned, entry) in self.log(after, head).enumerate() {
            let (seq, entry) = entry?;
            let happened = Happened::parse(entry)?;
            bytes_scanned += happened.size();
            if self.matches(filter, &happened)? {
                bytes += happened.size();
                entries.push((seq, happened));
            }
            let has_read_enough = scanned + 1 == ENTRIES_SCANNED || bytes_scanned >= BYTES_SCANNED;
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
            }),
            Happened::Status(change) => view::Change::Status(view::StatusChange {
                cursor,
                excerpt: self.excerpt_of(&change.assertion)?,
                author: change.assertion.author.clone(),
                claim_hash: change.assertion.claim,
                status: change.status,
                previous: change.previous,
                causes_gained: change.gained.clone(),
                causes_lost: change.lost.clone(),
            }),
        })
    }

    fn matches(&self, filter: &Filter, happened: &Happened) -> Result<bool> {
        Ok(filter.wants(happened, &self.carrying.policy)
            && (filter.sources.is_empty() || filter.wants_any(&self.sources_of(happened)?)))
    }
}

impl Happened {
    fn parse(entry: Entry) -> Result<Self> {
        Ok(match entry {
            Entry::Record(stored) => Self::Record { seen: stored.seen, record: stored.parse()? },
            Entry::Status(change) => Self::Status(change),
        })
    }

    /// Roughly its bytes as JSON.
    fn size(&self) -> usize {
        match self {
            Self::Record { record, .. } => record.json().len(),
            Self::Status(change) => 400 + 80 * (change.gained.len() + change.lost.len()),
        }
    }
}

fn subject(record: &Record) -> Option<SourceId> {
    match record.body() {
        Body::Notice(notice) => Some(SourceId::new(&notice.source)),
        Body::Amendment(amendment) => Some(SourceId::new(&amendment.source)),
        Body::Work(work) => Some(SourceId::new(&work.source)),
        body => body.claim().map(SourceId::from),
    }
}

fn read_cursor(head: &Head, text: &str) -> Result<u64> {
    let seq = text.split_once('-').and_then(|(_, seq)| seq.parse().ok());
    match seq
        .ok_or_else(|| Error::bad_request("that is not a cursor; pass one that this node gave"))?
    {
        seq if seq <= head.seq && text == cursor(head, seq) => Ok(seq),
        _ => Err(Error::new(
            409,
            "BADCURSOR",
            "the cursor is from another store, or from a later state of this one; read again without \
             `after`, and skip the records that you already have by their hashes",
        )),
    }
}
