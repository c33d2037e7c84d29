//! Changing the node's own identity: adopting a `did:web`, rotating and revoking.

use std::{path::PathBuf, time::Duration};

use factmesh_protocol::{
    Did, RecordHash, Timestamp, foreign::registry::Account, identity::PublicKey, sync::Lane,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Error, Result,
    core::{
        Core,
        data_dir::random_secret,
        keyring::{KeyView, Keyring},
    },
};

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = KeyOrder)]
pub(crate) enum KeyRequest {
    /// Sign as this `did:web` from now on.
    Adopt(Did),
    Rotate {},
    /// Add a chain's account to the DID document, or take it out.
    Account {
        #[schema(value_type = String)]
        account: Account,
        listed: bool,
    },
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

/// Shows and changes the node's own keys.
#[derive(Clone)]
pub(crate) struct OwnKeys {
    pub core: Core,
}

impl OwnKeys {
    pub fn identity(&self) -> Identity {
        let keys = self.core.signer().keys();
        let did = keys.own.did().clone();
        let document = keys.keyring.document(keys.own.did());
        let file = document.as_ref().map(|_| self.core.dir().did_document_file());
        let url = did.web_url().map(String::from);
        Identity { did, keys: keys.keyring.views(), document, file, url, revocations: Vec::new() }
    }

    pub async fn apply(&self, request: KeyRequest) -> Result<Identity> {
        let _nothing_is_signed = self.core.signer().suspend().await;
        // It is the present key's last chance to list what it signed.
        self.core.signer().flush_logs().await?;
        let mut keyring = self.core.signer().keys().keyring.clone();
        let revocations = match request {
            KeyRequest::Adopt(did) if did.web_url().is_none() => {
                return Err(Error::bad_request(format!("{did} is not a did:web")));
            }
            KeyRequest::Adopt(did) => {
                keyring.adopt(did);
                Vec::new()
            }
            KeyRequest::Rotate {} if keyring.did().web_url().is_none() => {
                return Err(Error::bad_request(
                    "a did:key is its key, so it cannot rotate; first adopt a \
                     did:web with `factmesh id init --web HOST`",
                ));
            }
            KeyRequest::Rotate {} => {
                keyring.replace(random_secret()?, self.after_all_we_signed().await?);
                Vec::new()
            }
            KeyRequest::Account { .. } if keyring.did().web_url().is_none() => {
                return Err(Error::bad_request(
                    "a did:key has no document to list an account in; first adopt a did:web with \
                     `factmesh id init --web HOST`",
                ));
            }
            KeyRequest::Account { account, listed } => {
                keyring.list_account(account, listed);
                Vec::new()
            }
            KeyRequest::Revoke { key, keep_nothing } => {
                self.revoke(&mut keyring, key, keep_nothing).await?
            }
        };
        self.core.signer().install(keyring).await?;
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
        let key = key.unwrap_or(keyring.current_key());
        let root = keyring.mirror_root();
        if key == keyring.current_key() {
            keyring.replace(random_secret()?, self.after_all_we_signed().await?);
            self.core.signer().install(keyring.clone()).await?;
        }
        let mut groups = vec![keyring.revoke(key)?];
        // Whoever has the key can derive its mirrors' keys too.
        for (did, mirror) in self.core.policy().mirrors.iter().filter(|_| root.public_key() == key)
        {
            let signer = root.mirror(&mirror.origin, mirror.local);
            groups.extend((signer.did() == did).then(|| vec![signer]));
        }
        let mut revocations = Vec::new();
        for signers in groups {
            let revoked =
                self.core.write(usize::MAX, move |batch| batch.revoke(&signers, !keep_nothing));
            revocations.extend(revoked.await??);
        }
        Ok(revocations)
    }

    /// A key retired any earlier would leave some of its own records unbound.
    async fn after_all_we_signed(&self) -> Result<Timestamp> {
        let own = self.core.did();
        let now = self.core.now();
        self.core
            .read(move |query| {
                let mut latest = now;
                for item in Lane::ALL.iter().flat_map(|lane| query.lane(&own, *lane)) {
                    latest = latest.max(Timestamp::from_ordinal(item?.0));
                }
                Ok(latest.plus(Duration::from_millis(1)))
            })
            .await
    }
}
