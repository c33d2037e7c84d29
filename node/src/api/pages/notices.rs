//! What authorities, and others, say has happened to a source.

use factmesh_protocol::Did;
use maud::{Markup, html};

use super::{
    links,
    text::{date, outside_link, passage, said},
    words::{Badge, Tone},
};
use crate::{
    core::query::browse::Names,
    view::{Cosigning, Likeness, Notice, NoticeKind, Possible, Uncounted},
};

/// The newest first, and those in force before the rest.
pub(super) fn cards(notices: &[Notice], names: &Names) -> Markup {
    let mut sorted: Vec<_> = notices.iter().rev().collect();
    sorted.sort_by_key(|notice| !notice.in_force);
    html! { @for notice in sorted { (card(notice, names)) } }
}

/// Notices that may be about a source.
pub(super) fn possible(possible: &[Possible], names: &Names) -> Markup {
    html! {
        @for Possible { source, by, notice } in possible {
            article.card.is-review {
                p {
                    @match by {
                        Likeness::Identifier => "Its identifier is in doubt, and it may be ",
                        Likeness::Title => "It has the title of ",
                    }
                    a href=(links::impact(source)) { (said(source)) }
                    @if let Some(title) = &notice.title { ", “" (said(title)) "”" }
                }
                p.meta {
                    (badge(notice)) (date(notice.time))
                    span { "Notice from " (names.byline(&notice.author)) }
                }
            }
        }
    }
}

/// Notices from those who are no authority here.
pub(super) fn uncounted(notices: &[Uncounted], is_cut: bool, names: &Names) -> Markup {
    html! {
        @for notice in notices {
            article.card.is-plain {
                p.meta {
                    (Badge(Tone::Plain, Badge::of_notice(notice.notice).1))
                    (date(notice.time))
                    span { "says " (names.byline(&notice.author)) }
                    @if notice.stranger { span.tag { "Not followed" } }
                    (links::record(notice.hash))
                }
                @if let Some(reason) = &notice.rationale { blockquote { (passage(reason)) } }
                p.note { "Its author is no authority here, so this notice flags nothing." }
                (cosigners(notice.cosigning.as_ref(), names))
            }
        }
        @if is_cut { p.note { "More authors who are no authority have a notice on it." } }
    }
}

/// For a node that holds no authority's notice, but may hold those of `others`.
pub(super) fn none_counts(others: &[Did], names: &Names) -> Markup {
    html! {
        @if others.is_empty() {
            "No retraction list counts here, so this node cannot tell."
        } @else {
            "No authority has a notice here, so this node cannot tell. It does not count those of "
            @for (at, other) in others.iter().enumerate() { @if at > 0 { ", " } (names.byline(other)) }
            "."
        }
    }
}

/// As the notice stands now.
pub(super) fn badge(notice: &Notice) -> Badge {
    match (notice.notice, notice.in_force) {
        (NoticeKind::Retracted, false) => Badge(Tone::Plain, "Retraction, since lifted"),
        (NoticeKind::Disputed, false) => Badge(Tone::Plain, "Dispute, since lifted"),
        (kind, _) => Badge::of_notice(kind),
    }
}

fn cosigners(tally: Option<&Cosigning>, names: &Names) -> Markup {
    html! {
        @if let Some(tally) = tally {
            p.note { (tally.summary()) }
            ul.plain {
                @for cosigner in &tally.cosigners {
                    li.meta {
                        (names.byline(&cosigner.author)) span { (said(&cosigner.standing())) }
                        (links::record(cosigner.record))
                    }
                }
            }
        }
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
        (cosigners(notice.cosigning.as_ref(), names))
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
