//! Changing the node's own identity: adopting a `did:web`, rotating and revoking.

use std::{path::PathBuf, sync::Arc, time::Duration};

use factmesh_protocol::{
    AssertionId, Body, Did, Draft, RecordHash, Signer, SourceId, Timestamp,
    identity::{DidDocument, PublicKey},
    policy::Policy,
    record::Event,
    sync::Lane,
};
use factmesh_store::{Batch, LogId};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Core, blocking};
use crate::{
    Error, Result,
    core::{
        data_dir::random_secret,
        keyring::{KeyView, Keyring},
        query::Query,
    },
};

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum KeyOrder {
    /// Sign as this `did:web` from now on.
    Adopt(Did),
    Rotate {},
    #[serde(rename_all = "camelCase")]
    Revoke {
        /// Without one, the present key.
        key: Option<PublicKey>,
        /// Do not even keep what this store signed.
        #[serde(default)]
        keep_nothing: bool,
    },
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Identity {
    pub did: Did,
    pub keys: Vec<KeyView>,
    /// For a `did:web`: its document, the file that holds it, and where that must be served.
    pub document: Option<Value>,
    #[schema(value_type = Option<String>)]
    pub file: Option<PathBuf>,
    pub url: Option<String>,
    /// The `KEY_REVOKED` records just signed.
    pub revocations: Vec<RecordHash>,
}

/// The keys in use, worked out once for each change of the keyring.
pub(crate) struct Keys {
    keyring: Keyring,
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
        for (did, json) in self
            .all
            .iter()
            .filter_map(|signer| Some((signer.did(), self.keyring.document(signer.did())?)))
        {
            DidDocument::read(did, &json)
                .iter()
                .try_for_each(|document| batch.bind(document, &json, now))?;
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
                    author == *self.own.did()
                        || query
                            .notices(&SourceId::new(&notice.source), 1)?
                            .iter()
                            .any(|(held, _)| *held.author() == author)
                }
                _ => false,
            };
            concerned.extend(is_concerned.then(|| signer.clone()));
        }
        let mut concerned = concerned.into_iter();
        Ok((concerned.next().unwrap_or_else(|| self.own.clone()), concerned.collect()))
    }
}

impl Core {
    pub fn identity(&self) -> Identity {
        let keys = self.keys();
        let (did, document) = (keys.own.did().clone(), keys.keyring.document(keys.own.did()));
        let (file, url) = (
            document.as_ref().map(|_| self.0.dir.did_document_file()),
            did.web_url().map(String::from),
        );
        Identity { did, keys: keys.keyring.views(), document, file, url, revocations: Vec::new() }
    }

    pub async fn change_keys(&self, order: KeyOrder) -> Result<Identity> {
        let _alone = self.0.administering.lock().await;
        let _nothing_is_signed = self.0.signing.write().await;
        // It is the present key's last chance to list what it signed.
        self.flush_logs().await?;
        let mut keyring = self.keys().keyring.clone();
        let revocations = match order {
            KeyOrder::Adopt(did) if did.web_url().is_none() => {
                return Err(Error::bad_request(format!("{did} is not a did:web")));
            }
            KeyOrder::Adopt(did) => {
                keyring.adopt(did);
                Vec::new()
            }
            KeyOrder::Rotate {} if keyring.did().web_url().is_none() => {
                return Err(Error::bad_request(
                    "a did:key is its key, so it cannot rotate; first adopt a \
                     did:web with `factmesh id init --web HOST`",
                ));
            }
            KeyOrder::Rotate {} => {
                keyring.replace(random_secret()?, self.after_all_we_signed().await?);
                Vec::new()
            }
            KeyOrder::Revoke { key, keep_nothing } => {
                self.revoke(&mut keyring, key, keep_nothing).await?
            }
        };
        self.install(keyring).await?;
        Ok(Identity { revocations, ..self.identity() })
    }

    /// The replacement is safely on disk before the key is revoked, so a crash never leaves the
    /// node keyless.
    async fn revoke(
        &self,
        keyring: &mut Keyring,
        key: Option<PublicKey>,
        keep_nothing: bool,
    ) -> Result<Vec<RecordHash>> {
        let (key, root) = (key.unwrap_or(keyring.current_key()), keyring.mirror_root());
        if key == keyring.current_key() {
            keyring.replace(random_secret()?, self.after_all_we_signed().await?);
            self.install(keyring.clone()).await?;
        }
        let mut groups = vec![keyring.revoke(key)?];
        // Whoever has the key can derive its mirrors' keys too.
        for (did, mirror) in
            self.reader().carrying().policy.mirrors.iter().filter(|_| root.public_key() == key)
        {
            groups.extend(
                Some(root.mirror(&mirror.origin, mirror.local))
                    .filter(|signer| signer.did() == did)
                    .map(|signer| vec![signer]),
            );
        }
        let mut revocations = Vec::new();
        for signers in groups {
            revocations.extend(
                self.write(usize::MAX, move |batch| batch.revoke(&signers, !keep_nothing))
                    .await??,
            );
        }
        Ok(revocations)
    }

    async fn install(&self, keyring: Keyring) -> Result<()> {
        let (dir, saved) = (self.0.dir.clone(), keyring.clone());
        blocking(move || dir.save_keyring(&saved)).await??;
        let (keys, shared, now) = (Keys::new(keyring)?, self.0.keys.clone(), self.now());
        // In the writer's order, so that nothing is signed with a key that the store does not yet
        // know.
        self.write(1, move |batch| keys.register(batch, now).map(|()| *shared.lock() = keys)).await
    }

    /// A key retired any earlier would leave some of its own records unbound.
    async fn after_all_we_signed(&self) -> Result<Timestamp> {
        let (own, now) = (self.did(), self.now());
        self.read(move |query| {
            let mut latest = now;
            for item in Lane::ALL.iter().flat_map(|lane| query.lane(&own, *lane)) {
                latest = latest.max(Timestamp::from_ordinal(item?.0));
            }
            Ok(latest.plus(Duration::from_millis(1)))
        })
        .await
    }
}
