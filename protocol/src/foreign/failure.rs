//! The reasons why a signed document fails to verify.

use super::Invalid;
use crate::{Code, Refusal, text_serde::keyword_enum};

keyword_enum! {
    /// The six codes of CoCivium §6, and three for failures that it does not name.
    FailureCode {
        /// Nothing has that id.
        NoClaim = "NOCLAIM",
        /// The contents do not hash to the hash given for them.
        BadHash = "BADHASH",
        /// The signature is not the key's over these contents.
        BadSig = "BADSIG",
        /// The key does not speak for the signer, or did not at the time.
        KeyUnknown = "KEYUNKNOWN",
        /// The log does not hold it, or the log does not match its root.
        NotInLog = "NOTINLOG",
        /// A newer claim takes its place.
        Superseded = "SUPERSEDED",
        /// It is not a signed thing that we read.
        Malformed = "MALFORMED",
        /// It is outside the dates that it gives for itself.
        Expired = "EXPIRED",
        /// A credential's status list does not clear it.
        BadStatus = "BADSTATUS",
    }
}

/// A failed check.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{code}: {detail}")]
pub struct Failure {
    /// The kind of failure.
    pub code: FailureCode,
    /// The cause, for people.
    pub detail: String,
}

impl FailureCode {
    /// A failure of this kind.
    pub fn because(self, detail: impl ToString) -> Failure {
        Failure { code: self, detail: detail.to_string() }
    }
}

impl From<Refusal> for Failure {
    fn from(Refusal { code, detail }: Refusal) -> Self {
        let code = match code {
            Code::BadHash | Code::Future => FailureCode::BadHash,
            Code::BadSig => FailureCode::BadSig,
            Code::KeyUnknown => FailureCode::KeyUnknown,
            _ => FailureCode::Malformed,
        };
        Self { code, detail }
    }
}

impl From<Invalid> for Failure {
    fn from(invalid: Invalid) -> Self {
        FailureCode::Malformed.because(invalid)
    }
}
