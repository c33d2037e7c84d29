//! Parts of forms, and reading what they send.

use std::{convert::Infallible, fmt::Display, str::FromStr};

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, header},
};
use factmesh_protocol::Verdict;
use maud::{Markup, html};

use super::words::Badge;
use crate::{
    Error, Result,
    api::extract::{MAX_BODY_BYTES, read_body},
};

/// Room for the field's name, and for other fields.
const SLACK_BYTES: usize = 1024;
/// Fields past this many are not read.
const MAX_FIELDS: usize = 48;

/// A posted form, which may have a file. A file's own name is in the field `NAME-name`.
#[derive(Clone, Default)]
pub(super) struct Posted(Vec<(String, Bytes)>);

impl Posted {
    pub async fn read(headers: &HeaderMap, body: Body) -> Result<Self> {
        let body = read_body(body, MAX_BODY_BYTES).await?;
        let media_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let Some(boundary) = media_type.and_then(|value| multer::parse_boundary(value).ok()) else {
            return Ok(Self::decode(&body));
        };
        let unreadable = |error| Error::bad_request(format!("cannot read the form: {error}"));
        let chunks = futures::stream::iter([Ok::<_, Infallible>(body)]);
        let mut form = multer::Multipart::new(chunks, boundary);
        let mut fields = Vec::new();
        while fields.len() < MAX_FIELDS
            && let Some(field) = form.next_field().await.map_err(unreadable)?
        {
            let name = field.name().unwrap_or_default().to_owned();
            fields.extend(
                field.file_name().map(|file| (format!("{name}-name"), file.to_owned().into())),
            );
            fields.push((name, field.bytes().await.map_err(unreadable)?));
        }
        Ok(Self(fields))
    }

    pub fn decode(urlencoded: &[u8]) -> Self {
        let fields = url::form_urlencoded::parse(urlencoded).into_owned().take(MAX_FIELDS);
        Self(fields.map(|(name, value)| (name, value.into())).collect())
    }

    /// The text without the space around it, and with the line ends that a browser added undone.
    pub fn typed(&self, name: &str) -> String {
        self.text(name).trim().replace("\r\n", "\n")
    }

    /// As [`Self::typed`], unless it was left empty.
    pub fn filled(&self, name: &str) -> Option<String> {
        Some(self.typed(name)).filter(|text| !text.is_empty())
    }

    pub fn lines(&self, name: &str) -> Vec<String> {
        self.text(name).lines().map(str::trim).filter(|it| !it.is_empty()).map(Into::into).collect()
    }

    pub fn is_ticked(&self, name: &str) -> bool {
        self.filled(name).is_some()
    }

    pub fn set(&mut self, name: &str, value: impl Into<String>) {
        self.0.retain(|(known, _)| known != name);
        self.0.push((name.to_owned(), value.into().into()));
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// Empty if the field is absent.
    pub fn bytes(&self, name: &str) -> Bytes {
        let field = self.0.iter().find(|(key, _)| key == name);
        field.map(|(_, value)| value.clone()).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.bytes(name)).into_owned()
    }
}

/// One field of a posted form, of at most `limit` bytes; empty if it is absent.
pub(super) async fn posted_field(body: Body, name: &str, limit: usize) -> Result<String> {
    // Percent-encoding can triple a text.
    let form = read_body(body, 3 * limit + SLACK_BYTES).await?;
    let field = url::form_urlencoded::parse(&form).find(|(key, _)| key == name);
    match field.map(|(_, value)| value.into_owned()).unwrap_or_default() {
        text if text.len() > limit => {
            Err(Error::too_large(format!("the {name} is over {limit} bytes")))
        }
        text => Ok(text),
    }
}

/// A form sends an empty text for a filter that is not set.
pub(super) fn filter<T: FromStr<Err: Display>>(name: &str, text: &str) -> Result<Option<T>> {
    let value = Some(text.trim()).filter(|text| !text.is_empty()).map(str::parse).transpose();
    value.map_err(|error| Error::bad_request(format!("`{name}`: {error}")))
}

/// What [`status_choice`] sent.
pub(super) fn status(text: &str) -> Result<Option<Verdict>> {
    filter("status", text)
        .map_err(|_| Error::bad_request("there is no such status; choose one from the page's list"))
}

pub(super) fn status_choice(chosen: &str) -> Markup {
    html! {
        label {
            "Status"
            select name="status" {
                option value="" { "Any" }
                @for status in Verdict::ALL.iter().rev() {
                    option value=(status.as_str()) selected[status.as_str() == chosen] {
                        (Badge::of(*status).1)
                    }
                }
            }
        }
    }
}
