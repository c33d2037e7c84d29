//! How many of a file's ratings mean nothing to the table, and which are worth adding to it.

use std::{cmp::Reverse, collections::HashMap};

use serde::{Serialize, Serializer};
use serde_json::json;

use crate::core::query::shortened;

/// Some publishers rate with a sentence, so there can be as many ratings as reviews.
const DISTINCT_COUNTED: usize = 10_000;
const RATING_CHARS: usize = 80;
const LISTED: usize = 20;

pub(super) enum Rating {
    Mapped,
    /// The words; empty if the review has none.
    Unmapped(String),
}

#[derive(Default)]
pub(crate) struct Tally {
    pub total: u64,
    pub unmapped: u64,
    words: HashMap<String, u64>,
}

impl Tally {
    pub(super) fn add(&mut self, rating: Rating) {
        self.total += 1;
        let Rating::Unmapped(words) = rating else { return };
        self.unmapped += 1;
        let words = shortened(&words, RATING_CHARS);
        if self.words.len() < DISTINCT_COUNTED || self.words.contains_key(&words) {
            *self.words.entry(words).or_default() += 1;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }

    pub fn share(&self) -> f64 {
        self.unmapped as f64 / self.total as f64
    }

    pub fn commonest(&self, most: usize) -> impl Iterator<Item = (&str, u64)> {
        let mut all: Vec<_> = self.words.iter().map(|(words, times)| (&**words, *times)).collect();
        all.sort_by_key(|&(words, times)| (Reverse(times), words));
        all.into_iter().take(most)
    }
}

impl Serialize for Tally {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entry = |(words, times)| json!({"rating": words, "count": times});
        let commonest: Vec<_> = self.commonest(LISTED).map(entry).collect();
        json!({
            "total": self.total,
            "unmapped": self.unmapped,
            "unmappedShare": self.share(),
            "commonestUnmapped": commonest,
        })
        .serialize(serializer)
    }
}
