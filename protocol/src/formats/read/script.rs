//! Repairs the JSON-LD that page templates write, so that it parses as JSON.

use std::borrow::Cow;

use serde::de::IgnoredAny;

/// What is written around JSON, and means nothing.
const WRAPPING: [&str; 4] = ["<![CDATA[", "]]>", "-->", ";"];

pub(super) struct Script<'a> {
    pub json: Cow<'a, str>,
    /// Whether a quotation mark was taken to be part of a text, and not its end.
    pub has_bare_quotes: bool,
}

impl<'a> Script<'a> {
    /// Sound JSON stays as it is. What cannot be mended is left for the parser to report.
    pub fn mend(body: &'a str) -> Self {
        if serde_json::from_str::<IgnoredAny>(body).is_ok() {
            return Self { json: body.into(), has_bare_quotes: false };
        }
        // With no quotation mark left, the whole script was escaped as HTML.
        let body = match body.contains('"') {
            true => body.into(),
            false => html_escape::decode_html_entities(body),
        };
        let mut json = String::with_capacity(body.len());
        let mut has_bare_quotes = false;
        let mut rest = &*body;
        while let Some(next) = rest.chars().next() {
            if let Some(after) = after_wrapping(rest) {
                rest = after;
                continue;
            }
            rest = &rest[next.len_utf8()..];
            match next {
                '"' => has_bare_quotes |= copy_string(&mut rest, &mut json),
                '}' | ']' => {
                    json.truncate(json.strip_suffix(',').unwrap_or(&json).len());
                    json.push(next);
                }
                _ if next.is_whitespace() => {}
                _ => json.push(next),
            }
        }
        Self { json: json.into(), has_bare_quotes }
    }
}

/// What follows the comment or the mark that `text` starts with.
fn after_wrapping(text: &str) -> Option<&str> {
    let after_mark = |text| WRAPPING.iter().find_map(|mark| str::strip_prefix(text, mark));
    if let Some(comment) = text.strip_prefix("/*") {
        return Some(comment.split_once("*/").map_or("", |(_, after)| after));
    }
    if let Some(comment) = text.strip_prefix("//") {
        // A page that is squeezed onto one line has its JSON right after `//<![CDATA[`.
        let next_line = || comment.split_once('\n').map_or("", |(_, after)| after);
        return Some(after_mark(comment.trim_start()).unwrap_or_else(next_line));
    }
    if let Some(comment) = text.strip_prefix("<!--") {
        // The JSON itself may be inside the comment, to hide it from old browsers.
        let opens_json = |rest: &str| {
            rest.starts_with('{')
                || rest.strip_prefix('[').is_some_and(|list| list.trim_start().starts_with('{'))
        };
        let mut rests = comment.char_indices().map(|(at, _)| &comment[at..]);
        return Some(rests.find(|rest| rest.starts_with("-->") || opens_json(rest)).unwrap_or(""));
    }
    after_mark(text)
}

/// Moves the string that `rest` is inside of to `json`. Gives whether it had bare quotation marks.
fn copy_string(rest: &mut &str, json: &mut String) -> bool {
    let mut has_bare_quotes = false;
    let mut chars = rest.chars();
    json.push('"');
    while let Some(next) = chars.next() {
        match next {
            '"' if may_follow_string(chars.as_str()) => {
                json.push('"');
                break;
            }
            '"' => {
                has_bare_quotes = true;
                json.push_str("\\\"");
            }
            '\\' => match chars.next() {
                Some('\'') => json.push('\''),
                escaped => json.extend(['\\'].into_iter().chain(escaped)),
            },
            // A claim's hash ignores the kind of white space.
            '\0'..' ' => json.push(' '),
            _ => json.push(next),
        }
    }
    *rest = chars.as_str();
    has_bare_quotes
}

fn may_follow_string(text: &str) -> bool {
    let text = text.trim_start();
    let is_comment = |text: &str| ["//", "/*", "<!--"].iter().any(|mark| text.starts_with(mark));
    match text.strip_prefix(',').map(str::trim_start) {
        Some(next) => next.starts_with(['"', '{', '[', '}', ']']) || is_comment(next),
        None => text.starts_with([':', '}', ']']) || is_comment(text),
    }
}
