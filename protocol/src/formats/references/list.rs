//! Collects citations, and makes each into one reference or several.

use std::collections::HashSet;

use super::{
    Format, Listing, MAX_DOUBTS, MAX_IDENTIFIERS, MAX_REFERENCES, MAX_WORDS_CHARS, Reference,
    identifiers::{Name, before_names, is_year, names_before, words},
};
use crate::{
    SourceId, SourceKind,
    formats::{Unusable, filled},
};

const LABEL_CHARS: usize = 300;
/// The most parts of a file that are named as unread. The rest are counted.
const MAX_UNREAD: usize = 20;
/// Sites that a manuscript links to without citing them.
const NOT_CITED: [&str; 3] = ["orcid.org/", "creativecommons.org/", "crossmark.crossref.org/"];
/// How PubMed's citations point to another paper.
const RELATED: [&str; 8] = [
    "Erratum",
    "Correction",
    "Retraction",
    "Comment",
    "Update",
    "Expression of concern",
    "Corrected and republished",
    "Retracted and republished",
];

/// What a file says about one cited work.
#[derive(Debug, Clone, Default)]
pub(super) struct Citation {
    pub line: u64,
    pub label: Option<String>,
    pub title: Option<String>,
    pub words: String,
    pub names: Vec<Name>,
    /// Identifiers that may be its own.
    pub doubts: Vec<String>,
}

#[derive(Default)]
pub(super) struct List {
    references: Vec<Reference>,
    /// Identifiers outside the reference list, which count unless that has them too.
    mentions: Vec<Citation>,
    mentioned: HashSet<SourceId>,
    listed: HashSet<SourceId>,
    pub remarks: Vec<String>,
    unread: Vec<String>,
    unread_count: usize,
}

impl Citation {
    /// A citation in running text. Its last DOI may be wrapped into `next_line`.
    pub fn of_text(line: u64, text: &str, next_line: &str) -> Self {
        let names = match related_paper(text) {
            Some(at) => {
                // The paper's own PubMed ids come last, after its erratum's DOI.
                let mut names = names_before(&text[..at], "");
                let others = names_before(&text[at..], next_line);
                names.extend(others.into_iter().filter(|name| !name.has_doi()));
                names
            }
            None => names_before(text, next_line),
        };
        let is_bare = !names.is_empty() && words(text).len() <= names.len();
        let label = Some(text.to_owned()).filter(|_| !is_bare);
        Self { line, label, words: text.to_owned(), names, ..Self::default() }
    }

    /// Adds a name that it does not have yet.
    pub fn add_name(&mut self, name: Name) {
        let key = SourceId::new(&name.text);
        let mut recent = self.names.iter_mut().rev().take(2 * MAX_IDENTIFIERS);
        match recent.find(|known| SourceId::new(&known.text) == key) {
            Some(known) if known.doubts.is_empty() => known.doubts = name.doubts,
            Some(_) => {}
            None => self.names.push(name),
        }
    }

    /// Adds a name from a link or a hidden field. Such a name is not wrapped or shortened to fit a
    /// line, so it settles what the visible text leaves open.
    pub fn add_link(&mut self, link: Name) {
        let key = SourceId::new(&link.text);
        let recent = self.names.len().saturating_sub(2 * MAX_IDENTIFIERS)..;
        if self.names[recent.clone()].iter().any(|name| SourceId::new(&name.text) == key) {
            return;
        }
        let reads_as_link =
            |name: &Name| name.doubts.iter().any(|doubt| SourceId::new(doubt) == key);
        let is_start_of = |short: &SourceId, long: &SourceId| {
            short.kind() == long.kind() && long.as_str().starts_with(short.as_str())
        };
        for name in &mut self.names[recent] {
            let shown = SourceId::new(&name.text);
            // Programs that make links out of text stop at the end of the line.
            if is_start_of(&key, &shown) && (link.is_cut || reads_as_link(name)) {
                return;
            }
            let is_unsure = name.is_cut || !name.doubts.is_empty() || shown.is_page();
            if reads_as_link(name) || (is_unsure && is_start_of(&shown, &key)) {
                name.text.clone_from(&link.text);
                name.doubts.retain(|doubt| is_start_of(&key, &SourceId::new(doubt)));
                name.is_cut = link.is_cut;
                return;
            }
        }
        self.add_name(link);
    }

    /// One reference with all its names.
    pub fn into_reference(self) -> Reference {
        let texts: Vec<_> = self.names.iter().map(Name::in_list).collect();
        let title = self.title.as_deref().and_then(filled);
        let source = match texts.is_empty() {
            // An identifier that is left in the words is some other paper's.
            true => without_names(title.unwrap_or(&self.words)),
            false => texts.join(" "),
        };
        let label = self.label.as_deref().and_then(filled).filter(|label| *label != source);
        let mut known: HashSet<_> = self.names.iter().flat_map(Name::papers).collect();
        let doubts = self.names.iter().flat_map(|name| &name.doubts).chain(&self.doubts);
        let doubts = doubts.filter(|doubt| known.insert(SourceId::new(doubt)));
        Reference {
            line: self.line,
            label: label.map(|label| excerpt(label, LABEL_CHARS)),
            title: title.map(|title| excerpt(title, MAX_WORDS_CHARS)),
            words: excerpt(&self.words, MAX_WORDS_CHARS),
            doubts: doubts.take(MAX_DOUBTS).cloned().collect(),
            is_cut: self.names.iter().any(|name| name.is_cut),
            source,
        }
    }

