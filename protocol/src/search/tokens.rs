//! Splitting a text into words, in any script and with no dictionary.

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::claim;

/// A copied tweet has its picture's address joined to the word before.
const LINK_OPENINGS: [&str; 3] = ["https:", "http:", "pic.twitter.com"];
const ANUSVARA: char = '\u{902}';
const CANDRABINDU: char = '\u{901}';
const NUKTA: char = '\u{93c}';
const VIRAMA: char = '\u{94d}';

/// `text` without its links, and with hashtags and handles split into their words.
pub fn prose(text: &str) -> String {
    let mut prose = String::with_capacity(text.len());
    for mut piece in text.split_whitespace() {
        while let Some(start) = link_start(piece) {
            push_untagged(&piece[..start], &mut prose);
            // Where words are not spaced, nothing else ends a link.
            let link = &piece[start..];
            piece = &link[link.find(is_unspaced).unwrap_or(link.len())..];
        }
        push_untagged(piece, &mut prose);
    }
    prose.truncate(prose.trim_end().len());
    prose
}

/// Its prose, without what writers of one word vary in: case, accents, points and letter forms.
pub(super) fn folded(text: &str) -> String {
    let mut plain = claim::canonical(&prose(text));
    if !plain.is_ascii() {
        let bare = plain.replace('ß', "ss");
        let letters = bare.nfd().filter(|c| !is_optional_mark(*c)).nfc().map(usual_form);
        plain = with_one_nasal(&letters.collect::<Vec<_>>());
    }
    if plain.contains("n't") {
        plain =
            plain.replace("can't", "cannot").replace("won't", "will not").replace("n't", " not");
    }
    plain
}

/// The words of a folded text. Where words are not spaced, each pair of neighbours stands for one.
pub(super) fn split(folded: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    for mut rest in folded.split(|c| !is_letter(c)) {
        while let Some(first) = rest.chars().next() {
            let end = rest.find(|c| is_unspaced(c) != is_unspaced(first)).unwrap_or(rest.len());
            let run;
            (run, rest) = rest.split_at(end);
            if is_unspaced(first) && run.len() > first.len_utf8() {
                let pairs = run.char_indices().zip(run.char_indices().skip(1));
                tokens.extend(pairs.map(|((start, _), (at, c))| &run[start..at + c.len_utf8()]));
            } else {
                tokens.push(run);
            }
        }
    }
    tokens
}

/// An index holds these besides the pairs, for a query of one character.
pub(super) fn unspaced_characters(folded: &str) -> impl Iterator<Item = &str> {
    folded.matches(|c| is_unspaced(c) && is_letter(c))
}

/// A link has a scheme, or `www.`, or a host and a path as in `bit.ly/x`. The Public Suffix List is
/// not asked, since a text's words must not change with it.
fn link_start(piece: &str) -> Option<usize> {
    let is_in_host = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-.".contains(c);
    let is_host = |host: &str| {
        let ending = host.rsplit_once('.').map_or("", |(_, ending)| ending);
        ending.len() >= 2 && ending.bytes().all(|letter| letter.is_ascii_lowercase())
    };
    if piece.starts_with("www.") {
        return Some(0);
    }
    piece.match_indices('/').find_map(|(slash, _)| {
        let before = &piece[..slash];
        let opening = LINK_OPENINGS.into_iter().find_map(|opening| {
            let start = slash.checked_sub(opening.len())?;
            before.get(start..)?.eq_ignore_ascii_case(opening).then_some(start)
        });
        let host = before.trim_end_matches(is_in_host).len();
        opening.or_else(|| is_host(&before[host..]).then_some(host))
    })
}

/// Appends `piece` and a space, with "#NASAMoonHoax2020" as "NASA Moon Hoax 2020".
fn push_untagged(piece: &str, prose: &mut String) {
    let (plain, tags) = piece.split_at(piece.find(['#', '@']).unwrap_or(piece.len()));
    prose.push_str(plain);
    let mut previous = ' ';
    let mut characters = tags.chars().peekable();
    while let Some(c) = characters.next() {
        let leads_lowercase = characters.peek().is_some_and(|next| next.is_lowercase());
        let starts_word = (previous.is_lowercase() && c.is_uppercase())
            || (previous.is_uppercase() && c.is_uppercase() && leads_lowercase)
            || (previous.is_alphabetic() && c.is_numeric())
            || (previous.is_numeric() && c.is_alphabetic());
        let is_separator = matches!(c, '#' | '@' | '_');
        if starts_word || is_separator {
            end_word(prose);
        }
        prose.extend((!is_separator).then_some(c));
        previous = c;
    }
    end_word(prose);
}

fn end_word(prose: &mut String) {
    if !prose.is_empty() && !prose.ends_with(' ') {
        prose.push(' ');
    }
}

fn is_optional_mark(c: char) -> bool {
    let is_hebrew_point = matches!(c, '\u{591}'..='\u{5c7}') && is_combining_mark(c);
    is_hebrew_point
        || matches!(c, '\u{300}'..='\u{36f}' | '\u{640}' | '\u{64b}'..='\u{65f}' | '\u{670}' | NUKTA)
}

fn usual_form(c: char) -> char {
    let digit_from = |zero: char| char::from_digit(u32::from(c) - u32::from(zero), 10).unwrap_or(c);
    match c {
        '’' | 'ʼ' => '\'',
        'ς' => 'σ',
        'ı' => 'i',
        'ł' => 'l',
        'ø' => 'o',
        'đ' => 'd',
        'ى' | 'ی' => 'ي',
        'ک' => 'ك',
        'ة' => 'ه',
        CANDRABINDU => ANUSVARA,
        '٠'..='٩' => digit_from('٠'),
        '۰'..='۹' => digit_from('۰'),
        '०'..='९' => digit_from('०'),
        _ => c,
    }
}

/// Hindi writes a nasal before a stop as a half letter or as a dot: हिन्दी is हिंदी.
fn with_one_nasal(mut letters: &[char]) -> String {
    let is_nasal = |c: char| "ङञणनम".contains(c);
    let mut text = String::new();
    while let Some(first) = letters.first() {
        let (letter, used) = match *letters {
            [nasal, VIRAMA, stop @ 'क'..='भ', ..] if is_nasal(nasal) && !is_nasal(stop) => {
                (ANUSVARA, 2)
            }
            _ => (*first, 1),
        };
        text.push(letter);
        letters = &letters[used..];
    }
    text
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || (!c.is_ascii() && is_combining_mark(c))
}

/// Thai, Lao, Myanmar, Khmer, kana and Han; and Hangul, whose particles join their words.
fn is_unspaced(c: char) -> bool {
    matches!(u32::from(c),
        0xe00..=0xeff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3040..=0x30ff | 0x3400..=0x9fff
        | 0xac00..=0xd7af | 0x2_0000..=0x3_ffff)
}
