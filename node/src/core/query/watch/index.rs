//! Which of many lists may cover a subject, found without asking each.

use std::collections::{BTreeSet, HashMap, HashSet};

use factmesh_protocol::Did;

use super::{Touch, Watchlist};

const KEYS_PER_BUCKET: usize = 4;

/// Lists are known by their places in the order in which they were given.
#[derive(Default)]
pub(crate) struct ListIndex {
    lists: usize,
    /// The start of each key, with a list that has it. It is sorted.
    keys: Vec<(u32, u32)>,
    /// Keys are hashes, so they spread evenly over buckets. This is where each bucket ends.
    bucket_ends: Vec<u32>,
    authors: HashMap<Did, Vec<usize>>,
    /// The authors that any of them names.
    pub named: HashSet<Did>,
}

impl ListIndex {
    pub fn of<'a>(lists: impl Iterator<Item = &'a Watchlist>) -> Self {
        let mut index = Self::default();
        for (place, list) in lists.enumerate() {
            index.lists += 1;
            index.keys.extend(list.keys.iter().map(|(key, _)| (key.start(), place as u32)));
            for author in &list.named {
                index.authors.entry(author.clone()).or_default().push(place);
            }
        }
        // This sort merges runs that are in order already, as each list's keys are.
        index.keys.sort();
        index.bucket_ends = vec![0; index.keys.len() / KEYS_PER_BUCKET + 1];
        for (start, _) in &index.keys {
            let bucket = index.bucket_of(*start);
            index.bucket_ends[bucket] += 1;
        }
        for bucket in 1..index.bucket_ends.len() {
            index.bucket_ends[bucket] += index.bucket_ends[bucket - 1];
        }
        index.named = index.authors.keys().cloned().collect();
        index
    }

    /// Every list that covers it, and now and then one more.
    pub fn candidates(&self, touch: &Touch) -> BTreeSet<usize> {
        if touch.is_for_all {
            return (0..self.lists).collect();
        }
        let by_key = touch.concern.keys.iter().flat_map(|key| {
            let found =
                self.keys_near(key.start()).iter().filter(|(start, _)| *start == key.start());
            found.map(|(_, place)| *place as usize)
        });
        let by_author =
            touch.concern.assertions.iter().filter_map(|id| self.authors.get(&id.author));
        by_key.chain(by_author.flatten().copied()).collect()
    }

    fn keys_near(&self, start: u32) -> &[(u32, u32)] {
        let bucket = self.bucket_of(start);
        let end_of = |bucket| self.bucket_ends.get(bucket).map_or(0, |end: &u32| *end as usize);
        &self.keys[bucket.checked_sub(1).map_or(0, end_of)..end_of(bucket)]
    }

    fn bucket_of(&self, start: u32) -> usize {
        ((u64::from(start) * self.bucket_ends.len() as u64) >> 32) as usize
    }
}
