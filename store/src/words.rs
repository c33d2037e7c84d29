//! The search index: for each word, the records whose claim text has it.
//!
//! A key for each word of each text would be a dozen random writes a record, which is what sled is
//! slowest at. So a batch appends its texts' words as one value, and when enough have gathered they
//! are sorted into a segment, which is written once, in order, and never changed. Readers check each
//! hit against the log, so deleting a record needs no change here; compaction drops what is left.

use std::collections::{BTreeMap, HashMap};

use factmesh_protocol::{
    Record,
    search::{Word, words_of},
};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    keys::{Key, Seq, Table},
    kv::Kv,
};

/// About 5,000 claims. Every search reads up to this many unsorted words, and one value for each of
/// its words in each segment.
const WORDS_PER_SEGMENT: u64 = 1 << 16;

/// The words of one record's claim text.
#[derive(Serialize, Deserialize)]
pub(crate) struct Text {
    pub seq: Seq,
    pub words: Vec<Word>,
}

/// A text that has some word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Posting {
    pub seq: Seq,
    /// How many words the text has.
    pub length: u16,
}

/// The part of a segment whose words share their low byte.
pub(crate) type Bucket = BTreeMap<Word, Vec<Posting>>;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct WordTally {
    pub texts: u64,
    pub segments: u64,
    unsorted_words: u64,
}

impl Text {
    pub fn of(record: &Record, seq: Seq) -> Option<Self> {
        record.body().claim_text().map(|text| Self { seq, words: words_of(text) })
    }

    pub fn posting(&self) -> Posting {
        Posting { seq: self.seq, length: self.words.len() as u16 }
    }
}

pub(crate) fn bucket_key(segment: u64, word: Word) -> Key {
    Table::Words.key().number(segment).byte(word as u8)
}

impl Kv {
    pub fn word_tally(&self) -> Result<WordTally> {
        Ok(self.get(&Table::WordTally.key())?.unwrap_or_default())
    }

    pub fn unsorted_texts(&self) -> Result<Vec<Text>> {
        let mut texts = Vec::new();
        for row in self.scan(&Table::NewWords.key()) {
            texts.extend(row?.value::<Vec<Text>>()?);
        }
        Ok(texts)
    }

    pub fn index_texts(&mut self, texts: Vec<Text>) -> Result<()> {
        let Some(last) = texts.last() else { return Ok(()) };
        let mut tally = self.word_tally()?;
        tally.texts += texts.len() as u64;
        // A text with no words takes room too.
        tally.unsorted_words +=
            texts.iter().map(|text| text.words.len().max(1) as u64).sum::<u64>();
        self.put(Table::NewWords.key().number(last.seq), &texts)?;
        if tally.unsorted_words >= WORDS_PER_SEGMENT {
            self.sort_into_segment(tally.segments)?;
            (tally.segments, tally.unsorted_words) = (tally.segments + 1, 0);
        }
        self.put(Table::WordTally.key(), &tally)
    }

    fn sort_into_segment(&mut self, segment: u64) -> Result<()> {
        let mut buckets: HashMap<u8, Bucket> = HashMap::new();
        for text in self.unsorted_texts()? {
            for &word in &text.words {
                buckets
                    .entry(word as u8)
                    .or_default()
                    .entry(word)
                    .or_default()
                    .push(text.posting());
            }
        }
        self.clear(&Table::NewWords.key())?;
        buckets
            .iter()
            .try_for_each(|(low, bucket)| self.put(bucket_key(segment, (*low).into()), bucket))
    }
}
