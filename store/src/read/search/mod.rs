//! Ranking records by BM25.
//!
//! Followed feeds' claims, strangers' claims and authorities' papers are three collections, each
//! with its own count of every word. So strangers cannot change a followed claim's score by making
//! a word common.

mod bm25;
mod matches;

use std::{collections::BTreeSet, iter};

use factmesh_protocol::search::Word;

pub use self::matches::Matches;
use self::{bm25::Scorer, matches::Scored};
use super::Reader;
use crate::{
    Result,
    disk::Bytes,
    keys::{FeedId, Seq, Table},
    words::{
        FeedTag, Source, Text,
        segment::{self, Group, postings, word_prefix},
    },
};

/// A query's words are looked up for strangers until this many of their postings have been read.
/// That is more than a million claims have in all.
const STRANGERS_POSTINGS: usize = 16 << 20;

/// The search index, as one query sees it.
pub struct Index<'a> {
    reader: &'a Reader,
    /// By id, and so the unsorted texts last.
    segments: Vec<Segment>,
    /// In the order of their slots.
    unsorted: Vec<Text>,
    texts: PerCollection<usize>,
}

/// What has enough of a query's words.
pub struct Ranking<'a> {
    /// Followed feeds' claims and reviews.
    pub followed: Matches<'a>,
    /// Those that have too few words to be listed for that alone, with [`Reach::Faint`].
    pub faint: Matches<'a>,
    /// Strangers'.
    pub strangers: Matches<'a>,
    /// Authorities' notices and works, by their titles.
    pub papers: Matches<'a>,
    /// False if strangers have so many texts that only the first words were looked up for them.
    pub complete: bool,
}

/// How weak a match by words is still wanted.
#[derive(Clone, Copy)]
pub enum Reach {
    /// One that is worth listing.
    Listed,
    /// Also one that a model may yet find alike in meaning.
    Faint,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Collection {
    Followed,
    Strangers,
    Papers,
    /// Titles given by those who are no authority.
    Unsearched,
}

impl Collection {
    const ALL: PerCollection<Self> =
        [Self::Followed, Self::Strangers, Self::Papers, Self::Unsearched];
}

type PerCollection<T> = [T; 4];

struct Segment {
    /// [`UNSORTED`] for the texts that are in no stored segment yet.
    id: Seq,
    /// For each slot.
    collections: Vec<Collection>,
    /// How many texts it holds.
    texts: PerCollection<usize>,
}

const UNSORTED: Seq = Seq::MAX;

impl Reader {
    /// The reader must be [pinned](Self::pinned), or a batch could move texts while they are read.
    pub fn index(&self) -> Result<Index<'_>> {
        let carrying = self.carrying();
        let followed: BTreeSet<_> = carrying.followed.keys().copied().map(FeedTag::of).collect();
        let authorities = carrying.policy.authorities();
        let authorities: BTreeSet<_> =
            authorities.iter().map(FeedId::of).map(FeedTag::of).collect();
        let collection = |Source { feed, is_paper }| match is_paper {
            true if authorities.contains(&feed) => Collection::Papers,
            true => Collection::Unsearched,
            false if followed.contains(&feed) => Collection::Followed,
            false => Collection::Strangers,
        };
        let mut segments = Vec::new();
        for row in self.kv.scan_caching(&Table::Segment.key()) {
            let row = row?;
            segments.push(Segment::new(row.parts().number()?, row.value()?, collection));
        }
        let mut unsorted = self.kv.unsorted_texts()?;
        segments.push(Segment::new(UNSORTED, segment::arrange(&mut unsorted), collection));
        let texts = std::array::from_fn(|of| segments.iter().map(|one| one.texts[of]).sum());
        Ok(Index { reader: self, segments, unsorted, texts })
    }
}

