//! Why a node does not store a record.

use crate::text_serde::keyword_enum;

keyword_enum! {
    /// The reason for a refusal, as answers spell it.
    #[non_exhaustive]
    Code {
        /// Over the limit on size or nesting.
        TooLarge = "TOOLARGE",
        /// Not a record.
        Malformed = "MALFORMED",
        /// A claim text does not hash to the hash beside it.
        BadHash = "BADHASH",
        /// The signature fails.
        BadSig = "BADSIG",
        /// Dated too far ahead, or written in a newer Unicode.
        Future = "FUTURE",
        /// The key is not known to be the author's.
        KeyUnknown = "KEYUNKNOWN",
        /// This node does not carry the author's feed.
        NotCarried = "NOTCARRIED",
        /// The operator blocked the author or the record.
        Blocked = "BLOCKED",
        /// No room is left for the author.
        Quota = "QUOTA",
        /// Its author erased it.
        Erased = "ERASED",
    }
}

impl Code {
    /// Whether every node refuses these bytes for good, so that their sender is at fault.
    pub fn is_invalid(self) -> bool {
        matches!(self, Self::TooLarge | Self::Malformed | Self::BadHash | Self::BadSig)
    }
}

/// A refusal and its cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{code}: {detail}")]
pub struct Refusal {
    /// The kind of refusal.
    pub code: Code,
    /// The cause, for people.
    pub detail: String,
}

impl Refusal {
    /// A refusal of kind `code`.
    pub fn new(code: Code, detail: impl ToString) -> Self {
        Self { code, detail: detail.to_string() }
    }

    pub(crate) fn malformed(detail: impl ToString) -> Self {
        Self::new(Code::Malformed, detail)
    }
}
