//! Request-response framing: all the bytes up to the half-close. Decoding happens elsewhere, so
//! that a large message never holds up the swarm.

use std::{io, sync::Arc, time::Duration};

use factmesh_protocol::wire::{MAX_REQUEST_BYTES, MAX_RESPONSE_BYTES};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::{
    StreamProtocol,
    request_response::{self, ProtocolSupport},
};
use tokio::sync::Semaphore;

/// Long enough for a full message over a slow link.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const STREAMS_PER_CONNECTION: usize = 32;
/// Requests up to this size are always read. Most are far smaller.
const SMALL_REQUEST_BYTES: usize = 16 * 1024;
/// The memory for the rest of larger ones, from all peers. Only bytes that arrive are counted, so
/// requests that stall keep no other from being read.
const LARGE_REQUEST_ROOM: usize = 128 << 20;

/// A request-response protocol whose messages are bytes.
pub type RequestResponse = request_response::Behaviour<Codec>;

/// Speaks `protocol`, with the node's limits.
pub fn request_response(protocol: &'static str, support: ProtocolSupport) -> RequestResponse {
    let config = request_response::Config::default()
        .with_request_timeout(REQUEST_TIMEOUT)
        .with_max_concurrent_streams(STREAMS_PER_CONNECTION);
    let codec = Codec { room: Arc::new(Semaphore::new(LARGE_REQUEST_ROOM)) };
    RequestResponse::with_codec(codec, [(StreamProtocol::new(protocol), support)], config)
}

#[derive(Clone)]
pub struct Codec {
    room: Arc<Semaphore>,
}

impl request_response::Codec for Codec {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut held = Vec::new();
        let step = SMALL_REQUEST_BYTES;
        while bytes.len() < MAX_REQUEST_BYTES {
            if io.take(step as u64).read_to_end(&mut bytes).await? < step {
                return Ok(bytes);
            }
            held.push(self.room.try_acquire_many(step as u32).map_err(io::Error::other)?);
        }
        read_rest(io, bytes, MAX_REQUEST_BYTES).await
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        match read_rest(io, Vec::new(), MAX_RESPONSE_BYTES).await? {
            // A peer that drops a request closes the stream, which is no malformed answer.
            bytes if bytes.is_empty() => Err(io::ErrorKind::UnexpectedEof.into()),
            bytes => Ok(bytes),
        }
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }
}

/// Reads one byte past `limit`, so that an oversized message is refused and not cut short.
async fn read_rest<T: AsyncRead + Unpin>(
    io: &mut T,
    mut bytes: Vec<u8>,
    limit: usize,
) -> io::Result<Vec<u8>> {
    io.take((limit + 1 - bytes.len()) as u64).read_to_end(&mut bytes).await?;
    if bytes.len() > limit {
        return Err(io::Error::new(
            io::ErrorKind::InvalidData,
            format!("a message over {limit} bytes"),
        ));
    }
    Ok(bytes)
}

const _: () = assert!(MAX_REQUEST_BYTES.is_multiple_of(SMALL_REQUEST_BYTES));
