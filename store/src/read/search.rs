//! Finding and ranking the records whose claim texts have some words.

use std::{
    cmp::Reverse,
    collections::{HashMap, HashSet},
};

use factmesh_protocol::{
    Record,
    search::{Word, words_needed},
};

use super::Reader;
use crate::{
    Result,
    keys::Seq,
    words::{FeedTag, Posting, Text, word_prefix},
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
    /// Whether it is a followed feed's.
    pub is_followed: bool,
    /// How many of the words it has.
    pub words: usize,
    /// Its BM25 score, in thousandths.
    pub score: u64,
}

/// The records that match a query, the best first. Each is read only when its turn comes.
pub struct Matches<'a> {
    reader: &'a Reader,
    sparing: Reader,
    ranked: std::vec::IntoIter<(Seq, Rank)>,
    /// False if all the words are so common that only the newest texts were looked at.
    pub complete: bool,
}

impl Reader {
    /// The records that have enough of `words`. Deleted and set-aside ones are left out.
    ///
    /// Followed feeds' texts are ranked among themselves, so strangers cannot change their order by
    /// making a word common.
    pub fn matching(&self, words: &[Word]) -> Result<Matches<'_>> {
        // In this order, a segment that is sorted meanwhile is read twice and not missed.
        let unsorted = self.kv.unsorted_texts()?;
        let all_texts = self.kv.word_tally()?.texts;
        let carrying = self.carrying();
        let followed: HashSet<_> = carrying.followed.keys().copied().map(FeedTag::of).collect();
        let followed_texts: u64 =
            carrying.all_followed().filter_map(|did| self.feed(&did)).map(|feed| feed.texts).sum();

        let (mut ours, mut strangers) = (Vec::new(), Vec::new());
        for word in words {
            let [of_strangers, of_followed] =
                self.postings(*word, &unsorted, &followed, followed_texts)?;
            ours.push(of_followed);
            strangers.push(of_strangers);
        }
        let mut ranked = Vec::new();
        let complete = rank(ours, followed_texts, true, &mut ranked)
            & rank(strangers, all_texts.saturating_sub(followed_texts), false, &mut ranked);
        ranked.sort_unstable_by_key(|(seq, rank)| Reverse((*rank, *seq)));
        Ok(Matches {
            reader: self,
            sparing: self.sparing(true),
            ranked: ranked.into_iter(),
            complete,
        })
    }

    /// Strangers' postings and followed feeds', each only until it is known to be common.
    fn postings(
        &self,
        word: Word,
        unsorted: &[Text],
        followed: &HashSet<FeedTag>,
        followed_texts: u64,
    ) -> Result<[Vec<Posting>; 2]> {
        let mut lists = [Vec::new(), Vec::new()];
        let having = unsorted.iter().filter(|text| text.words.contains(&word)).map(Text::posting);
        let segments = self.kv.scan(&word_prefix(word)).map(|row| row?.value::<Vec<Posting>>());
        for segment in [Ok(having.collect())].into_iter().chain(segments) {
            let is_open =
                [lists[0].len() <= COMMON, lists[1].len() <= COMMON && followed_texts > 0];
            if is_open == [false; 2] {
                break;
            }
            for posting in segment? {
                let list = usize::from(followed.contains(&posting.feed));
                lists[list].extend(is_open[list].then_some(posting));
            }
        }
        for list in &mut lists {
            list.sort_unstable();
            list.dedup();
        }
        Ok(lists)
    }
}

/// Adds the matches among `texts` texts, given each word's postings, and says whether they are all.
fn rank(
    mut lists: Vec<Vec<Posting>>,
    texts: u64,
    is_followed: bool,
    ranked: &mut Vec<(Seq, Rank)>,
) -> bool {
    let complete = lists.is_empty() || lists.iter().any(|list| list.len() <= COMMON);
    lists.retain(|list| list.len() <= COMMON || !complete);
    let mut ranks: HashMap<Seq, Rank> = HashMap::new();
    for list in &lists {
        let (having, all) = (list.len() as f64, texts as f64);
        let rarity = (1.0 + ((all - having).max(0.0) + 0.5) / (having + 0.5)).ln();
        for posting in list {
            let length = 1.0 - B + B * f64::from(posting.length) / USUAL_LENGTH;
            let rank = ranks.entry(posting.seq).or_insert(Rank { is_followed, ..Rank::default() });
            rank.words += 1;
            rank.score += (1000.0 * rarity * (K1 + 1.0) / (1.0 + K1 * length)) as u64;
        }
    }
    let needed = words_needed(lists.len());
    ranked.extend(ranks.into_iter().filter(|(_, rank)| rank.words >= needed));
    complete
}

impl Iterator for Matches<'_> {
    type Item = Result<(Rank, Record)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.ranked.find_map(|(seq, rank)| {
            let reader = if rank.is_followed { self.reader } else { &self.sparing };
            let record = reader.may_spend(0).then(|| reader.kv.effective_at(seq))?;
            record.transpose().map(|record| Ok((rank, record?)))
        })
    }
}
