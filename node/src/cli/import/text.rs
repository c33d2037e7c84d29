//! A file as UTF-8 text, however it was saved, which can be read more than once.

use std::{
    cell::Cell,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::Path,
    rc::Rc,
};

use anyhow::{Result, bail, ensure};
use bytesize::ByteSize;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::ProgressBar;

use crate::cli::output::note;

const MAX_FILE_BYTES: u64 = 4 << 30;
/// The most that is held in memory at once: one row, line, script or JSON value.
pub(super) const MAX_PIECE_BYTES: u64 = 32 << 20;
const BUFFER_BYTES: usize = 64 * 1024;

pub(super) struct TextFile {
    file: File,
    bytes: u64,
    encoding: &'static Encoding,
    piece: Rc<Cell<u64>>,
}

impl TextFile {
    /// A pipe is first copied to a temporary file, since some checks need all the input before any
    /// of it is signed.
    pub fn open(path: &Path) -> Result<Self> {
        let file = match path.to_str() {
            Some("-") => spool(io::stdin())?,
            _ if path.is_dir() => bail!("it is a folder; name the files in it"),
            _ if path.is_file() => File::open(path)?,
            _ => spool(File::open(path)?)?,
        };
        let bytes = file.metadata()?.len();
        ensure!(bytes <= MAX_FILE_BYTES, "the file is over {}; split it", ByteSize(MAX_FILE_BYTES));
        Ok(Self { encoding: detect_encoding(&file)?, file, bytes, piece: Rc::default() })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The text from its start. A reader made earlier must no longer be used.
    pub fn read(&self, progress: &ProgressBar) -> Result<impl BufRead + use<>> {
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        self.next_piece();
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding))
            .bom_override(true)
            .strip_bom(true)
            .build(progress.wrap_read(file));
        Ok(BufReader::with_capacity(
            BUFFER_BYTES,
            Metered { inner: decoded, piece: self.piece.clone() },
        ))
    }

    /// Says that the reader has let go of what it read so far.
    pub fn next_piece(&self) {
        self.piece.set(0);
    }
}

/// Fails once a parser has taken too much without finishing anything.
struct Metered<R> {
    inner: R,
    piece: Rc<Cell<u64>>,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.get() > MAX_PIECE_BYTES {
            let limit = ByteSize(MAX_PIECE_BYTES);
            return Err(io::Error::other(format!(
                "one row, script or JSON value is over {limit}; look for an unclosed quote, or split it"
            )));
        }
        let count = self.inner.read(buffer)?;
        self.piece.set(self.piece.get() + count as u64);
        Ok(count)
    }
}

fn spool(input: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut input.take(MAX_FILE_BYTES + 1), &mut file)?;
    Ok(file)
}

fn detect_encoding(mut file: &File) -> Result<&'static Encoding> {
    file.rewind()?;
    let mut input = BufReader::with_capacity(BUFFER_BYTES, file);
    match input.fill_buf()? {
        [0x1f, 0x8b, ..] => bail!("the file is compressed; gunzip it first"),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            bail!("this is a workbook or an archive; save it as CSV, or unpack it")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => {
            bail!("the file is UTF-32 or not text; save it as UTF-8")
        }
        [0xff, 0xfe, ..] | [_, 0, _, 0, ..] => return Ok(UTF_16LE),
        [0xfe, 0xff, ..] | [0, _, 0, _, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    // A few bad bytes in a UTF-8 file must not turn all its good characters into nonsense.
    let (mut good, mut bad, mut chunk) = (0, 0, Vec::new());
    while input.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut chunk)? > 0 {
        // Stopping at a line's end keeps characters whole.
        input.by_ref().take(MAX_PIECE_BYTES).read_until(b'\n', &mut chunk)?;
        for run in chunk.utf8_chunks() {
            good += run.valid().bytes().filter(|byte| *byte >= 0xc0).count();
            bad += run.invalid().len().min(1);
        }
        chunk.clear();
    }
    if bad > good {
        note("note: the file is not UTF-8, so it is read as Windows-1252");
        return Ok(WINDOWS_1252);
    }
    if bad > 0 {
        note(format_args!(
            "warning: {bad} character(s) in the file are not UTF-8, and are read as �"
        ));
    }
    Ok(UTF_8)
}
