//! A file as UTF-8 text with Unix line ends, however it was saved. It can be read more than once.

use std::{
    cell::Cell,
    io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom},
    rc::Rc,
};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::formats::Unusable;

/// The largest file.
pub const MAX_FILE_BYTES: u64 = 4 << 30;
/// The most that is held in memory at once: one row, line or script.
const MAX_PIECE_BYTES: u64 = 32 << 20;
const BUFFER_BYTES: usize = 64 * 1024;
/// The detector is slow, so it is given this many pieces, of those that are not all ASCII.
const SAMPLED_PIECES: usize = 64;
const PIECE_BYTES: usize = 4096;

/// Bytes that can be read again from the start.
pub trait Input: Read + Seek {}

impl<T: Read + Seek> Input for T {}

/// An input whose encoding is known.
pub struct Text<'a> {
    input: &'a mut dyn Input,
    bytes: u64,
    encoding: &'static Encoding,
    /// What the encoding would be if the user had not stated it.
    guessed: &'static Encoding,
    remarks: Vec<String>,
    meter: Meter,
}

/// A whole input as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded {
    /// The text.
    pub text: String,
    /// What the user should know about how it was read.
    pub remarks: Vec<String>,
}

/// Counts the bytes that a parser has taken since it last finished something.
#[derive(Clone, Default)]
pub(in crate::formats) struct Meter(Rc<Cell<u64>>);

impl<'a> Text<'a> {
    /// Finds the encoding, or says what the input is if it is not text.
    pub fn new(input: &'a mut dyn Input) -> Result<Self, Unusable> {
        Self::saved_as(input, None)
    }

    /// As [`Self::new`], with the encoding that the user `stated`. A byte order mark overrules it.
    pub fn saved_as(
        input: &'a mut dyn Input,
        stated: Option<&'static Encoding>,
    ) -> Result<Self, Unusable> {
        let bytes = input.seek(SeekFrom::End(0))?;
        if bytes > MAX_FILE_BYTES {
            return Err(format!("the file is over {} GiB; split it", MAX_FILE_BYTES >> 30).into());
        }
        input.rewind()?;
        let mut start = BufReader::with_capacity(PIECE_BYTES, &mut *input);
        let marked = Encoding::for_bom(start.fill_buf()?).map(|(encoding, _)| encoding);
        let known = marked.or(stated);
        let is_wide = known.is_some_and(|encoding| !encoding.is_ascii_compatible());
        refuse_binary(start.fill_buf()?, is_wide)?;
        let guessed = marked.map_or_else(|| guess(start), Ok)?;
        let encoding = known.unwrap_or(guessed);
        let name = encoding.name();
        let remark = (encoding != UTF_8).then(|| match known {
            Some(_) => format!("note: the file is not UTF-8, and is read as {name}"),
            None => format!(
                "warning: the file is not UTF-8, and is read as {name}, which is a guess; if \
                 letters come out wrong, save it as UTF-8"
            ),
        });
        let remarks = Vec::from_iter(remark);
        Ok(Self { input, bytes, encoding, guessed, remarks, meter: Meter::default() })
    }

