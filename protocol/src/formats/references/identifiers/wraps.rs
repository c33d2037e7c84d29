//! Decides whether a DOI continues after a space or a line break.
//!
//! A join is certain where the first part cannot be a whole DOI or the second cannot be a word.
//! Where both could stand alone it is only a doubt, and with no sign of a wrap it is not even that.

use super::{
    MAX_JOINED_BYTES, Setting,
    words::{AFTER_DOI, Word, doi_start, is_address, starts_name},
};

const SEPARATORS: [char; 4] = ['.', '-', '/', '_'];

/// A DOI joined with what may be its end.
pub(super) struct Tail<'a> {
    pub joined: String,
    /// The same without the hyphen at the line's end, which may be the typesetter's.
    pub unhyphenated: Option<String>,
    pub is_certain: bool,
    /// What follows the joined DOI.
    pub rest: &'a str,
}

/// The two sides of a break.
struct Break<'a> {
    /// The first part, with its full stop if it has one.
    head: &'a str,
    /// What joining adds to it.
    tail: &'a str,
    is_line_break: bool,
    /// The rest of the tail's line.
    beyond: &'a str,
}

impl<'a> Tail<'a> {
    /// `after` is all that follows `fragment` in the text, which is the entry `number` of a list.
    pub fn of(
        fragment: &str,
        after: &'a str,
        setting: Setting,
        number: Option<u32>,
    ) -> Option<Self> {
        let is_old = fragment.contains('(');
        let gap = after.trim_start_matches(|c| c == '.' || (is_old && matches!(c, ':' | ';')));
        let stop = &after[..after.len() - gap.len()];
        let next = gap.trim_start();
        let gap = &gap[..gap.len() - next.len()];
        let near = &next[..next.floor_char_boundary(MAX_JOINED_BYTES)];
        if gap.is_empty() || gap.contains('\t') || stop.starts_with("..") {
            return None;
        }
        let head = format!("{fragment}{stop}");
        let together = format!("{head}{near}");
        let word = Word::first(&together, setting)?;
        let tail = word.text.strip_prefix(&head).filter(|tail| !tail.is_empty())?;
        let is_other = starts_name(tail)
            || AFTER_DOI.contains(&tail)
            || doi_start(tail).is_some()
            || next.starts_with("did:");
        if is_other && !is_resolver(fragment) {
            return None;
        }
        let beyond = word.rest.lines().next().unwrap_or_default();
        let at = Break { head: &head, tail, is_line_break: gap.contains('\n'), beyond };
        let next_number = list_number(near).filter(|_| !at.ends_citation());
        let is_certain = next_number.is_none() && at.is_certain(setting);
        // After a full stop, the next entry's number could as well be the DOI's last part.
        let may_be_tail = |next| head.ends_with(SEPARATORS) || !may_follow(number, next);
        let is_possible = next_number.map_or_else(|| at.is_possible(), may_be_tail);
        if !is_certain && !is_possible && !is_open(&head) {
            return None;
        }
        let unhyphenated = head.strip_suffix('-').filter(|_| at.is_line_break);
        Some(Self {
            joined: word.text.to_owned(),
            unhyphenated: unhyphenated.map(|start| format!("{start}{tail}")),
            is_certain,
            rest: &next[tail.len()..],
        })
    }
}

impl Break<'_> {
    fn is_certain(&self, setting: Setting) -> bool {
        let Some(suffix) = suffix(self.head).filter(|suffix| !suffix.is_empty()) else {
            return self.completes_prefix();
        };
        let is_last = self.ends_citation();
        let is_at_break = self.is_line_break || self.head.ends_with(SEPARATORS);
        if self.may_start_entry() {
            return false;
        }
        if is_open(self.head) {
            return has_digit(self.tail)
                || (is_last && (self.is_lowercase() || self.tail.len() == 1));
        }
        if setting == Setting::Field {
            return is_last && has_digit(self.tail) && !self.is_date();
        }
        // Nearly every DOI has a number after its slash.
        if !has_digit(suffix) && is_at_break && self.is_like_doi() {
            return is_last || self.is_line_break;
        }
        self.is_line_break && is_last && self.is_like_doi() && !is_capital(self.tail)
    }

    fn is_possible(&self) -> bool {
        let is_at_break = self.is_line_break || self.head.ends_with(SEPARATORS);
        let is_last = self.ends_citation();
        self.is_like_doi()
            || (has_digit(self.tail) && (self.tail.len() > 2 || self.is_line_break || is_last))
            || (is_at_break && is_last && (self.is_lowercase() || self.tail.len() == 1))
    }

    /// Whether the tail is an address or a capitalised word, such as `Bowtie2`.
    fn may_start_entry(&self) -> bool {
        let has_lowercase =
            self.tail.chars().skip(1).take(2).filter(|c| c.is_lowercase()).count() == 2;
        is_address(self.tail) || (is_capital(self.tail) && has_lowercase)
    }

    /// For a break in the resolver, in the registrant or just after it.
    fn completes_prefix(&self) -> bool {
        match doi_start(self.head) {
            Some(_) => has_digit(self.tail) || self.is_like_doi() || self.ends_citation(),
            None => doi_start(&format!("{}{}", self.head, self.tail)).is_some(),
        }
    }

    /// Whether the tail is neither a word, a plain number nor a date.
    fn is_like_doi(&self) -> bool {
        let inner = self.tail.trim_matches(['(', ')', '[', ']']);
        let is_number = inner.bytes().all(|byte| byte.is_ascii_digit());
        if is_number {
            return self.tail.starts_with('0');
        }
        let is_coded = has_digit(inner) && !self.is_date();
        let is_dotted = self.is_lowercase() && inner.contains('.') && inner.len() > 4;
        is_coded || is_dotted || self.tail.starts_with(SEPARATORS)
    }

    /// Such as `(2019)`, `2019a` or `2019-05-01`.
    fn is_date(&self) -> bool {
        let inner = self.tail.trim_matches(['(', ')', '[', ']']);
        let Some((year, rest)) = inner.split_at_checked(4) else { return false };
        let is_day = rest.len() == 6 && rest.matches('-').count() == 2;
        is_year(year) && (rest.len() < 2 || is_day)
    }

    fn is_lowercase(&self) -> bool {
        self.tail.starts_with(|c: char| c.is_ascii_lowercase())
    }

    /// Whether nothing follows the tail but what follows a DOI.
    fn ends_citation(&self) -> bool {
        let beyond = self.beyond.trim_start_matches(['.', ',', ';', ')', ']', '>', ' ']);
        beyond.trim().is_empty()
            || beyond.starts_with(['(', '['])
            || starts_name(beyond)
            || AFTER_DOI.iter().any(|label| beyond.starts_with(label))
    }
}

