//! What authorities say has happened to a source.

use maud::{Markup, html};

use super::{
    links,
    text::{date, outside_link, passage},
    words::{Badge, Tone},
};
use crate::{
    query::browse::Names,
    view::{Notice, NoticeKind},
};

/// The newest first, and those in force before the rest.
pub(super) fn cards(notices: &[Notice], names: &Names) -> Markup {
    let mut sorted: Vec<_> = notices.iter().rev().collect();
    sorted.sort_by_key(|notice| !notice.in_force);
    html! { @for notice in sorted { (card(notice, names)) } }
}

/// As the notice stands now.
pub(super) fn badge(notice: &Notice) -> Badge {
    match (notice.notice, notice.in_force) {
        (NoticeKind::Retracted, false) => Badge(Tone::Plain, "Retraction, since lifted"),
        (NoticeKind::Disputed, false) => Badge(Tone::Plain, "Dispute, since lifted"),
        (kind, _) => Badge::of_notice(kind),
    }
}

fn card(notice: &Notice, names: &Names) -> Markup {
    let badge = badge(notice);
    html! {
        article class={ "card " (badge.0.class()) } id={ "notice-" (hex::encode(notice.hash.0)) }
            data-news={ "Notice: " (badge.1) } {
            (details(notice, names))
        }
    }
}

/// Who reports it, why, and where to read it.
pub(super) fn details(notice: &Notice, names: &Names) -> Markup {
    html! {
        p.meta {
            (badge(notice))
            (date(notice.time))
            span { "Notice from " (names.byline(&notice.author)) }
        }
        @if let Some(reason) = &notice.rationale { blockquote { (passage(reason)) } }
        p.meta {
            @if let Some(url) = &notice.url { (outside_link(url)) }
            (links::record(notice.hash))
        }
        @for report in &notice.also {
            p.meta {
                span { "Also reported by " (names.byline(&report.author)) }
                (date(report.time))
                (links::record(report.hash))
            }
            @if let Some(reason) = &report.rationale { blockquote { (passage(reason)) } }
        }
    }
}
