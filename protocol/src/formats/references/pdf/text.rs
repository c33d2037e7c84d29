//! Follows a page's operators to find its lines of text (ISO 32000-1, 9.3 and 9.4).
//!
//! Lines come in the order in which they are drawn, which typesetters keep as the reading order.

use std::{collections::HashMap, rc::Rc};

use hayro_syntax::{
    content::UntypedIter,
    object::{Array, Dict, Name, Object, Stream},
    page::{Page, Resources},
};

use super::{
    fonts::{Font, UNKNOWN},
    state::{Matrix, State},
    streams::{MAX_UNPACKED_BYTES, too_large},
};
use crate::formats::{Unusable, references::MAX_LIST_BYTES};

const MAX_FORM_DEPTH: usize = 16;
const MAX_SAVED_STATES: usize = 256;
/// What drawing a form costs beside its bytes, so that empty ones cannot be drawn without end.
const FORM_BYTES: usize = 256;
/// A map to Unicode takes about this many times its size in memory.
const MAP_WEIGHT: usize = 4;
/// What a line counts for beside its text.
const LINE_BYTES: usize = 16;
/// A gap of this share of the font's size is a space.
const SPACE_EMS: f64 = 0.15;
/// Less text than this is a page's number.
const NUMBER_BYTES: usize = 20;
/// Less text than this, on a picture of the whole page, is a library's stamp on a scan.
const STAMP_BYTES: usize = 500;
/// The share of a page that a scan covers.
const SCAN_SHARE: f64 = 0.8;
/// Put after a page's operators. The parser stops silently at a fault, and then never reaches it.
const END_MARK: &[u8] = b"EndOfContent";
/// This many curves on a page with no text may be letters drawn as outlines.
const OUTLINE_CURVES: usize = 500;

#[derive(Debug, Clone)]
pub(super) struct TextLine {
    pub text: String,
    /// Where its baseline starts.
    pub x: f64,
    pub y: f64,
    pub end_x: f64,
    /// The size of its first letter.
    pub size: f64,
}

/// What a page draws.
#[derive(Default)]
pub(super) struct Drawn {
    pub lines: Vec<TextLine>,
    pub is_damaged: bool,
    /// In square points.
    image_area: f64,
    curves: usize,
    /// Where the last glyph ended, and its size.
    pen: Option<([f64; 2], f64)>,
}

/// Reads pages within one budget, since a form or a font may be used any number of times.
#[derive(Default)]
pub(super) struct Extractor {
    /// By the font's dictionary as it is written.
    fonts: HashMap<Vec<u8>, Rc<Font>>,
    spent: usize,
    kept: usize,
}

impl TextLine {
    pub fn is_garbled(&self) -> bool {
        let unknown = self.text.matches(UNKNOWN).count();
        unknown >= 20 && 2 * unknown > self.text.chars().count()
    }
}

impl Drawn {
    pub fn is_picture(&self, page: &Page<'_>) -> bool {
        let bytes: usize = self.lines.iter().map(|line| line.text.len()).sum();
        let (width, height) = page.base_dimensions();
        let is_covered = self.image_area > SCAN_SHARE * f64::from(width * height);
        let has_drawing = self.image_area > 0.0 || self.curves > OUTLINE_CURVES;
        (is_covered && bytes < STAMP_BYTES) || (has_drawing && bytes < NUMBER_BYTES)
    }

