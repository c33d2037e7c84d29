//! The search index: for each word, the records whose claim or title has it.
//!
//! A row for each word of each text would more than double a record's rows. So a batch appends its
//! texts' words as one value, and when enough have gathered they are sorted into a [`segment`], with
//! a row for each word. A deleted record is taken out at once, so that the index counts a word in
//! the same texts on every node that has the same records.

pub(crate) mod segment;

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    Body, Record, SourceId,
    search::{Terms, Word, address_word},
};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    keys::{FeedId, Key, Seq, Table},
    kv::Kv,
};

/// Raise this with any change to the index's rows or to a text's words. A store that lacks this
/// version is derived afresh as it opens.
const VERSION: u8 = 2;
/// About 5,000 claims. Every search reads up to this many unsorted words.
const WORDS_PER_SEGMENT: usize = 1 << 16;

/// Who signed a text, and what it is. Which texts are ranked together is decided on reading, as it
/// changes with the policy.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Source {
    pub feed: FeedTag,
    /// Whether it is a paper's title, and not a claim or a review of one.
    pub is_paper: bool,
}

/// The start of a feed's id: enough that no stranger can pass for a followed feed.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FeedTag([u8; 8]);

/// The record that a text is in.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Locator {
    /// The start of its hash, which orders equal scores alike on every node.
    pub hash: [u8; 8],
    pub seq: Seq,
}

/// The words of one record.
#[derive(Serialize, Deserialize)]
pub(crate) struct Text {
    pub record: Locator,
    pub source: Source,
    /// How many words it has, its address not counted.
    length: u16,
    /// How many of the first words are in both its claim and its title.
    in_both: u16,
    pub words: Vec<Word>,
}

/// What one batch does to the index.
#[derive(Default)]
pub(crate) struct IndexChanges {
    pub added: Vec<Text>,
    pub removed: Vec<Text>,
}

impl FeedTag {
    pub fn of(feed: FeedId) -> Self {
        Self(std::array::from_fn(|at| feed.0[at]))
    }
}

impl Text {
    pub fn of(record: &Record, seq: Seq) -> Option<Self> {
        let body = record.body();
        let (is_paper, address) = match body {
            Body::Event(..) => (false, None),
            Body::Attestation(review) if body.claim().is_some() => (false, review.url.as_deref()),
            Body::Notice(_) | Body::Amendment(_) | Body::Work(_) => (true, None),
            _ => return None,
        };
        let Terms { mut words, in_both } = record.terms().clone();
        let length = words.len() as u16;
        words.extend(address.map(|address| address_word(&SourceId::new(address))));
        (!words.is_empty()).then(|| Self {
            record: Locator { hash: std::array::from_fn(|at| record.hash().0[at]), seq },
            source: Source { feed: FeedTag::of(FeedId::of(record.author())), is_paper },
            length,
            in_both: in_both as u16,
            words,
        })
    }

    pub fn weighted_words(&self) -> impl Iterator<Item = (Word, segment::Weight)> {
        let weight = |at| segment::Weight::new(self.length, at < usize::from(self.in_both));
        self.words.iter().enumerate().map(move |(at, word)| (*word, weight(at)))
    }
}

impl Kv {
    /// False if the rows were derived by a build with another index.
    pub fn has_word_index(&self) -> Result<bool> {
        self.has(&tally_key())
    }

    pub fn unsorted_texts(&self) -> Result<Vec<Text>> {
        let mut texts = Vec::new();
        for row in self.scan(&Table::NewWords.key()) {
            texts.extend(row?.value::<Vec<Text>>()?);
        }
        Ok(texts)
    }

    /// The first call also marks the store as having this version of the index.
    pub fn update_word_index(
        &mut self,
        IndexChanges { added, removed }: IndexChanges,
    ) -> Result<()> {
        let tally: Option<usize> = self.get(&tally_key())?;
        let mut unsorted = tally.unwrap_or_default();
        if let Some(last) = added.last() {
            unsorted += added.iter().map(|text| text.words.len()).sum::<usize>();
            self.put(Table::NewWords.key().number(last.record.seq), &added)?;
        }
        if unsorted >= WORDS_PER_SEGMENT {
            let mut texts = self.unsorted_texts()?;
            self.clear(&Table::NewWords.key())?;
            texts.chunks_mut(segment::MAX_TEXTS).try_for_each(|texts| self.put_segment(texts))?;
            unsorted = 0;
        }
        if tally != Some(unsorted) {
            self.put(tally_key(), &unsorted)?;
        }
        self.remove_texts(removed)
    }

    /// Each row is written once, however many of its texts go.
    fn remove_texts(&mut self, texts: Vec<Text>) -> Result<()> {
        let mut sorted = BTreeMap::<Seq, Vec<Text>>::new();
        let mut unsorted = BTreeMap::<Seq, BTreeSet<Seq>>::new();
        for text in texts {
            let seq = text.record.seq;
            if let Some(segment) = self.row_covering(Table::Segment, seq)? {
                sorted.entry(segment).or_default().push(text);
            } else if let Some(batch) = self.row_covering(Table::NewWords, seq)? {
                unsorted.entry(batch).or_default().insert(seq);
            }
        }
        for (batch, seqs) in unsorted {
            let key = Table::NewWords.key().number(batch);
            let mut kept: Vec<Text> = self.get(&key)?.unwrap_or_default();
            kept.retain(|text| !seqs.contains(&text.record.seq));
            self.put_if(!kept.is_empty(), key, &kept)?;
        }
        sorted
            .into_iter()
            .try_for_each(|(segment, texts)| self.remove_from_segment(segment, &texts))
    }

    /// Both tables key a row by the seq of the last text that was put in it.
    fn row_covering(&self, table: Table, seq: Seq) -> Result<Option<Seq>> {
        let row = self.scan_after(&table.key(), &seq.saturating_sub(1).to_be_bytes()).next();
        row.map(|row| row?.parts().number()).transpose()
    }
}

fn tally_key() -> Key {
    Table::WordTally.key().byte(VERSION)
}
