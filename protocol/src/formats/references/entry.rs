//! A reference in a format with fields, and which of the identifiers in them are its own.

use super::{
    MAX_IDENTIFIERS, MAX_WORDS_CHARS,
    identifiers::{Name, Setting, names, plain},
    list::Citation,
};
use crate::{SourceId, formats::retraction_watch::pubmed_id};

/// In a note, what follows one of these is about another paper.
const OTHER_PAPERS: [&str; 13] = [
    "erratum",
    "errata",
    "corrigendum",
    "correction",
    "retraction",
    "retracted",
    "concern",
    "comment in",
    "comment on",
    "reply to",
    "update in",
    "references:",
    "cites",
];
/// Lines of Zotero's Extra field, which are the item's own wherever they stand.
const OWN_LINES: [&str; 3] = ["doi:", "pmid:", "pmcid:"];
const PUBMED_DATABASES: [&str; 3] = ["pubmed", "medline", "nlm"];

/// What a field holds. Abstracts and lists of cited works have no role, and are not read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Title,
    /// Authors, journal or year, which may also hold the paper's id.
    Words,
    Doi,
    PubMed,
    Arxiv,
    Link,
    /// Identifiers, or a whole citation.
    Cited,
    /// Free text, whose links count if there is nothing better.
    Note,
    /// Any other field, in which only the id of a paper counts.
    Other,
    /// The record's number in its database.
    Accession,
    Database,
}

#[derive(Default)]
pub(super) struct Entry {
    citation: Citation,
    /// Names from fields that are not meant for them.
    spare: Vec<Name>,
    accession: Option<u64>,
    database: String,
}

impl Entry {
    pub fn new(line: u64) -> Self {
        Self { citation: Citation { line, ..Citation::default() }, ..Self::default() }
    }

    pub fn add(&mut self, role: Role, value: &str) {
        let value = value.trim();
        match role {
            _ if value.is_empty() => {}
            Role::Title => {
                self.citation.title.get_or_insert_with(|| one_line(value));
            }
            Role::Words => {
                if self.citation.words.len() < MAX_WORDS_CHARS {
                    self.citation.words.extend([" ", value]);
                }
                self.add(Role::Other, value);
            }
            Role::Doi => self.add_names(names(value, Setting::Field)),
            Role::PubMed => match pubmed_id(&plain(value)) {
                Some(id) => self.citation.add_name(Name::new(format!("pmid:{id}"))),
                None => self.add_names(names(value, Setting::Field)),
            },
            Role::Arxiv => self.add_names(names(&format!("arXiv {value}"), Setting::Field)),
            Role::Link => {
                let is_public = |name: &Name| name.papers().next().is_some() || is_page(name);
                self.add_names(names(value, Setting::Field).into_iter().filter(is_public));
            }
            Role::Cited => self.add_names(Citation::of_text(0, value, "").names),
            Role::Note => self.spare.extend(own_names(value)),
            Role::Other => {
                let papers = own_names(value).into_iter();
                self.spare.extend(papers.filter(|name| name.papers().next().is_some()));
            }
            Role::Accession => match pubmed_id(value) {
                Some(number) => self.accession = Some(number),
                None => self.add(Role::Other, value),
            },
            Role::Database => self.database += &value.to_lowercase(),
        }
    }

    /// Whether it has neither a title nor an identifier.
    pub fn is_blank(&self) -> bool {
        self.citation.title.is_none() && self.citation.names.is_empty() && self.spare.is_empty()
    }

    pub fn finish(mut self) -> Citation {
        self.add_accession();
        let mut citation = self.citation;
        let has_doi = citation.names.iter().any(Name::has_doi);
        let kinds: Vec<_> =
            citation.names.iter().map(|name| SourceId::new(&name.text).kind()).collect();
        let is_unnamed =
            kinds.is_empty() && self.spare.iter().all(|name| name.papers().next().is_none());
        // Beside a field for the same kind of id, one in a note is likely some other paper's.
        for name in self.spare {
            let key = SourceId::new(&name.text);
            let is_own = match name.has_doi() {
                true => !has_doi,
                false if key.is_paper() => {
                    !kinds.iter().take(MAX_IDENTIFIERS).any(|&kind| kind == key.kind())
                }
                false => is_unnamed && key.is_page(),
            };
            if is_own {
                citation.add_name(name);
            }
        }
        if let Some(title) = &citation.title {
            citation.words.insert_str(0, title);
        }
        citation.label.clone_from(&citation.title);
        citation
    }

    fn add_names(&mut self, names: impl IntoIterator<Item = Name>) {
        names.into_iter().for_each(|name| self.citation.add_name(name));
    }

    /// Embase lists Medline among its databases, and has numbers of its own.
    fn add_accession(&mut self) {
        let Some(id) = self.accession.map(|number| format!("pmid:{number}")) else { return };
        let is_pubmed = PUBMED_DATABASES.iter().any(|name| self.database.contains(name));
        if is_pubmed && !self.database.contains("embase") {
            self.spare.insert(0, Name::new(id));
        } else if self.database.is_empty() {
            self.citation.doubts.push(id);
        }
    }
}

fn own_names(note: &str) -> Vec<Name> {
    let lowercase = note.to_ascii_lowercase();
    let turn = OTHER_PAPERS.iter().filter_map(|word| lowercase.find(word)).min();
    let (own, rest) = note.split_at(turn.unwrap_or(note.len()));
    let mut found = names(own, Setting::Prose);
    for line in rest.lines().skip(1) {
        let lowercase = line.trim_start().to_ascii_lowercase();
        if OWN_LINES.iter().any(|start| lowercase.starts_with(start)) {
            found.extend(names(line, Setting::Prose));
        }
    }
    found
}

fn is_page(name: &Name) -> bool {
    SourceId::new(&name.text).is_page()
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
