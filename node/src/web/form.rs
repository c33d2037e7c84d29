//! Parts of forms, and reading what they send.

use std::{fmt::Display, str::FromStr};

use axum::body::Body;
use factmesh_protocol::Verdict;
use maud::{Markup, html};

use super::words::Badge;
use crate::{Error, Result, http::extract::read_body};

/// Room for the field's name, and for other fields.
const SLACK_BYTES: usize = 1024;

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
