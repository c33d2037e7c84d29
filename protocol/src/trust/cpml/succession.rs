//! The revisions of an owner's profile (§3.1). A higher number ends the earlier ones (§3.4).

use serde_json::Value;

use crate::{Body, Record};

/// A profile's place among its owner's, from an id of the form `urn:cpml:HANDLE:NUMBER`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Revision {
    /// An owner's profiles under different handles are unrelated.
    pub handle: String,
    /// It rises with each revision.
    pub sequence: u64,
}

impl Revision {
    /// That of the profile which `record` publishes: a `DOCUMENT` whose author is the profile's
    /// owner. Nobody else can end an owner's profile.
    pub fn published_by(record: &Record) -> Option<Self> {
        let Body::Document(document) = record.body() else { return None };
        let is_owners = document["@type"] == "ConsensusProfile"
            && document["owner"]["@id"] == record.author().as_str();
        Self::of(document).filter(|_| is_owners)
    }

    pub(super) fn of(document: &Value) -> Option<Self> {
        let (handle, number) =
            document["id"].as_str()?.strip_prefix("urn:cpml:")?.rsplit_once(':')?;
        Some(Self { handle: handle.to_owned(), sequence: number.parse().ok()? })
    }
}
