//! What a node says of a record that it was given or asked to sign.

use factmesh_protocol::{ClaimHash, Code, RecordHash, Refusal};
use serde::{Deserialize, Serialize};

/// What became of a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub enum Outcome {
    /// It is new, and on disk.
    Stored,
    /// It was already held, or its author erased it.
    Duplicate,
    /// This node cannot take it now. Another may.
    Deferred,
    /// No node will take these bytes.
    Invalid,
}

view! {
    /// The answer for one submitted record.
    pub struct Receipt {
        /// The record's hash; none for bytes that are not a record.
        pub hash: Option<RecordHash>,
        /// What became of it.
        pub outcome: Outcome,
        /// Why it was not stored.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub code: Option<Code>,
        /// The same, for people.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub detail: Option<String>,
    }

    /// A record that this node signed and stored.
    pub struct Signed {
        /// The record's hash.
        pub hash: RecordHash,
        /// The claim that it is about, if any.
        pub claim_hash: Option<ClaimHash>,
        /// How many peers said that they hold it. With none, it waits in the outbox.
        pub peers: usize,
        /// What the signer may not have meant, such as replacing a publication for another page.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub warnings: Vec<String>,
        /// How what was typed was understood, such as what each source linked to.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub notes: Vec<String>,
    }
}

impl Outcome {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Duplicate => "duplicate",
            Self::Deferred => "deferred",
            Self::Invalid => "invalid",
        }
    }
}

impl Receipt {
    #[doc(hidden)]
    pub fn new(hash: RecordHash, outcome: factmesh_store::Outcome) -> Self {
        let held = |outcome| Self { hash: Some(hash), outcome, code: None, detail: None };
        match outcome {
            factmesh_store::Outcome::Stored => held(Outcome::Stored),
            factmesh_store::Outcome::Duplicate => held(Outcome::Duplicate),
            factmesh_store::Outcome::Refused(refusal) => {
                Self { hash: Some(hash), ..Self::unverified(refusal) }
            }
        }
    }

    #[doc(hidden)]
    pub fn unverified(Refusal { code, detail }: Refusal) -> Self {
        let outcome = match code {
            Code::Erased => Outcome::Duplicate,
            _ if code.is_invalid() => Outcome::Invalid,
            _ => Outcome::Deferred,
        };
        Self { hash: None, outcome, code: Some(code), detail: Some(detail) }
    }

    /// Why the record is neither stored nor a duplicate, if it is not.
    pub(crate) fn refusal(&self) -> Option<Refusal> {
        let code = self.code.filter(|_| self.outcome != Outcome::Duplicate)?;
        Some(Refusal::new(code, self.detail.as_deref().unwrap_or_default()))
    }
}
