//! Finds the references among the lines of a list or a manuscript.
//!
//! Every entry under a heading such as "References" is one, with or without an identifier.
//! Elsewhere only identifiers count.

use super::{
    MAX_IDENTIFIERS, MAX_LIST_BYTES,
    identifiers::{Name, Setting, list_number, names, names_before, plain, runs_on, words},
    list::{Citation, List, check_count, is_like_citation},
};
use crate::formats::{Unusable, letters, retraction_watch::pubmed_id};

/// The most lines or paragraphs in a file.
const MAX_LINES: usize = 1_000_000;
/// The most lines that are taken for one entry.
const MAX_ENTRY_LINES: usize = 30;
const MAX_HEADING_BYTES: usize = 60;
const LIST_HEADINGS: [&str; 27] = [
    "references",
    "referencelist",
    "referencescited",
    "referencesandnotes",
    "notesandreferences",
    "listofreferences",
    "supplementaryreferences",
    "bibliography",
    "workscited",
    "literaturecited",
    "citedliterature",
    "literatur",
    "literatura",
    "literaturverzeichnis",
    "références",
    "bibliographie",
    "referencias",
    "referências",
    "bibliografía",
    "bibliografia",
    "referenties",
    "kaynakça",
    "литература",
    "списоклитературы",
    "参考文献",
    "참고문헌",
    "المراجع",
];
/// How the parts start that follow a reference list, in a file that does not mark its headings.
const LATER_HEADINGS: [&str; 6] = [
    "appendix",
    "acknowledg",
    "supplementary",
    "figurelegends",
    "figurecaptions",
    "supportinginfo",
];

/// A line, or a paragraph where the format has no lines.
#[derive(Debug, Clone, Default)]
pub(super) struct Line {
    pub number: u64,
    pub text: String,
    /// The targets of its links.
    pub links: Vec<String>,
    pub kind: Kind,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Plain,
    /// The layout shows that it goes on from the line above.
    Continued,
    /// With its level, of which 1 is the highest.
    Heading(u8),
    /// A footnote, or a paragraph in a bibliography's style: a reference if it looks like one.
    Note,
    /// A running header or footer, or other text that is never an entry.
    Margin,
}

/// What to take for a reference in a file that has no reference list under a heading.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unheaded {
    /// The file is itself a list.
    EveryLine,
    /// What has an identifier, or reads like a citation.
    Citations,
}

#[derive(Default)]
pub(super) struct Lines {
    lines: Vec<Line>,
    bytes: usize,
}

/// What was found in the lines.
#[derive(Default)]
pub(super) struct Found {
    pub entries: Vec<Citation>,
    mentions: Vec<Citation>,
    remark: Option<&'static str>,
}

impl Lines {
    pub fn push(&mut self, line: Line) -> Result<(), Unusable> {
        self.bytes += line.text.len() + line.links.iter().map(String::len).sum::<usize>();
        if self.bytes as u64 > MAX_LIST_BYTES || self.lines.len() == MAX_LINES {
            let limit = MAX_LIST_BYTES >> 20;
            return Err(
                format!("the text is over {limit} MiB or {MAX_LINES} lines; split it").into()
            );
        }
        if !line.text.trim().is_empty() || !line.links.is_empty() {
            self.lines.push(line);
        }
        Ok(())
    }

    pub fn find(self, unheaded: Unheaded) -> Result<Found, Unusable> {
        let lines = self.lines;
        let is_listed = in_reference_list(&lines, unheaded);
        let has_heading = lines.iter().any(is_list_heading) && is_listed.contains(&true);
        let mut found = Found::default();
        let mut has_body = false;
        let mut numbering = Numbering::default();
        let mut start = 0;
        while start < lines.len() {
            let is_entry = is_listed[start] || !has_heading;
            let numbered = if is_entry { numbering.entry_lines(&lines[start..]) } else { 1 };
            let (text, count) = passage(&lines[start..], numbered);
            let first = &lines[start];
            let next_line = lines.get(start + count).filter(|next| next.kind != Kind::Margin);
            let citation = citation(&lines[start..start + count], &text, next_line, unheaded);
            let is_named = !citation.names.is_empty();
            let is_reference = match first.kind {
                Kind::Heading(_) | Kind::Margin => false,
                _ if is_list_heading(first) => false,
                _ if is_entry && unheaded == Unheaded::EveryLine => {
                    text.contains(char::is_alphanumeric)
                }
                _ if is_listed[start] => is_named || text.split_whitespace().nth(2).is_some(),
                Kind::Note => is_like_citation(&text),
                _ => is_entry && is_like_citation(&text),
            };
            has_body |= !is_entry && first.kind == Kind::Plain && !is_list_heading(first);
            if is_reference {
                found.entries.push(citation);
            } else if is_named {
                found.mentions.push(citation);
            }
            check_count(found.entries.len().max(found.mentions.len()))?;
            start += count;
        }
        found.remark = match (has_heading, unheaded) {
            (true, _) if has_body => {
                Some("note: outside the reference list, only identifiers and links are read")
            }
            (false, Unheaded::Citations) => Some(
                "note: no heading such as \"References\" was found, so only identifiers, links \
                 and passages with a year are read",
            ),
            _ => None,
        };
        Ok(found)
    }
}

impl Found {
    pub fn add_to(self, list: &mut List) -> Result<(), Unusable> {
        list.remarks.extend(self.remark.map(str::to_owned));
        self.entries.into_iter().try_for_each(|entry| list.add(entry))?;
        self.mentions.into_iter().try_for_each(|mention| list.mention(mention))
    }
}

