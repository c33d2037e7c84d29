//! Files that people write by hand, or save from other programs.

use std::{
    fmt::Display,
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use factmesh_protocol::formats::read::{Decoded, Text};

/// A small file's text, for a command. It tells the user of any encoding but UTF-8.
pub(crate) fn read(path: &Path, limit: u64) -> io::Result<String> {
    Ok(announce(path.display(), load(path, limit)?))
}

/// A small file's text, with remarks that the caller is to pass on.
pub(crate) fn load(path: &Path, limit: u64) -> io::Result<Decoded> {
    let file = File::open(path)?;
    if file.metadata()?.len() > limit {
        return Err(too_large(limit));
    }
    decode(file, limit)
}

/// The text of `input`, which may have `limit` bytes both as saved and as UTF-8.
pub(crate) fn decode(input: impl Read, limit: u64) -> io::Result<Decoded> {
    let mut saved = Vec::new();
    if input.take(limit + 1).read_to_end(&mut saved)? as u64 > limit {
        return Err(too_large(limit));
    }
    let decoded = Text::decode(&saved).map_err(io::Error::other)?;
    if decoded.text.len() as u64 > limit { Err(too_large(limit)) } else { Ok(decoded) }
}

/// Prints the remarks on the input called `name`, and gives its text.
pub(crate) fn announce(name: impl Display, Decoded { text, remarks }: Decoded) -> String {
    for remark in remarks {
        // With stderr gone there is nobody left to tell.
        let _ = writeln!(io::stderr(), "{name}: {remark}");
    }
    text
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

fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("the file is over {}", bytesize::ByteSize(limit)))
}
