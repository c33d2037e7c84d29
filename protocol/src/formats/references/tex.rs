//! TeX as the text that it prints, near enough to find identifiers and titles in it.

use unicode_normalization::UnicodeNormalization;

/// Commands that print a character, or nothing at all. Any other parts words.
const SYMBOLS: [(&str, &str); 25] = [
    ("textunderscore", "_"),
    ("textless", "<"),
    ("textgreater", ">"),
    ("textendash", "-"),
    ("textasciitilde", "~"),
    ("slash", "/"),
    ("allowbreak", ""),
    ("linebreak", ""),
    ("penalty", ""),
    ("discretionary", ""),
    ("mbox", ""),
    ("relax", ""),
    ("ss", "ß"),
    ("aa", "å"),
    ("ae", "æ"),
    ("oe", "œ"),
    ("o", "ø"),
    ("O", "Ø"),
    ("l", "ł"),
    ("L", "Ł"),
    ("i", "i"),
    ("ldots", "..."),
    ("dots", "..."),
    ("showeprint", " arXiv:"),
    ("pubmed", " PMID "),
];
const ACCENTS: [(&str, char); 12] = [
    ("`", '\u{300}'),
    ("'", '\u{301}'),
    ("^", '\u{302}'),
    ("~", '\u{303}'),
    ("=", '\u{304}'),
    ("u", '\u{306}'),
    ("\"", '\u{308}'),
    ("r", '\u{30a}'),
    ("H", '\u{30b}'),
    ("v", '\u{30c}'),
    ("c", '\u{327}'),
    ("k", '\u{328}'),
];
/// Commands whose first argument is not printed.
const TAGGING: [&str; 6] = ["bibinfo", "bibfield", "bibitem", "natexlab", "begin", "end"];

pub(super) fn plain(tex: &str) -> String {
    let mut text = String::with_capacity(tex.len());
    // For each open group, whether it is a command's argument, and so a word of its own.
    let mut groups = Vec::new();
    let mut is_argument = false;
    let mut accent = None;
    let mut rest = tex;
    while let Some(c) = rest.chars().next() {
        rest = &rest[c.len_utf8()..];
        let follows_command = std::mem::take(&mut is_argument);
        match c {
            '\\' => {
                let name = command(rest);
                rest = &rest[name.len()..];
                if let Some((_, mark)) = ACCENTS.iter().find(|(known, _)| *known == name) {
                    accent = Some(*mark);
                    rest = rest.trim_start_matches(' ');
                } else if let Some((_, symbol)) = SYMBOLS.iter().find(|(known, _)| *known == name) {
                    text.push_str(symbol);
                    text.extend(accent.take());
                    rest = past_parameters(name, rest);
                } else if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
                    text.push(' ');
                    rest = if TAGGING.contains(&name) { past_tag(rest) } else { rest };
                    is_argument = true;
                } else {
                    text.push_str(escaped(name));
                }
            }
            '{' => groups.push(follows_command),
            '}' => {
                let is_word = groups.pop().unwrap_or_default();
                if is_word && rest.starts_with(|c: char| c == '{' || c.is_alphanumeric()) {
                    text.push(' ');
                }
            }
            '$' => {}
            '~' if !text.ends_with('/') => text.push(' '),
            _ => {
                text.push(c);
                text.extend(accent.take());
            }
        }
    }
    if text.is_ascii() { text } else { text.nfc().collect() }
}

/// The text up to the bracket that closes the one it starts with, and what follows that.
pub(super) fn group(text: &str, open: u8, close: u8) -> Option<(&str, &str)> {
    let inside = text.strip_prefix(char::from(open))?;
    let mut depth = 0usize;
    for (at, byte) in inside.bytes().enumerate() {
        match byte {
            _ if byte == close && depth == 0 => return Some((&inside[..at], &inside[at + 1..])),
            b'{' => depth += 1,
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    None
}

/// A run of letters, or one other character.
fn command(text: &str) -> &str {
    let letters = text.bytes().take_while(u8::is_ascii_alphabetic).count();
    &text[..text.ceil_char_boundary(letters.max(1))]
}

fn escaped(mark: &str) -> &str {
    match mark {
        "\\" | "," | ";" => " ",
        "!" | "@" => "",
        _ => mark,
    }
}

fn past_parameters<'a>(name: &str, rest: &'a str) -> &'a str {
    let rest = match name {
        "penalty" => rest.trim_start_matches(|c: char| c.is_ascii_digit()),
        "linebreak" | "showeprint" => past_short(rest, b'[', b']'),
        _ => rest,
    };
    rest.trim_start_matches(' ')
}

fn past_tag(rest: &str) -> &str {
    let rest = past_short(rest.trim_start(), b'[', b']');
    past_short(rest.trim_start(), b'{', b'}')
}

/// Looks only a little ahead, so that many unclosed groups cost no more than one.
fn past_short(text: &str, open: u8, close: u8) -> &str {
    let near = &text[..text.floor_char_boundary(512)];
    group(near, open, close).map_or(text, |(inside, _)| &text[inside.len() + 2..])
}
