//! The visible text and the links of a web page, or of XML of a kind that has no reader.

use super::{
    LineCounter,
    list::List,
    prose::{Kind, Line, Lines, Unheaded},
    xml,
};
use crate::{
    formats::Unusable,
    html::{Token, tokens},
};

/// Elements that may stand inside a word.
const INLINE: [&str; 13] =
    ["span", "b", "i", "em", "strong", "u", "wbr", "font", "small", "code", "mark", "nobr", "sub"];
/// Elements that part words, but not paragraphs.
const SPACED: [&str; 9] = ["a", "sup", "cite", "td", "th", "img", "abbr", "time", "q"];
/// Elements whose content is not shown, or is the site's and not the text's.
const SKIPPED: [&str; 5] = ["script", "style", "title", "nav", "template"];

pub(super) fn is_markup(text: &str) -> bool {
    let start = text.trim_start();
    let is_declared = ["<!doctype", "<?xml"]
        .iter()
        .any(|mark| start.get(..mark.len()).is_some_and(|first| first.eq_ignore_ascii_case(mark)));
    let is_root = |name: String| {
        // Markdown may start with an element too, but does not end with one.
        let is_closed = text.trim_end().ends_with('>') && text.contains("</");
        name.eq_ignore_ascii_case("html") || is_closed
    };
    is_declared || xml::root(start).is_some_and(is_root)
}

pub(super) fn read(html: &str, list: &mut List) -> Result<(), Unusable> {
    let mut page = Page {
        counter: LineCounter::new(html),
        lines: Lines::default(),
        line: Line::default(),
        skipped: None,
        keeps_lines: false,
    };
    for token in tokens(html.as_bytes()) {
        match token? {
            Token::StartTag(tag) => {
                page.open(&String::from_utf8_lossy(&tag.name), tag.self_closing)?;
                let target =
                    tag.attributes.get(&b"href"[..]).filter(|_| tag.name.as_slice() == b"a");
                let target = target.map(|target| String::from_utf8_lossy(target));
                if let Some(target) = target.filter(|target| is_absolute(target)) {
                    page.add_link(&target, tag.span.start);
                }
            }
            Token::EndTag(tag) => page.close(&String::from_utf8_lossy(&tag.name))?,
            Token::String(text) => {
                page.add_text(&String::from_utf8_lossy(&text), text.span.start)?
            }
            _ => {}
        }
    }
    page.end_line()?;
    if let Some(name) = page.skipped {
        list.add_unread(format!(
            "the page's last <{name}> is never closed, so the rest is not read"
        ));
    }
    page.lines.find(Unheaded::Citations)?.add_to(list)
}

struct Page<'a> {
    counter: LineCounter<'a>,
    lines: Lines,
    line: Line,
    /// The element whose end is awaited.
    skipped: Option<&'static str>,
    /// Whether line ends are shown, as they are in `pre`.
    keeps_lines: bool,
}

impl Page<'_> {
    fn open(&mut self, name: &str, is_empty: bool) -> Result<(), Unusable> {
        if self.skipped.is_none() && !is_empty {
            self.skipped = SKIPPED.into_iter().find(|skipped| *skipped == name);
        }
        self.keeps_lines |= name == "pre";
        self.part(name)?;
        if let [b'h', level @ b'1'..=b'6'] = name.as_bytes() {
            self.line.kind = Kind::Heading(level - b'0');
        }
        Ok(())
    }

    fn close(&mut self, name: &str) -> Result<(), Unusable> {
        self.skipped.take_if(|skipped| *skipped == name);
        self.keeps_lines &= name != "pre";
        self.part(name)
    }

    fn part(&mut self, name: &str) -> Result<(), Unusable> {
        if SPACED.contains(&name) {
            // A tab is never taken for a space inside a DOI.
            self.line.text.push('\t');
        } else if !INLINE.contains(&name) {
            self.end_line()?;
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str, offset: usize) -> Result<(), Unusable> {
        if self.skipped.is_some() {
            return Ok(());
        }
        for part in text.split_inclusive('\n') {
            if !part.trim().is_empty() {
                self.start_line(offset);
            }
            self.line.text += part;
            if self.keeps_lines && part.ends_with('\n') {
                self.end_line()?;
            }
        }
        Ok(())
    }

    fn add_link(&mut self, target: &str, offset: usize) {
        if self.skipped.is_none() {
            self.start_line(offset);
            self.line.links.push(target.to_owned());
        }
    }

    fn start_line(&mut self, offset: usize) {
        if self.line.number == 0 {
            self.line.number = self.counter.at(offset);
        }
    }

    fn end_line(&mut self) -> Result<(), Unusable> {
        self.lines.push(std::mem::take(&mut self.line))
    }
}

fn is_absolute(target: &str) -> bool {
    target.contains("//") || target.contains("10.")
}
