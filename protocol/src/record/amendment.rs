//! Amendments, by which an author changes one of its own notices.
//!
//! A list corrects its rows in place. Signing a notice again would flag claims that were already
//! reviewed, and a `REINSTATED` would lift the paper's other notices too.

use serde_json::Value;

use super::{NoticeKind, members::Members};
use crate::{RecordHash, Timestamp};

/// A `NOTICE_AMENDMENT`, or a `SOURCE_NOTICE` with `amends`. The last one of a notice counts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Amendment {
    /// The notice's source.
    pub source: String,
    /// The notice.
    pub amends: RecordHash,
    /// Whether the notice is taken back, as if it had never been signed.
    pub withdrawn: bool,
    /// The notice's right date.
    pub date: Option<Timestamp>,
    /// The source's right title.
    pub title: Option<String>,
    /// Where to read the notice.
    pub url: Option<String>,
    /// For a `SOURCE_NOTICE`, what a release that knows no amendments takes it for.
    pub fallback: Option<NoticeKind>,
}

impl Amendment {
    /// None if it is ill-formed, which makes no record invalid.
    pub(super) fn read(members: &Members<'_>, fallback: Option<NoticeKind>) -> Option<Self> {
        let withdrawn = members.optional::<&Value>("withdrawn").ok()?;
        Some(Self {
            amends: members.optional("amends").ok()??,
            source: members.required("source").ok()?,
            withdrawn: withdrawn.map_or(Some(false), Value::as_bool)?,
            date: members.optional("date").ok()?,
            title: members.optional("title").ok()?,
            url: members.optional("url").ok()?,
            fallback,
        })
    }
}
