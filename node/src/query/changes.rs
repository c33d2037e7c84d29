//! Reading the change log from a cursor.

use factmesh_protocol::{
    Body, ClaimHash, Did, Record, SourceId, Verdict,
    status::{Link, links},
};
use factmesh_store::{Entry, Head, StatusChange};
use serde::{Deserialize, Serialize};

use super::{Query, page_size};
use crate::{Error, Result, view};

const DEFAULT_CHANGES: usize = 1000;
const MAX_CHANGES: usize = 10_000;
/// A page ends here even if little matched, so that a rare filter cannot tie up the node.
const ENTRIES_SCANNED: usize = 50_000;
const BYTES_PER_PAGE: usize = 8 << 20;

/// Which changes to read. Every filter that is set must match.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct ChangeQuery {
    /// A cursor from an earlier page or change. Without one, the log is read from its start.
    pub after: Option<String>,
    /// Without `after`, start this many entries before the end.
    pub last: Option<u64>,
    /// Only this author's records and assertions.
    pub author: Option<Did>,
    /// Only records of this `type`.
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// Only changes to this status. With `type_name`, changes of either sort.
    pub status: Option<Verdict>,
    /// Only changes about this claim.
    pub claim: Option<ClaimHash>,
    /// Only notices on this source, claims that cite it, and changes of status that it caused.
    pub source: Option<String>,
    /// The most changes in a page.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

/// Names the place after entry `seq` in this store, and in no other.
pub(crate) fn cursor(head: &Head, seq: u64) -> String {
    format!("{:016x}-{seq}", head.store_id)
}

impl Query {
    pub fn changes(&self, asked: &ChangeQuery) -> Result<view::Changes> {
        let head = self.head();
        let mut seq = match (&asked.after, asked.last) {
            (Some(after), _) => read_cursor(&head, after)?,
            (None, Some(last)) => head.seq.saturating_sub(last),
            (None, None) => 0,
        };
        let limit = page_size(asked.limit, DEFAULT_CHANGES, MAX_CHANGES)?;
        let source = asked.source.as_deref().map(SourceId::new);
        let (mut changes, mut bytes) = (Vec::new(), 0);
        let mut entries = self.log(seq, head).enumerate();
        while changes.len() < limit && bytes < BYTES_PER_PAGE {
            let Some((scanned, entry)) = entries.next() else {
                // Erased records leave gaps, at the end too.
                seq = head.seq;
                break;
            };
            let entry = entry?;
            seq = entry.0;
            match entry.1 {
                Entry::Record(stored) => {
                    let record = stored.parse()?;
                    if asked.wants_record(&record, source.as_ref()) {
                        bytes += record.json().len();
                        let json = serde_json::from_str(record.json()).map_err(Error::internal)?;
                        let change = view::RecordChange {
                            cursor: cursor(&head, seq),
                            hash: record.hash(),
                            record: json,
                        };
                        changes.push(view::Change::Record(change));
                    }
                }
                Entry::Status(change)
                    if asked.wants_status(&change)
                        && self.is_caused_by(&change, source.as_ref())? =>
                {
                    bytes += 80 * (change.gained.len() + change.lost.len());
                    changes.push(view::Change::Status(
                        self.status_change(cursor(&head, seq), change)?,
                    ));
                }
                Entry::Status(_) => {}
            }
            if scanned + 1 == ENTRIES_SCANNED {
                break;
            }
        }
        Ok(view::Changes { changes, cursor: cursor(&head, seq), more: seq < head.seq })
    }

    fn status_change(&self, cursor: String, change: StatusChange) -> Result<view::StatusChange> {
        Ok(view::StatusChange {
            cursor,
            excerpt: self.excerpt_of(&change.assertion)?,
            author: change.assertion.author,
            claim_hash: change.assertion.claim,
            status: change.status,
            previous: change.previous,
            causes_gained: change.gained,
            causes_lost: change.lost,
        })
    }

    fn is_caused_by(&self, change: &StatusChange, source: Option<&SourceId>) -> Result<bool> {
        let Some(source) = source else { return Ok(true) };
        for cause in change.gained.iter().chain(&change.lost) {
            if self.record(*cause)?.is_some_and(|cause| is_about(&cause, source)) {
                return Ok(true);
            }
        }
        Ok(SourceId::from(change.assertion.claim) == *source)
    }
}

impl ChangeQuery {
    fn wants_record(&self, record: &Record, source: Option<&SourceId>) -> bool {
        let cites = |source: &SourceId| {
            let cited = record.body().content().map(|content| links(record.author(), content));
            cited.is_some_and(|cited| cited.contains(&Link::Source(source.clone())))
        };
        self.type_name.as_ref().map_or(self.status.is_none(), |wanted| wanted == record.type_name())
            && self.wants(record.author(), record.body().claim())
            && source.is_none_or(|source| is_about(record, source) || cites(source))
    }

    fn wants_status(&self, change: &StatusChange) -> bool {
        self.status.map_or(self.type_name.is_none(), |wanted| Some(wanted) == change.status)
            && self.wants(&change.assertion.author, Some(change.assertion.claim))
    }

    fn wants(&self, author: &Did, claim: Option<ClaimHash>) -> bool {
        self.author.as_ref().is_none_or(|wanted| wanted == author)
            && (self.claim.is_none() || self.claim == claim)
    }
}

fn is_about(record: &Record, source: &SourceId) -> bool {
    match record.body() {
        Body::Notice(notice) => SourceId::new(&notice.source) == *source,
        body => body.claim().is_some_and(|claim| SourceId::from(claim) == *source),
    }
}

fn read_cursor(head: &Head, text: &str) -> Result<u64> {
    let seq = text.split_once('-').and_then(|(_, seq)| seq.parse().ok());
    match seq.ok_or_else(|| {
        Error::bad_request("`after` is not a cursor; pass one that this route gave")
    })? {
        seq if seq <= head.seq && text == cursor(head, seq) => Ok(seq),
        _ => Err(Error::new(
            409,
            "BADCURSOR",
            "the cursor is from another store, or from a later state of this one; read again without \
             `after`, and skip the records that you already have by their hashes",
        )),
    }
}
