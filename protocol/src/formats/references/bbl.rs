//! The bibliography that BibTeX or Biber writes for LaTeX, alone or inside a manuscript.

use super::{
    bibtex,
    list::{Citation, List},
    tex,
};
use crate::formats::Unusable;

const STARTS: [&str; 2] = ["\\bibitem", "\\entry{"];
const ENDS: [&str; 2] = ["\\end{thebibliography}", "\\endentry"];
/// How styles mark a title.
const TITLES: [&str; 3] = ["\\showarticletitle", "\\bibinfo{title}", "\\batitle"];

pub(super) fn is_bbl(text: &str) -> bool {
    text.lines().any(starts_item)
}

pub(super) fn read(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = (1..).zip(text.lines()).peekable();
    while let Some((number, first)) = lines.next() {
        if !starts_item(first) {
            // A style's own definitions have the resolver's address in them.
            let mut citation = Citation::of_text(number, &tex::plain(uncommented(first).0), "");
            citation.names.retain(|name| name.papers().next().is_some());
            list.mention(citation)?;
            continue;
        }
        let mut item = vec![first];
        let is_inside = |line: &str| !starts_item(line) && !ENDS.contains(&line.trim());
        while let Some((_, line)) = lines.next_if(|(_, line)| is_inside(line)) {
            item.push(line);
        }
        if first.trim_start().starts_with("\\entry") {
            list.add(bibtex::entry(number, &biber_fields(&item)).finish())?;
            continue;
        }
        let source = joined(&item);
        for source in source.split("\\bibitem").skip(1) {
            list.add(bibitem(number, source))?;
        }
    }
    Ok(())
}

fn starts_item(line: &str) -> bool {
    let line = line.trim_start();
    let line = line
        .strip_prefix("\\begin{thebibliography}")
        .map_or(line, |rest| rest.find('\\').map_or("", |at| &rest[at..]));
    let rest = STARTS.iter().find_map(|start| line.strip_prefix(start));
    // Not `\bibitemsep` and the like.
    rest.is_some_and(|rest| line.starts_with("\\entry") || !rest.starts_with(char::is_alphabetic))
}

fn bibitem(line: u64, source: &str) -> Citation {
    let text = tex::plain(&format!("\\bibitem{source}"));
    let title = TITLES.iter().find_map(|command| {
        let (title, _) = tex::group(source.split_once(command)?.1.trim_start(), b'{', b'}')?;
        Some(tex::plain(title))
    });
    Citation { title, ..Citation::of_text(line, text.trim(), "") }
}

/// Biber writes `\field{title}{…}`, and a DOI or a URL in `\verb` lines after `\verb{doi}`.
fn biber_fields(lines: &[&str]) -> Vec<(String, String)> {
    let mut fields: Vec<(String, String)> = Vec::new();
    for line in lines.iter().map(|line| line.trim()) {
        let named = line.strip_prefix("\\field").or_else(|| line.strip_prefix("\\verb"));
        match (named.and_then(|rest| tex::group(rest, b'{', b'}')), fields.last_mut()) {
            (Some((name, value)), _) => fields.push((name.to_owned(), value.to_owned())),
            (None, Some((_, value))) => value.extend(line.strip_prefix("\\verb ")),
            (None, None) => {}
        }
    }
    fields
}

/// A comment takes its line end with it, which is how BibTeX wraps a long DOI.
fn joined(lines: &[&str]) -> String {
    let mut text = String::new();
    for line in lines {
        let (kept, has_comment) = uncommented(line.trim_start());
        text.extend([kept, if has_comment { "" } else { "\n" }]);
    }
    text.replace("\\bibitemStop", " ").replace("\\bibitemNoStop", " ")
}

/// In a URL, `%3C` is no comment.
fn uncommented(line: &str) -> (&str, bool) {
    let starts_comment = |at: &usize| {
        let code = line.get(at + 1..at + 3).unwrap_or("-");
        let is_in_word = line[..*at].ends_with(|c: char| !c.is_whitespace());
        let is_escape = is_in_word && code.bytes().all(|byte| byte.is_ascii_hexdigit());
        !is_escape && !line[..*at].ends_with('\\')
    };
    let comment = line.match_indices('%').map(|(at, _)| at).find(starts_comment);
    (&line[..comment.unwrap_or(line.len())], comment.is_some())
}
