//! A query, which may be a whole post, and whether it makes a given claim.
//!
//! The figures were chosen on the training tweets of CheckThat! 2020, task 2.

use super::{MAX_WORDS_INDEXED, Word, content_words, most_of, stems, tokens, word};

/// A query is cut to this many distinct words, function words not counted.
pub const MAX_WORDS_ASKED: usize = 256;

/// The evidence that makes a match, in nats. A rare word gives about 8, and a usual one 5.
const MATCH_EVIDENCE: f64 = 36.5;
/// What it is worth that the post has all of a claim's words, or all of its title's.
const COVERAGE_EVIDENCE: f64 = 20.0;
/// A post longer than a usual tweet shares more words by chance. It pays this much each time that
/// its length grows by a factor of e.
const LENGTH_PENALTY: f64 = 10.0;
const USUAL_POST_WORDS: f64 = 30.0;
/// Fewer words than this turn up together in posts about anything.
const TELLING_WORDS: usize = 3;

/// What a reader typed or pasted.
#[derive(Debug, Clone)]
pub struct Post {
    wording: Wording,
    is_cut: bool,
}

#[derive(Debug, Clone)]
struct Wording {
    words: Vec<Word>,
    /// The content word after each negation.
    denied: Vec<Word>,
}

impl Post {
    /// Reads `text`.
    pub fn new(text: &str) -> Self {
        let mut wording = Wording::of(text, MAX_WORDS_ASKED + 1);
        let is_cut = wording.words.len() > MAX_WORDS_ASKED;
        wording.words.truncate(MAX_WORDS_ASKED);
        Self { wording, is_cut }
    }

    /// The distinct words to look for.
    pub fn words(&self) -> &[Word] {
        &self.wording.words
    }

    /// Whether it has more words than those.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// Whether `text` has [most of](most_of) its words.
    pub fn is_mostly_in(&self, text: &str) -> bool {
        Wording::of(text, MAX_WORDS_INDEXED).shared_with(self.words())
            >= most_of(self.words().len())
    }

    /// Whether the post most likely makes `claim`, and is not merely on its subject. `title` is
    /// that of a review of it, and `rarity` has the inverse frequency of each of [`Self::words`].
    pub fn matches(&self, claim: &str, title: &str, rarity: &[f64]) -> bool {
        let claim = Wording::of(claim, MAX_WORDS_INDEXED);
        let title = Wording::of(title, MAX_WORDS_INDEXED);
        if self.wording.denies(&claim) || claim.denies(&self.wording) {
            return false;
        }
        let asked = self.words();
        let in_claim = claim.shared_with(asked);
        let is_quoted = in_claim == claim.words.len();
        if is_quoted && in_claim >= TELLING_WORDS.min(asked.len()).max(1) {
            return true;
        }
        let is_shared = |word: &Word| claim.words.contains(word) || title.words.contains(word);
        if claim.is_altered_in(asked, is_shared) {
            return false;
        }
        let shared = asked.iter().zip(rarity).filter(|(word, _)| is_shared(word));
        let weight: f64 = shared.map(|(_, rarity)| rarity).sum();
        let coverage = claim.coverage(asked).max(title.coverage(asked));
        let excess = (asked.len() as f64 / USUAL_POST_WORDS).ln().max(0.0);
        weight + COVERAGE_EVIDENCE * coverage - LENGTH_PENALTY * excess >= MATCH_EVIDENCE
    }
}

impl Wording {
    fn of(text: &str, most: usize) -> Self {
        let folded = tokens::folded(text);
        let tokens = tokens::split(&folded);
        let denied = tokens
            .split(|token| stems::is_negation(token))
            .skip(1)
            .filter_map(|after| after.iter().find(|token| !stems::is_function_word(token)))
            .map(|token| word(token));
        Self {
            denied: denied.take(most).collect(),
            words: content_words(&tokens).take(most).collect(),
        }
    }

    /// Whether it negates something that `other` says with no negation. The verdict on one would
    /// then be wrong for the other.
    fn denies(&self, other: &Self) -> bool {
        other.denied.is_empty() && other.shared_with(&self.denied) > 0
    }

    /// Whether `post` has all its words but one, and a word that is not `is_own` in that one's
    /// place. That is the same sentence about another person, number or thing.
    fn is_altered_in(&self, post: &[Word], is_own: impl Fn(&Word) -> bool) -> bool {
        let mut missing = (0..self.words.len()).filter(|at| !post.contains(&self.words[*at]));
        let (Some(gap), None) = (missing.next(), missing.next()) else { return false };
        let before = self.words[..gap].last();
        let after = self.words.get(gap + 1);
        post.iter().enumerate().any(|(at, word)| {
            !is_own(word)
                && (before.is_none() || before == post[..at].last())
                && (after.is_none() || after == post.get(at + 1))
        })
    }

    fn shared_with(&self, words: &[Word]) -> usize {
        self.words.iter().filter(|word| words.contains(word)).count()
    }

    fn coverage(&self, by: &[Word]) -> f64 {
        self.shared_with(by) as f64 / self.words.len().max(TELLING_WORDS) as f64
    }
}
