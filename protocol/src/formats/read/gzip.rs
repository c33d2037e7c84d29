//! A gzipped file, read as what it holds. It is unpacked again for each pass, so needs no room.

use std::io::{self, Read, Seek, SeekFrom};

use flate2::read::MultiGzDecoder;

use super::Input;
use crate::formats::Unusable;

/// The most that a file may unpack to. One of PubMed's bulk files unpacks to about a quarter of it.
pub const MAX_UNPACKED_BYTES: u64 = 1 << 30;
/// Text packs about tenfold. With this limit, a small file is refused after little work.
const MAX_RATIO: u64 = 200;
const ALWAYS_ALLOWED_BYTES: u64 = 16 << 20;

struct Gzipped<R> {
    /// None only if going back to the start failed.
    decoder: Option<MultiGzDecoder<R>>,
    unpacked_bytes: u64,
}

/// What `input` holds if it is gzipped, and otherwise `input` itself.
pub fn unpacked<'a>(mut input: impl Input + 'a) -> Result<Box<dyn Input + 'a>, Unusable> {
    let packed_bytes = input.seek(SeekFrom::End(0))?;
    let mut magic = Vec::new();
    input.rewind()?;
    input.by_ref().take(2).read_to_end(&mut magic)?;
    input.rewind()?;
    if magic != [0x1f, 0x8b] {
        return Ok(Box::new(input));
    }
    let limit =
        packed_bytes.saturating_mul(MAX_RATIO).clamp(ALWAYS_ALLOWED_BYTES, MAX_UNPACKED_BYTES);
    let mut decoder = MultiGzDecoder::new(input);
    let unpacked_bytes = io::copy(&mut decoder.by_ref().take(limit + 1), &mut io::sink())
        .map_err(|error| format!("the file is compressed, and is cut short or damaged: {error}"))?;
    if unpacked_bytes > limit {
        let limit = limit >> 20;
        return Err(format!("the file unpacks to over {limit} MiB; gunzip it first").into());
    }
    let mut file = Gzipped { decoder: Some(decoder), unpacked_bytes };
    file.rewind()?;
    Ok(Box::new(file))
}

impl<R: Read> Read for Gzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.as_mut().ok_or(io::ErrorKind::NotSeekable)?.read(buffer)
    }
}

/// Goes only to the start, or tells the length, which is all that [`super::Text`] asks.
impl<R: Input> Seek for Gzipped<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::End(0) => Ok(self.unpacked_bytes),
            SeekFrom::Start(0) => {
                let mut packed =
                    self.decoder.take().ok_or(io::ErrorKind::NotSeekable)?.into_inner();
                packed.rewind()?;
                self.decoder = Some(MultiGzDecoder::new(packed));
                Ok(0)
            }
            _ => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}