    /// The text of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Decoded, Unusable> {
        let mut input = Cursor::new(bytes);
        let mut file = Text::new(&mut input)?;
        Ok(Decoded { text: file.whole()?, remarks: file.remarks })
    }

    /// How the input is saved.
    pub fn encoding(&self) -> &'static Encoding {
        self.encoding
    }

    /// Gives what a piece of the text spells if its bytes are taken for Windows-1252, or for the
    /// detector's guess, where those are wrong.
    pub(super) fn misspeller(&self) -> impl Fn(&str) -> Vec<String> + use<> {
        let encoding = self.encoding;
        let western = (encoding.output_encoding() != UTF_8).then_some(WINDOWS_1252);
        let mistakes = [western, Some(self.guessed)];
        move |text| {
            let wrong = mistakes.into_iter().flatten().filter(|mistake| *mistake != encoding);
            let spell = |mistake: &'static Encoding| {
                mistake.decode_without_bom_handling(&encoding.encode(text).0).0.into_owned()
            };
            wrong.map(spell).collect()
        }
    }

    /// The size of the input.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// What the user should know about how it has been read so far.
    pub fn remarks(&self) -> &[String] {
        &self.remarks
    }

    pub(super) fn add_remark(&mut self, remark: Option<String>) {
        self.remarks.extend(remark);
    }

    /// The first 64 KiB of the text, from its first visible character.
    pub fn head(&mut self) -> Result<String, Unusable> {
        let mut head = Vec::new();
        self.reader()?.take(BUFFER_BYTES as u64).read_to_end(&mut head)?;
        Ok(String::from_utf8_lossy(&head).trim_start().to_owned())
    }

    /// All the text. The caller has checked [`Self::bytes`] against a limit of its own.
    pub fn whole(&mut self) -> Result<String, Unusable> {
        let text = io::read_to_string(self.decoded()?)?;
        let remark = "warning: the text has �, which stands for bytes that could not be read";
        if text.contains(char::REPLACEMENT_CHARACTER) && !self.remarks.iter().any(|r| r == remark) {
            self.remarks.push(remark.into());
        }
        Ok(text)
    }

    pub(in crate::formats) fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// The text from its start. Reading fails if too much is taken between resets of the meter.
    pub(in crate::formats) fn reader(&mut self) -> io::Result<impl BufRead + use<'_, 'a>> {
        let meter = self.meter();
        meter.reset();
        Ok(BufReader::with_capacity(BUFFER_BYTES, Metered { inner: self.decoded()?, meter }))
    }

    fn decoded(&mut self) -> io::Result<impl Read + use<'_, 'a>> {
        self.input.rewind()?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding))
            .bom_override(true)
            .strip_bom(true)
            .build(&mut *self.input);
        // Read a few bytes at a time, the decoder cuts its last character short.
        let decoded = BufReader::with_capacity(BUFFER_BYTES, decoded);
        let mut after_return = false;
        Ok(Filtered::new(decoded, move |byte| {
            match (byte, std::mem::replace(&mut after_return, byte == b'\r')) {
                (b'\n', true) => None,
                (b'\r', _) => Some(b'\n'),
                _ => Some(byte),
            }
        }))
    }
}

impl Meter {
    /// Says that the parser has let go of what it read so far.
    pub fn reset(&self) {
        self.0.set(0);
    }
}

struct Metered<R> {
    inner: R,
    meter: Meter,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let taken = &self.meter.0;
        if taken.get() > MAX_PIECE_BYTES {
            return Err(io::Error::other(format!(
                "one row, line or script is over {} MiB; look for an unclosed quote, or split it",
                MAX_PIECE_BYTES >> 20
            )));
        }
        let count = self.inner.read(buffer)?;
        taken.set(taken.get() + count as u64);
        Ok(count)
    }
}

/// A reader whose bytes are each changed, kept or dropped.
pub(super) struct Filtered<R, F> {
    inner: R,
    filter: F,
}

impl<R: Read, F: FnMut(u8) -> Option<u8>> Filtered<R, F> {
    pub fn new(inner: R, filter: F) -> Self {
        Self { inner, filter }
    }
}

impl<R: Read, F: FnMut(u8) -> Option<u8>> Read for Filtered<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            let mut kept = 0;
            for at in 0..count {
                if let Some(byte) = (self.filter)(buffer[at]) {
                    buffer[kept] = byte;
                    kept += 1;
                }
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}

fn guess(mut input: impl BufRead) -> io::Result<&'static Encoding> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut sampled = 0;
    while sampled < SAMPLED_PIECES {
        let piece = input.fill_buf()?;
        let length = piece.len();
        if length == 0 {
            detector.feed(piece, true);
            break;
        }
        if !piece.is_ascii() {
            detector.feed(piece, false);
            sampled += 1;
        }
        input.consume(length);
    }
    Ok(detector.guess(None, Utf8Detection::Allow))
}

/// Names what a file is, if it is not text. `is_wide` is for UTF-16, which is full of NULs.
fn refuse_binary(start: &[u8], is_wide: bool) -> Result<(), Unusable> {
    let not_text = match start {
        [0x1f, 0x8b, ..] => "the file is compressed; gunzip it first",
        [0xfd, b'7', b'z', ..]
        | [0x28, 0xb5, 0x2f, 0xfd, ..]
        | [b'7', b'z', 0xbc, ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', ..] => "the file is compressed; unpack it first",
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is a workbook, an office document or an archive; save it as CSV or text, or unpack it"
        }
        [b'%', b'P', b'D', b'F', b'-', ..] | [b'{', b'\\', b'r', b't', b'f', ..] => {
            "this is a PDF or RTF document; copy its text into a plain file"
        }
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => "this is an image, not text",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "the file is UTF-32; save it as UTF-8",
        _ if !is_wide && is_binary(start) => {
            "the file is not text, or is UTF-16 or UTF-32 without a byte order mark; save it as \
             CSV, JSON or plain text in UTF-8"
        }
        _ => return Ok(()),
    };
    Err(not_text.into())
}

/// Text may have a stray control character, but not one in every twenty bytes.
fn is_binary(start: &[u8]) -> bool {
    let controls = start.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31)).count();
    controls > 4 && controls > start.len() / 20
}
