//! The search index: for each word, the records whose claim text has it.
//!
//! A row for each word of each text would more than double a record's rows. So a batch appends its
//! texts' words as one value, and when enough have gathered they are sorted into a segment, with a
//! row for each word. Readers check each hit against the log, so deleting a record needs no change
//! here; compaction drops what is left.

use factmesh_protocol::{
    Record,
    search::{Word, words_of},
};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    keys::{FeedId, Key, Seq, Table},
    kv::Kv,
};

/// About 5,000 claims. Every search reads up to this many unsorted words.
const WORDS_PER_SEGMENT: u64 = 1 << 16;

/// The start of a feed's id: enough that no stranger can pass for a followed feed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct FeedTag([u8; 8]);

impl FeedTag {
    pub fn of(feed: FeedId) -> Self {
        Self(std::array::from_fn(|at| feed.0[at]))
    }
}

/// The words of one record's claim text.
#[derive(Serialize, Deserialize)]
pub(crate) struct Text {
    pub seq: Seq,
    pub feed: FeedTag,
    pub words: Vec<Word>,
}

/// A text that has some word.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Posting {
    pub seq: Seq,
    /// How many words the text has.
    pub length: u16,
    pub feed: FeedTag,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct WordTally {
    pub texts: u64,
    segments: u32,
    unsorted_words: u64,
}

impl Text {
    pub fn of(record: &Record, seq: Seq) -> Option<Self> {
        let words = words_of(record.body().claim_text()?);
        Some(Self { seq, feed: FeedTag::of(FeedId::of(record.author())), words })
    }

    pub fn posting(&self) -> Posting {
        Posting { seq: self.seq, length: self.words.len() as u16, feed: self.feed }
    }
}

/// Under it are the word's postings, the newest segment's first.
pub(crate) fn word_prefix(word: Word) -> Key {
    Table::Words.key().number(word)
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

    fn sort_into_segment(&mut self, segment: u32) -> Result<()> {
        let mut all = Vec::new();
        for text in self.unsorted_texts()? {
            all.extend(text.words.iter().map(|word| (*word, text.posting())));
        }
        all.sort_unstable();
        self.clear(&Table::NewWords.key())?;
        all.chunk_by(|one, next| one.0 == next.0).try_for_each(|alike| {
            let postings: Vec<_> = alike.iter().map(|(_, posting)| posting).collect();
            self.put(word_prefix(alike[0].0).bytes((!segment).to_be_bytes()), &postings)
        })
    }
}
