//! The works that Zotero, Mendeley and EndNote describe in a document's citation fields.

use std::collections::{HashMap, HashSet};

use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use serde_json::Value;

use crate::{
    SourceId,
    formats::{
        Unusable, letters,
        references::{
            json,
            list::{Citation, check_count},
            records,
        },
    },
};

/// Word leaves stray bits in the last character.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);
/// The largest field, which takes many times its size once it is parsed.
const MAX_FIELD_BYTES: usize = 4 << 20;
/// A shorter title may be part of another work's citation.
const SURE_TITLE_BYTES: usize = 20;
/// The most pairs of a title and an entry that are compared. Past it, a work may be listed twice.
const MAX_COMPARISONS: usize = 4_000_000;

#[derive(Default)]
pub(super) struct Field {
    pub code: String,
    /// In base64.
    pub data: String,
    /// The data of the fields inside it, over which EndNote spreads a long citation.
    pub parts: Vec<String>,
}

/// The works in a document's fields, once each.
#[derive(Default)]
pub(super) struct Cited {
    works: Vec<Citation>,
    seen: HashSet<(Vec<String>, String)>,
}

impl Field {
    pub fn new(code: String) -> Self {
        Self { code, ..Self::default() }
    }

    pub fn link(&self) -> Option<&str> {
        let target = self.code.trim_start().strip_prefix("HYPERLINK")?.trim_start();
        target.trim_start_matches('"').split(['"', ' ']).next()
    }

    pub fn is_data(&self) -> bool {
        self.code.contains("EN.CITE.DATA")
    }

    /// `None` for a citation field that cannot be read.
    pub fn citations(&self) -> Option<Vec<Citation>> {
        if self.code.contains("CSL_CITATION") {
            csl(&self.code[self.code.find('{')?..])
        } else if let Some(tagged) = self.code.strip_prefix("MENDELEY_CITATION_v3_") {
            csl(&String::from_utf8_lossy(&decoded(tagged)?))
        } else if let Some(at) = self.code.find("<EndNote>") {
            endnote(&self.code.as_bytes()[at..])
        } else if self.code.contains("EN.CITE") {
            let in_parts = || {
                let parts: Option<Vec<_>> = self.parts.iter().map(|part| decoded(part)).collect();
                endnote(&parts?.concat())
            };
            decoded(&self.data).and_then(|data| endnote(&data)).or_else(in_parts)
        } else {
            Some(Vec::new())
        }
    }
}

impl Cited {
    pub fn add(&mut self, paragraph: u64, work: Citation) -> Result<(), Unusable> {
        let names = work.names.iter().map(|name| name.text.clone()).collect();
        if self.seen.insert((names, letters(work.title.as_deref().unwrap_or(&work.words)))) {
            self.works.push(Citation { line: paragraph, ..work });
        }
        check_count(self.works.len())
    }

    /// Gives each work's identifiers to its entry in the visible bibliography, which often leaves
    /// them out. A work with no such entry becomes one.
    pub fn merge_into(self, entries: &mut Vec<Citation>) {
        let compares_titles = self.works.len() * entries.len() <= MAX_COMPARISONS;
        let texts: Vec<_> = entries.iter().map(|entry| letters(&entry.words)).collect();
        let mut places: HashMap<SourceId, usize> = HashMap::new();
        for (place, entry) in entries.iter().enumerate() {
            places.extend(identities(entry).map(|key| (key, place)));
        }
        for work in self.works {
            let by_title = || {
                let title = letters(work.title.as_deref()?);
                let is_sure = compares_titles && title.len() >= SURE_TITLE_BYTES;
                let mut matches =
                    (0..texts.len()).filter(|at| is_sure && texts[*at].contains(&title));
                matches.next().filter(|_| matches.next().is_none())
            };
            let place =
                identities(&work).find_map(|key| places.get(&key).copied()).or_else(by_title);
            places.extend(identities(&work).map(|key| (key, place.unwrap_or(entries.len()))));
            let Some(entry) = place.and_then(|place| entries.get_mut(place)) else {
                entries.push(work);
                continue;
            };
            entry.title = entry.title.take().or(work.title);
            entry.doubts.extend(work.doubts);
            work.names.into_iter().for_each(|name| entry.add_link(name));
        }
    }
}

/// Several papers may share an address, so that counts only for a work with no other name.
fn identities(citation: &Citation) -> impl Iterator<Item = SourceId> + use<> {
    let keys = citation.names.iter().map(|name| SourceId::new(&name.text));
    let (papers, pages): (Vec<_>, Vec<_>) = keys.partition(SourceId::is_paper);
    if papers.is_empty() { pages } else { papers }.into_iter()
}

/// An item without `itemData` is described only in its author's own library.
fn csl(text: &str) -> Option<Vec<Citation>> {
    let text = Some(text).filter(|text| text.len() <= MAX_FIELD_BYTES)?;
    let field: Value = serde_json::Deserializer::from_str(text).into_iter().next()?.ok()?;
    let items = field["citationItems"].as_array()?.iter();
    items.map(|item| Some(json::entry(1, item.get("itemData")?).finish())).collect()
}

fn endnote(data: &[u8]) -> Option<Vec<Citation>> {
    let mut citations = Vec::new();
    let text = String::from_utf8_lossy(data).replace('\0', "");
    let read = records::endnote(&text, |citation| {
        citations.push(citation);
        check_count(citations.len())
    });
    (read.is_ok() && !citations.is_empty()).then_some(citations)
}

fn decoded(base64: &str) -> Option<Vec<u8>> {
    BASE64.decode(base64.split_whitespace().collect::<String>()).ok()
}