impl Index<'_> {
    /// Ranks the records that have enough of `words`, which are distinct.
    pub fn rank(&self, words: &[Word], reach: Reach) -> Result<Ranking<'_>> {
        let wanted: BTreeSet<_> = words.iter().copied().collect();
        let unsorted = segment::invert(&self.unsorted, |word| wanted.contains(&word));
        let mut rows_by_segment = vec![Vec::new(); self.segments.len()];
        let mut scorer = Scorer::new(self.texts, reach);
        let mut strangers_postings = 0;
        let mut complete = true;
        for (number, word) in words.iter().enumerate() {
            complete = strangers_postings < STRANGERS_POSTINGS;
            let mut rows = if complete { self.rows(*word)? } else { self.followed_rows(*word)? };
            let newest = unsorted.iter().find(|(its, _)| its == word);
            rows.extend(newest.map(|(_, row)| (self.segments.len() - 1, row[..].into())));
            let mut having = PerCollection::default();
            for (segment, row) in rows {
                self.segments[segment].count(&row, &mut having);
                rows_by_segment[segment].push((number, row));
            }
            strangers_postings += having[Collection::Strangers as usize];
            strangers_postings += having[Collection::Unsearched as usize];
            scorer.add_word(having, complete);
        }
        for (number, (segment, rows)) in self.segments.iter().zip(rows_by_segment).enumerate() {
            scorer.score(number, &segment.collections, &rows);
        }
        let matches = |of, reader| Matches::new(self, reader, scorer.listed(of));
        Ok(Ranking {
            followed: matches(Collection::Followed, self.reader.sparing(false)),
            faint: Matches::new(self, self.reader.sparing(false), scorer.faint()),
            strangers: matches(Collection::Strangers, self.reader.sparing(true)),
            papers: matches(Collection::Papers, self.reader.sparing(false)),
            complete,
        })
    }

    /// The word's stored rows, each with the place of its segment.
    fn rows(&self, word: Word) -> Result<Vec<(usize, Bytes)>> {
        let mut rows = Vec::new();
        for row in self.reader.kv.scan_caching(&word_prefix(word)) {
            let row = row?;
            let place = self.segments.binary_search_by_key(&row.parts().number()?, |one| one.id);
            rows.push((place.map_err(|_| segment::damaged())?, row.bytes));
        }
        Ok(rows)
    }

    /// As [`Self::rows`], but of no segment that only strangers have texts in.
    fn followed_rows(&self, word: Word) -> Result<Vec<(usize, Bytes)>> {
        let mut rows = Vec::new();
        for (place, Segment { id, texts, .. }) in self.segments.iter().enumerate() {
            if texts[Collection::Followed as usize] + texts[Collection::Papers as usize] > 0 {
                let row = self.reader.kv.bytes(&word_prefix(word).number(*id))?;
                rows.extend(row.map(|row| (place, row)));
            }
        }
        Ok(rows)
    }
}

impl Segment {
    fn new(id: Seq, groups: Vec<Group>, collection_of: impl Fn(Source) -> Collection) -> Self {
        let mut segment = Self { id, collections: Vec::new(), texts: PerCollection::default() };
        for Group { source, slots, held } in groups {
            let collection = collection_of(source);
            segment.collections.extend(iter::repeat_n(collection, slots.min(segment::MAX_TEXTS)));
            segment.texts[collection as usize] += held;
        }
        segment
    }

    /// Adds the texts in a row of postings to their collections' counts.
    fn count(&self, row: &[u8], having: &mut PerCollection<usize>) {
        // Four counts in one number stay in registers, where an array's would not.
        const ONE: PerCollection<u128> = [1, 1 << 32, 1 << 64, 1 << 96];
        let collections = postings(row).filter_map(|(slot, _)| self.collections.get(slot));
        let counts: u128 = collections.map(|collection| ONE[*collection as usize]).sum();
        for (of, having) in having.iter_mut().enumerate() {
            *having += (counts >> (32 * of)) as u32 as usize;
        }
    }
}