    /// Whether its names cannot all be one work's.
    fn is_several(&self) -> bool {
        let count = |kind| {
            self.names.iter().filter(|name| SourceId::new(&name.text).kind() == kind).count()
        };
        self.names.len() > MAX_IDENTIFIERS
            || count(SourceKind::Doi) > 1
            || count(SourceKind::PubMed) > 1
    }
}

impl List {
    pub fn add(&mut self, citation: Citation) -> Result<(), Unusable> {
        if citation.is_several() { self.add_each(citation) } else { self.push(citation) }
    }

    /// Makes a reference of each name.
    fn add_each(&mut self, mut citation: Citation) -> Result<(), Unusable> {
        let names = std::mem::take(&mut citation.names);
        // So many names are a list, whose text describes none of them.
        if names.len() > 2 * MAX_IDENTIFIERS {
            citation = Citation { line: citation.line, ..Citation::default() };
        }
        citation.label = citation.label.map(|label| excerpt(&label, LABEL_CHARS));
        citation.title = citation.title.map(|title| excerpt(&title, MAX_WORDS_CHARS));
        citation.words = excerpt(&citation.words, MAX_WORDS_CHARS);
        names
            .into_iter()
            .try_for_each(|name| self.push(Citation { names: vec![name], ..citation.clone() }))
    }

    /// Adds the identifiers of a passage that is no entry of the reference list.
    pub fn mention(&mut self, mut citation: Citation) -> Result<(), Unusable> {
        citation.names.retain(|name| {
            let key = SourceId::new(&name.text);
            !NOT_CITED.iter().any(|site| key.as_str().starts_with(site))
                && self.mentioned.insert(key)
        });
        if !citation.names.is_empty() {
            self.mentions.push(citation);
        }
        check_count(self.mentions.len())
    }

    /// For lines outside a format's own entries, which must not hide the references in them.
    pub fn add_strays(&mut self, first_line: u64, text: &str) -> Result<(), Unusable> {
        super::text::read_strays(first_line, text, self)
    }

    /// Notes a part of the file that could not be read.
    pub fn add_unread(&mut self, part: String) {
        self.unread_count += 1;
        if self.unread.len() < MAX_UNREAD {
            self.unread.push(part);
        }
    }

    pub fn finish(mut self, format: Format) -> Result<Listing, Unusable> {
        for mut citation in std::mem::take(&mut self.mentions) {
            citation.names.retain(|name| !self.listed.contains(&SourceId::new(&name.text)));
            self.add_each(citation)?;
        }
        if self.references.is_empty() {
            let cause = self.unread.first().map(|part| format!(" that can be read: {part}"));
            return Err(format!("the file lists no references{}", cause.unwrap_or_default()).into());
        }
        if self.unread_count > MAX_UNREAD {
            self.unread
                .push(format!("{} more parts cannot be read", self.unread_count - MAX_UNREAD));
        }
        let Self { references, remarks, unread, .. } = self;
        Ok(Listing { references, format, remarks, unread })
    }

    fn push(&mut self, citation: Citation) -> Result<(), Unusable> {
        self.listed.extend(citation.names.iter().map(|name| SourceId::new(&name.text)));
        self.references.push(citation.into_reference());
        check_count(self.references.len())
    }
}

/// Whether a text has a year and enough words to be a citation.
pub(super) fn is_like_citation(text: &str) -> bool {
    text.len() <= MAX_WORDS_CHARS
        && text.split_whitespace().nth(5).is_some()
        && text.split(|c: char| !c.is_ascii_digit()).any(is_year)
}

pub(super) fn check_count(references: usize) -> Result<(), Unusable> {
    if references > MAX_REFERENCES {
        return Err(format!("the file has over {MAX_REFERENCES} references; split it").into());
    }
    Ok(())
}

/// Where a citation turns to another paper, as with `Erratum in:`. A title may start with
/// `Comment on:`, so that counts only after a DOI.
fn related_paper(text: &str) -> Option<usize> {
    let first_doi = text.find("doi").unwrap_or(text.len());
    let turns = |(at, kind): &(usize, &str)| {
        let rest = &text[at + kind.len()..];
        let is_backward = [" for:", " of:", " on:"].iter().any(|link| rest.starts_with(link));
        *at > 0 && (rest.starts_with(" in:") || (is_backward && first_doi < *at))
    };
    RELATED.iter().filter_map(|kind| text.match_indices(kind).find(turns)).map(|(at, _)| at).min()
}

fn without_names(text: &str) -> String {
    match super::identifiers(text).is_empty() {
        true => excerpt(text, usize::MAX),
        false => excerpt(&before_names(text), usize::MAX),
    }
}

/// On one line, and no longer than `chars`.
fn excerpt(text: &str, chars: usize) -> String {
    let spaced = text.split_whitespace().flat_map(|word| [" ", word]).skip(1);
    spaced.flat_map(str::chars).take(chars).collect()
}
