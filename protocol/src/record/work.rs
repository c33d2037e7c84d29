//! `WORK` records: a source's other names, and what it cites.

use serde_json::Value;

use super::members::{Count, Members};
use crate::SourceId;

/// The most other names of one work.
pub const MAX_SAME_AS: usize = 16;

/// A `WORK`. An authority's last one for a source counts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Work {
    /// Its name, as written.
    pub source: String,
    /// Its other names.
    pub same_as: Vec<String>,
    /// Its title.
    pub title: Option<String>,
    /// When it was published.
    pub year: Option<u64>,
    /// The names of what it cites. This is information, and never a cause.
    pub cites: Vec<String>,
    /// Whether it cites more than a record has room for.
    pub cites_cut: bool,
}

impl Work {
    /// A work of which only the name is known.
    pub fn named(source: &str) -> Self {
        Self {
            source: source.to_owned(),
            same_as: Vec::new(),
            title: None,
            year: None,
            cites: Vec::new(),
            cites_cut: false,
        }
    }

    /// The keys of all its names.
    pub fn keys(&self) -> Vec<SourceId> {
        self.names().flat_map(SourceId::keys).collect()
    }

    /// Its name, and then the others.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        [&self.source].into_iter().chain(&self.same_as).map(String::as_str)
    }

    /// Earlier releases accept any `WORK`, so none is invalid. One whose names cannot be read has
    /// no effect, and so displaces no other; any other ill-formed member is passed over.
    pub(super) fn read(members: &Members<'_>) -> Option<Self> {
        Some(Self {
            source: members.required("source").ok()?,
            same_as: members.list("sameAs").ok().filter(|names| names.len() <= MAX_SAME_AS)?,
            title: members.optional("title").unwrap_or_default(),
            year: members.optional("year").unwrap_or_default().map(|Count(year)| year),
            cites: members.list("cites").unwrap_or_default(),
            cites_cut: matches!(members.optional("citesCut"), Ok(Some(&Value::Bool(true)))),
        })
    }
}
