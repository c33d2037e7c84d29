//! What peers send each other. Each request and each response is one CBOR map.

pub mod arrivals;
pub mod attestations;
pub mod query;
pub mod sync;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::{ByteArray, ByteBuf};

use crate::{Did, Record, hash::sha256};

/// The largest request.
pub const MAX_REQUEST_BYTES: usize = 2 << 20;
/// The largest response.
pub const MAX_RESPONSE_BYTES: usize = 8 << 20;
/// The most hashes, feeds or records that one message lists.
pub const MAX_ITEMS: usize = 1024;
/// A list of records stops growing at this many bytes, which keeps it within a request.
pub const RECORD_BYTES_PER_MESSAGE: usize = 1 << 20;

/// No message nests deeper than a list of maps of maps.
const MAX_CBOR_DEPTH: usize = 16;
const TOPIC_PREFIX: &str = "factcheck-events:";

/// A hash as a CBOR byte string.
pub type RawHash = ByteArray<32>;
/// A record's JCS text as a CBOR byte string. The receiver verifies it.
pub type RawRecord = ByteBuf;

/// A message that cannot be written or read.
#[derive(Debug, thiserror::Error)]
#[error("bad message: {0}")]
pub struct BadMessage(String);

/// Why a peer did not answer as asked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{code}: {detail}")]
pub struct Failure {
    /// As in HTTP answers.
    pub code: String,
    /// The cause, for people.
    pub detail: String,
}

/// The GossipSub topic of a feed.
pub fn topic(author: &Did) -> String {
    format!("{TOPIC_PREFIX}{author}")
}

/// The feed that a topic carries, if it is one of ours.
pub fn topic_author(topic: &str) -> Option<Did> {
    topic.strip_prefix(TOPIC_PREFIX)?.parse().ok()
}

/// The GossipSub message id. It covers the exact bytes, because ids are cached before validation
/// and a forged copy must not shadow the real record.
pub fn message_id(topic: &str, data: &[u8]) -> [u8; 32] {
    sha256(&[topic.as_bytes(), data])
}

/// A record as messages carry it.
pub fn raw(record: &Record) -> RawRecord {
    ByteBuf::from(record.json().as_bytes())
}

/// The CBOR form of `message`.
pub fn encode(message: &impl Serialize) -> Result<Vec<u8>, BadMessage> {
    let mut bytes = Vec::new();
    ciborium::into_writer(message, &mut bytes).map_err(|error| BadMessage(error.to_string()))?;
    Ok(bytes)
}

/// Reads exactly one message.
pub fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, BadMessage> {
    let message = ciborium::de::from_reader_with_recursion_limit(&mut bytes, MAX_CBOR_DEPTH)
        .map_err(|error| BadMessage(error.to_string()))?;
    match bytes.len() {
        0 => Ok(message),
        extra => Err(BadMessage(format!("{extra} bytes after the end"))),
    }
}

/// The key that names a message, without decoding the rest. Every name is under 24 bytes.
pub fn name(message: &[u8]) -> &str {
    let key = match message {
        [0xa1, text @ 0x60..0x78, rest @ ..] => rest.get(..usize::from(text - 0x60)),
        _ => None,
    };
    key.and_then(|key| str::from_utf8(key).ok()).unwrap_or_default()
}

/// Reads a list, refusing one over [`MAX_ITEMS`] before it takes memory.
fn bounded<'de, D, T>(input: D) -> Result<Vec<T>, D::Error>
where
    D: serde::Deserializer<'de>,
    T: Deserialize<'de>,
{
    struct Bounded<T>(std::marker::PhantomData<T>);

    impl<'de, T: Deserialize<'de>> serde::de::Visitor<'de> for Bounded<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            write!(f, "a list of at most {MAX_ITEMS} items")
        }

        fn visit_seq<A: serde::de::SeqAccess<'de>>(self, mut input: A) -> Result<Vec<T>, A::Error> {
            let mut items = Vec::new();
            while let Some(item) = input.next_element()? {
                if items.len() == MAX_ITEMS {
                    return Err(serde::de::Error::invalid_length(MAX_ITEMS + 1, &self));
                }
                items.push(item);
            }
            Ok(items)
        }
    }

    input.deserialize_seq(Bounded(std::marker::PhantomData))
}
