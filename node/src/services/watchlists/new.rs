//! What a caller gives to make or change a watch list.

use factmesh_protocol::Did;
use serde::{Deserialize, Deserializer, Serialize};

use crate::services::webhooks::NewWebhook;

/// The entries of a watch list, which replace those that it had. What else is left out stays.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewWatchlist {
    /// DOIs, PubMed ids, stories' URLs and claims, each in any spelling or in a citation. A claim
    /// may end in `@DID`.
    #[serde(default)]
    pub sources: Vec<String>,
    /// Authors, all of whose claims are watched.
    #[serde(default)]
    pub authors: Vec<Did>,
    /// Whether its flags and changes can be read without a token. A new list is private.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared: Option<bool>,
    /// Where to send its alerts. Null, or in Rust `Some(None)`, removes the webhook.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<NewWebhook>)]
    pub webhook: Option<Option<NewWebhook>>,
}

impl NewWatchlist {
    /// A list of these sources.
    pub fn new(sources: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { sources: sources.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Has its alerts sent to `webhook`.
    #[must_use]
    pub fn with_webhook(self, webhook: NewWebhook) -> Self {
        Self { webhook: Some(Some(webhook)), ..self }
    }
}

/// Tells a member that is null from one that is left out.
fn present<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Option<NewWebhook>>, D::Error> {
    Option::deserialize(from).map(Some)
}
