//! Stems and function words. A text's language is not known, so each word's script chooses the
//! rules. Every word here is written as it is once folded.

use std::{borrow::Cow, collections::HashSet, sync::LazyLock};

use rust_stemmers::{Algorithm, Stemmer};

/// "US" and "WHO" are names, so `us` and `who` are not here.
const FUNCTION_WORDS: &str = "
    a about after all also am an and any are as at be because been before being but by can could d
    did do does for from had has have he her here him his how i if in into is it its just ll m me my
    of on or our re s she so some t than that the their them then there these they this those to ve
    very was we were what when where which while why will with would you your
    في من علي الي عن مع ان او ما هذا هذه ذلك تلك التي الذي الذين هو هي هم كان كانت قد ثم كل بعد قبل
    بين حتي اذا هل يا و به بها له لها فيه فيها انه انها
    और का कि की के को क्या था थी थे ने पर भी में यह वह से है हैं";

/// In English, Spanish, Portuguese, French, German, Russian, Arabic and Hindi.
const NEGATIONS: &str = "
    no not nor never cannot arent cant didnt doesnt dont isnt wasnt
    nunca nao pas jamais nicht kein keine keinen не нет لا لم لن ليس नहीं";

/// The article, alone or after a preposition.
const ARABIC_ARTICLES: [&str; 5] = ["بال", "كال", "فال", "ال", "لل"];
const ARABIC_ENDINGS: [&str; 8] = ["ها", "ان", "ات", "ون", "ين", "يه", "ه", "ي"];
const HINDI_ENDINGS: [&str; 5] = ["ों", "ें", "ा", "े", "ी"];

pub(super) fn is_function_word(token: &str) -> bool {
    static WORDS: LazyLock<HashSet<&str>> = LazyLock::new(|| {
        FUNCTION_WORDS.split_whitespace().chain(NEGATIONS.split_whitespace()).collect()
    });
    WORDS.contains(token)
}

pub(super) fn is_negation(token: &str) -> bool {
    is_function_word(token) && NEGATIONS.split_whitespace().any(|negation| negation == token)
}

pub(super) fn stem(token: &str) -> Cow<'_, str> {
    match token.chars().next() {
        Some('a'..='z') => Stemmer::create(Algorithm::English).stem(token),
        Some('а'..='я') => Stemmer::create(Algorithm::Russian).stem(token),
        Some('\u{600}'..='\u{6ff}') => arabic(token).into(),
        Some('\u{900}'..='\u{97f}') => hindi(token).into(),
        _ => token.into(),
    }
}

/// Takes off "and", then the article or a preposition, then endings. A root may start with the
/// same letters, so each step must leave enough of the word.
fn arabic(token: &str) -> &str {
    let word = leaving(3, token.strip_prefix('و')).unwrap_or(token);
    let word = ARABIC_ARTICLES
        .into_iter()
        .find_map(|article| leaving(2, word.strip_prefix(article)))
        .or_else(|| leaving(4, word.strip_prefix(['ب', 'ل'])))
        .unwrap_or(word);
    let without = |word, ending| leaving(3, str::strip_suffix(word, ending)).unwrap_or(word);
    ARABIC_ENDINGS.into_iter().fold(word, without)
}

fn hindi(token: &str) -> &str {
    HINDI_ENDINGS.into_iter().find_map(|end| leaving(3, token.strip_suffix(end))).unwrap_or(token)
}

fn leaving(letters: usize, stem: Option<&str>) -> Option<&str> {
    stem.filter(|stem| stem.chars().count() >= letters)
}