    /// Adds a glyph that runs from the origin of `from` to `end`. Says if it starts a line.
    fn add(&mut self, text: &str, from: Matrix, end: [f64; 2], font_size: f64) -> bool {
        let [a, b, c, d, x, y] = from.0;
        let size = (font_size * c.hypot(d)).abs();
        let unit = a.hypot(b).max(f64::MIN_POSITIVE);
        let step = self.pen.replace((end, size)).map(|([last_x, last_y], last_size)| {
            let em = size.max(last_size).max(f64::MIN_POSITIVE) * unit;
            let along = ((x - last_x) * a + (y - last_y) * b) / em;
            let across = ((y - last_y) * a - (x - last_x) * b) / em;
            (along, across)
        });
        let step = step.filter(|(along, across)| across.abs() < 0.6 && *along > -2.0);
        let Some(((along, across), line)) = step.zip(self.lines.last_mut()) else {
            let is_blank = text.trim().is_empty();
            if is_blank {
                self.pen = None;
            } else {
                self.lines.push(TextLine { text: text.to_owned(), x, y, end_x: end[0], size });
            }
            return !is_blank;
        };
        // A raised number is a footnote's, and must not become part of a DOI.
        if across > 0.2 && text.starts_with(|c: char| c.is_ascii_digit()) {
            line.text.push('\t');
        } else if along > SPACE_EMS && !line.text.ends_with(' ') {
            line.text.push(' ');
        }
        line.text += text;
        line.end_x = end[0];
        false
    }
}

impl Extractor {
    pub fn page(&mut self, page: &Page<'_>) -> Result<Drawn, Unusable> {
        let mut drawn = Drawn::default();
        let mut content = Vec::new();
        let (streams, stated): (Vec<Stream<'_>>, _) = match page.raw().get::<Array<'_>>("Contents")
        {
            Some(array) => {
                self.spend(FORM_BYTES * array.raw_iter().count())?;
                (array.filter_iter().collect(), array.raw_iter().count())
            }
            None => (
                page.raw().get("Contents").into_iter().collect(),
                usize::from(page.raw().contains_key("Contents")),
            ),
        };
        drawn.is_damaged = streams.len() < stated;
        for stream in streams {
            let data = self.unpack(&stream)?;
            drawn.is_damaged |= data.is_none();
            content.extend(data.unwrap_or_default());
            content.push(b'\n');
        }
        self.run(content, page.resources(), State::default(), 0, &mut drawn)?;
        Ok(drawn)
    }

    /// Counts bytes that are unpacked or parsed.
    pub fn spend(&mut self, bytes: usize) -> Result<(), Unusable> {
        self.spent += bytes;
        if self.spent as u64 > MAX_UNPACKED_BYTES { Err(too_large()) } else { Ok(()) }
    }

    /// Counts bytes of text that are found.
    pub fn keep(&mut self, bytes: usize) -> Result<(), Unusable> {
        self.kept += bytes;
        if self.kept as u64 > MAX_LIST_BYTES {
            return Err(
                format!("the PDF has over {} MiB of text; split it", MAX_LIST_BYTES >> 20).into()
            );
        }
        Ok(())
    }

    fn unpack(&mut self, stream: &Stream<'_>) -> Result<Option<Vec<u8>>, Unusable> {
        let data = stream.decoded_data().ok();
        self.spend(data.as_ref().map_or(0, |data| data.len()).max(stream.raw_data().len()))?;
        Ok(data.map(|data| data.into_owned()))
    }

    fn run(
        &mut self,
        mut content: Vec<u8>,
        resources: &Resources<'_>,
        mut state: State,
        depth: usize,
        drawn: &mut Drawn,
    ) -> Result<(), Unusable> {
        let mut saved = Vec::new();
        let mut fonts: HashMap<Vec<u8>, Option<Rc<Font>>> = HashMap::new();
        content.extend([b"\n", END_MARK].concat());
        let mut operations = UntypedIter::new(&content);
        while let Some(operation) = operations.next() {
            let operator: &[u8] = operation.operator;
            let mut numbers = [0.0; 6];
            for (number, operand) in numbers.iter_mut().zip(operation.operands()) {
                if let Object::Number(operand) = operand {
                    *number = operand.as_f64();
                }
            }
            state.apply(operator, numbers);
            match (operator, operation.operands().next()) {
                (b"q", _) if saved.len() < MAX_SAVED_STATES => saved.push(state.clone()),
                (b"Q", _) => state = saved.pop().unwrap_or(state),
                (END_MARK, _) => return Ok(()),
                (b"c", _) => drawn.curves += 1,
                (b"BI", _) => drawn.image_area += state.unit_area(),
                (b"Tf", Some(Object::Name(name))) => {
                    if !fonts.contains_key(&**name) {
                        let font = resources.get_font(name).map(|font| self.font(&font));
                        fonts.insert(name.to_vec(), font.transpose()?);
                    }
                    state.font = fonts.get(&**name).cloned().flatten();
                }
                (b"Do", Some(Object::Name(name))) => {
                    self.draw_object(name, resources, &state, depth, drawn)?;
                }
                (b"TJ", Some(Object::Array(items))) => {
                    for item in items.iter::<Object<'_>>() {
                        self.show(&item, &mut state, drawn)?;
                    }
                }
                (b"Tj" | b"'" | b"\"", _) => {
                    if let Some(text) = operation.operands().last() {
                        self.show(text, &mut state, drawn)?;
                    }
                }
                _ => {}
            }
        }
        drawn.is_damaged = true;
        Ok(())
    }

