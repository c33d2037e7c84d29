//! What every page of the desk has around its content.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use maud::{Markup, html};

use super::{controls::hidden, gate::Visit};
use crate::{
    Error,
    api::pages::{
        page::Page,
        text::{remark, said},
        words::capitalised,
    },
    services::audit_log::Actor,
};

pub(super) const QUEUE: &str = "/desk";
pub(super) const WORK: &str = "/desk/work";
pub(super) const IMPORTS: &str = "/desk/imports";
pub(super) const WATCHLISTS: &str = "/desk/watchlists";
pub(super) const OPERATOR: &str = "/desk/operator";

const TABS: [(&str, &str); 5] = [
    (QUEUE, "Queue"),
    (WORK, "Our work"),
    (IMPORTS, "Import"),
    (WATCHLISTS, "Watch lists"),
    (OPERATOR, "Operator"),
];

impl Visit {
    pub fn is_operator(&self) -> bool {
        self.session.actor == Actor::Operator
    }

    /// `tab` is the entry of the desk's menu that the page belongs under.
    pub fn page(&self, tab: &str, title: &str, content: Markup) -> Page {
        let tabs = TABS.iter().filter(|(path, _)| *path != OPERATOR || self.is_operator());
        let content = html! {
            div.deskbar {
                (self::tabs("Desk", tabs.copied(), tab))
                form method="post" action="/desk/sign-out" {
                    (self.csrf())
                    span.note { "Signed in as " (said(&self.session.actor.to_string())) }
                    button.quiet { "Sign out" }
                }
            }
            div #work .desk { (content) }
        };
        Page::new(title, content).with_own_search().with_checked_forms().skipping_to("#work")
    }

    /// Every form that is posted must have this.
    pub fn csrf(&self) -> Markup {
        hidden("csrf", &self.session.csrf)
    }
}

pub(super) fn tabs<'a>(
    name: &str,
    tabs: impl IntoIterator<Item = (&'a str, &'a str)>,
    current: &str,
) -> Markup {
    html! {
        nav.tabs aria-label=(name) {
            @for (path, label) in tabs { a href=(path) aria-current=[(path == current).then_some("true")] { (label) } }
        }
    }
}

pub(in crate::api::pages) fn heading(title: &str, lede: &str) -> Markup {
    html! { header.heading { h1 { (title) } @if !lede.is_empty() { p.lede { (lede) } } } }
}

/// The node's warnings, and then its notes.
pub(super) fn remarks(warnings: &[String], notes: &[String]) -> Markup {
    let sentence = |text: &str| remark(&format!("{}.", capitalised(text.trim_end_matches('.'))));
    html! {
        @for warning in warnings { p.card.is-review { (sentence(warning)) } }
        @if !notes.is_empty() { ul.points { @for note in notes { li { (sentence(note)) } } } }
    }
}

/// A page that shows a failure, with that failure's status.
pub(in crate::api::pages) fn failed(error: &Error, page: Page) -> Response {
    (StatusCode::from_u16(error.status()).unwrap_or(StatusCode::BAD_REQUEST), page).into_response()
}
