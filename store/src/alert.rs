//! An index of the log's alerts: retractions, disputes, notices, and flags raised or lifted.
//!
//! Each has a row under its feed, so that followed feeds' are found among any number of strangers',
//! and one in the order of the log.

use factmesh_protocol::{Body, ClaimHash, Record, RecordHash, Timestamp, Verdict};
use serde::{Deserialize, Serialize};

use crate::{
    Result, StatusChange,
    keys::{FeedId, Seq, Table},
    kv::Kv,
};

/// A change with more causes than this has no tags, and is read by every filter.
const MOST_TAGS: usize = 8;

/// The start of the hash of a claim or a record that an alert is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tag([u8; 8]);

#[derive(Serialize, Deserialize)]
pub(crate) struct AlertRow {
    /// When this node learnt of it, in milliseconds.
    pub seen: i64,
    pub tags: Vec<Tag>,
}

impl From<ClaimHash> for Tag {
    fn from(claim: ClaimHash) -> Self {
        Self(std::array::from_fn(|at| claim.0[at]))
    }
}

impl From<RecordHash> for Tag {
    fn from(record: RecordHash) -> Self {
        Self(std::array::from_fn(|at| record.0[at]))
    }
}

impl StatusChange {
    /// Whether a flag was raised or lifted, or a retraction was.
    pub fn is_alert(&self) -> bool {
        let is_reinstated = self.previous == Some(Verdict::Retracted)
            && self.status.is_some_and(|status| status != Verdict::Retracted);
        is_reinstated || !self.gained.is_empty() || !self.lost.is_empty()
    }
}

impl Kv {
    pub fn index_record_alert(
        &mut self,
        record: &Record,
        seq: Seq,
        seen: Option<Timestamp>,
    ) -> Result<()> {
        let body = record.body();
        if body.severity().is_none() && !matches!(body, Body::Notice(_) | Body::Amendment(_)) {
            return Ok(());
        }
        let tags = body.claim().map(Tag::from).into_iter().chain([record.hash().into()]).collect();
        self.index_alert(FeedId::of(record.author()), seq, seen, tags)
    }

    pub fn index_status_alert(
        &mut self,
        change: &StatusChange,
        seq: Seq,
        seen: Timestamp,
    ) -> Result<()> {
        if !change.is_alert() {
            return Ok(());
        }
        let causes = change.gained.iter().chain(&change.lost).copied().map(Tag::from);
        let mut tags: Vec<_> = causes.chain([change.assertion.claim.into()]).collect();
        tags.retain(|_| change.gained.len() + change.lost.len() < MOST_TAGS);
        self.index_alert(FeedId::of(&change.assertion.author), seq, Some(seen), tags)
    }

    /// Without a time, the entry is being deleted.
    fn index_alert(
        &mut self,
        feed: FeedId,
        seq: Seq,
        seen: Option<Timestamp>,
        tags: Vec<Tag>,
    ) -> Result<()> {
        let row = AlertRow { seen: seen.map_or(0, Timestamp::millis), tags };
        self.put_if(seen.is_some(), Table::FeedAlert.key().feed(feed).number(!seq), &row)?;
        self.put_if(seen.is_some(), Table::Alert.key().number(!seq), &feed)
    }
}