    fn draw_object(
        &mut self,
        name: &Name<'_>,
        resources: &Resources<'_>,
        state: &State,
        depth: usize,
        drawn: &mut Drawn,
    ) -> Result<(), Unusable> {
        let dictionary = resources.x_objects.get::<Dict<'_>>(&**name).unwrap_or_default();
        self.spend(FORM_BYTES + dictionary.data().len())?;
        if dictionary.get::<Name<'_>>("Subtype").is_some_and(|kind| kind.as_str() != "Form") {
            drawn.image_area += state.unit_area();
            return Ok(());
        }
        if depth == MAX_FORM_DEPTH {
            return Err(format!("the PDF's forms are nested over {MAX_FORM_DEPTH} deep").into());
        }
        let content = resources.get_x_object(name).map(|form| self.unpack(&form)).transpose()?;
        let Some(content) = content.flatten() else {
            drawn.is_damaged = true;
            return Ok(());
        };
        let own = dictionary.get::<Dict<'_>>("Resources");
        self.spend(own.as_ref().map_or(0, |own| own.data().len()))?;
        let own = own.map(Resources::new);
        let mut state = state.clone();
        if let Some(matrix) = dictionary.get::<[f64; 6]>("Matrix") {
            state.apply(b"cm", matrix);
        }
        self.run(content, own.as_ref().unwrap_or(resources), state, depth + 1, drawn)
    }

    fn font(&mut self, dictionary: &Dict<'_>) -> Result<Rc<Font>, Unusable> {
        self.spend(dictionary.data().len())?;
        if let Some(font) = self.fonts.get(dictionary.data()) {
            return Ok(font.clone());
        }
        let map = dictionary.get::<Stream<'_>>("ToUnicode").map(|map| self.unpack(&map));
        let map = map.transpose()?.flatten();
        self.spend(MAP_WEIGHT * map.as_ref().map_or(0, Vec::len))?;
        let font = Rc::new(Font::new(dictionary, map.as_deref()));
        self.spend(font.bytes())?;
        self.fonts.insert(dictionary.data().to_vec(), font.clone());
        Ok(font)
    }

    /// Draws a string, or moves the pen by a number.
    fn show(
        &mut self,
        item: &Object<'_>,
        state: &mut State,
        drawn: &mut Drawn,
    ) -> Result<(), Unusable> {
        let bytes = match item {
            Object::String(string) => string.as_bytes(),
            Object::Number(back) => {
                state.advance(-back.as_f64() / 1000.0 * state.size);
                return Ok(());
            }
            _ => return Ok(()),
        };
        let Some(font) = state.font.clone() else {
            drawn.is_damaged |= !bytes.is_empty();
            return Ok(());
        };
        let mut text = String::new();
        for bytes in bytes.chunks(font.code_bytes()) {
            let code = bytes.iter().fold(0, |code, byte| code << 8 | u32::from(*byte));
            text.clear();
            font.write(code, &mut text);
            let from = state.pen();
            state.advance(font.width(code) * state.size);
            let [.., end_x, end_y] = state.pen().0;
            let starts_line = drawn.add(&text, from, [end_x, end_y], state.size);
            self.keep(text.len() + if starts_line { LINE_BYTES } else { 0 })?;
            state
                .advance(state.char_spacing + if bytes == b" " { state.word_spacing } else { 0.0 });
        }
        Ok(())
    }
}
