//! Visits the elements of an XML text, each once it is closed and so its text is known.
//!
//! No DTD is read and no entity is expanded but HTML's, so a file cannot grow as it is read.

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::LineCounter;
use crate::formats::Unusable;

const MAX_DEPTH: usize = 256;
/// Elements that may stand inside a word. Any other parts words.
const INLINE: [&str; 8] = ["style", "italic", "bold", "sub", "sc", "underline", "monospace", "i"];

pub(super) struct Element<'a> {
    tag: &'a Tag<'a>,
    /// From the root down.
    parents: &'a [Tag<'a>],
    /// All the text inside it.
    pub text: &'a str,
}

struct Tag<'a> {
    start: BytesStart<'a>,
    line: u64,
    text_from: usize,
}

impl Element<'_> {
    /// Without its prefix.
    pub fn name(&self) -> &str {
        self.tag.name()
    }

    /// The line on which it starts.
    pub fn line(&self) -> u64 {
        self.tag.line
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut attributes = self.tag.start.attributes();
        let mut attributes = attributes.with_checks(false).map_while(Result::ok);
        let found = attributes.find(|one| one.key.local_name().into_inner() == name)?;
        Some(html_escape::decode_html_entities(&found.value).into_owned())
    }

    pub fn parent(&self) -> &str {
        self.parents.last().map_or("", Tag::name)
    }

    pub fn is_inside(&self, name: &str) -> bool {
        self.parents.iter().any(|parent| parent.name() == name)
    }
}

impl Tag<'_> {
    fn name(&self) -> &str {
        self.start.local_name().into_inner()
    }
}

/// The name of the first element, if the text starts as XML does.
pub(super) fn root(xml: &str) -> Option<String> {
    let mut reader = Reader::from_str(xml);
    loop {
        match reader.read_event().ok()? {
            Event::Start(start) => return Some(start.local_name().into_inner().to_owned()),
            Event::Text(text) if !text.trim().is_empty() => return None,
            Event::Eof => return None,
            _ => {}
        }
    }
}

pub(super) fn walk(
    xml: &str,
    mut visit: impl FnMut(&Element<'_>) -> Result<(), Unusable>,
) -> Result<(), Unusable> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut lines = LineCounter::new(xml);
    let mut open: Vec<Tag<'_>> = Vec::new();
    let mut text = String::new();
    loop {
        let line = lines.at(reader.buffer_position() as usize);
        match reader.read_event().map_err(|error| format!("line {line}: bad XML: {error}"))? {
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(format!("line {line}: XML is nested over {MAX_DEPTH} deep").into());
            }
            Event::Start(start) => {
                part_words(start.local_name().into_inner(), &mut text);
                open.push(Tag { start, line, text_from: text.len() });
            }
            Event::End(_) => {
                let Some(tag) = open.pop() else { continue };
                visit(&Element { tag: &tag, parents: &open, text: &text[tag.text_from..] })?;
                part_words(tag.name(), &mut text);
            }
            Event::Text(part) => text += &part,
            Event::CData(part) => text += &part,
            Event::GeneralRef(name) => {
                text += &html_escape::decode_html_entities(&format!("&{};", &*name));
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err("the XML ends early; the file may be cut short".into()),
            _ => {}
        }
    }
}

/// A tab is never taken for a space inside a DOI.
fn part_words(name: &str, text: &mut String) {
    if !INLINE.contains(&name) && !text.ends_with('\t') {
        text.push('\t');
    }
}
