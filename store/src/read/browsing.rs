//! Feeds as people page through them: by size, and each one's records by date.

use std::{cmp::Reverse, ops::Range};

use factmesh_protocol::{Did, Record, sync::Lane};

use super::{Position, Reader};
use crate::{
    Result,
    chain::is_checkpoint,
    keys::{FeedId, Table},
    kv::Row,
};

/// A quiet feed has a checkpoint a day, so one page looks through about three years.
const CHECKPOINTS_SKIPPED: usize = 1000;

/// Where a page of a feed's records starts, and which way it goes.
#[derive(Debug, Clone)]
pub enum Toward {
    /// Back in time; from the default position, starting with the newest.
    Older(Position),
    /// Forward in time; from the default position, starting with the oldest.
    Newer(Position),
}

/// Some of a feed's records, without its checkpoints.
#[derive(Debug, Clone)]
pub struct Timeline {
    /// The newest first.
    pub records: Vec<Record>,
    /// Where to go on to newer ones, if there may be any.
    pub newer: Option<Position>,
    /// Where to go on to older ones, if there may be any.
    pub older: Option<Position>,
}

impl Reader {
    /// These places in the list of all feeds: the largest first, and strangers' last. Each comes
    /// with its number of records.
    pub fn feeds_by_size(&self, places: Range<usize>) -> Vec<(Did, u64)> {
        let carrying = self.carrying();
        let memory = self.shared.read();
        let ranks = memory.feeds.iter().map(|(did, feed)| {
            (!carrying.tier_of(feed.id).is_followed(), Reverse(feed.summary.total().count), did)
        });
        let mut ranks: Vec<_> = ranks.collect();
        let end = places.end.min(ranks.len());
        if end < ranks.len() {
            ranks.select_nth_unstable(end);
            ranks.truncate(end);
        }
        let start = places.start.min(end);
        if start < end {
            ranks.select_nth_unstable(start);
        }
        let wanted = &mut ranks[start..];
        wanted.sort_unstable();
        wanted.iter().map(|(_, Reverse(records), did)| ((*did).clone(), *records)).collect()
    }

    /// Up to `limit` records of a feed. A stranger's page ends early if the allowance is spent.
    pub fn timeline(&self, author: &Did, toward: &Toward, limit: usize) -> Result<Timeline> {
        let most = limit + CHECKPOINTS_SKIPPED;
        let rows = self.nearest_items(FeedId::of(author), toward, most + 1)?;
        let reader = self.sparing_for(author);
        let mut records = Vec::new();
        let mut passed = 0;
        for row in rows.iter().take(most) {
            let Some(record) = reader.kv.record_at(row.value()?)? else { break };
            if !is_checkpoint(&record) {
                if records.len() == limit {
                    break;
                }
                records.push(record);
            }
            passed += 1;
        }

        let (Toward::Older(start) | Toward::Newer(start)) = toward;
        let place =
            |row: Option<&Row>| row.map_or(start.clone(), |it| Position(it.suffix().into()));
        let behind = (*start != Position::default()).then(|| place(rows.first()));
        let ahead = (passed < rows.len()).then(|| place(rows[..passed].last()));
        Ok(match toward {
            Toward::Older(_) => Timeline { records, newer: behind, older: ahead },
            Toward::Newer(_) => {
                records.reverse();
                Timeline { records, newer: ahead, older: behind }
            }
        })
    }

    /// The first rows that way, from all lanes together.
    fn nearest_items(&self, feed: FeedId, toward: &Toward, most: usize) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for lane in Lane::ALL {
            let items = Table::FeedItem.key().feed(feed).byte(*lane as u8);
            match toward {
                Toward::Older(end) if end.0.is_empty() => {
                    rows.extend(self.kv.scan_back(&items).take(most));
                }
                Toward::Older(end) => rows.extend(self.kv.scan_before(&items, &end.0).take(most)),
                Toward::Newer(end) => rows.extend(self.kv.scan_after(&items, &end.0).take(most)),
            }
        }
        let mut rows = rows.into_iter().collect::<Result<Vec<_>>>()?;
        rows.sort_unstable_by(|one, other| one.suffix().cmp(other.suffix()));
        if matches!(toward, Toward::Older(_)) {
            rows.reverse();
        }
        rows.truncate(most);
        Ok(rows)
    }
}
