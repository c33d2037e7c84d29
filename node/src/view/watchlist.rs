//! Watch lists, as those with a token see them.

use factmesh_protocol::{Did, Timestamp};
use serde::{Deserialize, Serialize};

/// The form of a webhook's body.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum WebhookFormat {
    /// `{"type", "timestamp", "watchlist", "data"}`.
    #[default]
    Json,
    /// `{"text"}`, for Slack's incoming webhooks.
    Slack,
}

/// How a webhook's deliveries are going.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum WebhookState {
    /// The last attempt, if there was one, succeeded.
    Active,
    /// It failed, and there will be another.
    Failing,
    /// The receiver answered 410, or failed for three days. What is queued is kept.
    Stopped,
}

view! {
    /// A saved set of things to hear about.
    pub struct Watchlist {
        /// Its name.
        pub name: String,
        /// How many sources, stories and claims it has.
        pub source_count: usize,
        /// How many authors it has.
        pub author_count: usize,
        /// Whether its flags and changes can be read without a token.
        pub shared: bool,
        /// Where its alerts are sent.
        pub webhook: Option<Webhook>,
        /// The key of the webhook's signatures, in the answer to a request that set the webhook.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub secret: Option<String>,
        /// How many claims and sources are flagged now. A list of all watch lists leaves it out.
        pub flagged: Option<usize>,
        /// Why it may report less than was meant.
        pub warnings: Vec<String>,
    }

    /// Every watch list.
    pub struct Watchlists {
        /// In the order of their names.
        pub watchlists: Vec<Watchlist>,
    }

    /// The entries of a watch list, as the node read them.
    pub struct WatchlistEntries {
        /// Sources and stories by name, and claims by hash.
        pub sources: Vec<String>,
        /// Authors.
        pub authors: Vec<Did>,
    }

    /// A watch list's webhook.
    pub struct Webhook {
        /// The receiver's origin. The rest of its address is often a secret.
        pub origin: String,
        /// The form of its messages.
        pub format: WebhookFormat,
        /// How deliveries are going.
        pub state: WebhookState,
        /// Messages that the receiver has not taken yet.
        pub queued: u64,
        /// When it last took one.
        pub last_delivery: Option<Timestamp>,
        /// Attempts that have failed in a row.
        pub failures: u32,
        /// When the first of them was.
        pub failing_since: Option<Timestamp>,
        /// Why the last of them failed.
        pub last_error: Option<String>,
        /// When the next attempt is due.
        pub next_attempt: Option<Timestamp>,
        /// True if it has had today's share of alerts about strangers' attestations.
        pub strangers_put_off: bool,
    }

    /// What became of a test message.
    pub struct WebhookTest {
        /// Whether the receiver answered with success.
        pub delivered: bool,
        /// What it answered, or why it could not be reached.
        pub detail: String,
    }
}
