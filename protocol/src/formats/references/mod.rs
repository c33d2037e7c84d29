//! Lists of references: BibTeX, RIS, a table, or one reference a line.

mod bibliography;
mod identifiers;

use std::io::SeekFrom;

use serde::de::IgnoredAny;

pub use self::identifiers::identifiers;
pub(super) use self::identifiers::{identifier, words};
use super::{
    Unusable, cell, column, filled, letters,
    read::{Input, Table, Text},
    retraction_watch::pubmed_id,
};
use crate::SourceId;

/// The largest file of any format, which only a PDF or a Word file may reach.
pub const MAX_DOCUMENT_BYTES: u64 = 128 << 20;
/// The largest list, which is held in memory whole.
pub const MAX_LIST_BYTES: u64 = 16 << 20;
/// The most references in one list.
pub const MAX_REFERENCES: usize = 100_000;
/// The most identifiers that one reference has.
pub const MAX_IDENTIFIERS: usize = 8;

/// The most other readings of one reference's DOI.
pub const MAX_DOUBTS: usize = 8;
/// The most characters that are kept of a citation's text.
pub const MAX_WORDS_CHARS: usize = 1_000;

const LABEL_CHARS: usize = 300;
/// A longer cell is a sentence, and not a column's name.
const NAME_BYTES: usize = 24;
const DOI: &[&str] = &["doi", "OriginalPaperDOI", "doi url", "doi link"];
const PUBMED_ID: &[&str] = &["pmid", "pubmed id", "OriginalPaperPubMedID"];
const OTHER_NAMES: &[&str] =
    &["url", "link", "source", "sources", "reference", "references", "citation", "identifier"];
const WORDS: &[&str] = &["claim", "claimText", "story", "title", "article title"];

/// One thing that a list cites.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub struct Reference {
    /// The line on which it starts.
    pub line: u64,
    /// What the list calls it, such as its title.
    pub label: Option<String>,
    /// Its identifiers with spaces between them; with none, its words.
    pub source: String,
    /// Its title, where the format has a field for that.
    pub title: Option<String>,
    /// The citation's text, in which to look for a title.
    pub words: String,
    /// Other readings of a DOI that may be wrapped, cut or stuck to text. A notice on one of them
    /// is a possible match, and no more.
    pub doubts: Vec<String>,
    /// Whether its DOI shows signs of being incomplete or damaged, and could not be mended. That no
    /// notice names such a DOI proves nothing.
    pub is_cut: bool,
}

impl Reference {
    /// One name or citation, as a person typed or pasted it.
    pub fn from_text(text: &str) -> Self {
        let found = identifiers(text);
        let source = if found.is_empty() { text.trim().to_owned() } else { found.join(" ") };
        let words = text.trim().chars().take(MAX_WORDS_CHARS).collect();
        Self { line: 1, source, words, ..Self::default() }
    }
}

/// What a file cites.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listing {
    /// In the order of the file.
    pub references: Vec<Reference>,
    /// What its content showed the file to be.
    pub format: Format,
    /// What the user should know about how it was read.
    pub remarks: Vec<String>,
    /// Each part of the file that could not be read, and so may cite anything.
    pub unread: Vec<String>,
}

/// A kind of file that has references.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// Plain text or Markdown.
    Text,
    /// CSV and its kin.
    Table,
    /// BibTeX or BibLaTeX.
    Bibtex,
    /// RIS.
    Ris,
}

#[derive(Default)]
struct List(Vec<Reference>);

/// The references in a file. One with no identifier is listed too, so that it is seen to be
/// unchecked.
pub fn read(input: &mut dyn Input) -> Result<Listing, Unusable> {
    check_size(input.seek(SeekFrom::End(0))?)?;
    let file = &mut Text::new(input)?;
    let text = file.whole()?;
    if text.trim_start().starts_with(['{', '['])
        && serde_json::from_str::<IgnoredAny>(&text).is_ok()
    {
        return Err("the file is JSON; export the list as CSV, BibTeX or RIS".into());
    }
    let mut list = List::default();
    let format = if bibliography::is_bibtex(&text) {
        list.add_cited(text.lines().take_while(|line| bibliography::bibtex_type(line).is_none()))?;
        bibliography::read_bibtex(&text, &mut list)?;
        Format::Bibtex
    } else if text.lines().any(bibliography::is_ris) {
        list.add_cited(text.lines().take_while(|line| !bibliography::is_ris(line)))?;
        bibliography::read_ris(&text, &mut list)?;
        Format::Ris
    } else if let Some((table, columns)) = Table::find(file, Columns::find)? {
        list.add_cited((1..table.header_line()).zip(text.lines()).map(|(_, line)| line))?;
        table.each_row(file, |row| match row.fault {
            Some(fault) if row.lines > 1 => Err(format!("line {}: {fault}", row.line).into()),
            _ if !row.cells.concat().contains(char::is_alphanumeric) => Ok(()),
            Some(_) => list.add(row.line, None, &row.cells.join(" "), &row.cells.join(" ")),
            None => columns.add(row.line, row.cells, &mut list),
        })?;
        Format::Table
    } else {
        read_lines(&text, &mut list)?;
        Format::Text
    };
    if list.0.is_empty() {
        return Err("the file lists no references".into());
    }
    Ok(Listing { references: list.0, format, remarks: file.remarks().to_vec(), unread: Vec::new() })
}

