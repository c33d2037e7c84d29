//! `/factcheck/sync/1`: finding out what a peer holds. Each side pulls what it lacks, and fetches
//! the records themselves over the query protocol.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Failure, RawHash, bounded};
use crate::{
    Did,
    sync::{Lane, Summary},
};

/// The protocol's name.
pub const PROTOCOL: &str = "/factcheck/sync/1";

/// A map with one key, which names the request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Request {
    /// Opens a round. Answered with [`Response::Hello`].
    Hello {},
    /// A negentropy message over the summaries of all feeds. Answered with [`Response::Frame`].
    Summaries { frame: ByteBuf },
    /// The summaries that have these ids. Answered with [`Response::Feeds`].
    Describe {
        #[serde(deserialize_with = "bounded")]
        ids: Vec<RawHash>,
    },
    /// The summaries of these feeds, where they differ from ours. Answered with
    /// [`Response::Feeds`].
    Compare {
        #[serde(deserialize_with = "bounded")]
        feeds: Vec<Held>,
    },
    /// A negentropy message over one lane of one feed. Answered with [`Response::Frame`].
    Lane { feed: Did, lane: Lane, frame: ByteBuf },
    /// Every record of some short lanes, which saves a round trip per feed on first contact.
    /// Answered with [`Response::Listed`].
    List {
        #[serde(deserialize_with = "bounded")]
        feeds: Vec<Did>,
        lane: Lane,
    },
    /// Records that the sender just stored. Answered with [`Response::Noted`].
    Announce {
        #[serde(deserialize_with = "bounded")]
        records: Vec<Announced>,
        /// There were too many to list, so a round is due.
        overflow: bool,
    },
}

/// A feed, and the id of the asker's summary of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Held {
    /// The feed's author.
    pub feed: Did,
    /// [`Summary::id`].
    pub id: RawHash,
}

/// A record that the sender holds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Announced {
    /// Its author.
    pub feed: Did,
    /// Its lane.
    pub lane: Lane,
    /// Its hash.
    pub hash: RawHash,
}

/// A map with one key, which names the response.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Response {
    /// Who the peer is.
    Hello {
        /// It carries every feed.
        relay: bool,
        /// Changes whenever its records do, so an asker that has seen this value has nothing to
        /// pull.
        head: String,
    },
    /// The next negentropy message.
    Frame { frame: ByteBuf },
    /// Summaries of feeds that the peer holds.
    Feeds {
        #[serde(deserialize_with = "bounded")]
        feeds: Vec<Summary>,
    },
    /// The hashes in the first `covered` of the lanes asked for.
    Listed {
        #[serde(deserialize_with = "bounded")]
        hashes: Vec<RawHash>,
        covered: usize,
    },
    /// The announcement arrived.
    Noted {},
    /// The request failed.
    Error(Failure),
}
