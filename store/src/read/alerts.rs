//! The latest alerts and corrections: those of followed feeds, and apart from them strangers'.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use factmesh_protocol::{Did, Record, RecordHash, Timestamp};

use super::Reader;
use crate::{
    Entry, Head, Result, Tag,
    alert::AlertRow,
    entry::log_key,
    keys::{FeedId, Seq, Table},
    kv::Row,
    ranked::Among,
};

/// The latest corrections that are looked through for strangers'.
const CORRECTIONS_SCANNED: usize = 10_000;

/// Whose alerts to read.
#[derive(Debug, Clone, Copy)]
pub enum Whose<'a> {
    /// One feed's.
    Author(&'a Did),
    /// Those of named and upstream feeds.
    Followed,
    /// All others.
    Strangers,
}

/// A place in the log that holds an alert.
#[derive(Debug, Clone, Copy)]
pub struct Alerted {
    /// The entry's number.
    pub seq: u64,
    /// When this node learnt of it; none if it is not among those asked for.
    pub seen: Option<Timestamp>,
}

type Alerts<'a> = Box<dyn Iterator<Item = Result<Alerted>> + 'a>;

impl Reader {
    /// The alerts up to entry `newest`, newest first. With `about`, only those that may have one of
    /// its tags are given a time. The others are given too, so that the caller can bound its work.
    pub fn alerts<'a>(
        &'a self,
        whose: Whose<'_>,
        newest: u64,
        about: Option<&'a HashSet<Tag>>,
    ) -> Result<Alerts<'a>> {
        let start = (!newest).checked_sub(1).map(|after| after.to_be_bytes().to_vec());
        let start = start.unwrap_or_default();
        let carrying = self.carrying();
        let feeds = match whose {
            Whose::Author(author) => vec![FeedId::of(author)],
            Whose::Followed => {
                let all = Table::FeedAlert.key();
                self.kv
                    .feeds_among(&all, None, &carrying, Among::Followed)
                    .collect::<Result<_>>()?
            }
            Whose::Strangers => {
                let rows = self.kv.scan_after(&Table::Alert.key(), &start);
                return Ok(Box::new(rows.map(move |row| {
                    let row = row?;
                    let seq = !row.parts().number()?;
                    let feed = row.value()?;
                    if carrying.tier_of(feed).is_followed() {
                        return Ok(Alerted { seq, seen: None });
                    }
                    let key = Table::FeedAlert.key().feed(feed).number(!seq);
                    Ok(Alerted { seq, seen: self.kv.get(&key)?.and_then(|it| wanted(&it, about)) })
                })));
            }
        };

        // Each feed waits with its newest row, and the newest of those goes next.
        let mut waiting = BTreeMap::new();
        for feed in feeds {
            wait(&mut waiting, self.kv.scan_after(&Table::FeedAlert.key().feed(feed), &start))?;
        }
        Ok(Box::new(std::iter::from_fn(move || {
            let (seq, (row, rest)) = waiting.pop_last()?;
            Some(wait(&mut waiting, rest).map(|()| Alerted { seq, seen: wanted(&row, about) }))
        })))
    }

    /// Those entries of [`Self::log`] that are alerts, whoever's they are.
    pub fn alerts_in_log(
        &self,
        after: u64,
        head: Head,
    ) -> impl Iterator<Item = Result<(u64, Entry)>> + use<'_> {
        let rows = self.kv.scan_before(&Table::Alert.key(), &(!after).to_be_bytes());
        let places = rows.map(|row| Ok(!row?.parts().number()?));
        let entry = |seq| Ok(self.log_entry(seq)?.map(|entry| (seq, entry)));
        places
            .take_while(move |seq: &Result<u64>| !matches!(seq, Ok(seq) if *seq > head.seq))
            .filter_map(move |seq| seq.and_then(entry).transpose())
    }

    /// The entry at `seq`, unless it was deleted.
    pub fn log_entry(&self, seq: u64) -> Result<Option<Entry>> {
        self.kv.bytes(&log_key(seq))?.map(|bytes| Entry::decode(&bytes)).transpose()
    }

    /// The newest retractions, disputes and authorities' notices of either, by date: followed
    /// feeds' first, and strangers' if there is room.
    pub fn latest_corrections(&self, limit: usize) -> Result<Vec<Record>> {
        let carrying = self.carrying();
        let mut followed = BTreeSet::new();
        for feed in
            self.kv.feeds_among(&Table::FeedCorrection.key(), None, &carrying, Among::Followed)
        {
            for row in self.kv.scan(&Table::FeedCorrection.key().feed(feed?)).take(limit) {
                followed.insert(row?.suffix().to_vec());
            }
        }
        let mut latest = Vec::new();
        for order in followed.iter().take(limit) {
            latest.extend(self.record(hash_in(order))?);
        }
        let sparing = self.sparing(true);
        for row in self.kv.scan(&Table::Correction.key()).take(CORRECTIONS_SCANNED) {
            let row = row?;
            if latest.len() == limit {
                break;
            }
            if !carrying.tier_of(row.value()?).is_followed() {
                latest.extend(sparing.record(hash_in(row.suffix()))?);
            }
        }
        Ok(latest)
    }
}

fn wait<Rows: Iterator<Item = Result<Row>>>(
    waiting: &mut BTreeMap<Seq, (AlertRow, Rows)>,
    mut rows: Rows,
) -> Result<()> {
    if let Some(row) = rows.next().transpose()? {
        waiting.insert(!row.parts().number()?, (row.value()?, rows));
    }
    Ok(())
}

fn wanted(row: &AlertRow, about: Option<&HashSet<Tag>>) -> Option<Timestamp> {
    let may_be_about =
        |tags: &HashSet<Tag>| row.tags.is_empty() || row.tags.iter().any(|tag| tags.contains(tag));
    about.is_none_or(may_be_about).then(|| Timestamp::from_millis(row.seen))
}

/// The hash at the end of [`crate::keys::Key::last_first`].
pub(super) fn hash_in(order: &[u8]) -> RecordHash {
    RecordHash(order.last_chunk().copied().unwrap_or([0; 32]).map(|byte| !byte))
}
