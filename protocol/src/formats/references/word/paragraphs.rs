//! The paragraphs of one part of a Word file, as they read with all changes accepted.

use std::collections::HashMap;

use super::fields::{Cited, Field};
use crate::formats::{
    Unusable,
    references::{
        list::List,
        prose::{Kind, Line, Lines},
        xml::{self, Element},
    },
};

const MAX_OPEN_FIELDS: usize = 64;
/// Deleted and moved text, and a second copy of a text box for older programs.
const NOT_SHOWN: [&str; 3] = ["del", "moveFrom", "Fallback"];

#[derive(Default)]
pub(super) struct Paragraphs {
    pub lines: Lines,
    line: Line,
    count: u64,
    open_fields: Vec<Field>,
    /// A field's data comes before the mark that begins the field.
    field_data: String,
}

impl Paragraphs {
    pub fn read(
        &mut self,
        part: &str,
        kind: Kind,
        links: &HashMap<String, String>,
        cited: &mut Cited,
        list: &mut List,
    ) -> Result<(), Unusable> {
        xml::walk(part, |element| {
            let is_hidden = || NOT_SHOWN.iter().any(|name| element.is_inside(name));
            let ended = match element.name() {
                "t" | "p" | "hyperlink" | "fldChar" | "fldData" | "fldSimple" | "instrText"
                | "tag"
                    if is_hidden() =>
                {
                    None
                }
                "p" => return self.end_paragraph(kind),
                "hyperlink" => {
                    let target = element.attribute("id").and_then(|id| links.get(&id));
                    self.line.links.extend(target.cloned());
                    None
                }
                "altChunk" => {
                    let place = self.count + 1;
                    list.add_unread(format!(
                        "paragraph {place} is an embedded file; save the document again in Word"
                    ));
                    None
                }
                "fldChar" => self.mark_field(element)?,
                "fldSimple" => element.attribute("instr").map(Field::new),
                "tag" => element.attribute("val").map(Field::new),
                _ => {
                    self.add_text(element);
                    None
                }
            };
            ended.map_or(Ok(()), |field| self.end_field(field, cited, list))
        })?;
        while let Some(unclosed) = self.open_fields.pop() {
            self.end_field(unclosed, cited, list)?;
        }
        Ok(())
    }

    fn add_text(&mut self, element: &Element<'_>) {
        match element.name() {
            "t" => self.line.text += element.text,
            "noBreakHyphen" => self.line.text.push('-'),
            "br" | "cr" => self.line.text.push('\n'),
            // A note's number must not become part of a DOI.
            "tab" | "footnoteReference" | "endnoteReference" => self.line.text.push('\t'),
            "vertAlign" if element.attribute("val").is_some_and(|to| to == "superscript") => {
                self.line.text.push('\t');
            }
            "pStyle" if element.parent() == "pPr" && !element.is_inside("pPrChange") => {
                self.line.kind = kind_of_style(&element.attribute("val").unwrap_or_default());
            }
            "fldData" => self.field_data = element.text.to_owned(),
            "instrText" => {
                if let Some(field) = self.open_fields.last_mut() {
                    field.code += element.text;
                }
            }
            _ => {}
        }
    }

    /// The field that this mark ends, if it ends one.
    fn mark_field(&mut self, mark: &Element<'_>) -> Result<Option<Field>, Unusable> {
        let data = std::mem::take(&mut self.field_data);
        match mark.attribute("fldCharType").as_deref() {
            Some("begin") if self.open_fields.len() == MAX_OPEN_FIELDS => {
                Err(format!("the Word file's fields are nested over {MAX_OPEN_FIELDS} deep").into())
            }
            Some("begin") => {
                self.open_fields.push(Field { data, ..Field::default() });
                Ok(None)
            }
            Some("end") => Ok(self.open_fields.pop()),
            _ => Ok(None),
        }
    }

    fn end_field(
        &mut self,
        field: Field,
        cited: &mut Cited,
        list: &mut List,
    ) -> Result<(), Unusable> {
        let place = self.count + 1;
        if let Some(target) = field.link() {
            self.line.links.push(target.to_owned());
        } else if let Some(outer) = self.open_fields.last_mut().filter(|_| field.is_data()) {
            outer.parts.push(field.data);
        } else if let Some(citations) = field.citations() {
            citations.into_iter().try_for_each(|citation| cited.add(place, citation))?;
        } else {
            list.add_unread(format!("a citation field in paragraph {place} cannot be read"));
        }
        Ok(())
    }

    fn end_paragraph(&mut self, kind: Kind) -> Result<(), Unusable> {
        self.count += 1;
        let line = std::mem::take(&mut self.line);
        let kind = if kind == Kind::Note { kind } else { line.kind };
        // Some lists are one paragraph, with a line break after each entry.
        let mut parts: Vec<_> = line.text.split('\n').collect();
        parts.retain(|part| !part.trim().is_empty());
        if parts.len() < 2 {
            return self.lines.push(Line { number: self.count, kind, ..line });
        }
        for part in parts {
            self.lines.push(Line {
                number: self.count,
                text: part.to_owned(),
                links: Vec::new(),
                kind,
            })?;
        }
        self.lines.push(Line { number: self.count, text: String::new(), links: line.links, kind })
    }
}

fn kind_of_style(style: &str) -> Kind {
    match style.strip_prefix("Heading").and_then(|level| level.parse().ok()) {
        Some(level) => Kind::Heading(level),
        None => Kind::Plain,
    }
}
