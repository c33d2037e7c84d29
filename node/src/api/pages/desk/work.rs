//! All that the desk has published, from which to correct or withdraw something.

use factmesh_protocol::Verdict;
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    frame::{WORK, heading},
    gate::Visit,
    queue::choices,
    writing::Form,
};
use crate::{
    Result,
    api::{
        extract::Params,
        pages::{
            entries::headline,
            links::{self, Address, Pager},
            page::Page,
            text::{date, outside_link, said},
            words::{Badge, Tone, UNDER_REVIEW},
        },
    },
    core::query::own_work::{OwnItem, OwnState},
};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Asked {
    q: String,
    after: usize,
}

pub(super) async fn show(visit: Visit, Params(Asked { q, after }): Params<Asked>) -> Result<Page> {
    let words = q.clone();
    let (items, next) = visit.app.core.read(move |query| query.own_work(&words, after)).await?;
    let start = Address::new(WORK).with_typed("q", &q);
    let pager = Pager {
        next: next.map(|next| start.clone().with("after", next)),
        first: (after > 0).then_some(start),
        ..Pager::default()
    };
    let content = html! {
        (heading("Our work", "The claims and fact checks that this desk has signed, the latest first."))
        div.columns {
            div {
                form.find action=(WORK) role="search" {
                    input type="search" name="q" value=(q) dir="auto" aria-label="Words of the claim, or of its address" placeholder="Words of the claim, or of its address";
                    button.quiet { "Find" }
                }
                @if items.is_empty() {
                    p.empty { @if next.is_some() { "Nothing so far; there is more to look through." } @else { "Nothing here." } }
                }
                ol.rows { @for item in &items { (row(item)) } }
                (pager)
            }
            aside aria-label="Writing" { section { header.rule { h2 { "Write" } } (Form::menu(visit.is_operator())) } }
        }
    };
    Ok(visit.page(WORK, "Our work", content))
}

fn row(item: &OwnItem) -> Markup {
    let badge = match item.state {
        OwnState::Claim { status, .. } => Badge::of(status),
        OwnState::Check { is_withdrawn: true, .. } => Badge(Tone::Retracted, "Withdrawn"),
        OwnState::Check { is_under_review: true, .. } => UNDER_REVIEW,
        OwnState::Check { .. } => Badge(Tone::Plain, "Fact check"),
    };
    html! {
        li {
            div.margin { (badge) (date(item.time)) }
            div.body {
                a.headline href=(links::claim(item.claim)) { (headline(item.text.as_deref(), None, &item.claim.into())) }
                p.meta {
                    @if let OwnState::Check { rating, .. } = &item.state { span { "Rated “" (said(rating)) "”" } }
                    @if let Some(url) = &item.url { (outside_link(url)) }
                }
                @match item.state {
                    OwnState::Claim { status: Verdict::Retracted, .. } => {
                        p.buttons { a.button href=(Form::Reinstate.address().with("of", item.claim)) { "Reinstate it" } }
                    }
                    OwnState::Claim { is_flagged, status } => (choices(item.claim, None, is_flagged || status == Verdict::Disputed)),
                    OwnState::Check { is_withdrawn: true, .. } => {}
                    OwnState::Check { record, is_under_review, .. } => (choices(item.claim, Some(record), is_under_review)),
                }
            }
        }
    }
}
