//! The node's private keys, and which of them signs what.

use factmesh_protocol::{Record, foreign::wrapped};
use std::sync::Arc;

use factmesh_protocol::{
    AssertionId, Body, Draft, Signer, SourceId, Timestamp, identity::DidDocument, policy::Policy,
    record::Event,
};
use factmesh_store::{Batch, LogId};

use crate::{
    Error, Result,
    core::{keyring::Keyring, query::Query},
};

/// The keys in use, worked out once for each change of the keyring.
pub(crate) struct Keys {
    pub keyring: Keyring,
    pub own: Signer,
    /// The present identity and each former one.
    pub all: Vec<Signer>,
    pub mirror_root: Signer,
}

impl Keys {
    pub fn new(keyring: Keyring) -> Result<Arc<Self>> {
        let all = keyring.signers();
        let own = all.first().cloned().ok_or_else(|| Error::setup("the keyring is empty"))?;
        Ok(Arc::new(Self { own, all, mirror_root: keyring.mirror_root(), keyring }))
    }

    /// Tells the store who we are. Our own documents come from the keyring, never from the web.
    pub fn register(&self, batch: &mut Batch<'_>, now: Timestamp) -> factmesh_store::Result<()> {
        for did in self.all.iter().map(Signer::did) {
            if let Some(json) = self.keyring.document(did)
                && let Ok(document) = DidDocument::read(did, &json)
            {
                batch.bind(&document, &json, now)?;
            }
        }
        batch.change_policy(|policy| {
            policy.own = Some(self.own.did().clone());
            policy.former = self.all.iter().skip(1).map(|signer| signer.did().clone()).collect();
        })
    }

    /// See [`Batch::checkpoint`]. A retired key signs none, having listed its records as it retired.
    pub fn checkpoint(&self, batch: &mut Batch<'_>, at_once: bool) -> factmesh_store::Result<bool> {
        batch.checkpoint(|log, policy| self.signer_of(log, policy), at_once)
    }

    /// The key of one of our logs, unless it is retired.
    pub fn signer_of(&self, log: &LogId, policy: &Policy) -> Option<Signer> {
        let signer = match policy.mirrors.get(&log.author) {
            Some(mirror) => self.mirror_root.mirror(&mirror.origin, mirror.local),
            None => self.all.iter().find(|own| *own.did() == log.author)?.clone(),
        };
        (signer.public_key() == log.key).then_some(signer)
    }

    /// Who signs `draft`, and who else must: whoever follows a former identity hears only from it.
    pub fn signers_for(&self, draft: &Draft, query: &Query) -> Result<(Signer, Vec<Signer>)> {
        let mut concerned = Vec::new();
        for signer in &self.all {
            let author = signer.did().clone();
            let is_concerned = match draft.body() {
                Body::Event(_, Event::Published(_)) => false,
                Body::Event(claim, _) => {
                    query.status(&AssertionId { claim: *claim, author })?.is_some()
                }
                Body::AttestationRetraction { attestation, .. } => {
                    query.record(*attestation)?.is_some_and(|held| *held.author() == author)
                }
                Body::Notice(notice) => {
                    let is_its = |(held, _): &(Record, _)| *held.author() == author;
                    author == *self.own.did()
                        || query.notices(&SourceId::new(&notice.source), 1)?.iter().any(is_its)
                }
                _ => false,
            };
            concerned.extend(is_concerned.then(|| signer.clone()));
        }
        let mut concerned = concerned.into_iter();
        Ok((concerned.next().unwrap_or_else(|| self.own.clone()), concerned.collect()))
    }

    /// An attestation as a JWS, if one of this node's identities signed it.
    pub fn as_jws(&self, attestation: &Record) -> Option<String> {
        let signer = self.all.iter().find(|signer| signer.did() == attestation.author())?;
        wrapped::to_jws(attestation, signer).ok()
    }
}
