//! Extracts the references from a file. The format is detected by content, never by the file's
//! name.
//!
//! Formats with fields fill an `Entry` for each reference. Running text becomes lines, in which
//! `prose` finds the references. Both add to one `List`.

mod bbl;
mod bibtex;
mod entry;
mod html;
mod identifiers;
mod json;
mod list;
mod pdf;
mod prose;
mod records;
mod table;
mod tagged;
mod tex;
mod text;
mod word;
mod xml;

use std::io::{Read, SeekFrom};

pub use self::identifiers::identifiers;
pub(super) use self::identifiers::{identifier, words};
use self::list::{Citation, List};
use super::{
    Unusable,
    read::{Input, Text},
    retraction_watch::pubmed_id,
};

/// The largest file of any format, which only a PDF or a Word file may reach.
pub const MAX_DOCUMENT_BYTES: u64 = 128 << 20;
/// The largest list, which is held in memory whole, and the most text that a document may have.
pub const MAX_LIST_BYTES: u64 = 16 << 20;
/// The most references in one list.
pub const MAX_REFERENCES: usize = 100_000;
/// The most identifiers that one reference has.
pub const MAX_IDENTIFIERS: usize = 8;
/// The most other readings of one reference's DOI.
pub const MAX_DOUBTS: usize = 8;
/// The most characters that are kept of a citation's text.
pub const MAX_WORDS_CHARS: usize = 1_000;

/// A PDF's header may follow this much of something else.
const HEAD_BYTES: u64 = 1024;

/// One thing that a list cites.
#[derive(Debug, Clone, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub struct Reference {
    /// The line on which it starts; in a PDF its page, and in a Word file its paragraph.
    pub line: u64,
    /// What the list calls it, such as its title.
    pub label: Option<String>,
    /// Its identifiers with spaces between them; with none, its words.
    pub source: String,
    /// Its title, where the format has a field for that.
    pub title: Option<String>,
    /// The citation's text, in which to look for a title.
    pub words: String,
    /// Other readings of a DOI that may be wrapped, cut or stuck to text, and numbers that may be
    /// its PubMed id. A notice on one of them is a possible match, and no more.
    pub doubts: Vec<String>,
    /// Whether its DOI shows signs of being incomplete or damaged, and could not be mended. That no
    /// notice names such a DOI proves nothing.
    pub is_cut: bool,
}

impl Reference {
    /// One name or citation, as a person typed or pasted it. A number alone is a PubMed id, as it is
    /// in a list.
    pub fn from_text(text: &str) -> Self {
        let labelled = pubmed_id(text.trim()).map(|id| format!("pmid:{id}"));
        let text = labelled.as_deref().unwrap_or(text);
        Self { label: None, ..Citation::of_text(1, text, "").into_reference() }
    }
}

/// What a file cites.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listing {
    /// In the order of the file, and then what a manuscript mentions outside its reference list.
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
    /// The bibliography that BibTeX or Biber writes for LaTeX.
    Bbl,
    /// RIS.
    Ris,
    /// MEDLINE text, also saved as `.nbib`.
    Medline,
    /// EndNote's tagged text.
    EndnoteTagged,
    /// Web of Science's tagged text.
    WebOfScience,
    /// CSL-JSON, Zotero's JSON or a list of strings.
    Json,
    /// EndNote's XML.
    EndnoteXml,
    /// PubMed's XML.
    PubmedXml,
    /// An article in JATS.
    Jats,
    /// A web page, or XML of any other kind.
    Html,
    /// A `.docx` file.
    Word,
    /// PDF.
    Pdf,
}

impl Format {
    /// What [`Reference::line`] counts.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Pdf => "page",
            Self::Word => "paragraph",
            _ => "line",
        }
    }
}

/// The references in a file. One with no identifier is listed too, so that it is seen to be
/// unchecked.
pub fn read(input: &mut dyn Input) -> Result<Listing, Unusable> {
    let bytes = input.seek(SeekFrom::End(0))?;
    let mut head = Vec::new();
    input.rewind()?;
    input.take(HEAD_BYTES).read_to_end(&mut head)?;
    input.rewind()?;
    let mut list = List::default();
    let format = match head.as_slice() {
        [b'P', b'K', 3, 4, ..] => {
            check_size(bytes, MAX_DOCUMENT_BYTES)?;
            word::read(input, &mut list)?;
            Format::Word
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return Err(word::OLD_OR_ENCRYPTED.into()),
        _ if pdf::is_pdf(&head) => {
            check_size(bytes, MAX_DOCUMENT_BYTES)?;
            let mut file = Vec::new();
            input.take(bytes).read_to_end(&mut file)?;
            pdf::read(file, &mut list)?;
            Format::Pdf
        }
        _ => {
            check_size(bytes, MAX_LIST_BYTES)?;
            let mut file = Text::new(input)?;
            let format = read_text(&mut file, &mut list)?;
            list.remarks.extend_from_slice(file.remarks());
            format
        }
    };
    list.finish(format)
}

fn read_text(file: &mut Text<'_>, list: &mut List) -> Result<Format, Unusable> {
    let text = file.whole()?;
    if json::is_json(&text) {
        json::read(&text, list).map(|()| Format::Json)
    } else if let Some(format) = records::format_of(&text) {
        records::read(format, &text, list).map(|()| format)
    } else if html::is_markup(&text) {
        html::read(&text, list).map(|()| Format::Html)
    } else if bibtex::is_bibtex(&text) {
        bibtex::read(&text, list).map(|()| Format::Bibtex)
    } else if bbl::is_bbl(&text) {
        bbl::read(&text, list).map(|()| Format::Bbl)
    } else if let Some(dialect) = tagged::Dialect::of(&text) {
        dialect.read(&text, list).map(|()| dialect.format)
    } else if let Some(table) = table::Sheet::find(file, &text)? {
        table.read(file, &text, list).map(|()| Format::Table)
    } else {
        text::read(&text, list).map(|()| Format::Text)
    }
}

fn check_size(bytes: u64, limit: u64) -> Result<(), Unusable> {
    if bytes > limit {
        return Err(format!("the file is over {} MiB; split it", limit >> 20).into());
    }
    Ok(())
}

/// Gives the line of each of a rising series of offsets in a text.
struct LineCounter<'a> {
    text: &'a str,
    offset: usize,
    line: u64,
}

impl<'a> LineCounter<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    fn at(&mut self, offset: usize) -> u64 {
        let passed = self.text.as_bytes().get(self.offset..offset).unwrap_or_default();
        self.line += passed.iter().filter(|byte| **byte == b'\n').count() as u64;
        self.offset += passed.len();
        self.line
    }

    /// The line on which a slice of the text starts.
    fn of(&mut self, part: &str) -> u64 {
        self.at(part.as_ptr().addr().saturating_sub(self.text.as_ptr().addr()))
    }
}
