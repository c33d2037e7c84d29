//! A few thousand texts, sorted by word.
//!
//! Each text has a numbered *slot*. Slots are in the order of the texts' feeds, so one short row
//! says whose each is, and a posting needs only three bytes. A search adds up postings by slot, and
//! looks up the records of the best.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::search::Word;
use serde::{Deserialize, Serialize};

use super::{Locator, Source, Text};
use crate::{
    Error, Result,
    keys::{Key, Seq, Table},
    kv::Kv,
};

/// A slot's number has two bytes.
pub(crate) const MAX_TEXTS: usize = 1 << 16;
/// Locators to a row, which then fills about one block.
pub(crate) const SLOTS_PER_PAGE: usize = 256;

/// Neighbouring slots, whose texts have one source.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Group {
    pub source: Source,
    pub slots: usize,
    /// Those whose records have not been deleted.
    pub held: usize,
}

/// All that BM25 needs to know of a word in a text: the text's length, up to 127 words, and
/// whether the word is in both its claim and its title.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Weight(pub u8);

impl Weight {
    pub fn new(length: u16, is_in_both: bool) -> Self {
        Self((length.min(127) as u8) << 1 | u8::from(is_in_both))
    }

    pub fn length(self) -> u8 {
        self.0 >> 1
    }

    pub fn frequency(self) -> u8 {
        1 + (self.0 & 1)
    }
}

/// Puts `texts` in the order of their slots.
pub(crate) fn arrange(texts: &mut [Text]) -> Vec<Group> {
    texts.sort_unstable_by_key(|text| (text.source, text.record.seq));
    let groups = texts.chunk_by(|one, next| one.source == next.source);
    groups
        .map(|alike| Group { source: alike[0].source, slots: alike.len(), held: alike.len() })
        .collect()
}

/// The row of postings for each wanted word of some arranged texts.
pub(crate) fn invert(texts: &[Text], is_wanted: impl Fn(Word) -> bool) -> Vec<(Word, Vec<u8>)> {
    let mut all = Vec::new();
    for (slot, text) in texts.iter().enumerate() {
        let wanted = text.weighted_words().filter(|(word, _)| is_wanted(*word));
        all.extend(wanted.map(|(word, weight)| (word, slot, weight)));
    }
    all.sort_unstable();
    let rows = all.chunk_by(|one, next| one.0 == next.0);
    rows.map(|alike| (alike[0].0, encode(alike.iter().map(|(_, slot, weight)| (*slot, *weight)))))
        .collect()
}

/// The slots and weights in a row of postings.
pub(crate) fn postings(row: &[u8]) -> impl ExactSizeIterator<Item = (usize, Weight)> {
    let decode = |&[low, high, weight]: &[u8; 3]| {
        (usize::from(u16::from_le_bytes([low, high])), Weight(weight))
    };
    row.as_chunks().0.iter().map(decode)
}

fn encode(postings: impl Iterator<Item = (usize, Weight)>) -> Vec<u8> {
    postings.flat_map(|(slot, weight)| [slot as u8, (slot >> 8) as u8, weight.0]).collect()
}

/// Under it are the word's postings, a row for each segment that has any.
pub(crate) fn word_prefix(word: Word) -> Key {
    Table::Words.key().number(word)
}

fn page_key(segment: Seq, page: usize) -> Key {
    Table::Slots.key().number(segment).byte(page as u8)
}

impl Kv {
    /// The locators of a page of slots. A deleted record's is the default.
    pub fn slot_page(&self, segment: Seq, page: usize) -> Result<Vec<Locator>> {
        self.get(&page_key(segment, page))?.ok_or_else(damaged)
    }

    /// `texts` are in the order of the log.
    pub(super) fn put_segment(&mut self, texts: &mut [Text]) -> Result<()> {
        let Some(segment) = texts.last().map(|last| last.record.seq) else { return Ok(()) };
        self.put(Table::Segment.key().number(segment), &arrange(texts))?;
        for (page, texts) in texts.chunks(SLOTS_PER_PAGE).enumerate() {
            let locators: Vec<_> = texts.iter().map(|text| text.record).collect();
            self.put(page_key(segment, page), &locators)?;
        }
        for (word, row) in invert(texts, |_| true) {
            self.put_bytes(word_prefix(word).number(segment), row);
        }
        Ok(())
    }

    /// A text that is not there is passed over, so that damage to the index stops no erasure.
    pub(super) fn remove_from_segment(&mut self, segment: Seq, texts: &[Text]) -> Result<()> {
        let key = Table::Segment.key().number(segment);
        let mut groups: Vec<Group> = self.get(&key)?.unwrap_or_default();
        let emptied = self.empty_slots(segment, texts)?;
        let mut start = 0;
        for group in &mut groups {
            let end = start + group.slots;
            group.held = group.held.saturating_sub(emptied.range(start..end).count());
            start = end;
        }
        self.put(key, &groups)?;
        let words: BTreeSet<_> = texts.iter().flat_map(|text| &text.words).collect();
        for word in words {
            let key = word_prefix(*word).number(segment);
            let row = self.bytes(&key)?.unwrap_or_default();
            let kept = encode(postings(&row).filter(|(slot, _)| !emptied.contains(slot)));
            // The key itself is the hash of a word.
            match kept.is_empty() {
                true => self.delete(key),
                false => self.put_bytes(key, kept),
            }
        }
        Ok(())
    }

    /// Gives the slots that `texts` had.
    fn empty_slots(&mut self, segment: Seq, texts: &[Text]) -> Result<BTreeSet<usize>> {
        let removed: BTreeSet<_> = texts.iter().map(|text| text.record).collect();
        let mut emptied = BTreeSet::new();
        let mut changed = BTreeMap::new();
        for row in self.scan(&Table::Slots.key().number(segment)) {
            let row = row?;
            let [page] = row.parts().array()?;
            let mut locators: Vec<Locator> = row.value()?;
            let before = emptied.len();
            for (at, locator) in locators.iter_mut().enumerate() {
                if removed.contains(locator) {
                    *locator = Locator::default();
                    emptied.insert(usize::from(page) * SLOTS_PER_PAGE + at);
                }
            }
            changed.extend((emptied.len() > before).then(|| (row.key(), locators)));
        }
        changed.into_iter().try_for_each(|(key, locators)| self.put(key, &locators))?;
        Ok(emptied)
    }
}

pub(crate) fn damaged() -> Error {
    Error::damaged("the search index names a text that it does not have")
}
