//! Every signing key that the node has had, and the DIDs that each has signed for.
//!
//! Old keys are kept, since only a key itself can revoke itself, and only a former identity can
//! retract its own claims.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Did, Signer, Timestamp,
    foreign::registry::Account,
    identity::{DidDocument, PublicKey},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Error, Result};

/// It has no `Debug`, so that it cannot be logged by mistake.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Keyring {
    earlier: Vec<Key>,
    current: Key,
    /// Those on chains that its DID documents list. Their keys are kept elsewhere.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    accounts: BTreeSet<Account>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Key {
    #[serde(with = "hex")]
    secret: [u8; 32],
    /// The DID that it signs or last signed for.
    did: Did,
    former_dids: Vec<Did>,
    retired_at: Option<Timestamp>,
    revoked: bool,
}

/// What may be shown of a key.
#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct KeyView {
    pub key: PublicKey,
    pub did: Did,
    pub retired_at: Option<Timestamp>,
    pub revoked: bool,
}

impl Key {
    fn new(secret: [u8; 32], did: Option<Did>) -> Self {
        let did = did.unwrap_or_else(|| Signer::from_seed(&secret).did().clone());
        Self { secret, did, former_dids: Vec::new(), retired_at: None, revoked: false }
    }

    fn public(&self) -> PublicKey {
        Signer::from_seed(&self.secret).public_key()
    }

    fn dids(&self) -> impl Iterator<Item = &Did> {
        [&self.did].into_iter().chain(&self.former_dids)
    }

    fn signers(&self) -> Vec<Signer> {
        let signer = Signer::from_seed(&self.secret);
        self.dids().map(|did| signer.for_did(did.clone())).collect()
    }
}

impl Keyring {
    pub fn of_one(secret: [u8; 32]) -> Self {
        Self { earlier: Vec::new(), current: Key::new(secret, None), accounts: BTreeSet::new() }
    }

    pub fn did(&self) -> &Did {
        &self.current.did
    }

    pub fn current_key(&self) -> PublicKey {
        self.current.public()
    }

    /// The newest key of each identity, the present identity first.
    pub fn signers(&self) -> Vec<Signer> {
        let mut seen = BTreeSet::new();
        let newest_first = self.keys().rev().flat_map(Key::signers);
        newest_first.filter(|signer| seen.insert(signer.did().clone())).collect()
    }

    /// A retired key that is not revoked, and when it was retired.
    pub fn retired(&self, public: PublicKey) -> Option<(Signer, Timestamp)> {
        let key = self.earlier.iter().find(|key| key.public() == public && !key.revoked)?;
        Some((Signer::from_seed(&key.secret), key.retired_at?))
    }

    /// What mirrors derive from. Rotation must not change it, or each import would start new feeds.
    pub fn mirror_root(&self) -> Signer {
        Signer::from_seed(&self.keys().find(|key| !key.revoked).unwrap_or(&self.current).secret)
    }

    /// The `did.json` of one of our `did:web` identities.
    pub fn document(&self, did: &Did) -> Option<Value> {
        let listed = self.keys().filter(|key| key.dids().any(|own| own == did));
        did.web_url()?;
        let mut document = DidDocument::write(did, listed.map(|it| (it.public(), it.retired_at)));
        let accounts = self.accounts.iter().map(|account| account.as_method(did));
        document["verificationMethod"].as_array_mut()?.extend(accounts);
        Some(document)
    }

    pub fn list_account(&mut self, account: Account, listed: bool) {
        self.accounts.retain(|other| *other != account);
        self.accounts.extend(listed.then_some(account));
    }

    pub fn views(&self) -> Vec<KeyView> {
        self.keys()
            .map(|key| KeyView {
                key: key.public(),
                did: key.did.clone(),
                retired_at: key.retired_at,
                revoked: key.revoked,
            })
            .collect()
    }

    pub fn adopt(&mut self, did: Did) {
        let former = std::mem::replace(&mut self.current.did, did);
        self.current.former_dids.push(former);
        self.current.former_dids.retain(|former| *former != self.current.did);
    }

    /// Retires the present key as of `at`. A `did:key` is its key, so the new one is a new
    /// identity.
    pub fn replace(&mut self, secret: [u8; 32], at: Timestamp) {
        let next = Key::new(secret, self.did().web_url().map(|_| self.did().clone()));
        self.earlier
            .push(Key { retired_at: Some(at), ..std::mem::replace(&mut self.current, next) });
    }

    /// Marks a retired key as revoked, and gives it as a signer for each DID that it served.
    pub fn revoke(&mut self, public: PublicKey) -> Result<Vec<Signer>> {
        let key = self.earlier.iter_mut().find(|key| key.public() == public);
        let key = key.ok_or_else(|| {
            Error::bad_request(format!(
                "{public} is not one of this node's keys; `factmesh key list` shows them"
            ))
        })?;
        key.revoked = true;
        Ok(key.signers())
    }

    fn keys(&self) -> impl DoubleEndedIterator<Item = &Key> {
        self.earlier.iter().chain([&self.current])
    }
}
