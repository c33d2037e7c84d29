//! A run's file: blocks one after another. Whatever refers to a block has its checksum, so the
//! manifest vouches for every byte.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::{FileExt, MetadataExt},
    path::PathBuf,
    thread,
};

use serde::{Deserialize, Serialize};
use sled::IVec;

use super::block::Block;
use crate::{Error, Result, disk::folder::if_present, keys::Parts};

/// Making and deleting a file would take a small batch longer than all its other work. So the bytes
/// of a run this small are in the manifest.
pub(super) const MOST_EMBEDDED_BYTES: u64 = 8 << 10;
/// A run this small stays in memory, and keeps no file open.
const MOST_HELD_BYTES: u64 = 64 << 10;
const BUFFER_BYTES: usize = 256 << 10;
/// The system takes milliseconds to free a file of this size.
const SLOW_TO_FREE_BYTES: u64 = 8 << 20;

/// Where a block is.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Span {
    pub start: u64,
    length: u32,
    checksum: u32,
}

/// The folder of the runs. Each file is named by its run's number.
pub(super) struct RunFolder(pub PathBuf);

pub(super) enum RunFile {
    Held(IVec),
    Open(File),
}

pub(super) struct FileWriter {
    /// None in a store that has no files.
    path: Option<PathBuf>,
    file: Option<File>,
    /// Where the buffer goes.
    start: u64,
    buffer: Vec<u8>,
}

impl Span {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut parts = Parts(bytes);
        Ok(Self {
            start: parts.number()?,
            length: parts.array().map(u32::from_be_bytes)?,
            checksum: parts.array().map(u32::from_be_bytes)?,
        })
    }

    pub fn encode(self) -> [u8; 16] {
        let sized = u64::from(self.length) << 32 | u64::from(self.checksum);
        (u128::from(self.start) << 64 | u128::from(sized)).to_be_bytes()
    }

    pub fn end(self) -> u64 {
        self.start + u64::from(self.length)
    }
}

impl RunFolder {
    /// Of all runs that have a file, whether whole or not.
    pub fn ids(&self) -> io::Result<Vec<u64>> {
        let mut ids = Vec::new();
        for entry in fs::read_dir(&self.0)? {
            ids.extend(entry?.file_name().to_str().and_then(|name| name.parse::<u64>().ok()));
        }
        Ok(ids)
    }

    pub fn open(&self, id: u64, length: u64) -> Result<RunFile> {
        let path = self.path(id);
        let file = match length {
            ..=MOST_HELD_BYTES => fs::read(path).map(|bytes| RunFile::Held(bytes.into())),
            _ => File::open(path).map(RunFile::Open),
        };
        if_present(file)?.ok_or_else(|| Error::damaged("a run of rows is missing"))
    }

    /// Whoever has it open can go on reading it.
    pub fn delete(&self, id: u64) -> io::Result<()> {
        if_present(fs::remove_file(self.path(id))).map(drop)
    }

    fn path(&self, id: u64) -> PathBuf {
        self.0.join(id.to_string())
    }
}

impl RunFile {
    pub fn read(&self, span: Span) -> Result<Block> {
        let length = span.length as usize;
        let bytes = match self {
            Self::Held(all) => {
                (span.end() <= all.len() as u64).then(|| all.subslice(span.start as usize, length))
            }
            Self::Open(file) => {
                let mut bytes = vec![0; length];
                match file.read_exact_at(&mut bytes, span.start) {
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => None,
                    read => Some(read.map(|()| IVec::from(bytes))?),
                }
            }
        };
        let sound = bytes.filter(|bytes| crc32fast::hash(bytes) == span.checksum);
        Block::new(sound.ok_or_else(|| Error::damaged("a block does not match its checksum"))?)
    }

    /// Closing a deleted file frees it, which neither a reader nor the writer should wait for.
    pub fn close(self) {
        if let Self::Open(file) = self
            && file.metadata().is_ok_and(|it| it.nlink() == 0 && it.len() > SLOW_TO_FREE_BYTES)
        {
            // Without a thread it is closed here.
            let _ = thread::Builder::new().name("closer".into()).spawn(move || drop(file));
        }
    }
}

impl FileWriter {
    pub fn new(folder: Option<&RunFolder>, id: u64) -> Self {
        let path = folder.map(|folder| folder.path(id));
        Self { path, file: None, start: 0, buffer: Vec::new() }
    }

    /// Keeps the first `length` bytes that the file has, and writes over the rest.
    pub fn keep(&mut self, file: &RunFile, length: u64) {
        match file {
            RunFile::Held(bytes) => self.buffer.extend(bytes.iter().take(length as usize)),
            RunFile::Open(_) => self.start = length,
        }
    }

    pub fn append(&mut self, block: &[u8]) -> io::Result<Span> {
        let length = u32::try_from(block.len()).map_err(|_| io::ErrorKind::FileTooLarge)?;
        let start = self.length();
        for part in block.chunks(BUFFER_BYTES) {
            self.buffer.extend_from_slice(part);
            if self.buffer.len() >= BUFFER_BYTES && self.write_buffer()? {
                self.start = self.length();
                self.buffer.clear();
            }
        }
        Ok(Span { start, length, checksum: crc32fast::hash(block) })
    }

    pub fn finish(mut self) -> io::Result<RunFile> {
        let length = self.length();
        if length > MOST_EMBEDDED_BYTES {
            self.write_buffer()?;
        }
        let file = self.file.filter(|_| length > MOST_HELD_BYTES);
        Ok(file.map_or_else(|| RunFile::Held(self.buffer.into()), RunFile::Open))
    }

    fn length(&self) -> u64 {
        self.start + self.buffer.len() as u64
    }

    /// Says whether there is a file to write to.
    fn write_buffer(&mut self) -> io::Result<bool> {
        if let (None, Some(path)) = (&self.file, &self.path) {
            let mut options = File::options();
            self.file = Some(options.read(true).write(true).create(true).open(path)?);
        }
        let written = self.file.as_ref().map(|file| file.write_all_at(&self.buffer, self.start));
        Ok(written.transpose()?.is_some())
    }
}
