//! The references that a request asks about: a JSON list, or a file.

use std::io::Cursor;

use factmesh_protocol::formats::references::{self, Format, Listing, Reference};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Audit;
use crate::{Error, Result, core::query::excerpt};

/// The most references in one request.
pub(crate) const MAX_CHECKED: usize = 10_000;
/// The unread parts of a file that a request may name.
const UNREAD_KEPT: usize = 100;

/// References, and what else there is to say of the file that they came from.
#[derive(Default)]
pub(crate) struct List {
    pub references: Vec<Reference>,
    /// What their `line` counts, if they are from a file.
    pub unit: Option<&'static str>,
    pub depth: Option<u8>,
    pub remarks: Vec<String>,
    pub unread: Vec<String>,
}

/// References to check.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct SourceList {
    sources: Vec<Listed>,
    /// As the parameter of that name.
    #[schema(minimum = 1, maximum = 4)]
    depth: Option<u8>,
    /// The parts of the list's file that could not be read, for the report to repeat.
    #[serde(default)]
    unread: Vec<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(untagged)]
#[schema(as = ListedSource)]
enum Listed {
    /// A DOI, `pmid:…`, a URL, a citation, or a claim's text or hash.
    Text(String),
    /// A reference as `factmesh check` has read it from a file.
    #[schema(value_type = Object)]
    Read(Map<String, Value>),
}

impl List {
    /// A report on it that has no results yet.
    pub fn empty_report(&self) -> Audit {
        Audit {
            unit: self.unit.unwrap_or("line").into(),
            depth: self.depth.unwrap_or(1),
            remarks: self.remarks.clone(),
            unread: self.unread.clone(),
            ..Audit::default()
        }
    }

    /// None if the body is not `{"sources": […]}`, or an array of texts.
    fn from_json(body: &[u8]) -> Option<Result<Self>> {
        let texts = serde_json::from_slice::<Vec<String>>(body).map(|texts| SourceList {
            sources: texts.into_iter().map(Listed::Text).collect(),
            depth: None,
            unread: Vec::new(),
        });
        Some(texts.or_else(|_| serde_json::from_slice(body)).ok()?.into_list())
    }

    /// `is_json` is what the sender called it. JSON is recognised without that, as `curl -d` does
    /// not say so.
    pub fn from_body(body: &[u8], is_json: bool) -> Result<Self> {
        if let Some(list) = Self::from_json(body) {
            return list;
        }
        let read = references::read(&mut Cursor::new(body));
        let is_library =
            |listing: &Listing| !matches!(listing.format, Format::Text | Format::Table);
        if is_json
            && !read.as_ref().is_ok_and(is_library)
            && let Err(error) = serde_json::from_slice::<SourceList>(body)
        {
            return Err(Error::bad_request(format!(
                r#"expected {{"sources": ["…"]}} or CSL-JSON: {error}"#
            )));
        }
        let listing = read.map_err(Error::bad_request)?;
        check_count(listing.references.len())?;
        Ok(listing.into())
    }
}

impl From<Listing> for List {
    fn from(Listing { references, format, remarks, unread }: Listing) -> Self {
        Self { references, unit: Some(format.unit()), depth: None, remarks, unread }
    }
}

impl SourceList {
    pub fn new(references: &[Reference], depth: u8, unread: &[String]) -> Self {
        let listed = |reference: &Reference| match json!(reference) {
            Value::Object(members) => Listed::Read(members),
            _ => Listed::Text(reference.source.clone()),
        };
        Self {
            sources: references.iter().map(listed).collect(),
            depth: Some(depth),
            unread: unread.to_vec(),
        }
    }

    fn into_list(self) -> Result<List> {
        check_count(self.sources.len())?;
        let read = |(line, listed)| match listed {
            Listed::Text(text) => Ok(Reference { line, ..Reference::from_text(&text) }),
            Listed::Read(members) => serde_json::from_value(Value::Object(members))
                .map_err(|error| Error::bad_request(format!("source {line}: {error}"))),
        };
        Ok(List {
            references: (1..).zip(self.sources).map(read).collect::<Result<_>>()?,
            unit: None,
            depth: self.depth,
            remarks: Vec::new(),
            unread: self.unread.iter().take(UNREAD_KEPT).map(|part| excerpt(part)).collect(),
        })
    }
}

fn check_count(references: usize) -> Result<()> {
    match references {
        ..=MAX_CHECKED => Ok(()),
        _ => Err(Error::too_large(format!(
            "a request may list {MAX_CHECKED} references at most; `factmesh check` takes more"
        ))),
    }
}
