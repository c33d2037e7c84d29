//! The words by which a claim is found, and how near a pasted post is to a claim.
//!
//! The store's index holds what [`Terms`] gives, so any change to that needs a new version of the
//! index.

mod post;
mod stems;
mod tokens;

use std::collections::HashSet;

pub use self::{
    post::{MAX_WORDS_ASKED, Post},
    tokens::prose,
};
use crate::{SourceId, hash::sha256};

/// A claim, and a title, is each found by this many of its distinct words, from its start.
pub const MAX_WORDS_INDEXED: usize = 256;

/// A word as an index holds it: a hash, so that an index holds no claim's text.
pub type Word = u64;

/// The distinct words under which to file a text and its title.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Terms {
    /// Those that are in both come first.
    pub words: Vec<Word>,
    /// How many are in both.
    pub in_both: usize,
}

impl Terms {
    /// Either may be empty.
    pub fn of(text: &str, title: &str) -> Self {
        let of_text = indexed_words(text);
        let mut of_title = indexed_words(title);
        let (mut words, only_in_text): (Vec<_>, Vec<_>) =
            of_text.into_iter().partition(|word| of_title.contains(word));
        let in_both = words.len();
        of_title.retain(|word| !words.contains(word));
        words.extend(only_in_text);
        words.extend(of_title);
        Self { words, in_both }
    }
}

/// How many of a query's `asked` words make a text worth listing, however common they are: two
/// thirds, so that a claim is found from memory or with a slip in it.
pub fn most_of(asked: usize) -> usize {
    (2 * asked).div_ceil(3)
}

/// The word under which a fact check is filed for its own address. No text has it.
pub fn address_word(page: &SourceId) -> Word {
    hash(&format!(" {page}"))
}

fn indexed_words(text: &str) -> Vec<Word> {
    if text.is_empty() {
        return Vec::new();
    }
    let folded = tokens::folded(text);
    let mut tokens = tokens::split(&folded);
    tokens.extend(tokens::unspaced_characters(&folded));
    content_words(&tokens).take(MAX_WORDS_INDEXED).collect()
}

/// The distinct stems of `tokens`, without function words unless there are no others.
fn content_words<'a>(tokens: &'a [&str]) -> impl Iterator<Item = Word> + 'a {
    let has_content = tokens.iter().any(|token| !stems::is_function_word(token));
    let mut seen = HashSet::with_capacity(tokens.len().min(MAX_WORDS_INDEXED));
    tokens
        .iter()
        .filter(move |token| !(has_content && stems::is_function_word(token)))
        .map(|token| word(token))
        .filter(move |word| seen.insert(*word))
}

fn word(token: &str) -> Word {
    hash(&stems::stem(token))
}

/// Forty bits: short to store, and a million words make about one collision.
fn hash(text: &str) -> Word {
    let digest = sha256(&[text.as_bytes()]);
    digest[..5].iter().fold(0, |word, byte| word << 8 | Word::from(*byte))
}
