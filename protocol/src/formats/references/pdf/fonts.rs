//! What each code of a font reads as, and how wide it is (ISO 32000-1, 9.6 to 9.10).

use std::collections::BTreeMap;

use encoding_rs::{MACINTOSH, WINDOWS_1252};
use hayro_cmap::{BfString, CMap};
use hayro_syntax::object::{Array, Dict, Name, Object};

use super::glyphs;

/// Stands for a glyph whose character the file does not give.
pub(super) const UNKNOWN: char = '\u{fffd}';
/// The standard fonts need not state their widths.
const USUAL_WIDTH: f64 = 500.0;
/// Where TeX's fonts, which need not state their encoding, have their ligatures.
const TEX_LIGATURES: [&str; 5] = ["ff", "fi", "fl", "ffi", "ffl"];
const MAX_WIDTH_RANGES: usize = 1 << 16;

pub(super) struct Font {
    codes: Codes,
    /// By the first code of a range: its last code, and their width.
    widths: BTreeMap<u32, (u32, f64)>,
    default_width: f64,
    /// Text space units to a unit of width.
    scale: f64,
}

enum Codes {
    /// The text of each byte.
    Simple(Vec<String>),
    /// Two bytes to a code.
    Composite { to_unicode: Option<Box<CMap>>, is_utf16: bool },
}

impl Font {
    pub fn new(font: &Dict<'_>, to_unicode: Option<&[u8]>) -> Self {
        let to_unicode = to_unicode.and_then(|data| CMap::parse(data, |_| None));
        let descendant = font.get::<Array<'_>>("DescendantFonts");
        if let Some(descendant) = descendant.and_then(|fonts| fonts.iter::<Dict<'_>>().next()) {
            let encoding = font.get::<Name<'_>>("Encoding");
            let is_utf16 = encoding.is_some_and(|name| {
                name.as_str().contains("UCS2") || name.as_str().contains("UTF16")
            });
            return Self {
                codes: Codes::Composite { to_unicode: to_unicode.map(Box::new), is_utf16 },
                widths: descendant.get("W").map(composite_widths).unwrap_or_default(),
                default_width: descendant.get("DW").unwrap_or(1000.0),
                scale: 0.001,
            };
        }
        let mut texts = encoded(font);
        for (code, text) in (0..).zip(&mut texts) {
            if let Some(mapped) = to_unicode.as_ref().and_then(|map| mapped(map, code)) {
                *text = mapped;
            }
        }
        let first = font.get::<u8>("FirstChar").unwrap_or(0);
        let widths = font.get::<Array<'_>>("Widths");
        let widths = widths.iter().flat_map(|widths| widths.iter::<f64>());
        Self {
            codes: Codes::Simple(texts),
            widths: (u32::from(first)..256)
                .zip(widths)
                .map(|(code, width)| (code, (code, width)))
                .collect(),
            default_width: USUAL_WIDTH,
            scale: font.get::<[f64; 6]>("FontMatrix").map_or(0.001, |matrix| matrix[0]),
        }
    }

    pub fn code_bytes(&self) -> usize {
        match self.codes {
            Codes::Simple(_) => 1,
            Codes::Composite { .. } => 2,
        }
    }

    /// Roughly what it takes in memory, apart from its map to Unicode.
    pub fn bytes(&self) -> usize {
        16 * 1024 + 32 * self.widths.len()
    }

    pub fn write(&self, code: u32, out: &mut String) {
        match &self.codes {
            Codes::Simple(texts) => out.extend(texts.get(code as usize).map(String::as_str)),
            Codes::Composite { to_unicode, is_utf16 } => {
                match to_unicode.as_ref().and_then(|map| mapped(map, code)) {
                    Some(text) => *out += &text,
                    None => out.push(char::from_u32(code).filter(|_| *is_utf16).unwrap_or(UNKNOWN)),
                }
            }
        }
    }

    /// As a share of the font's size.
    pub fn width(&self, code: u32) -> f64 {
        let range = self.widths.range(..=code).next_back().filter(|(_, (last, _))| code <= *last);
        range.map_or(self.default_width, |(_, (_, width))| *width) * self.scale
    }
}

/// Private-use characters say no more than the code did.
fn mapped(map: &CMap, code: u32) -> Option<String> {
    match map.lookup_bf_string(code)? {
        BfString::Char('\0' | '\u{e000}'..='\u{f8ff}') => None,
        // Fonts map their visible hyphen to the soft one, which shares its glyph.
        BfString::Char('\u{ad}') => Some("-".into()),
        BfString::Char(c) => Some(c.into()),
        BfString::String(text) => Some(text),
    }
}

/// The text of each byte, by the font's `Encoding`.
fn encoded(font: &Dict<'_>) -> Vec<String> {
    let encoding = font.get::<Dict<'_>>("Encoding");
    let base = font.get::<Name<'_>>("Encoding").or_else(|| encoding.as_ref()?.get("BaseEncoding"));
    let is_mac = base.is_some_and(|name| name.as_str() == "MacRomanEncoding");
    let charset = if is_mac { MACINTOSH } else { WINDOWS_1252 };
    let by_base = |code: u8| match code {
        11..=15 => TEX_LIGATURES[usize::from(code - 11)].to_owned(),
        ..b' ' => UNKNOWN.into(),
        _ => charset.decode_without_bom_handling(&[code]).0.replace('\u{ad}', "-"),
    };
    let mut texts: Vec<_> = (0..=u8::MAX).map(by_base).collect();
    let differences = encoding.and_then(|encoding| encoding.get::<Array<'_>>("Differences"));
    let mut code = 0;
    for item in differences.iter().flat_map(|items| items.iter::<Object<'_>>()).take(512) {
        match item {
            Object::Number(number) => code = usize::try_from(number.as_i64()).unwrap_or(usize::MAX),
            Object::Name(name) => {
                // TeX's bitmap fonts name each glyph by its code.
                let is_own_code = name.as_str().strip_prefix('a') == Some(&code.to_string());
                if let Some(text) = texts.get_mut(code).filter(|_| !is_own_code) {
                    *text = glyphs::text_of(name.as_str()).unwrap_or_else(|| UNKNOWN.into());
                }
                code = code.saturating_add(1);
            }
            _ => {}
        }
    }
    texts
}

/// `W` has items of two forms: `first [width …]` and `first last width`.
fn composite_widths(array: Array<'_>) -> BTreeMap<u32, (u32, f64)> {
    let mut widths = BTreeMap::new();
    let mut items = array.iter::<Object<'_>>();
    let mut ranges = 0;
    while let Some(first) = items.next().and_then(Object::into_u16).map(u32::from) {
        match items.next() {
            Some(Object::Array(each)) => {
                for (code, width) in (first..1 << 16).zip(each.iter::<f64>()) {
                    widths.insert(code, (code, width));
                    ranges += 1;
                }
            }
            Some(Object::Number(last)) => {
                let width = items.next().and_then(Object::into_number);
                let last = u32::try_from(last.as_i64()).unwrap_or(first);
                widths.extend(width.map(|width| (first, (last, width.as_f64()))));
                ranges += 1;
            }
            _ => break,
        }
        if ranges > MAX_WIDTH_RANGES {
            break;
        }
    }
    widths
}