/// Whether a word has a DOI in it, or ends where one may be about to start.
pub(super) fn may_be_doi(word: &str) -> bool {
    let is_prefix = |start: &str| {
        let digits = start.trim_start_matches('.');
        start.is_empty() || (start.starts_with('.') && digits.bytes().all(|b| b.is_ascii_digit()))
    };
    doi_start(word).is_some()
        || is_resolver(word)
        || word.match_indices("10").any(|(at, _)| {
            (at == 0 || word[..at].ends_with([':', '/'])) && is_prefix(&word[at + 2..])
        })
}

/// Whether a word is the resolver's address or the start of it, which names nothing.
pub(super) fn is_resolver(word: &str) -> bool {
    let host = word.split_once("://").map_or(word, |(_, host)| host);
    let is_start = |resolver: &&str| resolver.starts_with(host);
    (host.len() < word.len() || host.contains(".org"))
        && ["doi.org/", "dx.doi.org/", "www.doi.org/"].iter().any(is_start)
}

/// Whether a DOI stops where none ends: at a hyphen, or inside brackets.
pub(super) fn is_open(word: &str) -> bool {
    let Some(suffix) = suffix(word) else { return false };
    let is_unclosed = |(open, close)| suffix.matches(open).count() > suffix.matches(close).count();
    let lowercase = suffix.trim_end_matches([';', '.']).to_ascii_lowercase();
    let lacks_check_digit = lowercase.ends_with(".0.co");
    suffix.ends_with(['-', '_'])
        || lacks_check_digit
        || [('(', ')'), ('[', ']'), ('<', '>')].into_iter().any(is_unclosed)
}

/// The number of a line that starts as an item of a list does: `1. Roe`, `[1] Roe` or `1 Roe`.
pub(in crate::formats::references) fn list_number(line: &str) -> Option<u32> {
    let line = line.trim_start().trim_start_matches(['[', '(']);
    let (digits, rest) = line.split_at(line.bytes().take_while(u8::is_ascii_digit).count());
    let past_mark = rest.strip_prefix(['.', ']', ')']).unwrap_or(rest);
    let text = past_mark.trim_start_matches([' ', '\t', '\u{a0}']);
    let is_spaced = text.len() < past_mark.len();
    let is_item = match (past_mark.len() < rest.len(), is_spaced) {
        (true, true) => !text.is_empty() && !text.starts_with('\n'),
        (true, false) => text.chars().nth(1).is_some_and(char::is_lowercase) && is_capital(text),
        (false, true) => is_capital(text),
        (false, false) => false,
    };
    digits.parse().ok().filter(|_| is_item && digits.len() <= 4 && !digits.starts_with('0'))
}

pub(in crate::formats::references) fn is_year(text: &str) -> bool {
    text.len() == 4 && text.parse().is_ok_and(|year: u16| (1800..2100).contains(&year))
}

/// Whether `next` could number the entry after this one. Lists skip numbers, and start again.
fn may_follow(number: Option<u32>, next: u32) -> bool {
    next == 1 || number.is_some_and(|number| (number..number + 10).contains(&next))
}

fn suffix(word: &str) -> Option<&str> {
    Some(word[doi_start(word)?..].split_once(['/', '%'])?.1)
}

fn is_capital(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() && !c.is_lowercase())
}

fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}
