//! The ages of the lists that the node follows.

use maud::{Markup, html};

use super::{
    text::{count, moment, said},
    words::{Badge, Tone},
};
use crate::view::ListAge;

/// For an answer that rests on the lists.
pub(super) fn ages(lists: &[ListAge]) -> Markup {
    html! {
        @for list in lists {
            p.note {
                @if list.is_in_doubt() { (badge(list)) " " }
                "Its copy of " (said(&list.name)) " is " (list.age_in_words()) " old"
                @if list.skipped > 0 { ", less " (count(list.skipped, "unusable item")) }
                "."
            }
        }
    }
}

pub(super) fn cards(lists: &[ListAge]) -> Markup {
    html! {
        @for list in lists {
            @let badge = badge(list);
            article class={ "card " (badge.0.class()) } {
                p.meta { (badge) strong { (said(&list.name)) } }
                p {
                    "The copy here is " (list.age_in_words()) " old."
                    @if let Some(time) = list.changed_at { " It last gave news on " (moment(time)) "." }
                    @if list.skipped > 0 { " " (count(list.skipped, "item")) " could not be used." }
                }
            }
        }
    }
}

fn badge(list: &ListAge) -> Badge {
    match list {
        ListAge { stale: true, .. } => Badge(Tone::Disputed, "Stale"),
        ListAge { failing: true, .. } => Badge(Tone::Review, "Last poll failed"),
        _ => Badge(Tone::Good, "Fresh"),
    }
}
