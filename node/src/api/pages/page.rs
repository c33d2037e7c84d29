//! What every page has around its content, and the headers that confine it.

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use maud::{DOCTYPE, Markup, html};

use super::{assets, links::Address, search, text::plain};
use crate::core::query::shortened;

/// Nothing inline, nothing from another origin, and no way for a script to turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
const TITLE_CHARS: usize = 120;
const SECTIONS: [(&str, &str); 5] = [
    ("/", "Latest"),
    ("/check", "Check"),
    ("/feeds", "Feeds"),
    ("/verify", "Verify"),
    ("/node", "Node"),
];

pub(super) struct Page {
    title: String,
    content: Markup,
    /// The entry of the menu that this page belongs under.
    section: Option<&'static str>,
    has_own_search: bool,
    posts_to_node: bool,
    /// Where the link that skips the menus leads.
    skip: &'static str,
    stream: Option<Address>,
    alerts: Option<Address>,
}

impl Page {
    pub fn new(title: &str, content: Markup) -> Self {
        let title = plain(&shortened(title, TITLE_CHARS));
        Self {
            title,
            content,
            section: None,
            has_own_search: false,
            posts_to_node: false,
            skip: "#content",
            stream: None,
            alerts: None,
        }
    }

    pub fn under(self, section: &'static str) -> Self {
        Self { section: Some(section), ..self }
    }

    pub fn with_own_search(self) -> Self {
        Self { has_own_search: true, ..self }
    }

    /// For a page whose forms are checked for their origin, which a browser hides with the referrer.
    pub fn with_checked_forms(self) -> Self {
        Self { posts_to_node: true, ..self }
    }

    /// For a page that has a menu of its own.
    pub fn skipping_to(self, skip: &'static str) -> Self {
        Self { skip, ..self }
    }

    /// Has the script renew the page's `data-live` parts: at once when a change matches the filter,
    /// and soon after any other. It also offers the Atom feed with the same filter.
    /// `cursor` must be from before the page was read, so that no change falls in between.
    pub fn live(self, cursor: &str, filter: &str, value: &str) -> Self {
        let stream = Address::new("/v1/stream").with(filter, value).with("after", cursor);
        let alerts = Address::new("/v1/alerts.atom").with(filter, value);
        Self { stream: Some(stream), alerts: Some(alerts), ..self }
    }

    fn markup(&self) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta name="color-scheme" content="light dark";
                    title { (self.title) " · factmesh" }
                    meta property="og:title" content=(self.title);
                    meta property="og:site_name" content="factmesh";
                    link rel="icon" href=(assets::address("icon.svg"));
                    link rel="stylesheet" href=(assets::address("explorer.css"));
                    @if let Some(feed) = &self.alerts {
                        link rel="alternate" type="application/atom+xml" title="Alerts" href=(feed);
                    }
                    @if self.stream.is_some() {
                        script type="module" src=(assets::address("live.js")) {}
                    }
                }
                body {
                    a.skip href=(self.skip) { "Skip to the content" }
                    (self.masthead())
                    main #content tabindex="-1" data-stream=[&self.stream] { (self.content) }
                    p #announcer .unseen role="status" {}
                    (footer(self.alerts.as_ref()))
                }
            }
        }
    }

    fn masthead(&self) -> Markup {
        html! {
            header.masthead {
                a.brand href="/" {
                    img src=(assets::address("icon.svg")) alt="" width="26" height="26";
                    "factmesh"
                }
                nav aria-label="Sections" {
                    @for (path, name) in SECTIONS {
                        a href=(path) aria-current=[(self.section == Some(path)).then_some("true")] {
                            (name)
                        }
                    }
                }
                @if !self.has_own_search {
                    form.find action="/search" role="search" { (search::field("")) }
                }
            }
        }
    }
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let headers = [
            (header::CONTENT_TYPE, "text/html; charset=utf-8"),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (
                header::REFERRER_POLICY,
                if self.posts_to_node { "same-origin" } else { "no-referrer" },
            ),
            // A kept copy could hide a retraction, or show erased text.
            (header::CACHE_CONTROL, "no-store"),
        ];
        (headers, self.markup().into_string()).into_response()
    }
}

/// Says whether the page is being kept up to date. The script shows it.
pub(super) fn live_switch() -> Markup {
    html! {
        p #live .live hidden {
            span #live-state {}
            button #live-switch type="button" {}
        }
    }
}

fn footer(alerts: Option<&Address>) -> Markup {
    html! {
        footer.colophon {
            p {
                "These pages show the signed records that this node holds. Names are self-declared: "
                "the identifier beside a name tells who signed. “Mirrored by” means that someone "
                "copied a publisher’s material, and that the publisher signed nothing."
            }
            p.meta {
                @if let Some(feed) = alerts { a href=(feed) { "Alerts for this page (Atom)" } }
                a href="/desk" { "Desk" }
                a href="/openapi.json" { "API" }
            }
        }
    }
}
