//! Plain text and Markdown.

use super::{
    identifiers::runs_on,
    list::{Citation, List, is_like_citation},
    prose::{Kind, Line, Lines, Unheaded},
};
use crate::formats::Unusable;

pub(super) fn read(text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = Lines::default();
    for (number, line) in (1..).zip(text.lines()) {
        let level = line.trim_start().bytes().take_while(|byte| *byte == b'#').count();
        let kind = match level {
            0 if line.trim_start().starts_with("```") => Kind::Margin,
            0 => Kind::Plain,
            _ => Kind::Heading(u8::try_from(level).unwrap_or(u8::MAX)),
        };
        lines.push(Line { number, text: unescaped(line), links: Vec::new(), kind })?;
    }
    lines.find(Unheaded::EveryLine)?.add_to(list)
}

/// Adds the lines that have an identifier or read like a citation, and are not TeX's comments.
pub(super) fn read_strays(first_line: u64, text: &str, list: &mut List) -> Result<(), Unusable> {
    let mut lines = (first_line..).zip(text.lines()).peekable();
    while let Some((number, line)) = lines.next() {
        if line.trim().is_empty() || line.trim_start().starts_with('%') {
            continue;
        }
        let mut passage = line.to_owned();
        while let Some((_, next)) = lines.next_if(|(_, next)| runs_on(&passage, next)) {
            passage.extend(["\n", next]);
        }
        let citation =
            Citation::of_text(number, &passage, lines.peek().map_or("", |(_, next)| next));
        if !citation.names.is_empty() || is_like_citation(&passage) {
            list.add(citation)?;
        }
    }
    Ok(())
}

/// Without the backslashes that Markdown puts before punctuation in a link.
fn unescaped(line: &str) -> String {
    if !line.contains("://") {
        return line.to_owned();
    }
    line.replace("\\_", "_").replace("\\(", "(").replace("\\)", ")")
}
