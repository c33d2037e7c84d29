//! Records whose key we do not know yet. They wait in memory while their author's document is
//! fetched; any that do not fit, or wait too long, are offered again by sync.

use std::{
    collections::{HashMap, hash_map::Entry},
    time::{Duration, Instant},
};

use factmesh_protocol::{Did, Record, policy::Tier};
use parking_lot::Mutex;
use tokio::sync::Notify;

const MAX_STRANGERS: usize = 1024;
const MAX_RECORDS_PER_AUTHOR: usize = 256;
/// For each tier, so that strangers cannot take the room of followed feeds.
const MAX_BYTES: usize = 16 << 20;
const FIRST_RETRY: Duration = Duration::from_secs(6);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
const MAX_ATTEMPTS: u32 = 12;

#[derive(Default)]
pub(crate) struct WaitingRoom {
    authors: Mutex<HashMap<Did, Waiting>>,
    pub arrived: Notify,
}

struct Waiting {
    tier: Tier,
    records: Vec<Record>,
    bytes: usize,
    attempts: u32,
    due: Instant,
}

impl WaitingRoom {
    /// Asks for the document of `author`, and keeps `record` until then if there is room.
    pub fn add(&self, author: &Did, record: Option<Record>, tier: Tier) {
        let mut authors = self.authors.lock();
        let of_tier = || authors.values().filter(|waiting| waiting.tier == tier);
        let has_room = tier.is_followed() || of_tier().count() < MAX_STRANGERS;
        let bytes: usize = of_tier().map(|waiting| waiting.bytes).sum();
        let waiting = match authors.entry(author.clone()) {
            Entry::Occupied(waiting) => waiting.into_mut(),
            Entry::Vacant(place) if has_room => place.insert(Waiting {
                tier,
                records: Vec::new(),
                bytes: 0,
                attempts: 0,
                due: Instant::now(),
            }),
            Entry::Vacant(_) => return,
        };
        waiting.tier = tier;
        if let Some(record) = record.filter(|record| {
            bytes < MAX_BYTES
                && waiting.records.len() < MAX_RECORDS_PER_AUTHOR
                && !waiting.records.contains(record)
        }) {
            waiting.bytes += record.json().len();
            waiting.records.push(record);
        }
        self.arrived.notify_one();
    }

    /// Up to `most` authors whose turn has come and whom `may_try` allows. Each is put off for its
    /// next turn.
    pub fn take_due(&self, most: usize, mut may_try: impl FnMut(&Did) -> bool) -> Vec<Did> {
        let now = Instant::now();
        let mut authors = self.authors.lock();
        authors.retain(|_, waiting| waiting.attempts < MAX_ATTEMPTS || waiting.due > now);
        let due = authors
            .iter_mut()
            .filter(|(author, waiting)| waiting.due <= now && may_try(author))
            .take(most);
        let put_off = |(author, waiting): (&Did, &mut Waiting)| {
            waiting.due =
                now + FIRST_RETRY.saturating_mul(1 << waiting.attempts).min(LONGEST_RETRY);
            waiting.attempts += 1;
            author.clone()
        };
        due.map(put_off).collect()
    }

    /// The author's records, to be offered to the store again. Those still unknown come back by
    /// `add`.
    pub fn release(&self, author: &Did) -> Vec<Record> {
        let mut authors = self.authors.lock();
        let Some(waiting) = authors.get_mut(author) else { return Vec::new() };
        waiting.bytes = 0;
        std::mem::take(&mut waiting.records)
    }

    /// Forgets an author for whom nothing waits any more.
    pub fn dismiss_if_done(&self, author: &Did) {
        self.authors.lock().retain(|other, waiting| other != author || !waiting.records.is_empty());
    }
}
