//! Reads an answer's body, which is held to its limit both as sent and as unpacked.

use std::io::{self, Cursor, Read, Seek, Write};

use flate2::read::MultiGzDecoder;
use reqwest::{Response, StatusCode, header};

use super::{FetchError, innermost};
use crate::core::blocking;

/// Where a body is kept. Using it may block.
pub(crate) trait Spool: Read + Write + Seek + Send + 'static {}

impl<T: Read + Write + Seek + Send + 'static> Spool for T {}

pub(super) fn in_memory() -> io::Result<Cursor<Vec<u8>>> {
    Ok(Cursor::default())
}

/// The whole body of a 200 answer. One that breaks off is an error.
pub(super) async fn read<S: Spool>(
    url: &str,
    mut response: Response,
    limit: usize,
    spool: impl Fn() -> io::Result<S>,
) -> Result<S, FetchError> {
    let failed = |cause: String| FetchError::new(url, cause);
    let refused = |cause: String| FetchError { status: Some(StatusCode::OK), ..failed(cause) };
    let too_large = || refused(format!("the answer is over {limit} bytes"));
    let unkept = |error: io::Error| refused(format!("the answer cannot be kept: {error}"));
    if response.status() != StatusCode::OK {
        return Err(FetchError::of_answer(url, &response));
    }
    let is_gzipped = is_gzipped(response.headers()).map_err(refused)?;
    if response.content_length().is_some_and(|bytes| bytes > limit as u64) {
        return Err(too_large());
    }
    let mut sent = spool().map_err(unkept)?;
    let mut bytes = 0;
    while let Some(chunk) = response.chunk().await.map_err(innermost).map_err(failed)? {
        bytes += chunk.len();
        if bytes > limit {
            return Err(too_large());
        }
        sent = off_thread(move || sent.write_all(&chunk).map(|()| sent)).await.map_err(unkept)?;
    }
    if !is_gzipped {
        return Ok(sent);
    }
    let mut body = spool().map_err(unkept)?;
    let unpack = move || {
        sent.rewind()?;
        let bytes = io::copy(&mut MultiGzDecoder::new(sent).take(limit as u64 + 1), &mut body)?;
        Ok((bytes <= limit as u64).then_some(body))
    };
    let damaged = |error| refused(format!("its gzip cannot be unpacked: {error}"));
    off_thread(unpack).await.map_err(damaged)?.ok_or_else(too_large)
}

fn is_gzipped(headers: &header::HeaderMap) -> Result<bool, String> {
    let coding = headers.get(header::CONTENT_ENCODING).map(|value| value.as_bytes());
    match coding.unwrap_or_default().to_ascii_lowercase().as_slice() {
        b"gzip" | b"x-gzip" => Ok(true),
        b"br" | b"zstd" | b"deflate" | b"compress" => {
            Err("the answer is compressed in another way than gzip".into())
        }
        // Some servers put a character set here.
        _ => Ok(false),
    }
}

async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    blocking(work).await.map_err(io::Error::other)?
}
