//! The one way to sign as the node, for commands, HTTP, the library, sites and importers.
//!
//! Importers sign on all cores with [`NodeSigner::keys`], since they plan with the records' hashes,
//! and offer the store the result. The store refuses a revoked key's record however it was signed.

mod checkpoints;
mod keys;

use factmesh_protocol::{
    Did, Draft, Record, Refusal, Signer, Timestamp,
    formats::{Publisher, without_nulls},
    policy::Mirror,
};
use factmesh_store::{Batch, Outcome, Via};
use serde_json::json;
use std::sync::Arc;
use tokio::sync::{MutexGuard, RwLockReadGuard};

pub(crate) use self::{checkpoints::misdated, keys::Keys};
use super::{Core, blocking, keyring::Keyring};
use crate::{Error, Result, view};

#[derive(Clone, Copy)]
pub(crate) struct NodeSigner<'a>(pub(super) &'a Core);

/// A draft, and its date if that is not the time of signing.
pub(crate) type Dated = (Draft, Option<Timestamp>);

pub(crate) struct Stored {
    pub record: Record,
    pub is_new: bool,
}

impl<'a> NodeSigner<'a> {
    /// Dates, signs and stores a draft as this node's own.
    pub async fn sign(self, draft: Draft) -> Result<Record> {
        let stored = self.sign_all(vec![(draft, None)], None).await?.pop();
        let record = stored.ok_or_else(Error::stopping)??.record;
        self.0.0.outcomes.count([(view::Outcome::Stored, None)]);
        Ok(record)
    }

    /// Signs and stores drafts in one batch, as `mirror` or else as the node.
    pub async fn sign_all(
        self,
        drafts: Vec<Dated>,
        mirror: Option<Signer>,
    ) -> Result<Vec<Result<Stored, Refusal>>> {
        let _pinned = self.pin_keys().await;
        let keys = self.keys();
        let only = mirror.or_else(|| (keys.all.len() == 1).then(|| keys.own.clone()));
        let addressed: Vec<_> = match only {
            Some(only) => drafts.into_iter().map(|it| ((only.clone(), Vec::new()), it)).collect(),
            None => {
                self.0
                    .read(move |query| {
                        let address = |it: Dated| Ok((keys.signers_for(&it.0, query)?, it));
                        drafts.into_iter().map(address).collect()
                    })
                    .await?
            }
        };
        self.0.write(addressed.len(), move |batch| {
            let mut results = Vec::new();
            for ((signer, former), dated) in addressed {
                let stored = store(batch, &dated, &signer)?;
                for signer in former.iter().filter(|_| stored.is_ok()) {
                    // A revoked key is refused all but corrections.
                    if let Err(refusal) = store(batch, &dated, signer)? {
                        tracing::warn!(did = %signer.did(), %refusal, "a former identity could not sign");
                    }
                }
                results.push(stored);
            }
            Ok(results)
        }).await
    }

    /// The publisher's mirror. A new one says who runs it, and we vouch for it unless it is local.
    pub async fn mirror(self, publisher: &Publisher, local: bool) -> Result<Signer> {
        let own = self.keys().own.clone();
        let mirror = self.keys().mirror_root.mirror(&publisher.origin, local);
        if self.0.policy().mirrors.contains_key(mirror.did()) {
            return Ok(mirror);
        }
        let Publisher { origin, name } = publisher.clone();
        let profile =
            json!({"type": "PROFILE", "name": name, "url": origin, "operator": own.did()});
        let profile = Draft::new(&without_nulls(profile))?;
        let site = json!({"type": "SITE", "name": name, "origin": origin, "did": mirror.did()});
        let site = Draft::new(&without_nulls(site))?;
        let made = self.0.write(2, move |batch| {
            batch.change_policy(|policy| {
                policy.mirrors.extend([(mirror.did().clone(), Mirror { origin, local })])
            })?;
            let mut signed = batch.sign(&profile, &mirror)?;
            if signed.is_ok() && !local {
                signed = batch.sign(&site, &own)?;
            }
            Ok(signed.map(|_| mirror))
        });
        Ok(made.await??)
    }

    /// Names the mirror of any origin, whether or not it has signed anything yet.
    pub fn mirror_names(self, local: bool) -> impl Fn(&str) -> Did + Send + Sync + use<> {
        let root = self.keys().mirror_root.clone();
        move |origin| root.mirror(origin, local).did().clone()
    }

    pub fn keys(self) -> Arc<Keys> {
        self.0.0.keys.lock().clone()
    }

    /// Keeps the keys from changing, so that no record is dated after its key's end.
    pub async fn pin_keys(self) -> RwLockReadGuard<'a, ()> {
        self.0.0.signing.read().await
    }

    /// Held from reading what a feed says until signing the difference, since two plans made at
    /// once would each sign what the other is about to. Keys do not change meanwhile.
    pub async fn lock_planning(self) -> MutexGuard<'a, ()> {
        self.0.0.planning.lock().await
    }

    /// Nothing is planned or signed while the guard lives, so keys may change.
    pub async fn suspend(self) -> impl Send + use<'a> {
        (self.lock_planning().await, self.0.0.signing.write().await)
    }

    /// Saves `keyring`, and signs with it from now on. The caller has suspended signing.
    pub async fn install(self, keyring: Keyring) -> Result<()> {
        let dir = self.0.dir().clone();
        let keys = blocking(move || dir.save_keyring(&keyring).and_then(|()| Keys::new(keyring)))
            .await??;
        let shared = self.0.0.keys.clone();
        let now = self.0.now();
        // In the writer's order, so that nothing is signed with a key that the store does not yet
        // know.
        self.0
            .write(1, move |batch| keys.register(batch, now).map(|()| *shared.lock() = keys))
            .await
    }
}

fn store(
    batch: &mut Batch<'_>,
    (draft, time): &Dated,
    signer: &Signer,
) -> factmesh_store::Result<Result<Stored, Refusal>> {
    Ok(match time.map(|time| draft.sign(signer, time)) {
        None => batch.sign(draft, signer)?.map(|record| Stored { record, is_new: true }),
        Some(Err(refusal)) => Err(refusal),
        Some(Ok(record)) => match batch.add(&record, Via::Signed)? {
            Outcome::Refused(refusal) => Err(refusal),
            outcome => Ok(Stored { record, is_new: outcome == Outcome::Stored }),
        },
    })
}
