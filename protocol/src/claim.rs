//! Claim texts, their hashes, and the words for types and verdicts (FACTCHECK §4 to §6).

use unicode_normalization::UnicodeNormalization;
use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::{ClaimHash, hash::sha256, text_serde::keyword_enum};

keyword_enum! {
    /// What kind of statement a claim is.
    ClaimType {
        Fact = "FACT",
        Opinion = "OPINION",
        Projection = "PROJECTION",
        Argument = "ARGUMENT",
    }
}

keyword_enum! {
    /// A verdict on a claim, and the status of an assertion.
    Verdict {
        Verified = "VERIFIED",
        Supported = "SUPPORTED",
        Qualified = "QUALIFIED",
        Unverified = "UNVERIFIED",
        Disputed = "DISPUTED",
        Retracted = "RETRACTED",
        /// Something that the claim rests on is retracted or disputed, and a review is due.
        CascadePending = "CASCADE_PENDING",
    }
}

impl ClaimHash {
    /// The hash of `text`, which letter case and spacing do not change.
    pub fn of(text: &str) -> Self {
        Self(sha256(&[canonical(text).as_bytes()]))
    }
}

/// The steps of FACTCHECK §4.1 in their order. Invisible characters go last, so one that
/// stood between two spaces leaves both.
pub fn canonical(text: &str) -> String {
    let lowercase = match text.is_ascii() {
        true => text.to_ascii_lowercase(),
        false => text.nfkc().collect::<String>().to_lowercase(),
    };
    if is_plainly_spaced(&lowercase) {
        return lowercase;
    }
    let mut spaced = single_spaced(&lowercase);
    spaced.retain(|c| !is_invisible(c));
    spaced
}

/// A form shared by texts that differ only in quotes, kind of dash, final punctuation or leftover
/// spaces. It serves look-up alone: two texts with one loose form are still two claims.
pub fn loose(text: &str) -> String {
    let mut unquoted = canonical(text);
    if !unquoted.is_ascii() || unquoted.bytes().any(|byte| is_quote(byte.into())) {
        let kept = unquoted.chars().filter(|&c| !is_quote(c));
        unquoted = kept.map(|c| if is_dash(c) { '-' } else { c }).collect();
    }
    single_spaced(unquoted.trim_end_matches([' ', '.', '!', '?', ',', ';', ':', '。', '؟', '।']))
}

/// Whether `text` has a character that this build's Unicode tables may hash differently from a
/// newer build's.
pub(crate) fn has_unknown_characters(text: &str) -> bool {
    // Every letter is alphabetic, so a letter that is not is newer than the standard library,
    // which does the lowercasing.
    text.chars().any(|c| {
        c.general_category() == GeneralCategory::Unassigned
            || (c.general_category_group() == GeneralCategoryGroup::Letter && !c.is_alphabetic())
    })
}

fn single_spaced(text: &str) -> String {
    match is_plainly_spaced(text) {
        true => text.to_owned(),
        false => text.split_whitespace().collect::<Vec<_>>().join(" "),
    }
}

/// Whether it is words of visible ASCII with one space between them, as most texts are.
fn is_plainly_spaced(text: &str) -> bool {
    let is_visible = text.bytes().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'));
    is_visible && !text.contains("  ") && !text.starts_with(' ') && !text.ends_with(' ')
}

fn is_invisible(c: char) -> bool {
    c.is_control() || (!c.is_ascii() && c.general_category() == GeneralCategory::Format)
}

fn is_quote(c: char) -> bool {
    matches!(c, '"' | '\'' | '`' | '‘'..='‟' | '«' | '»' | '‹' | '›' | 'ʼ' | '「'..='』')
}

fn is_dash(c: char) -> bool {
    matches!(c, '‐'..='―' | '−')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_loose_form_ignores_typography() {
        assert_eq!(loose("“It’s 3–4 times \u{200b} more.”"), loose("It's 3-4 times more"));
    }

    #[test]
    fn the_loose_form_keeps_signs_and_units() {
        assert_ne!(loose("Growth was -5%"), loose("Growth was 5%"));
        assert_ne!(loose("Growth was 5%"), loose("Growth was 5"));
    }
}
