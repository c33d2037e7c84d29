//! What is sent: the body, and the headers that sign it.

use base64::{Engine, prelude::BASE64_STANDARD};
use factmesh_protocol::Timestamp;
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::Sha256;

use super::slack;
use crate::{
    Error, Result,
    core::query::watch::Snapshot,
    view::{Alert, WebhookFormat},
};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Message {
    /// Its `webhook-id`, which is the same at each attempt.
    pub id: String,
    /// When it was queued.
    pub time: Timestamp,
    pub news: News,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum News {
    Alert(Box<Snapshot>),
    /// The node cannot tell what the receiver believes, which should read the list's flags.
    Reset,
    Test,
}

impl Message {
    pub fn unique(news: News, time: Timestamp) -> Self {
        Self { id: format!("msg_{:032x}", rand::random::<u128>()), time, news }
    }
}

/// `alert` is that of the message's snapshot. None if the format has no use for the message.
pub(super) fn body(
    message: &Message,
    alert: Option<&Alert>,
    list: &str,
    format: WebhookFormat,
) -> Result<Option<String>> {
    let body = match format {
        WebhookFormat::Slack => slack::body(&message.news, alert, list),
        WebhookFormat::Json => {
            let (kind, data) = match (alert, &message.news) {
                (Some(alert), _) => (json!(alert.kind), json!(alert)),
                (None, News::Test) => (json!("watchlist.test"), json!({})),
                (None, _) => (json!("watchlist.reset"), json!({})),
            };
            Some(json!({"type": kind, "timestamp": message.time, "watchlist": list, "data": data}))
        }
    };
    body.as_ref().map(serde_json::to_string).transpose().map_err(Error::internal)
}

/// The signature covers the time of this attempt, so that a receiver can refuse a replay.
pub(super) fn headers(
    secret: &[u8],
    id: &str,
    now: Timestamp,
    body: &str,
) -> [(&'static str, String); 3] {
    let seconds = now.millis().div_euclid(1000);
    let mut mac = Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.update(format!("{id}.{seconds}.{body}").as_bytes());
    let signature = BASE64_STANDARD.encode(mac.finalize().into_bytes());
    [
        ("webhook-id", id.to_owned()),
        ("webhook-timestamp", seconds.to_string()),
        ("webhook-signature", format!("v1,{signature}")),
    ]
}
