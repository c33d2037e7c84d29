//! BibTeX and RIS, as reference managers export them.

use biblatex::{RawBibliography, RawChunk, RawEntry};

use super::{List, as_pubmed_id};
use crate::formats::Unusable;

const NOT_ENTRIES: [&str; 3] = ["comment", "preamble", "string"];

/// One line that starts with `@` proves nothing, so an entry must have a field.
pub(super) fn is_bibtex(text: &str) -> bool {
    let has_field =
        |parsed: RawBibliography<'_>| parsed.entries.iter().any(|entry| !entry.v.fields.is_empty());
    entries(text).any(|(_, source)| RawBibliography::parse(&source).is_ok_and(has_field))
}

/// Entries are parsed one by one, so that a broken one does not hide the others.
pub(super) fn read_bibtex(text: &str, list: &mut List) -> Result<(), Unusable> {
    for (number, source) in entries(text) {
        let first = source.lines().next().unwrap_or_default();
        let kind = bibtex_type(first).unwrap_or_default().to_lowercase();
        match RawBibliography::parse(&source) {
            Ok(parsed) if !parsed.entries.is_empty() => {
                parsed.entries.iter().try_for_each(|entry| add_entry(number, &entry.v, list))?
            }
            _ if NOT_ENTRIES.contains(&kind.as_str()) => {}
            _ => list.add(number, Some(first), &unescaped(&source), first)?,
        }
    }
    Ok(())
}

/// The type of the BibTeX entry that starts on this line.
pub(super) fn bibtex_type(line: &str) -> Option<&str> {
    let name = line.trim_start().strip_prefix('@')?.split_once(['{', '('])?.0.trim_end();
    (!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphabetic())).then_some(name)
}

/// The first line's number and the text of each entry.
fn entries(text: &str) -> impl Iterator<Item = (u64, String)> {
    let mut lines = (1..).zip(text.lines()).peekable();
    std::iter::from_fn(move || {
        let (number, first) = lines.find(|(_, line)| bibtex_type(line).is_some())?;
        let mut source = first.to_owned();
        while let Some((_, line)) = lines.next_if(|(_, line)| bibtex_type(line).is_none()) {
            source.extend(["\n", line]);
        }
        Some((number, source))
    })
}

pub(super) fn is_ris(line: &str) -> bool {
    line.starts_with("TY  -")
}

pub(super) fn read_ris(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = (1..).zip(text.lines()).peekable();
    while let Some((number, _)) = lines.find(|(_, line)| is_ris(line)) {
        let (mut title, mut named) = (None, Vec::new());
        while let Some((_, line)) = lines.next_if(|(_, line)| !is_ris(line)) {
            match line.split_once("  -") {
                Some(("TI" | "T1", value)) => title = Some(value.trim()),
                Some(("DO" | "UR" | "L3" | "M3", value)) => named.push(value),
                _ => {}
            }
        }
        list.add(number, title, &named.join(" "), title.unwrap_or_default())?;
    }
    Ok(())
}

fn add_entry(line: u64, entry: &RawEntry<'_>, list: &mut List) -> Result<(), Unusable> {
    let field = |name: &str| {
        let pair = entry.fields.iter().find(|pair| pair.key.v.eq_ignore_ascii_case(name))?;
        let parts = pair.value.v.iter().map(|chunk| match chunk.v {
            RawChunk::Normal(text) | RawChunk::Abbreviation(text) => text,
        });
        Some(unescaped(&parts.collect::<String>()))
    };
    let in_pubmed =
        field("eprinttype").is_some_and(|archive| archive.eq_ignore_ascii_case("pubmed"));
    let pubmed_id = field("pmid").or_else(|| field("eprint").filter(|_| in_pubmed));
    let mut named: Vec<_> = ["doi", "url"].into_iter().filter_map(field).collect();
    named.extend(pubmed_id.and_then(|id| as_pubmed_id(&id)));
    // A note may cite something else, such as the retraction notice.
    if named.is_empty() {
        named.extend(["howpublished", "note"].into_iter().filter_map(field));
    }
    let title = field("title").unwrap_or_default();
    let label = format!("{}: {title}", entry.key.v);
    list.add(line, Some(label.trim_end_matches([':', ' '])), &named.join(" "), &title)
}

fn unescaped(tex: &str) -> String {
    let commands =
        [("\\url", " "), ("\\textunderscore", "_"), ("\\textless", "<"), ("\\textgreater", ">")];
    let plain = commands.iter().fold(tex.to_owned(), |text, (from, to)| text.replace(from, to));
    plain.replace(['\\', '{', '}'], "")
}
