//! Adding up scores, and keeping the texts that are worth listing.
//!
//! Sums are of whole numbers, so they do not depend on the order in which texts came.

use factmesh_protocol::search::most_of;

use super::{Collection, PerCollection, Reach, Scored};
use crate::{
    disk::Bytes,
    words::segment::{Weight, postings},
};

/// BM25's usual constants. A fixed length keeps one text's score from depending on all others'.
const K1: f64 = 1.2;
const B: f64 = 0.75;
const USUAL_LENGTH: f64 = 14.0;
/// A collection counts as having this many more texts, which have none of the words. Otherwise no
/// word could be rare in a small one.
const UNSEEN_TEXTS: f64 = 1000.0;
/// In thousandths: about two fairly rare words. A text with under two thirds of the query's words
/// needs this score, and half of the best.
const RELATED_SCORE: u32 = 14_000;
/// A followed text with this score, and a third of the best, is a faint match.
const FAINT_SCORE: u32 = 7000;
/// A text's sum has its count of words in these low bits, and its score in millionths above them.
const COUNT_BITS: u32 = 16;

pub(super) struct Scorer {
    texts: PerCollection<usize>,
    /// For each word, its inverse frequency in thousandths. It is 0 where the word is not looked up.
    rarities: Vec<PerCollection<u64>>,
    /// For each [`Weight`], BM25's factor in thousandths.
    factors: [u64; 256],
    sums: Vec<u64>,
    best: PerCollection<u32>,
    reach: Reach,
    /// Each with whether it has two thirds of the words.
    kept: PerCollection<Vec<(Scored, bool)>>,
}

impl Scorer {
    pub fn new(texts: PerCollection<usize>, reach: Reach) -> Self {
        Self {
            texts,
            reach,
            rarities: Vec::new(),
            factors: std::array::from_fn(|weight| factor(Weight(weight as u8))),
            sums: Vec::new(),
            best: PerCollection::default(),
            kept: PerCollection::default(),
        }
    }

    /// Takes the query's next word, which `having` texts have.
    pub fn add_word(&mut self, having: PerCollection<usize>, counts_for_strangers: bool) {
        let mut rarity = std::array::from_fn(|of| rarity(self.texts[of], having[of]));
        rarity[Collection::Unsearched as usize] = 0;
        rarity[Collection::Strangers as usize] *= u64::from(counts_for_strangers);
        self.rarities.push(rarity);
    }

    /// Scores a segment, once all words have been added. Each row comes with its word's number.
    pub fn score(&mut self, segment: usize, collections: &[Collection], rows: &[(usize, Bytes)]) {
        if rows.is_empty() {
            return;
        }
        self.sums.clear();
        self.sums.resize(collections.len(), 0);
        let sums = &mut self.sums[..collections.len()];
        for (word, row) in rows {
            let steps = self.rarities[*word].map(|it| (it << COUNT_BITS, u64::from(it > 0)));
            for (slot, weight) in postings(row) {
                if let Some(collection) = collections.get(slot) {
                    let (rarity, count) = steps[*collection as usize];
                    sums[slot] += rarity * self.factors[usize::from(weight.0)] + count;
                }
            }
        }
        let needed = most_of(self.rarities.len()) as u64;
        let mut least =
            Collection::ALL.map(|of| least_kept(of, self.best[of as usize], self.reach));
        for (slot, (sum, collection)) in sums.iter().zip(collections).enumerate() {
            let of = *collection as usize;
            let score = ((sum >> COUNT_BITS) / 1000) as u32;
            let has_most_words = sum % (1 << COUNT_BITS) >= needed;
            if has_most_words || score >= least[of] {
                if has_most_words || score >= RELATED_SCORE {
                    self.best[of] = score.max(self.best[of]);
                    least[of] = least_kept(*collection, self.best[of], self.reach);
                }
                let scored = Scored { score, segment: segment as u32, slot: slot as u32 };
                self.kept[of].push((scored, has_most_words));
            }
        }
    }

    /// The texts worth listing, and each word's inverse frequency.
    pub fn listed(&self, collection: Collection) -> (Vec<Scored>, Vec<f64>) {
        self.scoring(collection, |score, has_most_words| {
            has_most_words || score >= least_related(self.best[collection as usize])
        })
    }

    /// As [`Self::listed`], for the followed texts that fall somewhat short of that.
    pub fn faint(&self) -> (Vec<Scored>, Vec<f64>) {
        let best = self.best[Collection::Followed as usize];
        let scores = least_kept(Collection::Followed, best, self.reach)..least_related(best);
        self.scoring(Collection::Followed, |score, has_most_words| {
            !has_most_words && scores.contains(&score)
        })
    }

    fn scoring(
        &self,
        collection: Collection,
        is_wanted: impl Fn(u32, bool) -> bool,
    ) -> (Vec<Scored>, Vec<f64>) {
        let of = collection as usize;
        let kept = self.kept[of].iter().filter(|(text, has_most)| is_wanted(text.score, *has_most));
        let rarities = self.rarities.iter().map(|rarity| rarity[of] as f64 / 1000.0);
        (kept.map(|(text, _)| *text).collect(), rarities.collect())
    }
}

fn least_related(best: u32) -> u32 {
    RELATED_SCORE.max(best / 2)
}

fn least_kept(collection: Collection, best: u32, reach: Reach) -> u32 {
    match (collection, reach) {
        (Collection::Followed, Reach::Faint) => FAINT_SCORE.max(best / 3),
        _ => least_related(best),
    }
}

fn rarity(texts: usize, having: usize) -> u64 {
    let ratio = (texts as f64 + UNSEEN_TEXTS + 1.0) / (having as f64 + 0.5);
    ((1000.0 * ratio.ln()) as u64).max(1)
}

fn factor(weight: Weight) -> u64 {
    let frequency = f64::from(weight.frequency());
    let length = 1.0 - B + B * f64::from(weight.length()) / USUAL_LENGTH;
    (1000.0 * frequency * (K1 + 1.0) / (frequency + K1 * length)) as u64
}
