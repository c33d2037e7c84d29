//! DOIs, archive ids and URLs, wherever they stand in a text.
//!
//! This module only finds where a name starts and ends. [`SourceId::keys`] says what it means.

mod plain;
mod words;
mod wraps;

use std::collections::HashSet;

pub(super) use self::{
    plain::plain,
    wraps::{is_year, list_number},
};
use self::{
    words::{Word, doi_start},
    wraps::Tail,
};
use super::MAX_DOUBTS;
use crate::SourceId;

/// No DOI is this long, so a longer word is not joined with the next.
const MAX_JOINED_BYTES: usize = 300;
/// A longer word is no name.
const MAX_NAME_BYTES: usize = 4096;
/// What stands before an id, and the same as [`SourceId`] reads it.
const LABELS: [(&str, &str); 8] = [
    ("pmid", "pmid:"),
    ("pmids", "pmid:"),
    ("pubmed", "pmid:"),
    ("medline", "pmid:"),
    ("pmcid", "pmc:"),
    ("pmc", "pmc:"),
    ("arxiv", "arxiv:"),
    ("corr", "arxiv:"),
];
/// A shorter number after "PubMed" or "PMC" may be a year or a count.
const SURE_ID_DIGITS: usize = 5;

/// An identifier as it was found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Name {
    pub text: String,
    /// Other readings of it.
    pub doubts: Vec<String>,
    pub is_cut: bool,
}

/// What a text is expected to hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Setting {
    /// Any words.
    Prose,
    /// An identifier and little else, so that a space or a comma is less likely to end it.
    Field,
}

/// Every DOI, archive id and URL in `text`, once each. An address with a DOI in it is one name,
/// which has that DOI among its keys.
pub fn identifiers(text: &str) -> Vec<String> {
    names(text, Setting::Prose).into_iter().map(|name| name.text).collect()
}

/// Splits a list into words without the punctuation around them. `PMID 12` and `doi: 10.1/a` stay
/// one word each. Nothing is joined over a space, since these words are signed.
pub(in crate::formats) fn words(text: &str) -> Vec<String> {
    let text = plain(text);
    let mut found = Vec::new();
    let mut labels = Labels::default();
    let mut rest = text.as_str();
    while let Some(word) = Word::first(rest, Setting::Prose) {
        rest = word.rest;
        if let Some(id) = labels.read(word.text) {
            found.push(id);
        } else if !labels.is_waiting() && !word.text.eq_ignore_ascii_case("doi") {
            found.push(word.text.to_owned());
        }
    }
    found
}

/// The DOI, archive id or URL that one of [`words`] is.
pub(in crate::formats) fn identifier(word: &str) -> Option<String> {
    // Every name has one of these, and most words have none.
    if !word.contains(|c: char| c == '/' || c.is_ascii_digit()) && !word.starts_with("www.") {
        return None;
    }
    let typed = SourceId::typed(word)?;
    let key = SourceId::new(&typed);
    if !key.is_paper() {
        return url::Url::parse(&typed).is_ok().then_some(typed);
    }
    let bare = typed.split(['?', '#']).next().unwrap_or_default();
    let is_query = bare.len() + 1 < typed.len() || word.contains("doi.org/");
    Some(if is_query && SourceId::new(bare).is_doi() { bare.to_owned() } else { typed })
}

/// The identifiers in `text`, once each.
pub(super) fn names(text: &str, setting: Setting) -> Vec<Name> {
    scan(text, "", setting).0
}

/// The identifiers in a passage, the last of which may go on in the line after it.
pub(super) fn names_before(text: &str, next_line: &str) -> Vec<Name> {
    scan(text, next_line, Setting::Prose).0
}

/// Whether a DOI at the end of `text` is sure to go on in the next line.
pub(super) fn runs_on(text: &str, next_line: &str) -> bool {
    let end = &text[text.ceil_char_boundary(text.len().saturating_sub(2 * MAX_JOINED_BYTES))..];
    (end.contains("10") || end.contains("doi")) && scan(end, next_line, Setting::Prose).1
}

