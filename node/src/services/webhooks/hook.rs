//! Where a list's alerts go.

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};
use factmesh_store::Batch;
use serde::{Deserialize, Serialize};
use url::Url;

use super::{Outbox, Webhooks};
use crate::{
    Error, Result,
    core::{data_dir::random_secret, query::Query},
    view::WebhookFormat,
};

const HOOKS: &str = "webhooks/hook/";
const MAX_URL_BYTES: usize = 2048;
const SECRET_LABEL: &str = "whsec_";
/// As Standard Webhooks has them.
const SECRET_BYTES: std::ops::RangeInclusive<usize> = 24..=64;

/// Where to send a watch list's alerts.
#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewWebhook {
    /// A public HTTPS address. With `--allow-private`, the owner may give a local or plain-HTTP one.
    pub url: String,
    /// The form of the messages. Without it they are JSON, or stay as they are if the address does.
    pub format: Option<WebhookFormat>,
    /// `whsec_` and 24 to 64 bytes in base64, so that two nodes can sign alike. Without it the node
    /// makes one, which it keeps for as long as the address stays.
    pub secret: Option<String>,
}

impl NewWebhook {
    /// To `url`, under a secret of the node's making.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), format: None, secret: None }
    }
}

impl fmt::Debug for NewWebhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewWebhook").field("format", &self.format).finish_non_exhaustive()
    }
}

/// Who changes a list. Only the owner may aim the node at its own network.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Editor {
    Owner,
    Staff,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Hook {
    #[serde(with = "url_text")]
    pub(super) url: Url,
    pub(super) format: WebhookFormat,
    #[serde(with = "hex")]
    pub(super) secret: Vec<u8>,
    pub(super) named_by: Editor,
    /// The place in the log at which this address was first given. Another address is another
    /// receiver, which has been told nothing.
    pub(super) since: u64,
    /// The place at which it was last set or tested, which ends a wait or a stop.
    pub(super) renewed: u64,
}

impl Hook {
    pub fn of(query: &Query, list: &str) -> Result<Option<Self>> {
        query.json_note(&note(list))
    }

    pub(super) fn all(query: &Query) -> Result<Vec<(String, Self)>> {
        query.json_notes(HOOKS, usize::MAX)
    }

    pub fn secret(&self) -> String {
        format!("{SECRET_LABEL}{}", BASE64_STANDARD.encode(&self.secret))
    }

    pub(super) fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    /// Makes it the list's webhook as of the place `at`, and has deliveries go on.
    pub fn save(
        mut self,
        batch: &mut Batch<'_>,
        list: &str,
        at: u64,
    ) -> factmesh_store::Result<()> {
        let old = Self::in_batch(batch, list)?;
        self.renewed = at;
        self.since = old.as_ref().filter(|old| old.url == self.url).map_or(at, |old| old.since);
        let outbox = Outbox::new(list, &self);
        match self.since == at {
            true => outbox.create(batch, old.is_some())?,
            false => outbox.forgive(batch)?,
        }
        batch.set_json_note(&note(list), &self)
    }

    pub fn remove(batch: &mut Batch<'_>, list: &str) -> factmesh_store::Result<()> {
        batch.remove_note(&note(list));
        Outbox::remove(batch, list)
    }

    pub fn in_batch(batch: &Batch<'_>, list: &str) -> factmesh_store::Result<Option<Self>> {
        batch.json_note(&note(list))
    }
}

impl Webhooks {
    /// The hook that `new` asks for, in place of `old`.
    pub fn check(&self, new: &NewWebhook, old: Option<Hook>, editor: Editor) -> Result<Hook> {
        let refuse = |cause: &dyn fmt::Display| {
            Error::bad_request(format!("the webhook's address cannot be used: {cause}"))
        };
        if new.url.len() > MAX_URL_BYTES {
            return Err(refuse(&format!("it is over {MAX_URL_BYTES} bytes")));
        }
        let url = Url::parse(new.url.trim())
            .map_err(|error| refuse(&format!("{error}; write it as https://host/path")))?;
        let old = old.filter(|old| old.url == url);
        let named_by = match &old {
            Some(old) if old.named_by == Editor::Owner => Editor::Owner,
            _ => editor,
        };
        self.poster(named_by).check(&url).map_err(|cause| {
            refuse(&format!(
                "{cause}. It must be a public HTTPS address, unless the node runs with \
                 --allow-private and its owner names it"
            ))
        })?;
        let format = new.format.or(old.as_ref().map(|old| old.format)).unwrap_or_default();
        let secret = match (&new.secret, old) {
            (Some(given), _) => read_secret(given)?,
            (None, Some(old)) => old.secret,
            (None, None) => random_secret()?.to_vec(),
        };
        Ok(Hook { url, format, secret, named_by, since: 0, renewed: 0 })
    }
}

fn note(list: &str) -> String {
    format!("{HOOKS}{list}")
}

fn read_secret(text: &str) -> Result<Vec<u8>> {
    let bytes =
        text.trim().strip_prefix(SECRET_LABEL).and_then(|it| BASE64_STANDARD.decode(it).ok());
    bytes.filter(|bytes| SECRET_BYTES.contains(&bytes.len())).ok_or_else(|| {
        Error::bad_request("the webhook's secret must be whsec_ and then 24 to 64 bytes in base64")
    })
}

mod url_text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use url::Url;

    pub fn serialize<S: Serializer>(url: &Url, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(url.as_str())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Url, D::Error> {
        Url::parse(&String::deserialize(from)?).map_err(D::Error::custom)
    }
}
