//! A digest of the search index that is the same however its texts fell into segments.

use std::{collections::HashMap, iter};

use factmesh_protocol::{hash::sha256, search::Word};
use serde::Serialize;

use crate::{
    Error, Result,
    disk::Pair,
    keys::{Parts, Seq, Table},
    kv::decode,
    words::{
        Locator, Source, Text,
        segment::{self, Group, Weight},
    },
};

/// Follows a store's rows in order. A segment's groups and slots come before its postings.
#[derive(Default)]
pub(super) struct Postings {
    sources: HashMap<Seq, Vec<Source>>,
    locators: HashMap<Seq, Vec<Locator>>,
    pub digest: u64,
}

impl Postings {
    pub fn watch(
        &mut self,
        rows: impl Iterator<Item = Result<Pair>>,
    ) -> impl Iterator<Item = Result<Pair>> {
        rows.map(|row| row.and_then(|row| self.take(&row).map(|()| row)))
    }

    fn take(&mut self, (key, value): &Pair) -> Result<()> {
        let mut parts = Parts(key.get(1..).unwrap_or_default());
        match Table::of(key) {
            Some(Table::NewWords) => {
                for text in decode::<Vec<Text>>(value)? {
                    self.add(&text.source, 1)?;
                    for (word, weight) in text.weighted_words() {
                        self.add_posting(word, weight, Some(text.source), Some(text.record))?;
                    }
                }
            }
            Some(Table::Segment) => {
                let groups: Vec<Group> = decode(value)?;
                groups.iter().try_for_each(|group| self.add(&group.source, group.held))?;
                let sources = groups.iter().flat_map(|it| iter::repeat_n(it.source, it.slots));
                self.sources.insert(parts.number()?, sources.take(segment::MAX_TEXTS).collect());
            }
            Some(Table::Slots) => {
                self.locators
                    .entry(parts.number()?)
                    .or_default()
                    .extend(decode::<Vec<Locator>>(value)?);
            }
            Some(Table::Words) => {
                let word = parts.number()?;
                let segment = parts.number()?;
                for (slot, weight) in segment::postings(value) {
                    let source = self.sources.get(&segment).and_then(|all| all.get(slot));
                    let record = self.locators.get(&segment).and_then(|all| all.get(slot));
                    self.add_posting(word, weight, source.copied(), record.copied())?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn add_posting(
        &mut self,
        word: Word,
        weight: Weight,
        source: Option<Source>,
        record: Option<Locator>,
    ) -> Result<()> {
        self.add(&(word, weight.0, source, record), 1)
    }

    fn add(&mut self, fact: &impl Serialize, times: usize) -> Result<()> {
        let hash = sha256(&[postcard::to_slice(fact, &mut [0; 64]).map_err(Error::damaged)?]);
        let short = u64::from_be_bytes(std::array::from_fn(|at| hash[at]));
        self.digest = self.digest.wrapping_add(short.wrapping_mul(times as u64));
        Ok(())
    }
}