/// The text before its first identifier.
pub(super) fn before_names(text: &str) -> String {
    let text = plain(text);
    let mut labels = Labels::default();
    let mut rest = text.as_str();
    while let Some(word) = Word::first(rest, Setting::Prose) {
        if labels.read(word.text).or_else(|| identifier(word.text)).is_some() {
            return text[..text.len() - rest.len()].to_owned();
        }
        rest = word.rest;
    }
    text
}

impl Name {
    pub fn new(text: String) -> Self {
        Self { text, doubts: Vec::new(), is_cut: false }
    }

    /// Its text, spelled so that [`identifiers`] reads it whole again. A field may have a DOI with
    /// a comma where a list would be split.
    pub fn in_list(&self) -> String {
        let is_split = self.text.contains([',', ';']) && identifiers(&self.text) != [&*self.text];
        match is_split && self.has_doi() {
            true => self.text.replace(',', "%2C").replace(';', "%3B"),
            false => self.text.clone(),
        }
    }

    /// The keys by which it may be a paper.
    pub fn papers(&self) -> impl Iterator<Item = SourceId> + use<> {
        SourceId::keys(&self.text).into_iter().filter(SourceId::is_paper)
    }

    pub fn has_doi(&self) -> bool {
        self.papers().any(|key| key.is_doi())
    }

    fn add_doubt(&mut self, reading: &str) {
        let Some(reading) = identifier(reading).map(Self::new).filter(Self::has_doi) else {
            return;
        };
        let is_known = SourceId::new(&reading.text) == SourceId::new(&self.text)
            || self.doubts.contains(&reading.text);
        if !is_known && self.doubts.len() < MAX_DOUBTS {
            self.doubts.push(reading.text);
        }
    }
}

/// The names that start in `text`, and whether the last has taken some of the next line.
fn scan(text: &str, next_line: &str, setting: Setting) -> (Vec<Name>, bool) {
    let next_line = plain(&next_line[..next_line.floor_char_boundary(2 * MAX_JOINED_BYTES)]);
    let whole = format!("{}\n{next_line}", plain(text).trim_end());
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    let mut labels = Labels::default();
    let mut has_run_on = false;
    let number = list_number(text);
    let mut rest = whole.as_str();
    while let Some(word) = Word::first(rest, setting) {
        let starts_in_text = word.text.len() + word.rest.len() > next_line.len();
        if !starts_in_text && !labels.is_waiting() {
            break;
        }
        rest = word.rest;
        let name = match labels.read(word.text) {
            Some(id) => Some(Name::new(id)),
            None if !starts_in_text => break,
            None if word.text.len() > MAX_NAME_BYTES => None,
            None if wraps::may_be_doi(word.text) => read_doi(word.text, &mut rest, setting, number),
            None => identifier(word.text).map(Name::new),
        };
        has_run_on |= name.is_some() && rest.len() < next_line.len();
        found.extend(name.filter(|name| seen.insert(SourceId::new(&name.text))));
    }
    (found, has_run_on)
}

/// Reads a DOI or the start of one, and takes from `rest` whatever is sure to be part of it.
fn read_doi(word: &str, rest: &mut &str, setting: Setting, number: Option<u32>) -> Option<Name> {
    let mut doi = word.to_owned();
    let mut after = *rest;
    let mut readings = Vec::new();
    while let Some(tail) =
        Tail::of(&doi, after, setting, number).filter(|_| doi.len() < MAX_JOINED_BYTES)
    {
        readings.extend(tail.unhyphenated);
        if !tail.is_certain {
            readings.push(tail.joined);
            break;
        }
        let fragment = std::mem::replace(&mut doi, tail.joined);
        readings.extend(Some(fragment).filter(|fragment| !wraps::is_open(fragment)));
        after = tail.rest;
    }
    let mut name = Name::new(identifier(&doi)?);
    if !name.has_doi() {
        return identifier(word).filter(|_| !wraps::is_resolver(word)).map(Name::new);
    }
    *rest = after;
    let is_shortened = after.starts_with("..") && !after.starts_with(".. ");
    name.is_cut = wraps::is_open(&doi) || is_shortened || doi.contains('\u{fffd}');
    readings.extend(stuck_readings(&doi, after));
    readings.iter().for_each(|reading| name.add_doubt(reading));
    Some(name)
}

