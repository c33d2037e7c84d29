//! What verifying needs to know from a node. The files stay with whoever verifies them.

use std::time::Duration;

use factmesh_protocol::{
    AssertionId, Did, Record, Timestamp, cocivium::Origin, identity::PublicKey,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    Result, Verdict,
    core::Core,
    services::{identity::Resolver, trust::Trust},
};

/// A document that was fetched this recently is not fetched again.
const FRESH: Duration = Duration::from_secs(60);

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = VerifierQuestion)]
pub(crate) enum Question {
    /// The DID's document, fetched first if `fetch` is true.
    Document {
        #[schema(value_type = String)]
        did: Did,
        fetch: bool,
    },
    /// Whether a revocation of this key is held.
    Revoked {
        #[schema(value_type = String)]
        key: PublicKey,
    },
    /// Whether the revocations held set this record aside.
    Void { record: String },
    /// The status of an author's claim, and whether its text was erased.
    Status {
        /// `author`, `claimHash` and optionally the `record` that published it.
        #[schema(value_type = Object)]
        origin: Origin,
    },
    /// The status of each of these claims.
    Statuses {
        /// Each has `author` and `claimHash`.
        #[schema(value_type = Vec<Object>)]
        assertions: Vec<AssertionId>,
    },
    /// Whether this credential's status list clears it. The list is fetched.
    Credential { credential: Value },
}

/// The default is that of a node that knows nothing.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = VerifierAnswer)]
pub(crate) struct Answer {
    /// For a question that asks whether.
    pub yes: bool,
    /// Why there is no document, or why a credential is not cleared.
    pub cause: Option<String>,
    pub document: Option<Value>,
    /// When the document was fetched.
    #[schema(value_type = Option<String>)]
    pub fetched: Option<Timestamp>,
    #[schema(value_type = Option<String>)]
    pub status: Option<Verdict>,
    #[serde(default)]
    #[schema(value_type = Vec<Option<String>>)]
    pub statuses: Vec<Option<Verdict>>,
    /// Since when the DID has been deactivated.
    #[schema(value_type = Option<String>)]
    pub deactivated: Option<Timestamp>,
}

impl Question {
    pub fn fetches(&self) -> bool {
        matches!(self, Self::Document { fetch: true, .. } | Self::Credential { .. })
    }
}

/// Answers a verifier from what the node holds.
#[derive(Clone)]
pub(crate) struct Verification {
    pub core: Core,
    pub resolver: Resolver,
    pub trust: Trust,
}

impl Verification {
    pub async fn answer(&self, question: Question) -> Result<Answer> {
        let mut answer = Answer::default();
        match question {
            Question::Document { did, fetch } => {
                if fetch {
                    answer.cause =
                        self.resolver.document(&did, FRESH).await.err().map(|why| why.to_string());
                }
                let held = self
                    .core
                    .read(move |query| Ok((query.binding(&did)?, query.deactivated(&did)?)));
                let (held, deactivated) = held.await?;
                answer.deactivated = deactivated;
                (answer.document, answer.fetched) =
                    held.map(|held| (held.json, held.fetched)).unzip();
            }
            Question::Revoked { key } => {
                answer.yes = self.core.read(move |query| Ok(query.is_revoked(key)?)).await?;
            }
            Question::Void { record } => {
                let record = Record::verify(record.as_bytes())?;
                answer.yes = self.core.read(move |query| Ok(query.voids(&record)?)).await?;
            }
            Question::Status { origin: Origin { author, claim_hash, record } } => {
                let id = AssertionId { claim: claim_hash, author };
                let read = self.core.read(move |query| {
                    let Some(held) = query.assertion(&id)? else { return Ok((None, false)) };
                    let is_named =
                        record.map_or(Ok(false), |hash| query.is_erased_from(&id, hash))?;
                    Ok((Some(held.status), is_named && held.content.is_none()))
                });
                (answer.status, answer.yes) = read.await?;
            }
            Question::Statuses { assertions } => {
                let read = self
                    .core
                    .read(move |query| assertions.iter().map(|id| Ok(query.status(id)?)).collect());
                answer.statuses = read.await?;
            }
            Question::Credential { credential } => {
                let checks = self.trust.report_on_credential(&credential).await.checks;
                answer.yes =
                    checks.iter().any(|one| one.check == "status" && one.failure.is_none());
                // Whether this node's operator trusts the issuer is another matter.
                let mut relevant = checks.into_iter().filter(|one| one.check != "issuer");
                answer.cause = relevant.find_map(|one| one.failure);
            }
        }
        Ok(answer)
    }
}
