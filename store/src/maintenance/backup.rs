//! The backup file: records and local facts, and nothing that is derived or that needs sled to read.
//!
//! It is [`MAGIC`], the store's format version, and the rows in order. A row is the lengths of its
//! key and value, and then those. Two zero lengths end the rows, and the SHA-256 of everything so
//! far ends the file. Numbers are 4 bytes, big-endian.

use std::io::{self, BufReader, BufWriter, Read, Write};

use sha2::{Digest, Sha256};

use crate::{Entry, Error, FORMAT_VERSION, Result, Snapshot, disk::Pair, keys::Table};

const MAGIC: &[u8; 16] = b"factmesh backup\n";
/// Far more than any row needs.
const MAX_PART_BYTES: u32 = 256 << 20;
const BUFFER_BYTES: usize = 64 << 10;

impl Snapshot {
    /// Writes a backup.
    pub fn back_up(&self, file: impl Write) -> Result<()> {
        let mut file = BufWriter::with_capacity(BUFFER_BYTES, file);
        let mut sum = Sha256::new();
        let mut write = |bytes: &[u8]| {
            sum.update(bytes);
            file.write_all(bytes)
        };
        write(MAGIC)?;
        write(&FORMAT_VERSION.to_be_bytes())?;
        for row in self.rows() {
            let (key, value) = row?;
            if Table::is_past_local(&key) {
                break;
            }
            if Table::is_local(&key) {
                let lengths = [&key, &value].map(|part| (part.len() as u32).to_be_bytes());
                [lengths.as_flattened(), &key, &value].into_iter().try_for_each(&mut write)?;
            }
        }
        write(&[0; 8])?;
        file.write_all(&sum.finalize())?;
        Ok(file.flush()?)
    }
}

/// Whether the file starts as a backup does.
pub fn is_backup(file: impl Read) -> io::Result<bool> {
    let mut start = Vec::new();
    file.take(MAGIC.len() as u64).read_to_end(&mut start).map(|_| start == MAGIC)
}

/// Reads a backup to its checksum, and counts its records.
pub fn verify_backup(file: impl Read) -> Result<u64> {
    BackupRows::new(file)?.try_fold(0, |records, row| {
        let (key, value) = row?;
        let is_record =
            Table::Log.holds(&key) && matches!(Entry::decode(&value), Ok(Entry::Record(_)));
        Ok(records + u64::from(is_record))
    })
}

/// The rows of a backup. If the file is not whole, the last item is an error.
pub(super) struct BackupRows<R> {
    file: BufReader<R>,
    sum: Sha256,
    has_ended: bool,
}

impl<R: Read> BackupRows<R> {
    pub fn new(file: R) -> Result<Self> {
        let file = BufReader::with_capacity(BUFFER_BYTES, file);
        let mut rows = Self { file, sum: Sha256::new(), has_ended: false };
        match rows.bytes(MAGIC.len() as u32) {
            Ok(start) if start == MAGIC => {}
            Err(unread @ Error::Disk(_)) => return Err(unread),
            _ => return Err(Error::BadBackup("is not one that `factmesh store backup` wrote")),
        }
        match rows.number()? {
            found if found > FORMAT_VERSION => Err(Error::Newer { found }),
            _ => Ok(rows),
        }
    }

    fn row(&mut self) -> Result<Option<Pair>> {
        let (key, value) = (self.number()?, self.number()?);
        if key > 0 {
            let (key, value) = (self.bytes(key)?, self.bytes(value)?);
            return match Table::is_local(&key) {
                true => Ok(Some((key.into(), value.into()))),
                false => Err(damaged()),
            };
        }
        let expected = self.sum.clone().finalize();
        let is_whole = self.bytes(32)? == expected.as_slice() && self.file.read(&mut [0])? == 0;
        if is_whole { Ok(None) } else { Err(damaged()) }
    }

    fn number(&mut self) -> Result<u32> {
        Ok(self.bytes(4)?.into_iter().fold(0, |number, byte| number << 8 | u32::from(byte)))
    }

    /// It allocates only for bytes that are really there.
    fn bytes(&mut self, length: u32) -> Result<Vec<u8>> {
        if length > MAX_PART_BYTES {
            return Err(damaged());
        }
        let mut bytes = Vec::new();
        io::copy(&mut self.file.by_ref().take(length.into()), &mut bytes)?;
        self.sum.update(&bytes);
        if bytes.len() < length as usize {
            Err(Error::BadBackup("is cut short"))
        } else {
            Ok(bytes)
        }
    }
}

impl<R: Read> Iterator for BackupRows<R> {
    type Item = Result<Pair>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = if self.has_ended { None } else { self.row().transpose() };
        self.has_ended = !matches!(row, Some(Ok(_)));
        row
    }
}

fn damaged() -> Error {
    Error::BadBackup("is damaged: it does not match its checksum")
}
