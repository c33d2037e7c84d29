//! The rows that a batch has written so far, in the order of their keys.
//!
//! Every read of the writer looks here first. So each table has a map of its own, as most are
//! empty, and keys are compared by a number before their bytes are fetched.

use std::{borrow::Cow, collections::BTreeMap, ops::Bound};

use sled::IVec;

use super::{Change, block::head_of};
use crate::keys::Table;

/// A value of `None` is a deletion.
#[derive(Clone, Default)]
pub(crate) struct Changes {
    /// By their tags, up to the last that has a row.
    tables: Vec<BTreeMap<SortKey<'static>, Option<IVec>>>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct SortKey<'a> {
    head: u128,
    bytes: Cow<'a, [u8]>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub fn insert(&mut self, key: Vec<u8>, value: Option<IVec>) {
        let tag = tag_of(&key);
        if self.tables.len() <= tag {
            self.tables.resize_with(tag + 1, BTreeMap::new);
        }
        self.tables[tag].insert(SortKey::of(key), value);
    }

    pub fn get(&self, key: &[u8]) -> Option<Option<IVec>> {
        self.tables.get(tag_of(key))?.get(&SortKey::of(key)).cloned()
    }

    pub fn iter(&self) -> impl Iterator<Item = Change<'_>> + Clone {
        self.of_tables(|_| true)
    }

    /// Those of records and local facts.
    pub fn local(&self) -> impl Iterator<Item = Change<'_>> + Clone {
        self.of_tables(Table::is_local)
    }

    fn of_tables(&self, is_wanted: fn(&[u8]) -> bool) -> impl Iterator<Item = Change<'_>> + Clone {
        let tables = (0..=u8::MAX).zip(&self.tables).filter(move |(tag, _)| is_wanted(&[*tag]));
        tables.flat_map(|(_, rows)| rows).map(|(key, value)| (&key.bytes[..], value.as_deref()))
    }

    /// Those under `prefix`, which is at least a table's tag; with `after`, only greater keys.
    pub fn under<'a>(
        &'a self,
        prefix: &[u8],
        after: Option<&[u8]>,
    ) -> impl Iterator<Item = (&'a [u8], &'a Option<IVec>)> + use<'a> {
        let table = self.tables.get(tag_of(prefix)).filter(|table| !table.is_empty());
        let rows = table.and_then(|table| {
            let start = match after {
                Some(after) => Bound::Excluded(SortKey::of(after.to_vec())),
                None => Bound::Included(SortKey::of(prefix.to_vec())),
            };
            let rows = table.range((start, Bound::Unbounded));
            let rows = rows.map(|(key, value)| (&key.bytes[..], value));
            // Borrowed from the map, so that the iterator needs no copy of the prefix.
            let shared = rows.clone().next()?.0.get(..prefix.len()).filter(|it| *it == prefix)?;
            Some(rows.take_while(move |(key, _)| key.starts_with(shared)))
        });
        rows.into_iter().flatten()
    }
}

impl FromIterator<(Vec<u8>, Option<IVec>)> for Changes {
    fn from_iter<I: IntoIterator<Item = (Vec<u8>, Option<IVec>)>>(rows: I) -> Self {
        let mut changes = Self::default();
        rows.into_iter().for_each(|(key, value)| changes.insert(key, value));
        changes
    }
}

impl<'a> SortKey<'a> {
    fn of(key: impl Into<Cow<'a, [u8]>>) -> Self {
        let bytes = key.into();
        Self { head: head_of(&bytes), bytes }
    }
}

fn tag_of(key: &[u8]) -> usize {
    key.first().copied().unwrap_or_default().into()
}
