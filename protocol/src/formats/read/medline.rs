//! The articles in MEDLINE text, which PubMed also saves as `.nbib`.

use std::io::BufRead;

use super::{Content, Format, Item, Sink, Text};
use crate::formats::{
    Unusable,
    pubmed::{Article, Ids},
};

/// A tag, and its value with the lines that continue it.
type Field = (String, String);

pub(super) fn is_start(line: &str) -> bool {
    split(line).is_some_and(|(tag, _)| tag == "PMID")
}

pub(super) fn read(file: &mut Text<'_>, sink: Sink<'_>) -> Result<(), Unusable> {
    let meter = file.meter();
    let mut lines = (1u64..).zip(file.reader()?.lines()).peekable();
    let mut fields: Vec<Field> = Vec::new();
    let mut first_line = 0;
    while let Some((number, line)) = lines.next() {
        let line = line?;
        match (split(&line), fields.last_mut()) {
            (Some((tag, value)), _) => fields.push((tag.into(), value.into())),
            (None, Some((_, value))) => value.extend([" ", line.trim()]),
            (None, None) => continue,
        }
        if is_start(&line) {
            first_line = number;
        }
        if lines.peek().is_none_or(|(_, next)| next.as_deref().is_ok_and(is_start)) {
            meter.reset();
            let content = article(fields.drain(..)).into_paper().map(Content::Paper);
            sink(Item { at: format!("line {first_line}"), format: Some(Format::Pubmed), content })?;
        }
    }
    Ok(())
}

/// None for a line that continues the one above. Joined files keep their byte order marks, and a
/// word processor changes dashes and spaces.
fn split(line: &str) -> Option<(&str, &str)> {
    let (padded, value) = line.trim_start_matches('\u{feff}').split_once(['-', '–', '—'])?;
    let tag = padded.trim_end();
    let is_tag = (2..=4).contains(&tag.len()) && tag.bytes().all(|byte| byte.is_ascii_uppercase());
    is_tag.then(|| (tag, value.trim()))
}

fn article(fields: impl Iterator<Item = Field>) -> Article {
    let mut article = Article::default();
    for (tag, value) in fields {
        let value = value.trim();
        match (tag.as_str(), value.strip_suffix("[doi]")) {
            ("PMID", _) => article.ids.add("pubmed", value),
            ("PMC", _) => article.ids.add("pmc", value),
            ("LID" | "AID", Some(doi)) => article.ids.add("doi", &doi.replace(' ', "")),
            ("TI", _) => article.title = Some(value.to_owned()),
            ("PT", _) => article.add_type(value),
            ("DP", _) => article.published = value.to_owned(),
            ("LR", _) => {
                let parts = [0..4, 4..6, 6..8].map(|part| value.get(part).unwrap_or_default());
                article.revised = parts.join(" ");
            }
            (tag, _) => article.add_link(tag, value, Ids::default()),
        }
    }
    article
}