/// In a numbered list, an entry runs up to the next number.
#[derive(Default)]
struct Numbering {
    last: Option<u32>,
}

impl Numbering {
    /// How many of `lines` their first line's number covers.
    fn entry_lines(&mut self, lines: &[Line]) -> usize {
        let Some(number) = lines.first().and_then(|line| list_number(&line.text)) else { return 1 };
        let is_in_series = self.last.replace(number) == Some(number - 1);
        let is_text = |line: &&Line| matches!(line.kind, Kind::Plain | Kind::Continued);
        let near: Vec<_> = lines.iter().take_while(is_text).take(MAX_ENTRY_LINES).collect();
        let next = near.iter().position(|line| list_number(&line.text) == Some(number + 1));
        // A line after a DOI may be a reference that was added with no number.
        let named = || near.iter().position(|line| !names(&line.text, Setting::Prose).is_empty());
        match next {
            Some(next) if near[1..next].iter().any(|line| line.kind == Kind::Continued) => next,
            Some(next) => named().map_or(next, |named| next.min(named + 1)),
            None if is_in_series => named().filter(|named| *named < 4).map_or(1, |named| named + 1),
            None => 1,
        }
    }
}

/// The text of the passage that starts `lines`, and how many it has: `least` or more.
fn passage(lines: &[Line], least: usize) -> (String, usize) {
    let mut text = lines[0].text.trim().to_owned();
    let is_closed =
        matches!(lines[0].kind, Kind::Heading(_) | Kind::Margin) || is_list_heading(&lines[0]);
    let number = list_number(&text);
    let mut count = 1;
    while let Some(line) = lines.get(count).filter(|_| !is_closed) {
        let is_next = number.is_some_and(|number| list_number(&line.text) == Some(number + 1));
        let is_laid_out = line.kind == Kind::Continued && count < MAX_ENTRY_LINES && !is_next;
        let may_run_on = line.kind != Kind::Margin && count < 2 * MAX_ENTRY_LINES;
        let goes_on = count < least || is_laid_out || (may_run_on && runs_on(&text, &line.text));
        if !goes_on || is_list_heading(line) {
            break;
        }
        text.extend(["\n", line.text.trim()]);
        count += 1;
    }
    (text, count)
}

fn citation(lines: &[Line], text: &str, next: Option<&Line>, unheaded: Unheaded) -> Citation {
    let next_line = next.map_or("", |line| line.text.trim());
    let mut citation = Citation::of_text(lines[0].number, text, next_line);
    if unheaded == Unheaded::Citations {
        // In running text, `mg.kg/day` is no address.
        let shown = if citation.names.is_empty() { String::new() } else { plain(text) };
        let is_meant = |name: &Name| {
            name.papers().next().is_some() || name.text.contains("www.") || shown.contains("://")
        };
        citation.names.retain(is_meant);
    } else if let Some(ids) = pubmed_ids(text).filter(|_| citation.names.is_empty()) {
        citation.label = None;
        citation.names = ids;
    }
    // A link to an erratum is no more the reference's own than the erratum's DOI in its text.
    let links: Vec<_> = lines.iter().flat_map(|line| &line.links).collect();
    let mut others = if links.is_empty() { Vec::new() } else { names_before(text, next_line) };
    others.truncate(2 * MAX_IDENTIFIERS);
    others.retain(|name| name.has_doi() && !citation.names.contains(name));
    for link in links.into_iter().flat_map(|link| names(link, Setting::Field)) {
        let is_others = others.iter().any(|other| crate::SourceId::same(&other.text, &link.text));
        if !is_others && (link.text.starts_with("http") || link.papers().next().is_some()) {
            citation.add_link(link);
        }
    }
    citation
}

/// A line of nothing but numbers lists PubMed ids.
fn pubmed_ids(text: &str) -> Option<Vec<Name>> {
    let id = |word: &String| Some(Name::new(format!("pmid:{}", pubmed_id(word)?)));
    words(text).iter().map(id).collect::<Option<Vec<_>>>().filter(|ids| !ids.is_empty())
}

/// For each line, whether it is under a reference list's heading.
fn in_reference_list(lines: &[Line], unheaded: Unheaded) -> Vec<bool> {
    let mut list_level = None;
    let mark = |line: &Line| {
        let level = if let Kind::Heading(level) = line.kind { Some(level) } else { None };
        if is_list_heading(line) {
            list_level = Some(level.unwrap_or(u8::MAX));
            return false;
        }
        let is_later = heading_letters(line)
            .is_some_and(|text| LATER_HEADINGS.iter().any(|start| text.starts_with(start)));
        let is_higher = level.zip(list_level).is_some_and(|(level, list)| level <= list);
        if unheaded == Unheaded::Citations
            && line.kind != Kind::Continued
            && (is_later || is_higher)
        {
            list_level = None;
        }
        list_level.is_some() && line.kind != Kind::Note
    };
    lines.iter().map(mark).collect()
}

fn is_list_heading(line: &Line) -> bool {
    heading_letters(line).is_some_and(|text| LIST_HEADINGS.contains(&text.as_str()))
}

/// The letters of a short line, without a section's number. A table of contents has a page's
/// number after them, which stays.
fn heading_letters(line: &Line) -> Option<String> {
    let text = line.text.trim().trim_start_matches(|c: char| !c.is_alphabetic());
    let text = text.trim_start_matches(['I', 'V', 'X']).strip_prefix(". ").unwrap_or(text);
    let is_short = text.len() <= MAX_HEADING_BYTES && !text.ends_with('.');
    (is_short && line.kind != Kind::Margin && !text.starts_with(char::is_lowercase))
        .then(|| letters(text))
}