/// Refuses a list by its size alone.
fn check_size(bytes: u64) -> Result<(), Unusable> {
    match bytes {
        ..=MAX_LIST_BYTES => Ok(()),
        _ => Err(format!("the file is over {} MiB; split it", MAX_LIST_BYTES >> 20).into()),
    }
}

fn read_lines(text: &str, list: &mut List) -> Result<(), Unusable> {
    let is_remark = |line: &str| {
        let is_marked = line.starts_with('#') || line.starts_with("```");
        !line.contains(char::is_alphanumeric) || (is_marked && identifiers(line).is_empty())
    };
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !is_remark(line.trim())) {
        let pubmed_ids: Option<Vec<_>> =
            words(line).iter().map(|word| as_pubmed_id(word)).collect();
        let named = pubmed_ids.map_or_else(|| line.to_owned(), |ids| ids.join(" "));
        let is_citation = words(line).len() > identifiers(&named).len();
        list.add(number, Some(line).filter(|_| is_citation), &named, line)?;
    }
    Ok(())
}

fn as_pubmed_id(text: &str) -> Option<String> {
    Some(format!("pmid:{}", pubmed_id(text.trim())?))
}

impl List {
    /// For the lines above a header or a first entry, which must not hide the references in them.
    fn add_cited<'a>(&mut self, above: impl Iterator<Item = &'a str>) -> Result<(), Unusable> {
        let is_cited = |line: &str| !line.starts_with('%') && !identifiers(line).is_empty();
        let mut cited = (1..).zip(above).filter(|(_, line)| is_cited(line));
        cited.try_for_each(|(number, line)| self.add(number, None, line, line))
    }

    /// Adds what `named` identifies, or else the `words`.
    fn add(
        &mut self,
        line: u64,
        label: Option<&str>,
        named: &str,
        words: &str,
    ) -> Result<(), Unusable> {
        let found = identifiers(named);
        let count = |prefix| {
            found.iter().filter(|one| SourceId::new(one).as_str().starts_with(prefix)).count()
        };
        let is_several = count("doi:") > 1 || count("pmid:") > 1 || found.len() > MAX_IDENTIFIERS;
        let sources = match found.is_empty() {
            true => vec![words.trim().to_owned()],
            false if is_several => found,
            false => vec![found.join(" ")],
        };
        if self.0.len() + sources.len() > MAX_REFERENCES {
            return Err(format!("the file has over {MAX_REFERENCES} references; split it").into());
        }
        for source in sources {
            let label = label.and_then(filled).filter(|label| *label != source);
            let label = label.map(|label| label.chars().take(LABEL_CHARS).collect());
            let words = words.trim().chars().take(MAX_WORDS_CHARS).collect();
            self.0.push(Reference { line, label, source, words, ..Reference::default() });
        }
        Ok(())
    }
}

struct Columns {
    named: Vec<usize>,
    has_doi: bool,
    pubmed_id: Option<usize>,
    words: Option<usize>,
}

impl Columns {
    fn find(header: &[&str]) -> Option<Self> {
        let is_named = |name: &str| OTHER_NAMES.contains(&letters(name).as_str());
        let others = (0..header.len()).filter(|at| is_named(header[*at])).take(MAX_IDENTIFIERS);
        let mentions_doi = |name: &&str| {
            let mut words = name.split(|c: char| !c.is_alphanumeric());
            name.len() <= NAME_BYTES && words.any(|word| word.eq_ignore_ascii_case("doi"))
        };
        let is_table = header.len() > 1;
        let doi = column(header, DOI)
            .or_else(|| header.iter().position(mentions_doi).filter(|_| is_table));
        let named: Vec<_> = doi.into_iter().chain(others).collect();
        let (pubmed_id, words) = (column(header, PUBMED_ID), column(header, WORDS));
        // A lone "References" is a list's heading, and "DOI, 10.1/a" is a reference.
        let is_header = (is_table || doi.or(pubmed_id).or(words).is_some())
            && (!named.is_empty() || pubmed_id.or(words).is_some())
            && identifiers(&header.join(" ")).is_empty();
        is_header.then_some(Self { named, has_doi: doi.is_some(), pubmed_id, words })
    }

    fn add(&self, line: u64, row: &[&str], list: &mut List) -> Result<(), Unusable> {
        let mut named: Vec<_> =
            self.named.iter().filter_map(|at| cell(row, Some(*at))).map(str::to_owned).collect();
        named.extend(cell(row, self.pubmed_id).map(|id| as_pubmed_id(id).unwrap_or(id.into())));
        // Beside a column of DOIs, one in another cell is likely some other paper's.
        let elsewhere = if self.has_doi { Vec::new() } else { identifiers(&row.join(" ")) };
        named.extend(elsewhere);
        let named = named.join(" ");
        let words = cell(row, self.words);
        list.add(line, words, &named, words.or(filled(&named)).unwrap_or(&row.join(" ")))
    }
}
