//! How sync reaches one peer.

use std::io;

use factmesh_protocol::wire::{self, Failure};
use futures::future::BoxFuture;
use serde::{Deserialize, de::DeserializeOwned};

use crate::{Error, Result};

/// A connection to one peer.
pub trait PeerLink: Send + Sync {
    /// Sends one request, and gives the response. It fails if none comes in time.
    fn ask(&self, channel: Channel, request: Vec<u8>) -> BoxFuture<'_, io::Result<Vec<u8>>>;

    /// Counts invalid records against the peer, which may get it banned.
    fn strike(&self, offences: usize) -> BoxFuture<'_, ()>;
}

/// The two request-response protocols.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Channel {
    /// `/factcheck/query/1`
    Query,
    /// `/factcheck/sync/1`
    Sync,
}

/// Any request may get this response.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Failed {
    Error(Failure),
}

/// Decodes a response, making an error of one that reports a failure.
pub(crate) fn read_response<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match wire::decode(bytes) {
        Ok(Failed::Error(failure)) => Err(failure.into()),
        Err(_) => wire::decode(bytes).map_err(Error::peer),
    }
}

pub(crate) fn unexpected() -> Error {
    Error::peer("the peer answered a different question")
}
