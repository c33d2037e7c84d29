//! DID documents, revoked keys, and the standing that they give to records.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Did, Record, RecordHash, Timestamp,
    identity::{DidDocument, PublicKey},
    policy::Tier,
};
use serde::{Deserialize, Serialize};

use super::Reader;
use crate::{
    Carrying, Error, Result,
    keys::{Key, Table},
    kv::Kv,
};

/// The last good document of a DID.
#[derive(Debug, Clone)]
pub struct Binding {
    /// Its keys.
    pub document: DidDocument,
    /// The document as it was published.
    pub json: serde_json::Value,
    /// When it was fetched.
    pub fetched: Timestamp,
}

/// Ingest needs only the keys, so they are kept ready beside the document.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredBinding {
    pub keys: Vec<(PublicKey, Option<Timestamp>)>,
    pub json: String,
    pub fetched: Timestamp,
}

impl Reader {
    /// The document held for a DID that needs one fetched.
    pub fn binding(&self, did: &Did) -> Result<Option<Binding>> {
        self.kv.binding(did)
    }

    /// The keys of any DID, as far as they are known without fetching.
    pub fn document(&self, did: &Did) -> Result<Option<DidDocument>> {
        self.kv.document(did)
    }

    /// Each DID whose document is held, and when that was fetched.
    pub fn bindings(&self) -> impl Iterator<Item = Result<(Did, Timestamp)>> {
        self.kv.scan(&Table::Binding.key()).map(|row| {
            let row = row?;
            Ok((
                String::from_utf8_lossy(row.suffix()).parse().map_err(Error::damaged)?,
                row.value::<StoredBinding>()?.fetched,
            ))
        })
    }

    /// Since when the DID's document has been gone, if the DID is taken to be deactivated.
    pub fn deactivated(&self, did: &Did) -> Result<Option<Timestamp>> {
        self.kv.deactivated(did)
    }

    /// Whether a `KEY_REVOKED` of this key is held.
    pub fn is_revoked(&self, key: PublicKey) -> Result<bool> {
        self.kv.is_revoked(key)
    }

    /// Whether the revocations held here void `record`, which need not be held.
    pub fn voids(&self, record: &Record) -> Result<bool> {
        self.kv.voids(record)
    }

    /// Up to `limit` checkpoints that held revocations rely on, and that are missing. Those of
    /// followed feeds' keys come first.
    pub fn awaited_checkpoints(&self, limit: usize) -> Result<Vec<RecordHash>> {
        let carrying = self.carrying();
        let mut ranked = BTreeSet::new();
        for row in self.kv.scan(&Table::Awaited.key()) {
            let row = row?;
            let mut parts = row.parts();
            let tier = self.tier_of_key(PublicKey(parts.array()?), &carrying)?;
            ranked.insert((tier, parts.hash()?));
            if ranked.len() > limit {
                ranked.pop_last();
            }
        }
        Ok(ranked.into_iter().map(|(_, hash)| hash).collect())
    }

    /// The first tier of the feeds that the key has signed for.
    fn tier_of_key(&self, key: PublicKey, carrying: &Carrying) -> Result<Tier> {
        let mut users = self.kv.scan(&Table::KeyUser.key().bytes(key.0));
        users.try_fold(carrying.tier(&key.did()), |first, row| {
            Ok(first.min(carrying.tier(&row?.value()?)))
        })
    }

    /// Whether a held record has no effect, for its key's sake.
    pub fn is_set_aside(&self, hash: RecordHash) -> Result<bool> {
        self.kv
            .seq_of(hash)?
            .map_or(Ok(false), |seq| self.kv.has(&Table::SetAside.key().number(seq)))
    }
}

impl Kv {
    pub fn document(&self, did: &Did) -> Result<Option<DidDocument>> {
        DidDocument::implied(did).map_or_else(
            || Ok(self.binding(did)?.map(|binding| binding.document)),
            |implied| Ok(Some(implied)),
        )
    }

    fn binding(&self, did: &Did) -> Result<Option<Binding>> {
        let Some(stored) = self.get::<StoredBinding>(&binding_key(did))? else {
            return Ok(None);
        };
        let json = serde_json::from_str(&stored.json).map_err(Error::damaged)?;
        Ok(Some(Binding {
            document: DidDocument::read(did, &json).map_err(Error::damaged)?,
            json,
            fetched: stored.fetched,
        }))
    }

    pub fn deactivated(&self, did: &Did) -> Result<Option<Timestamp>> {
        match did.embedded_key() {
            Some(_) => Ok(None),
            None => self.get(&deactivation_key(did)),
        }
    }

    /// Whether the record's key is revoked, and no revocation spares it.
    pub fn voids(&self, record: &Record) -> Result<bool> {
        Ok(!record.body().survives_its_key()
            && self.is_revoked(record.key())?
            && !self.has(&Table::Kept.key().bytes(record.key().0).hash(record.hash()))?)
    }

    pub fn is_revoked(&self, key: PublicKey) -> Result<bool> {
        self.any(&Table::Revocation.key().bytes(key.0))
    }
}

pub(crate) fn binding_key(did: &Did) -> Key {
    Table::Binding.key().bytes(did.as_str())
}

pub(crate) fn deactivation_key(did: &Did) -> Key {
    Key::meta("deactivated:").bytes(did.as_str())
}
