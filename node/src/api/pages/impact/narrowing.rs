//! Narrowing a list of dependents by words, in any order.

use factmesh_protocol::{AssertionId, claim::canonical};

use crate::{
    Result,
    core::query::Query,
    view::{Author, Dependent},
};

/// Further words are ignored, which only widens the list.
const MAX_WORDS: usize = 32;
/// A shorter word could be in any identifier by chance.
const IDENTIFIER_CHARS: usize = 8;

/// What was typed, without case or punctuation.
pub(super) struct Words(Vec<String>);

impl Words {
    pub fn new(typed: &str) -> Self {
        let folded = canonical(typed);
        let words = folded.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        Self(words.take(MAX_WORDS).map(str::to_owned).collect())
    }

    /// Whether each word is in the claim, its address or its author. None if the claim's text could
    /// not be read, and might have had the rest.
    pub fn are_in(
        &self,
        dependent: &Dependent,
        author: Option<&Author>,
        query: &Query,
    ) -> Result<Option<bool>> {
        let did = dependent.author.as_str();
        let names = author.into_iter().flat_map(|author| [&author.name, &author.origin]);
        let texts = [&dependent.excerpt, &dependent.url].into_iter().chain(names).flatten();
        let texts: Vec<_> = texts.map(String::as_str).chain([did]).collect();
        let brief = canonical(&texts.join(" "));
        let did = did.to_lowercase();
        let is_in_did = |word: &str| word.len() >= IDENTIFIER_CHARS && did.contains(word);
        let mut left =
            self.0.iter().filter(|word| !has(&brief, word) && !is_in_did(word)).peekable();
        if left.peek().is_none() {
            return Ok(Some(true));
        }
        if dependent.excerpt.as_ref().is_some_and(|excerpt| !excerpt.ends_with('…')) {
            return Ok(Some(false));
        }
        let id = AssertionId { claim: dependent.claim_hash, author: dependent.author.clone() };
        let whole = query.whole_text(&id)?.map(|text| canonical(&text));
        Ok(whole.map(|whole| left.all(|word| has(&whole, word))))
    }
}

/// Whether a word of `text` starts so. In scripts without spaces, or with prefixes, any place will do.
fn has(text: &str, word: &str) -> bool {
    text.match_indices(word)
        .any(|(at, _)| !text[..at].ends_with(|c: char| c.is_ascii_alphanumeric()))
}
