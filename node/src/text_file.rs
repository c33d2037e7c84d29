//! Files that people write by hand, or save from other programs.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
};

use factmesh_protocol::formats::read::Text;

const SNIFFED_BYTES: u64 = 4096;

/// A small file's text. Windows editors add a byte order mark, or save as UTF-16 or Windows-1252.
pub(crate) fn read(path: &Path, limit: u64) -> io::Result<String> {
    let too_large = || io::Error::other(format!("the file is over {}", bytesize::ByteSize(limit)));
    let (mut file, mut saved) = (File::open(path)?, Vec::new());
    (&mut file).take(SNIFFED_BYTES).read_to_end(&mut saved)?;
    // UTF-16 takes two bytes for each one of the text. A byte order mark takes three at most.
    let may_be_utf16 = saved.contains(&0) || matches!(saved[..], [0xfe | 0xff, ..]);
    let most_saved = if may_be_utf16 { 2 * limit + 3 } else { limit + 3 };
    // A pipe has no length, so is measured by reading it.
    if file.metadata()?.len() > most_saved
        || file.take(most_saved + 1).read_to_end(&mut saved)? as u64 > most_saved
    {
        return Err(too_large());
    }
    let text = Text::new(&mut Cursor::new(saved)).and_then(|mut text| text.whole());
    Some(text.map_err(io::Error::other)?)
        .filter(|text| text.len() as u64 <= limit)
        .ok_or_else(too_large)
}

/// A file that can be read more than once; `-` is standard input. A pipe is first copied to a
/// temporary file, up to one byte past `limit`.
pub(crate) fn open(path: &Path, limit: u64) -> io::Result<File> {
    let spool = |pipe: &mut dyn Read| {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut pipe.take(limit + 1), &mut file).map(|_| file)
    };
    match path.to_str() {
        Some("-") => spool(&mut io::stdin()),
        _ if path.is_dir() => Err(io::Error::other("it is a folder; name the files in it")),
        _ if path.is_file() => File::open(path),
        _ => spool(&mut File::open(path)?),
    }
}
