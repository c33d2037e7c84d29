//! Signing the parts of a CoCivium bundle. The node builds each thing that it signs from typed
//! fields, so a caller never chooses the bytes.

use super::Bundles;
use factmesh_protocol::{
    Timestamp,
    cocivium::{Announcement, ClaimId, Head, Issuer, Statement},
    foreign::Invalid,
    identity::PublicKey,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{Error, Result, core::blocking};

pub(crate) const MAX_CLAIMS_PER_REQUEST: usize = 200;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = BundleOrder)]
pub(crate) enum SignRequest {
    /// Sign each statement as the claim of the id beside it.
    #[serde(rename_all = "camelCase")]
    Claims {
        /// `name`, `role`, `url` and optionally `repo`.
        #[schema(value_type = Object)]
        issuer: Issuer,
        key_id: String,
        statements: Vec<Numbered>,
    },
    /// Sign the state of the log.
    #[serde(rename_all = "camelCase")]
    Head {
        /// `root`, `leaf_count` and `superseded`.
        #[schema(value_type = Object)]
        head: Head,
        key_id: String,
    },
    /// Sign the news that the present key replaces `oldKey`. This needs the owner's token.
    #[serde(rename_all = "camelCase")]
    Announce {
        #[schema(value_type = Object)]
        issuer: Issuer,
        #[schema(value_type = String)]
        id: ClaimId,
        #[schema(value_type = String)]
        old_key: PublicKey,
        old_id: String,
        new_id: String,
    },
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = BundleStatement)]
pub(crate) struct Numbered {
    #[schema(value_type = String)]
    pub id: ClaimId,
    /// `title`, `body`, and optionally `links`, `supersedes` and `merit`.
    #[schema(value_type = Object)]
    pub statement: Statement,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct BundleParts {
    /// The signed claims in the order given, or the one head or announcement.
    pub signed: Vec<Value>,
}

impl Bundles {
    pub async fn sign(&self, request: SignRequest) -> Result<BundleParts> {
        let _keys_stay = self.core.signer().pin_keys().await;
        let dir = self.core.dir().clone();
        let own = self.core.signer().keys().own.clone();
        let now = self.core.now();
        let sign = move || match request {
            SignRequest::Claims { statements, .. } if statements.len() > MAX_CLAIMS_PER_REQUEST => {
                Err(Error::too_large(format!("at most {MAX_CLAIMS_PER_REQUEST} claims at a time")))
            }
            SignRequest::Claims { issuer, key_id, statements } => {
                let issue =
                    |one: &Numbered| issuer.issue(&one.id, &one.statement, (&key_id, &own), now);
                let signed: Result<_, Invalid> = statements.iter().map(issue).collect();
                signed.map_err(Error::bad_request)
            }
            SignRequest::Head { head, key_id } => {
                Ok(vec![head.sign(&key_id, &own, now).map_err(Error::bad_request)?])
            }
            SignRequest::Announce { issuer, id, old_key, old_id, new_id } => {
                let keyring = dir.keyring()?;
                let is_revoked =
                    keyring.views().iter().any(|one| one.key == old_key && one.revoked);
                // The old key vouches for the new as of the last moment at which it could sign.
                let (signer, time) = match keyring.retired(old_key) {
                    Some((old, end)) => (old, Timestamp::from_millis(end.millis() - 1)),
                    None if is_revoked => (own.clone(), now),
                    None => return Err(Error::bad_request("that is no former key of this node")),
                };
                let news = Announcement { old_id, new_id, new_key: own.public_key() };
                Ok(vec![issuer.announce(&id, &news, &signer, time).map_err(Error::bad_request)?])
            }
        };
        Ok(BundleParts { signed: blocking(sign).await?? })
    }
}
