//! Finds where a DOI or URL ends, although both may contain punctuation.

use super::Setting;

const BRACKETS: [(char, char); 3] = [('(', ')'), ('[', ']'), ('<', '>')];
const BEFORE_WORD: [char; 17] =
    ['(', '[', '{', '<', '\'', '‘', '*', '`', '_', ')', ']', '}', '>', ',', ';', '.', ':'];
const AFTER_WORD: [char; 10] = ['.', ',', ';', ':', '}', '\'', '’', '*', '`', '。'];
/// What follows a DOI in a citation, at times with no space between.
pub(super) const AFTER_DOI: [&str; 10] = [
    "PMID",
    "PMCID",
    "PubMed",
    "Epub",
    "Accessed",
    "Available",
    "Retrieved",
    "Erratum",
    "ISSN:",
    "ISBN:",
];
const NAME_STARTS: [&str; 7] = ["http", "www.", "doi", "pmid", "pmc", "arxiv:", "sha256:"];
/// How far to look past a mark for what it means.
const LOOKAHEAD_BYTES: usize = 64;

/// A word without the punctuation around it.
pub(super) struct Word<'a> {
    pub text: &'a str,
    /// All that follows it.
    pub rest: &'a str,
}

/// What is known of a word so far.
struct Reading {
    setting: Setting,
    is_address: bool,
    has_doi: bool,
    open: [usize; BRACKETS.len()],
}

impl<'a> Word<'a> {
    pub fn first(mut text: &'a str, setting: Setting) -> Option<Self> {
        loop {
            let start = text.find(|c| !is_gap(c) && !BEFORE_WORD.contains(&c))?;
            let is_emphasised = text[..start].ends_with('_');
            text = &text[start..];
            let mut reading =
                Reading { setting, is_address: is_address(text), has_doi: false, open: [0; 3] };
            let end = text.char_indices().find(|(at, c)| reading.ends_at(text, *at, *c));
            let end = end.map_or(text.len(), |(at, _)| at);
            let word = text[..end].trim_end_matches(|c| {
                AFTER_WORD.contains(&c)
                    || (is_emphasised && c == '_')
                    || (reading.has_doi && matches!(c, '!' | '?'))
            });
            if !word.is_empty() {
                return Some(Self { text: word, rest: &text[word.len()..] });
            }
            text = &text[end..];
        }
    }
}

impl Reading {
    /// Whether the word ends before `c`. It never ends before its first character.
    fn ends_at(&mut self, text: &str, at: usize, c: char) -> bool {
        let (before, ahead) = text.split_at(at);
        if !self.has_doi && starts_doi(before, ahead) {
            self.has_doi = true;
            return !self.is_address && !is_doi_label(before);
        }
        if at == 0 {
            return false;
        }
        if is_gap(c) || self.starts_other_word(before, ahead) {
            return true;
        }
        let after = &ahead[c.len_utf8()..];
        let after = &after[..after.floor_char_boundary(LOOKAHEAD_BYTES)];
        if let Some(kind) = BRACKETS.iter().position(|(open, _)| *open == c) {
            self.open[kind] += 1;
            return !self.owns_bracket(c, after);
        }
        if let Some(kind) = BRACKETS.iter().position(|(_, close)| *close == c) {
            let was_open = self.open[kind] > 0;
            self.open[kind] = self.open[kind].saturating_sub(1);
            let is_inside = self.is_address && !self.has_doi && starts_alphanumeric(after);
            return !was_open && !is_inside;
        }
        match c {
            ',' | ';' => !self.owns_separator(before, c, after),
            '{' | '}' | '*' | '`' => self.has_doi,
            '.' => self.has_doi && after.starts_with(".."),
            '。' | '、' => true,
            // A few DOIs have accented letters. Scripts without spaces follow them directly.
            _ => {
                self.has_doi && !c.is_ascii() && c != '\u{fffd}' && !(c.is_alphabetic() && c < 'ɐ')
            }
        }
    }

