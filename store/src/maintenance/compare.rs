//! Comparing a store's derived rows with those worked out afresh. A few tables also reflect the
//! order in which things happened, and such differences are not faults.

use std::{cmp::Ordering, collections::BTreeMap};

use super::postings::Postings;
use crate::{
    Feed, Result,
    alert::AlertRow,
    disk::{Bytes, Pair},
    graph::Mark,
    keys::{NodeNo, Parts, Table},
    kv::decode,
};

pub(super) struct Comparison {
    last_node: NodeNo,
    is_settled: bool,
    /// Rows that differ, for each table's name and kind of difference.
    differences: BTreeMap<(String, &'static str), u64>,
}

impl Comparison {
    pub fn new(last_node: NodeNo, is_settled: bool) -> Self {
        Self { last_node, is_settled, differences: BTreeMap::new() }
    }

    /// Both sides must be in order. Gives a sentence for each table that differs.
    pub fn run(
        mut self,
        held: impl Iterator<Item = Result<Pair>>,
        derived: impl Iterator<Item = Result<Pair>>,
    ) -> Result<Vec<String>> {
        let mut held_words = Postings::default();
        let mut derived_words = Postings::default();
        let mut held = held_words.watch(held);
        let mut derived = derived_words.watch(derived);
        let (mut ours, mut theirs) = (held.next().transpose()?, derived.next().transpose()?);
        loop {
            let (key, order) = match (&ours, &theirs) {
                (Some((one, _)), Some((other, _))) => (one.min(other).clone(), one.cmp(other)),
                (Some((key, _)), None) => (key.clone(), Ordering::Less),
                (None, Some((key, _))) => (key.clone(), Ordering::Greater),
                (None, None) => break,
            };
            let (mut found, mut expected) = (None, None);
            if order.is_le() {
                found = std::mem::replace(&mut ours, held.next().transpose()?);
            }
            if order.is_ge() {
                expected = std::mem::replace(&mut theirs, derived.next().transpose()?);
            }
            self.compare(&key, found.map(|row| row.1), expected.map(|row| row.1));
        }

        drop((held, derived));

        let sentence = |((table, how), rows)| format!("the table {table} has {how} rows: {rows}");
        let mut problems: Vec<_> = self.differences.into_iter().map(sentence).collect();
        if held_words.digest != derived_words.digest {
            problems.push("the search index does not match the claims".into());
        }
        Ok(problems)
    }

    fn compare(&mut self, key: &[u8], found: Option<Bytes>, expected: Option<Bytes>) {
        let table = Table::of(key);
        if found == expected
            || table.is_some_and(|table| self.may_differ(table, key, &found, &expected))
        {
            return;
        }
        let how = match (found, expected) {
            (None, _) => "missing",
            (_, None) => "stray",
            _ => "wrong",
        };
        let name = table.map_or_else(|| "of unknown keys".into(), |table| format!("{table:?}"));
        *self.differences.entry((name, how)).or_default() += 1;
    }

    fn may_differ(
        &self,
        table: Table,
        key: &[u8],
        found: &Option<Bytes>,
        expected: &Option<Bytes>,
    ) -> bool {
        // A version of a claim that was never the last here may have been so in the replay.
        let is_new_node = || Parts(&key[1..]).node().is_ok_and(|node| node > self.last_node);
        match table {
            Table::Outbox => false,
            _ if Table::is_local(key) => true,
            Table::Task | Table::Backlog | Table::Parked | Table::Due => true,
            // These are compared by their digest.
            Table::Words | Table::NewWords | Table::WordTally | Table::Segment | Table::Slots => {
                true
            }
            // A lost name shows as stray rows under its number.
            _ if table.is_name() => true,
            Table::KeyUser => expected.is_none(),
            Table::Assertion | Table::Mark | Table::OwnFlagged if !self.is_settled => true,
            Table::Links | Table::Link if !self.is_settled => true,
            Table::Assertion => is_new_node(),
            Table::Link => key
                .last_chunk()
                .is_some_and(|page| NodeNo(u64::from_be_bytes(*page)) > self.last_node),
            Table::Mark => is_new_node() || alike(found, expected, without_parent),
            Table::Alert | Table::FeedAlert if !self.is_settled && found.is_none() => true,
            Table::FeedAlert => alike(found, expected, |row: AlertRow| row.tags),
            Table::Feed => alike(found, expected, |feed| Feed {
                latest_notice: None,
                work: 0,
                excused: 0,
                ..feed
            }),
            _ => false,
        }
    }
}

fn without_parent(mark: Mark) -> Mark {
    match mark {
        Mark::Reached { grounded, doubted, .. } => {
            Mark::Reached { parent: NodeNo(0), grounded, doubted }
        }
        origin => origin,
    }
}

fn alike<T: serde::de::DeserializeOwned, Compared: PartialEq>(
    one: &Option<Bytes>,
    other: &Option<Bytes>,
    compared: impl Fn(T) -> Compared,
) -> bool {
    let read = |value: &Option<Bytes>| value.as_ref().and_then(|value| decode(value).ok());
    read(one).zip(read(other)).is_some_and(|(one, other)| compared(one) == compared(other))
}
