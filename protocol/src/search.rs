//! Splits a claim's text into search terms, in any script and with no dictionary.

use std::collections::HashSet;

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::{claim, hash::sha256};

/// A text is found by this many of its words, from its start.
pub const MAX_WORDS_INDEXED: usize = 256;
/// A query is cut to this many.
pub const MAX_WORDS_ASKED: usize = 32;

/// A word as an index holds it: a hash, so that an index holds no claim's text.
pub type Word = u64;

/// The distinct words under which to file `text`.
pub fn words_of(text: &str) -> Vec<Word> {
    words(text, true, MAX_WORDS_INDEXED)
}

/// The distinct words to look for.
pub fn words_asked(query: &str) -> Vec<Word> {
    words(query, false, MAX_WORDS_ASKED)
}

/// How many of a query's `asked` words a text must have: two thirds, so that a claim is found from
/// memory or with a slip in it.
pub fn words_needed(asked: usize) -> usize {
    (2 * asked).div_ceil(3)
}

/// Where words are not spaced, each pair of neighbours stands for one. Single characters are filed
/// too, for a query of one.
fn words(text: &str, with_singles: bool, most: usize) -> Vec<Word> {
    let letters = folded(text);
    let runs = letters.split(|c| !is_letter(*c));
    let runs =
        runs.flat_map(|run| run.chunk_by(|one, next| is_unspaced(*one) == is_unspaced(*next)));
    let pieces = runs.flat_map(|run| match run {
        [first, _, ..] if is_unspaced(*first) => {
            let singles = run.chunks(1).filter(|_| with_singles);
            run.windows(2).chain(singles).collect()
        }
        word => vec![stem(word)],
    });
    let mut seen = HashSet::new();
    pieces.map(hash).filter(|word| seen.insert(*word)).take(most).collect()
}

/// Drops what writers of one word vary in: case, accents, vowel points and letter forms.
fn folded(text: &str) -> Vec<char> {
    let plain = claim::canonical(text);
    if plain.is_ascii() {
        return plain.chars().collect();
    }
    let plain = plain.replace('ß', "ss");
    plain.nfd().filter(|c| !is_optional_mark(*c)).nfc().map(usual_form).collect()
}

fn is_optional_mark(c: char) -> bool {
    let is_hebrew_point = matches!(c, '\u{591}'..='\u{5c7}') && is_combining_mark(c);
    is_hebrew_point
        || matches!(c, '\u{300}'..='\u{36f}' | '\u{640}' | '\u{64b}'..='\u{65f}' | '\u{670}')
}

fn usual_form(c: char) -> char {
    let digit_from = |zero: char| char::from_digit(u32::from(c) - u32::from(zero), 10).unwrap_or(c);
    match c {
        'ς' => 'σ',
        'ı' => 'i',
        'ł' => 'l',
        'ø' => 'o',
        'đ' => 'd',
        'ى' | 'ی' => 'ي',
        'ک' => 'ك',
        'ة' => 'ه',
        '٠'..='٩' => digit_from('٠'),
        '۰'..='۹' => digit_from('۰'),
        '०'..='९' => digit_from('०'),
        _ => c,
    }
}

/// The two commonest affixes: a plural `s`, and the Arabic article.
fn stem(word: &[char]) -> &[char] {
    match word {
        [.., 's', 's'] => word,
        [stem @ .., 's'] | ['ا', 'ل', stem @ ..] if stem.len() >= 3 => stem,
        _ => word,
    }
}

fn is_letter(c: char) -> bool {
    // Unicode counts one of the apostrophes as a letter.
    (c.is_alphanumeric() && c != 'ʼ') || (!c.is_ascii() && is_combining_mark(c))
}

/// Thai, Lao, Myanmar, Khmer, kana and Han; and Hangul, whose particles join their words.
fn is_unspaced(c: char) -> bool {
    matches!(u32::from(c),
        0xe00..=0xeff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3040..=0x30ff | 0x3400..=0x9fff
        | 0xac00..=0xd7af | 0x2_0000..=0x3_ffff)
}

/// Forty bits: short to store, and a million words make about one collision.
fn hash(word: &[char]) -> Word {
    let digest = sha256(&[word.iter().collect::<String>().as_bytes()]);
    digest[..5].iter().fold(0, |word, byte| word << 8 | Word::from(*byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finds(query: &str, text: &str) -> bool {
        let asked = words_asked(query);
        let filed = words_of(text);
        !asked.is_empty() && asked.iter().all(|word| filed.contains(word))
    }

    #[test]
    fn a_word_is_found_however_it_is_written() {
        for (query, text) in [
            ("\"it's 3-4 times\"", "“It’s 3–4 times more.”"),
            ("vaccine", "Vaccines work"),
            ("eleicao", "A eleição acabou"),
            ("STRASSE", "Die Straße"),
            ("istanbul", "İSTANBUL'da"),
            ("لقاح امن 19", "اللَّقاح آمن ١٩"),
            ("टीका", "यह टीका सुरक्षित है।"),
            ("疫苗", "新型疫苗是安全的"),
            ("苗", "新型疫苗是安全的"),
            ("5g", "5G基站"),
            ("วัคซีน", "วัคซีนปลอดภัย"),
            ("백신", "백신은 안전하다"),
        ] {
            assert!(finds(query, text), "{query} in {text}");
        }
    }

    #[test]
    fn other_words_are_not_found() {
        for (query, text) in
            [("cat", "catalogue"), ("टोका", "टीका"), ("安苗", "疫苗安全"), ("?!", "?!")]
        {
            assert!(!finds(query, text), "{query} in {text}");
        }
    }
}
