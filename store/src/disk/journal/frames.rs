//! The journal's bytes: a header, and then frames. Numbers are big-endian, and sums are CRC-32.
//!
//! The header is [`MAGIC`], the format version (4 bytes), the four numbers of [`Header`] (8 each),
//! and their sum. A frame is the length of its rows (4), its batch's number (8), the sum of its
//! rows, a sum of the journal's id and those three, and the rows. A row is the lengths of its key
//! and its value (4 each, all ones for a deletion), and then those.

use std::{fs::File, io, iter, os::unix::fs::FileExt};

use super::Position;
use crate::{Error, FORMAT_VERSION, Result, disk::packed::Change, keys::Parts};

const MAGIC: &[u8; 16] = b"factmesh journal";
pub(super) const HEADER_BYTES: u64 = 56;
const FRAME_HEAD_BYTES: usize = 20;
const DELETED: u32 = u32::MAX;
const SEARCH_BYTES: u64 = 1 << 20;
/// The number in the frames of the base.
pub(super) const BASE: u64 = 0;

/// A journal starts with a base, which is all the rows as of one batch.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub base: Position,
    pub base_end: u64,
    /// The part of the base that is not the log.
    pub other_bytes: u64,
}

#[derive(Default)]
pub(super) struct FrameWriter(Vec<u8>);

pub(super) struct Frame {
    pub start: u64,
    pub number: u64,
    rows: Vec<u8>,
}

/// Every frame that is sound, whatever lies between them.
pub(super) struct Frames {
    file: File,
    id: u64,
    next: u64,
    length: u64,
}

impl Header {
    /// `None` if it is damaged.
    pub fn read(file: &File) -> Result<Option<Self>> {
        let mut bytes = [0; HEADER_BYTES as usize];
        match file.read_exact_at(&mut bytes, 0) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(None),
            read => read?,
        }
        let (summed, sum) = bytes.split_at(bytes.len() - 4);
        let mut parts = Parts(summed);
        if crc32fast::hash(summed).to_be_bytes() != sum || parts.array()? != *MAGIC {
            return Ok(None);
        }
        let found = u32::from_be_bytes(parts.array()?);
        if found > FORMAT_VERSION {
            return Err(Error::Newer { found });
        }
        let base = Position { id: parts.number()?, number: parts.number()? };
        Ok(Some(Self { base, base_end: parts.number()?, other_bytes: parts.number()? }))
    }

    pub fn write(self, file: &File) -> io::Result<()> {
        let numbers = [self.base.id, self.base.number, self.base_end, self.other_bytes];
        let numbers = numbers.map(u64::to_be_bytes);
        let mut bytes = [MAGIC, &FORMAT_VERSION.to_be_bytes()[..], numbers.as_flattened()].concat();
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        file.write_all_at(&bytes, 0)
    }
}

impl FrameWriter {
    pub fn push(&mut self, (key, value): Change<'_>) {
        self.0.resize(self.0.len().max(FRAME_HEAD_BYTES), 0);
        // A part too long for its number makes the frame too long, which `write` refuses.
        self.0.extend((key.len() as u32).to_be_bytes());
        self.0.extend(value.map_or(DELETED, |value| value.len() as u32).to_be_bytes());
        self.0.extend_from_slice(key);
        self.0.extend_from_slice(value.unwrap_or_default());
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// Writes the frame at `start`, and gives its end.
    pub fn write(mut self, file: &File, start: u64, batch: Position) -> io::Result<u64> {
        self.0.resize(self.0.len().max(FRAME_HEAD_BYTES), 0);
        let (head, rows) = self.0.split_at_mut(FRAME_HEAD_BYTES);
        let length = u32::try_from(rows.len()).map_err(|_| io::ErrorKind::FileTooLarge)?;
        head[..4].copy_from_slice(&length.to_be_bytes());
        head[4..12].copy_from_slice(&batch.number.to_be_bytes());
        head[12..16].copy_from_slice(&crc32fast::hash(rows).to_be_bytes());
        let sum = sum_of_head(batch.id, head);
        head[16..].copy_from_slice(&sum);
        file.write_all_at(&self.0, start)?;
        Ok(start + self.0.len() as u64)
    }
}

impl Frame {
    pub fn end(&self) -> u64 {
        self.start + (FRAME_HEAD_BYTES + self.rows.len()) as u64
    }

    pub fn changes(&self) -> impl Iterator<Item = Change<'_>> {
        let mut rest = &self.rows[..];
        iter::from_fn(move || {
            let mut length = || rest.split_off(..4)?.try_into().ok().map(u32::from_be_bytes);
            let key = length()?;
            let value = length()?;
            let key = rest.split_off(..key as usize)?;
            match value {
                DELETED => Some((key, None)),
                length => Some((key, Some(rest.split_off(..length as usize)?))),
            }
        })
    }
}

impl Frames {
    /// What is appended from now on is not read.
    pub fn new(file: File, id: u64) -> io::Result<Self> {
        Ok(Self { length: file.metadata()?.len(), file, id, next: HEADER_BYTES })
    }

    fn find(&mut self) -> io::Result<Option<Frame>> {
        // Nearly always the frame is right here.
        let mut window = vec![0; FRAME_HEAD_BYTES];
        while self.next + FRAME_HEAD_BYTES as u64 <= self.length {
            self.file.read_exact_at(&mut window, self.next)?;
            for head in window.windows(FRAME_HEAD_BYTES) {
                if let Some(frame) = self.frame_with(head)? {
                    self.next = frame.end();
                    return Ok(Some(frame));
                }
                self.next += 1;
            }
            window.resize((self.length - self.next).min(SEARCH_BYTES) as usize, 0);
        }
        Ok(None)
    }

    fn frame_with(&self, head: &[u8]) -> io::Result<Option<Frame>> {
        let field = |from: usize, to: usize| {
            head[from..to].iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
        };
        let rows_at = self.next + FRAME_HEAD_BYTES as u64;
        let length = field(0, 4);
        if rows_at + length > self.length || sum_of_head(self.id, head) != head[16..] {
            return Ok(None);
        }
        let mut rows = vec![0; length as usize];
        self.file.read_exact_at(&mut rows, rows_at)?;
        let is_sound = u64::from(crc32fast::hash(&rows)) == field(12, 16);
        Ok(is_sound.then(|| Frame { start: self.next, number: field(4, 12), rows }))
    }
}

impl Iterator for Frames {
    type Item = io::Result<Frame>;

    fn next(&mut self) -> Option<Self::Item> {
        self.find().inspect_err(|_| self.next = self.length).transpose()
    }
}

/// With the id in it, no bytes that a stranger put in a record can pass for a frame.
fn sum_of_head(id: u64, head: &[u8]) -> [u8; 4] {
    let mut sum = crc32fast::Hasher::new();
    sum.update(&id.to_be_bytes());
    sum.update(&head[..16]);
    sum.finalize().to_be_bytes()
}
