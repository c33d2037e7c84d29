//! BibTeX and BibLaTeX. Real exports break its grammar, with spaces in field names or a comma
//! missing, so fields are read for as long as their braces match.

use super::{
    LineCounter,
    entry::{Entry, Role},
    list::{Citation, List},
    tex,
};
use crate::formats::Unusable;

const NOT_ENTRIES: [&str; 3] = ["comment", "preamble", "string"];

/// One line that starts with `@` proves nothing, so an entry must have a field.
pub(super) fn is_bibtex(text: &str) -> bool {
    let has_field = |(_, body, _): (&str, &str, &str)| !fields(body).is_empty();
    pieces(text).filter_map(split_entry).any(has_field)
}

pub(super) fn read(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = LineCounter::new(text);
    for mut piece in pieces(text) {
        while let Some((kind, body, rest)) = split_entry(piece) {
            if is_reference(kind) {
                list.add(citation(lines.of(kind), body))?;
            }
            piece = rest;
        }
        match opening(piece) {
            // Its end is unknown, so every identifier before the next entry counts.
            Some((kind, _)) if is_reference(kind) => {
                let mut citation = Citation::of_text(lines.of(kind), &tex::plain(piece), "");
                citation.label = piece.trim_start().lines().next().map(str::to_owned);
                list.add(citation)?;
            }
            _ => list.add_strays(lines.of(piece), piece)?,
        }
    }
    Ok(())
}

/// What a field of BibTeX or BibLaTeX holds.
pub(super) fn role(name: &str) -> Option<Role> {
    const OTHERS: [&str; 9] = [
        "abstract",
        "title",
        "references",
        "cited",
        "keywords",
        "funding",
        "related",
        "review",
        "book",
    ];
    Some(match name {
        "title" => Role::Title,
        "author" | "year" | "date" | "journal" | "journaltitle" => Role::Words,
        "doi" => Role::Doi,
        "pmid" | "pubmed" | "pubmed_id" | "pubmed-id" | "pubmedid" => Role::PubMed,
        "arxivid" | "arxiv" | "eprint" => Role::Arxiv,
        "url" | "link" | "ee" => Role::Link,
        "note" | "howpublished" | "addendum" => Role::Note,
        _ if OTHERS.iter().any(|other| name.contains(other)) => return None,
        _ => Role::Other,
    })
}

/// An entry from its fields, whose names are in lowercase.
pub(super) fn entry(line: u64, fields: &[(String, String)]) -> Entry {
    let in_pubmed = fields.iter().any(|(name, value)| {
        matches!(name.as_str(), "eprinttype" | "archiveprefix")
            && value.eq_ignore_ascii_case("pubmed")
    });
    let mut entry = Entry::new(line);
    for (name, value) in fields {
        let role = match name.as_str() {
            "eprint" if in_pubmed => Some(Role::PubMed),
            "eprint" if value.contains("://") => Some(Role::Other),
            name => role(name),
        };
        role.into_iter().for_each(|role| entry.add(role, &tex::plain(value)));
    }
    entry
}

fn citation(line: u64, body: &str) -> Citation {
    let key = body.split(',').next().filter(|key| !key.contains('=')).unwrap_or_default().trim();
    let mut entry = entry(line, &fields(body));
    // Some publishers give the DOI only as the key.
    entry.add(Role::Other, key);
    let mut citation = entry.finish();
    let title = citation.title.as_deref().unwrap_or_default();
    citation.label = Some(format!("{key}: {title}").trim_matches([':', ' ']).to_owned());
    citation
}

/// The text, cut before each line that starts an entry, so that a broken entry hides no other.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let mut lines = rest.split_inclusive('\n');
        let first = lines.next()?.len();
        let others: usize = lines.take_while(|line| opening(line).is_none()).map(str::len).sum();
        let piece;
        (piece, rest) = rest.split_at(first + others);
        Some(piece)
    })
}

/// The type of the entry that `text` starts with, and the text from its opening bracket.
fn opening(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start_matches([' ', '\t', ',', '\u{feff}']).strip_prefix('@')?;
    let (kind, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    let rest = rest.trim_start();
    (!kind.is_empty() && rest.starts_with(['{', '('])).then_some((kind, rest))
}

/// An entry's type, its body, and what follows it.
fn split_entry(text: &str) -> Option<(&str, &str, &str)> {
    let (kind, rest) = opening(text)?;
    let in_parentheses = || rest.strip_prefix('(')?.rsplit_once(')');
    let (body, rest) = tex::group(rest, b'{', b'}').or_else(in_parentheses)?;
    Some((kind, body, rest))
}

fn is_reference(kind: &str) -> bool {
    !NOT_ENTRIES.iter().any(|other| kind.eq_ignore_ascii_case(other))
}

fn fields(mut body: &str) -> Vec<(String, String)> {
    let mut fields = Vec::new();
    while let Some((before, rest)) = body.split_once('=') {
        let name = before.trim_end().rsplit([',', '\n']).next().unwrap_or_default().trim();
        let mut value = String::new();
        body = rest;
        loop {
            let (part, rest) = value_part(body.trim_start());
            value += part;
            body = rest;
            match body.trim_start().strip_prefix('#') {
                Some(rest) => body = rest,
                None => break,
            }
        }
        if !name.starts_with('%') {
            fields.push((name.to_lowercase(), value));
        }
    }
    fields
}

fn value_part(text: &str) -> (&str, &str) {
    let end = match text.as_bytes().first() {
        Some(b'{') => return tex::group(text, b'{', b'}').unwrap_or((text, "")),
        Some(b'"') => return tex::group(text, b'"', b'"').unwrap_or((text, "")),
        _ => text.find([',', '#', '\n']),
    };
    text.split_at(end.unwrap_or(text.len()))
}
