//! What a watch list has to report.
//!
//! An alert is no event. It is the state of one *subject*, worked out from the records held, so it
//! is the same on every node and whatever was missed before. The log only says which subjects to
//! look at again ([`touched`]), and a [`Survey`] finds them all without it.
//!
//! A list covers a subject if it names the subject's author, or shares a key with its
//! [`Concern`]. Anyone can claim to speak on any page, so only followed feeds' claims have keys.

mod changes;
mod concern;
mod entries;
mod flags;
mod index;
mod list;
mod render;
mod snapshot;
mod survey;
mod touched;

use factmesh_protocol::{AssertionId, SourceId, hash::sha256};
use factmesh_store::Slot;
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    changes::WatchedStretch,
    entries::Entries,
    flags::FlagQuery,
    index::ListIndex,
    list::{Access, Header, ListCache, Watching, Watchlist, no_watchlist, notes},
    snapshot::{Former, Snapshot},
    survey::Survey,
};
use self::{concern::Concern, touched::Touch};

/// What an alert is about.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Subject {
    /// A paper, page or claim hash, as a notice names it.
    Source(String),
    Claim(AssertionId),
    Attestation(Slot),
    /// The evidence of the attestation in a slot.
    Evidence(Slot),
}

impl Subject {
    /// The same for every spelling of a source.
    pub fn name(&self) -> String {
        match self {
            Self::Source(name) => format!("source:{}", SourceId::new(name)),
            Self::Claim(id) => format!("claim:{}@{}", id.claim, id.author),
            Self::Attestation(Slot { claim, author, name }) => {
                format!("attestation:{claim}@{author}#{}", hex::encode(&name[..8]))
            }
            Self::Evidence(Slot { claim, author, name }) => {
                format!("evidence:{claim}@{author}#{}", hex::encode(&name[..8]))
            }
        }
    }

    /// A short stand-in for its name.
    pub fn digest(&self) -> String {
        short_digest(&self.name())
    }
}

fn short_digest(text: &str) -> String {
    hex::encode(&sha256(&[text.as_bytes()])[..16])
}