/// Readings without what may be a word or a second DOI stuck to it, and with what follows a comma.
fn stuck_readings(word: &str, after: &str) -> Vec<String> {
    let Some(doi) = doi_start(word).map(|at| &word[at..]) else { return Vec::new() };
    let mut readings = Vec::new();
    let unworded = doi.trim_end_matches(char::is_alphabetic);
    let ends_in_number =
        unworded.trim_end_matches(['.', '-']).ends_with(|c: char| c.is_ascii_digit() || c == ')');
    if doi.len() - unworded.len() >= 3 && ends_in_number {
        readings.push(unworded.trim_end_matches('-').to_owned());
    }
    if let Some((before, group)) = doi.strip_suffix(')').and_then(|doi| doi.rsplit_once('('))
        && (is_year(group) || group.chars().all(char::is_alphabetic))
    {
        readings.push(before.to_owned());
    }
    let mut starts = doi.match_indices("10.").skip(1).map(|(at, _)| at).take(MAX_DOUBTS);
    if let Some(second) = starts.find(|at| doi_start(&doi[*at..]) == Some(0)) {
        readings.extend([doi[..second].to_owned(), doi[second..].to_owned()]);
    }
    let is_old = doi.contains(";2") && doi.contains('(');
    readings.extend(
        doi.split_once([',', ';']).filter(|_| !is_old).map(|(before, _)| before.to_owned()),
    );
    if after.starts_with([',', ';']) {
        let run = after[..after.floor_char_boundary(MAX_JOINED_BYTES)].split_whitespace().next();
        let run = run.filter(|run| run.len() > 1 && doi_start(run).is_none());
        readings.extend(run.map(|run| format!("{doi}{run}")));
    }
    // People copy a DOI out of a page's address, together with `/full` or `v2`.
    if SourceId::new(word).is_doi() {
        let whole = SourceId::new(doi);
        let is_page_ending = |key: &SourceId| {
            let ending = whole.as_str().strip_prefix(key.as_str()).unwrap_or("0");
            ending.starts_with('v') || !ending.contains(|c: char| c.is_ascii_digit())
        };
        let keys = SourceId::keys(&format!("https://publisher.example/{doi}"));
        readings.extend(keys.into_iter().filter(is_page_ending).map(|key| key.to_string()));
    }
    readings
}

/// Puts a label such as `PMID` together with the id in the word after it.
#[derive(Default)]
struct Labels {
    /// The label that was read last, and its prefix.
    last: Option<(&'static str, &'static str)>,
    has_id: bool,
}

impl Labels {
    /// The id that `word` completes.
    fn read(&mut self, word: &str) -> Option<String> {
        let (start, id) = word.split_once(':').unwrap_or((word, ""));
        if let Some(label) = LABELS.iter().find(|(label, _)| start.eq_ignore_ascii_case(label)) {
            *self = Self { last: Some(*label), has_id: false };
            return if id.is_empty() { None } else { self.complete(id) };
        }
        if self.is_waiting() && start.eq_ignore_ascii_case("id") {
            return if id.is_empty() { None } else { self.complete(id) };
        }
        self.complete(word)
    }

    fn complete(&mut self, word: &str) -> Option<String> {
        let (label, prefix) = self.last.take()?;
        let is_sure = label == "pmids" || (label == "pmid" && !self.has_id);
        let is_in_list = self.has_id && label != "pmids";
        if is_in_list || (word.len() < SURE_ID_DIGITS && !is_sure) {
            return None;
        }
        let id = SourceId::new(&format!("{prefix}{}", word.trim_start_matches("abs/")));
        let id = id.is_paper().then(|| id.to_string())?;
        *self = Self { last: Some((label, prefix)), has_id: true };
        Some(id)
    }

    fn is_waiting(&self) -> bool {
        self.last.is_some() && !self.has_id
    }
}
