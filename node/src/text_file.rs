//! Small files that people write by hand.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use encoding_rs_io::DecodeReaderBytesBuilder;

/// The file's text. Windows editors add a byte order mark, or save as UTF-16 or Windows-1252.
pub(crate) fn read(path: &Path, limit: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    DecodeReaderBytesBuilder::new()
        .strip_bom(true)
        .utf8_passthru(true)
        .build(File::open(path)?)
        .take(limit + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(io::Error::other(format!("the file is over {}", bytesize::ByteSize(limit))));
    }
    Ok(String::from_utf8(bytes).unwrap_or_else(|not_utf8| {
        encoding_rs::WINDOWS_1252.decode(not_utf8.as_bytes()).0.into_owned()
    }))
}
