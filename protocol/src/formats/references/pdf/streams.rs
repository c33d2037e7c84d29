//! Bounds what a PDF's streams unpack to, before the parser sees them.
//!
//! The parser unpacks streams with no limit, and some of them as soon as it opens the file. So each
//! is measured here first. One that is not needed or cannot be measured loses its `stream` keyword,
//! after which the parser finds only its dictionary.

use std::io::{self, Read};

use flate2::bufread::DeflateDecoder;
use hayro_syntax::object::{Array, Dict, FromBytes, Name, Stream};

use crate::formats::Unusable;

/// The most that one stream unpacks to.
const MAX_STREAM_BYTES: u64 = 32 << 20;
/// The most that all streams unpack to, apart from images and font programs.
pub(super) const MAX_UNPACKED_BYTES: u64 = 256 << 20;
/// The parser keeps these in memory, at many times their size, so they count for more.
const WEIGHTS: [(&str, u64); 2] = [("W", 64), ("First", 4)];
const KEYWORD: &[u8] = b"stream";
/// How far from the file's end its end mark may be.
const TRAILER_BYTES: usize = 4096;

pub(super) fn is_encrypted(file: &[u8]) -> bool {
    let has_value = |at: usize| {
        let value = file[at + b"/Encrypt".len()..].trim_ascii_start();
        value.first().is_some_and(|byte| byte.is_ascii_digit() || *byte == b'<')
    };
    places(file, b"/Encrypt").any(has_value)
}

pub(super) fn is_complete(file: &[u8]) -> bool {
    places(&file[file.len().saturating_sub(TRAILER_BYTES)..], b"%%EOF").next().is_some()
}

pub(super) fn bound(file: &mut [u8]) -> Result<(), Unusable> {
    let mut total = 0;
    let mut from = 0;
    let mut last_stream = 0;
    loop {
        let Some(at) = places(&file[from..], KEYWORD).next().map(|at| from + at) else { break };
        from = at + KEYWORD.len();
        let (before, rest) = (&file[last_stream..at], &file[from..]);
        let Some(data) = past_line_end(rest).filter(|_| !before.ends_with(b"end")) else {
            continue;
        };
        last_stream = from;
        let dictionary = places(before, b"obj")
            .last()
            .and_then(|start| Dict::from_bytes(before[start + b"obj".len()..].trim_ascii_start()));
        match dictionary.filter(is_needed).map(|dictionary| measure(&dictionary, data)) {
            Some(Measured { cost, is_whole }) => {
                total += cost;
                if !is_whole {
                    file[at] = b'_';
                }
            }
            None => file[at] = b'_',
        }
        if total > MAX_UNPACKED_BYTES {
            return Err(too_large());
        }
    }
    Ok(())
}

pub(super) fn too_large() -> Unusable {
    let (one, all) = (MAX_STREAM_BYTES >> 20, MAX_UNPACKED_BYTES >> 20);
    format!("the PDF unpacks to over {all} MiB, or one part of it to over {one} MiB; split it")
        .into()
}

struct Measured {
    cost: u64,
    /// Whether it was unpacked to its end.
    is_whole: bool,
}

/// Not images, font programs, metadata or attached files.
fn is_needed(dictionary: &Dict<'_>) -> bool {
    let is = |key, value: &str| dictionary.get::<Name<'_>>(key).map(|name| name.as_str() == value);
    is("Subtype", "Form") != Some(false)
        && is("Type", "EmbeddedFile") != Some(true)
        && !dictionary.contains_key("Length1")
}

fn measure(dictionary: &Dict<'_>, data: &[u8]) -> Measured {
    let filters = filters(dictionary);
    let filters: Option<Vec<_>> =
        filters.as_ref().map(|names| names.iter().map(Name::as_str).collect());
    let measured = match filters.as_deref() {
        Some([]) => Measured { cost: 0, is_whole: true },
        Some(["FlateDecode"]) => inflate(data),
        Some(["ASCII85Decode"]) => in_ascii85(data, |_| Measured { cost: 0, is_whole: true }),
        Some(["ASCII85Decode", "FlateDecode"]) => in_ascii85(data, inflate),
        _ => Measured { cost: 0, is_whole: false },
    };
    let weight = WEIGHTS.iter().find(|(key, _)| dictionary.contains_key(key));
    let cost = match measured.cost > MAX_STREAM_BYTES {
        true => MAX_UNPACKED_BYTES + 1,
        false => measured.cost * weight.map_or(1, |(_, weight)| *weight),
    };
    Measured { cost, ..measured }
}

/// `None` if they are not all named in the dictionary itself.
fn filters<'a>(dictionary: &Dict<'a>) -> Option<Vec<Name<'a>>> {
    if dictionary.contains_key("F") {
        return None;
    }
    if !dictionary.contains_key("Filter") {
        return Some(Vec::new());
    }
    if let Some(name) = dictionary.get::<Name<'_>>("Filter") {
        return Some(vec![name]);
    }
    let array = dictionary.get::<Array<'_>>("Filter")?;
    let names: Vec<_> = array.iter::<Name<'_>>().collect();
    (names.len() == array.raw_iter().count()).then_some(names)
}

/// Deflate marks its own end. The checksum after it is not read, as many writers get it wrong.
fn inflate(data: &[u8]) -> Measured {
    let [method, flags, body @ ..] = data else { return Measured { cost: 0, is_whole: false } };
    let has_header = method & 0x0f == 8
        && u16::from_be_bytes([*method, *flags]).is_multiple_of(31)
        && flags & 0x20 == 0;
    if !has_header {
        return Measured { cost: 0, is_whole: data.trim_ascii_start().starts_with(b"endstream") };
    }
    let mut decoder = DeflateDecoder::new(body);
    let copied = io::copy(&mut decoder.by_ref().take(MAX_STREAM_BYTES + 1), &mut io::sink());
    Measured { cost: decoder.total_out().max(decoder.total_in()), is_whole: copied.is_ok() }
}

fn in_ascii85(data: &[u8], then: fn(&[u8]) -> Measured) -> Measured {
    let near = &data[..data.len().min(MAX_STREAM_BYTES as usize / 4)];
    let Some(end) = places(near, b"~>").next().map(|at| at + 2) else {
        return Measured { cost: near.len() as u64, is_whole: false };
    };
    let header = format!("<</Filter/ASCII85Decode/Length {end}>>stream\n");
    let alone = [header.as_bytes(), &data[..end], b"\nendstream"].concat();
    let decoded = Stream::from_bytes(&alone).and_then(|stream| stream.decoded().ok());
    let measured = decoded.map_or(Measured { cost: 0, is_whole: false }, |decoded| then(&decoded));
    Measured { cost: measured.cost + 4 * end as u64, ..measured }
}

fn past_line_end(text: &[u8]) -> Option<&[u8]> {
    let blanks = text.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    match &text[blanks..] {
        [b'\r', b'\n', data @ ..] | [b'\n' | b'\r', data @ ..] => Some(data),
        _ => None,
    }
}

fn places<'a>(bytes: &'a [u8], word: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    (0..bytes.len()).filter(move |at| bytes[*at] == word[0] && bytes[*at..].starts_with(word))
}