    fn starts_other_word(&self, before: &str, ahead: &str) -> bool {
        if starts_with(ahead, "http://") || starts_with(ahead, "https://") {
            // One address may hold another, as an archive's or a proxy's does.
            let is_held = self.is_address && !self.has_doi;
            return !is_held && !is_doi_label(before);
        }
        let is_label = AFTER_DOI.iter().any(|label| ahead.starts_with(label));
        match self.has_doi {
            true => is_label || starts_with(ahead, "doi:"),
            false => is_label && !self.is_address && before.ends_with('.'),
        }
    }

    /// Old DOIs have `(97)`, `[97:ABC]` and `<3::AID-X>`. A footnote or a tag is no part of one.
    fn owns_bracket(&self, bracket: char, after: &str) -> bool {
        let past_name = after.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '-');
        let is_wrapped =
            past_name.starts_with(char::is_whitespace) && !after.starts_with(char::is_alphabetic);
        match bracket {
            '(' if self.has_doi => {
                is_wrapped || !past_name.starts_with([' ', ':']) && !starts_name(after)
            }
            _ if self.has_doi => is_wrapped || past_name.starts_with([':', '.']),
            '[' => self.is_address && !after.starts_with('^'),
            '(' => self.is_address,
            _ => false,
        }
    }

    /// Commas and semicolons part a list, but a URL or a DOI may have them, as in `CO;2-X`.
    fn owns_separator(&self, before: &str, mark: char, after: &str) -> bool {
        if starts_name(after) {
            return false;
        }
        let ends_old_doi = after.starts_with("2-")
            || (after.starts_with('2') && (before.ends_with("CO") || before.ends_with("co")));
        if (mark == ';' && ends_old_doi) || self.setting == Setting::Field {
            return self.has_doi || self.is_address;
        }
        let is_resolver =
            before[..before.floor_char_boundary(LOOKAHEAD_BYTES)].contains("doi.org/");
        if !self.has_doi || (self.is_address && !is_resolver) {
            return self.is_address;
        }
        let piece = after.split([',', ';', ' ', '\n']).next().unwrap_or_default();
        mark == ','
            && !before.ends_with(|c: char| c.is_ascii_digit())
            && piece.starts_with(|c: char| c.is_ascii_alphabetic())
            && piece.contains(|c: char| c.is_ascii_digit())
    }
}

/// Where the first DOI in `text` starts.
pub(super) fn doi_start(text: &str) -> Option<usize> {
    text.match_indices("10.").map(|(at, _)| at).find(|at| starts_doi(&text[..*at], &text[*at..]))
}

/// Whether `text` starts as an identifier or its label does.
pub(super) fn starts_name(text: &str) -> bool {
    starts_doi("", text) || NAME_STARTS.iter().any(|start| starts_with(text, start))
}

fn starts_doi(before: &str, ahead: &str) -> bool {
    let Some(rest) = ahead.strip_prefix("10.") else { return false };
    let rest = &rest[..rest.floor_char_boundary(LOOKAHEAD_BYTES)];
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    let past_registrant = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    digits >= 4
        && (past_registrant.starts_with('/') || starts_with(past_registrant, "%2f"))
        && (!before.ends_with(|c: char| c.is_ascii_digit()) || before.ends_with("%20"))
}

fn is_doi_label(text: &str) -> bool {
    ["", "doi:", "doi", "urn:doi:", "info:doi/"]
        .iter()
        .any(|label| text.eq_ignore_ascii_case(label))
}

/// With a scheme, or a host and a path.
pub(super) fn is_address(text: &str) -> bool {
    let start = &text[..text.floor_char_boundary(2 * LOOKAHEAD_BYTES)];
    let end = start.find(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '.' | '-'));
    let (host, rest) = start.split_at(end.unwrap_or(start.len()));
    let is_host = host.contains('.') && host.ends_with(|c: char| c.is_ascii_lowercase());
    (rest.starts_with("://") && !host.contains('.')) || (is_host && rest.starts_with('/'))
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, '|' | '"' | '“' | '”')
}

fn starts_alphanumeric(text: &str) -> bool {
    text.starts_with(char::is_alphanumeric)
}

fn starts_with(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|first| first.eq_ignore_ascii_case(start))
}
