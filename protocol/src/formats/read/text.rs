//! A file as UTF-8 text with Unix line ends, however it was saved. It can be read more than once.

use std::{
    cell::Cell,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
    rc::Rc,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::formats::Unusable;

/// The largest file.
pub const MAX_FILE_BYTES: u64 = 4 << 30;
/// The most that is held in memory at once: one row, line or script.
const MAX_PIECE_BYTES: u64 = 32 << 20;
const BUFFER_BYTES: usize = 64 * 1024;

/// Bytes that can be read again from the start.
pub trait Input: Read + Seek {}

impl<T: Read + Seek> Input for T {}

/// An input whose encoding is known.
pub struct Text<'a> {
    input: &'a mut dyn Input,
    bytes: u64,
    encoding: &'static Encoding,
    remarks: Vec<String>,
    meter: Meter,
}

/// Counts the bytes that a parser has taken since it last finished something.
#[derive(Clone, Default)]
pub(in crate::formats) struct Meter(Rc<Cell<u64>>);

impl<'a> Text<'a> {
    /// Finds the encoding, or says what the input is if it is not text.
    pub fn new(input: &'a mut dyn Input) -> Result<Self, Unusable> {
        let bytes = input.seek(SeekFrom::End(0))?;
        if bytes > MAX_FILE_BYTES {
            return Err(format!("the file is over {} GiB; split it", MAX_FILE_BYTES >> 30).into());
        }
        input.rewind()?;
        let (encoding, remark) = detect(BufReader::with_capacity(BUFFER_BYTES, &mut *input))?;
        Ok(Self {
            input,
            bytes,
            encoding,
            remarks: Vec::from_iter(remark),
            meter: Meter::default(),
        })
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
        Ok(io::read_to_string(self.decoded()?)?)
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
            let (count, mut kept) = (self.inner.read(buffer)?, 0);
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

fn detect(mut input: impl BufRead) -> Result<(&'static Encoding, Option<String>), Unusable> {
    let not_text = match input.fill_buf()? {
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
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            "the file is UTF-32 or not text; save it as UTF-8"
        }
        [0xff, 0xfe, ..] | [_, 0, _, 0, ..] => return Ok((UTF_16LE, None)),
        [0xfe, 0xff, ..] | [0, _, 0, _, ..] => return Ok((UTF_16BE, None)),
        start if is_binary(start) => "the file is not text; save it as CSV, JSON or plain text",
        _ => return detect_in_bytes(input),
    };
    Err(not_text.into())
}

/// Text may have a stray control character, but not one in every twenty bytes.
fn is_binary(start: &[u8]) -> bool {
    let controls = start.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31)).count();
    controls > 4 && controls > start.len() / 20
}

fn detect_in_bytes(
    mut input: impl BufRead,
) -> Result<(&'static Encoding, Option<String>), Unusable> {
    let (mut good, mut bad, mut high, mut in_runs, mut chunk) = (0, 0, 0, 0, Vec::new());
    while input.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut chunk)? > 0 {
        // Ending after a whole character keeps a good one from counting as bad.
        while let Some(&byte @ 0x80..0xc0) =
            input.fill_buf()?.first().filter(|_| chunk.len() < BUFFER_BYTES + 3)
        {
            chunk.push(byte);
            input.consume(1);
        }
        if !chunk.is_ascii() {
            for run in chunk.utf8_chunks() {
                good += run.valid().bytes().filter(|byte| *byte >= 0xc0).count();
                bad += run.invalid().len().min(1);
            }
            for run in chunk.split(u8::is_ascii) {
                high += run.len();
                in_runs += if run.len() >= 4 { run.len() } else { 0 };
            }
        }
        chunk.clear();
    }
    // A few bad bytes in a UTF-8 file must not turn all its good characters into nonsense.
    if bad <= good {
        let warning =
            format!("warning: {bad} character(s) in the file are not UTF-8, and are read as �");
        return Ok((UTF_8, (bad > 0).then_some(warning)));
    }
    // Western text has an accent here and there. Other alphabets fill whole words.
    if in_runs > high / 2 {
        return Err(
            "the file is not UTF-8, and does not look like Windows-1252 either; save it as UTF-8"
                .into(),
        );
    }
    Ok((WINDOWS_1252, Some("note: the file is not UTF-8, so it is read as Windows-1252".into())))
}
