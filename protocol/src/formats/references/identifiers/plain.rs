//! Undoes what word processors, web pages, TeX and Markdown do to an identifier.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;
use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use super::words::doi_start;
use crate::formats::references::tex;

/// The text with one kind of hyphen, nothing invisible, and no escapes in its DOIs.
pub(in crate::formats::references) fn plain(text: &str) -> String {
    let has_escapes = text.contains(['&', '\\', '$']);
    let text: Cow<'_, str> = if has_escapes { unescaped(text).into() } else { text.into() };
    if text.is_ascii() {
        return text.into_owned();
    }
    let mut shown = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            // Normalising would make a footnote's number a digit of the DOI.
            '¹' | '²' | '³' | '⁰'..='⁹' | '，' | '；' => shown.push(' '),
            '—' if chars.peek().is_none_or(|next| !next.is_ascii_digit()) => shown.push(' '),
            '‐'..='―' | '−' => shown.push('-'),
            _ if c.is_ascii() || c.general_category() != GeneralCategory::Format => shown.push(c),
            _ => {}
        }
    }
    shown.nfkc().collect()
}

/// Only words with a DOI are changed: in any other, `&` and `\` may mean themselves.
fn unescaped(text: &str) -> String {
    let text = text.replace("\\textunderscore ", "_");
    let unescape = |run: &str| {
        if doi_start(run).is_none() {
            return run.to_owned();
        }
        // Feeds escape what was escaped already.
        let once = html_escape::decode_html_entities(run);
        let twice = html_escape::decode_html_entities(&once);
        if twice.contains(['\\', '$']) { tex::plain(&twice) } else { twice.into_owned() }
    };
    text.split_inclusive(char::is_whitespace).map(unescape).collect()
}
