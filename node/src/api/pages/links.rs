//! The addresses of this node's pages.

use std::fmt;

use factmesh_protocol::{ClaimHash, Did, RecordHash, SourceId, foreign::PacketId};
use maud::{Markup, Render, html};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// Colons stay, so that hashes and DIDs can be read in an address.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b':').remove(b'.').remove(b'-').remove(b'_');

/// A path on this node, with its query.
#[derive(Debug, Clone)]
pub(super) struct Address(String);

impl Address {
    pub fn new(path: &'static str) -> Self {
        Self(path.into())
    }

    pub fn join(self, segment: impl fmt::Display) -> Self {
        Self(format!("{}/{}", self.0, escaped(segment)))
    }

    pub fn with(self, name: &str, value: impl fmt::Display) -> Self {
        let separator = if self.0.contains('?') { '&' } else { '?' };
        Self(format!("{}{separator}{name}={}", self.0, escaped(value)))
    }

    pub fn with_any(self, name: &str, value: Option<impl fmt::Display>) -> Self {
        match value {
            Some(value) => self.with(name, value),
            None => self,
        }
    }

    /// A form's field, unless it was left empty.
    pub fn with_typed(self, name: &str, text: &str) -> Self {
        self.with_any(name, Some(text).filter(|text| !text.is_empty()))
    }

    pub fn at(self, fragment: &str) -> Self {
        Self(format!("{}#{fragment}", self.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Render for Address {
    fn render_to(&self, buffer: &mut String) {
        self.0.render_to(buffer);
    }
}

pub(super) fn claim(claim: ClaimHash) -> Address {
    Address::new("/claims").join(claim)
}

/// The claim's page, led by this author's statement of it.
pub(super) fn assertion(hash: ClaimHash, author: &Did) -> Address {
    claim(hash).with("author", author)
}

pub(super) fn packet(id: &PacketId) -> Address {
    Address::new("/packets").join(id)
}

pub(super) fn feed(did: &Did) -> Address {
    Address::new("/feeds").join(did)
}

pub(super) fn impact(source: impl fmt::Display) -> Address {
    Address::new("/impact").with("source", source)
}

/// A claim's own page, and for any other source the page of what rests on it.
pub(super) fn source(source: &SourceId) -> Address {
    source.as_str().parse().map_or_else(|_| impact(source), claim)
}

/// A link to the record as it was signed.
pub(super) fn record(hash: RecordHash) -> Markup {
    html! { a.record href=(Address::new("/v1/records").join(hash)) { "Record" } }
}

/// Links to the other pages of a list.
#[derive(Default)]
pub(super) struct Pager {
    pub first: Option<Address>,
    pub previous: Option<Address>,
    pub next: Option<Address>,
    pub last: Option<Address>,
}

impl Pager {
    /// For the page that starts at `start` of `total` items. `at` gives the address of any start.
    pub fn counted(start: usize, size: usize, total: usize, at: impl Fn(usize) -> Address) -> Self {
        let last = total.saturating_sub(1) / size * size;
        let has_more = start.saturating_add(size) < total;
        Self {
            first: (start > 0).then(|| at(0)),
            previous: (start > 0).then(|| at(start.saturating_sub(size).min(last))),
            next: has_more.then(|| at(start + size)),
            last: has_more.then(|| at(last)),
        }
    }
}

impl Render for Pager {
    fn render(&self) -> Markup {
        let Self { first, previous, next, last } = self;
        html! {
            @if [first, previous, next, last].iter().any(|link| link.is_some()) {
                nav.pager aria-label="Pages" {
                    @if let Some(first) = first { a.first href=(first) { "First" } }
                    @if let Some(previous) = previous { a rel="prev" href=(previous) { "Previous" } }
                    @if let Some(next) = next { a rel="next" href=(next) { "Next" } }
                    @if let Some(last) = last { a.last href=(last) { "Last" } }
                }
            }
        }
    }
}

/// For a list whose end is not known.
pub(super) fn pager(previous: Option<Address>, next: Option<Address>) -> Markup {
    Pager { previous, next, ..Pager::default() }.render()
}

fn escaped(value: impl fmt::Display) -> String {
    utf8_percent_encode(&value.to_string(), ESCAPED).to_string()
}
