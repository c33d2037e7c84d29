//! Other people's formats, turned into drafts for a mirror to sign.
//!
//! A draft takes its date from the item and nothing from the moment of import, so the same item
//! always gives the same record.

pub mod claim_review;
pub(crate) mod dates;
pub mod ratings;
pub mod retraction_watch;

use crate::{Draft, Timestamp};

/// The site that an item came from. Each has its own mirror.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Publisher {
    /// `https://` and the host, without `www.`.
    pub origin: String,
    /// What the item calls its publisher.
    pub name: Option<String>,
}

/// One usable item.
#[derive(Debug, Clone, PartialEq)]
pub struct Mirrored {
    /// Whose it is.
    pub publisher: Publisher,
    /// When it was published.
    pub time: Timestamp,
    /// What it says.
    pub draft: Draft,
}

/// Why an item cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unusable(pub String);

impl From<crate::Refusal> for Unusable {
    fn from(refusal: crate::Refusal) -> Self {
        Self(refusal.to_string())
    }
}

impl From<&str> for Unusable {
    fn from(reason: &str) -> Self {
        Self(reason.to_owned())
    }
}

/// The origin that names the publisher of the page at `address`. Sites move to HTTPS and drop
/// `www.` while staying one publisher, so neither counts.
pub fn origin_of(address: &str) -> Option<String> {
    let starts_with_host =
        address.split_once('/').is_some_and(|(first, _)| first.trim_matches('.').contains('.'));
    let without_scheme =
        || url::Url::parse(&format!("https://{address}")).ok().filter(|_| starts_with_host);
    let url = url::Url::parse(address).ok().or_else(without_scheme);
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"))?;
    let host = url.host_str()?;
    let host = host.strip_prefix("www.").unwrap_or(host);
    Some(match url.port() {
        Some(port) => format!("https://{host}:{port}"),
        None => format!("https://{host}"),
    })
}

/// `object` without its null members, since a record has no use for them.
pub fn without_nulls(mut object: serde_json::Value) -> serde_json::Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}
