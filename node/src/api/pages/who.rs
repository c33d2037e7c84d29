//! Naming authors. Anyone can take any name, so none appears without the identifier that chose it,
//! and no mirror appears without its operator.

use factmesh_protocol::Did;
use maud::{Markup, html};

use super::{
    links,
    text::{said, web_url},
};
use crate::{
    core::query::{browse::Names, shortened},
    view::Author,
};

const NAME_CHARS: usize = 60;
/// The end of a key that stands for it. The whole is on the feed's page.
const KEY_CHARS: usize = 10;

impl Names {
    /// The author, with a link to its feed.
    pub(super) fn byline(&self, did: &Did) -> Markup {
        html! {
            span.who {
                a href=(links::feed(did)) title=(did.as_str()) { (said(&self.name(did))) }
                (self.provenance(did))
            }
        }
    }

    /// What it calls itself, or else the site that it mirrors, or else its identifier.
    pub(super) fn name(&self, did: &Did) -> String {
        match self.authors.get(did) {
            Some(Author { name: Some(name), .. }) if !name.trim().is_empty() => {
                shortened(name, NAME_CHARS)
            }
            Some(Author { origin: Some(origin), .. }) => site(origin),
            _ if self.own.contains(did) => "This node".into(),
            _ => short_did(did),
        }
    }

    /// What must follow a name.
    pub(super) fn provenance(&self, did: &Did) -> Markup {
        let name = self.name(did);
        match self.mirror(did) {
            Some((origin, operator)) => html! {
                @if site(origin) != name { " " span.id { (said(&site(origin))) } }
                " " span.mirrored { "mirrored by " (self.operator(operator)) }
            },
            None => html! {
                @if short_did(did) != name { " " span.id { (short_did(did)) } }
                @if self.is_mirror(did) { " " span.mirrored { "mirrored by an unconfirmed operator" } }
            },
        }
    }

    pub(super) fn is_mirror(&self, did: &Did) -> bool {
        self.mirror(did).is_some()
            || self.authors.get(did).is_some_and(|author| author.unconfirmed_mirror)
    }

    /// The site that `did` mirrors, and who runs it.
    pub(super) fn mirror(&self, did: &Did) -> Option<(&str, &Did)> {
        let author = self.authors.get(did)?;
        author.origin.as_deref().zip(author.mirrored_by.as_ref())
    }

    /// An operator is named by its identifier, whatever it mirrors in turn.
    pub(super) fn operator(&self, did: &Did) -> Markup {
        let name = self.authors.get(did).and_then(|author| author.name.as_deref());
        html! {
            @if self.own.contains(did) {
                "this node"
            } @else {
                @if let Some(name) = name { (said(&shortened(name, NAME_CHARS))) " " }
                span.id { (short_did(did)) }
            }
        }
    }
}

fn site(origin: &str) -> String {
    let host = web_url(origin).and_then(|url| url.host_str().map(str::to_owned));
    host.unwrap_or_else(|| shortened(origin, NAME_CHARS))
}

/// Other methods name a host or an account, which must be seen whole.
fn short_did(did: &Did) -> String {
    match did.embedded_key() {
        Some(key) => format!("key…{}", &key[key.len().saturating_sub(KEY_CHARS)..]),
        None => did.to_string(),
    }
}
