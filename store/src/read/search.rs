//! Finding and ranking the records whose claim texts have some words.

use std::{cmp::Reverse, collections::HashMap};

use factmesh_protocol::{
    Record,
    search::{Word, words_needed},
};

use super::Reader;
use crate::{
    Result,
    keys::Seq,
    words::{Posting, Text, word_prefix},
};

/// A word in more texts than this says nothing, and is ignored if the query has any other.
const COMMON: usize = 50_000;
/// BM25's usual constants, and a usual claim's length. No word counts twice in so short a text.
const K1: f64 = 1.2;
const B: f64 = 0.75;
const USUAL_LENGTH: f64 = 14.0;

/// How well a text matches: the greater, the better.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// How many of the words it has.
    pub words: usize,
    /// Its BM25 score, in thousandths.
    pub score: u64,
}

/// The records that match a query, the best first. Each is read only when its turn comes.
pub struct Matches<'a> {
    reader: &'a Reader,
    ranked: std::vec::IntoIter<(Seq, Rank)>,
    /// False if all the words are so common that only the newest texts were looked at.
    pub complete: bool,
}

impl Reader {
    /// The records that have enough of `words`. Deleted and set-aside ones are left out.
    pub fn matching(&self, words: &[Word]) -> Result<Matches<'_>> {
        // In this order, a segment that is sorted meanwhile is read twice and not missed.
        let unsorted = self.kv.unsorted_texts()?;
        let tally = self.kv.word_tally()?;
        let mut lists: Vec<_> =
            words.iter().map(|word| self.postings(*word, &unsorted)).collect::<Result<_>>()?;
        let complete = lists.is_empty() || lists.iter().any(|list| list.len() <= COMMON);
        lists.retain(|list| list.len() <= COMMON || !complete);

        let mut ranks: HashMap<Seq, Rank> = HashMap::new();
        for list in &lists {
            let (having, all) = (list.len() as f64, tally.texts as f64);
            let rarity = (1.0 + (all - having + 0.5) / (having + 0.5)).ln();
            for posting in list {
                let length = 1.0 - B + B * f64::from(posting.length) / USUAL_LENGTH;
                let rank = ranks.entry(posting.seq).or_default();
                rank.words += 1;
                rank.score += (1000.0 * rarity * (K1 + 1.0) / (1.0 + K1 * length)) as u64;
            }
        }
        let needed = words_needed(lists.len());
        let mut ranked: Vec<_> =
            ranks.into_iter().filter(|(_, rank)| rank.words >= needed).collect();
        ranked.sort_unstable_by_key(|(seq, rank)| Reverse((*rank, *seq)));
        Ok(Matches { reader: self, ranked: ranked.into_iter(), complete })
    }

    fn postings(&self, word: Word, unsorted: &[Text]) -> Result<Vec<Posting>> {
        let having = unsorted.iter().filter(|text| text.words.contains(&word));
        let mut postings: Vec<_> = having.map(Text::posting).collect();
        for row in self.kv.scan(&word_prefix(word)) {
            if postings.len() > COMMON {
                break;
            }
            postings.extend(row?.value::<Vec<Posting>>()?);
        }
        postings.sort_unstable();
        postings.dedup();
        Ok(postings)
    }
}

impl Iterator for Matches<'_> {
    type Item = Result<(Rank, Record)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.ranked.find_map(|(seq, rank)| {
            self.reader.kv.effective_at(seq).transpose().map(|record| Ok((rank, record?)))
        })
    }
}
