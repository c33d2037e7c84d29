//! The list of feeds, and one feed's page.

use axum::extract::State;
use factmesh_protocol::Did;
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    entries,
    links::{self, Address},
    page::{Page, live_switch},
    search,
    text::{count, moment, number, outside_link, said},
    words::{Badge, Tone},
};
use crate::{
    Result,
    api::extract::{Named, Params},
    app::App,
    core::query::browse::Names,
    view::{Completeness, Feed},
};

const FEEDS_PER_PAGE: usize = 200;
const RECORDS_SHOWN: usize = 20;
const MISSING_SHOWN: usize = 20;

#[derive(Deserialize)]
pub(super) struct Paging {
    after: Option<Did>,
}

pub(super) async fn list(
    State(app): State<App>,
    Params(Paging { after }): Params<Paging>,
) -> Result<Page> {
    let read = app.core.read(move |query| {
        let page = query.feed_list(after.as_ref(), Some(FEEDS_PER_PAGE))?;
        Ok((query.names(page.feeds.iter().map(|feed| &feed.did))?, page))
    });
    let (names, mut page) = read.await?;
    page.feeds.sort_by_key(|feed| (!feed.followed, std::cmp::Reverse(feed.records)));

    let content = html! {
        header.heading {
            h1 { "Feeds" }
            p.lede { "A feed is all that one author has signed. This node holds records of these." }
        }
        @if page.feeds.is_empty() {
            p.empty { "There are none yet." }
        } @else {
            table.feeds {
                thead { tr { th { "Author" } th.amount { "Records" } th { "Completeness" } } }
                tbody {
                    @for feed in &page.feeds {
                        tr {
                            td { (names.byline(&feed.did)) }
                            td.amount { (number(feed.records)) span.unit { " held" } }
                            td { (badge(&feed.completeness)) }
                        }
                    }
                }
            }
        }
        (links::pager(None, page.next.map(|next| Address::new("/feeds").with("after", next))))
    };
    Ok(Page::new("Feeds", content).under("/feeds"))
}

pub(super) async fn show(State(app): State<App>, Named(did): Named<Did>) -> Result<Page> {
    let cursor = app.status().cursor;
    let read = app.core.read(move |query| {
        let feed = query.one_feed(&did)?;
        let latest =
            query.entries(&query.sparing_for(&did).latest_of_feed(&did, RECORDS_SHOWN)?)?;
        Ok((feed, latest, query.names([&did])?))
    });
    let (feed, latest, names) = read.await?;
    let (name, is_mirror) = (names.name(&feed.did), names.is_mirror(&feed.did));

    let content = html! {
        header.heading {
            div.topline {
                p.eyebrow { @if is_mirror { "Mirrored feed" } @else { "Feed" } }
                (live_switch())
            }
            h1 { (said(&name)) }
            p.lede { (authorship(&feed, &names)) }
        }
        div.columns {
            div {
                div #completeness data-live { (completeness(&feed.completeness, is_mirror)) }
                section {
                    header.rule { h2 { "Latest records" } }
                    div #latest data-live { (entries::list(&latest, &names)) }
                }
            }
            aside {
                section {
                    header.rule { h2 { "Search this feed" } }
                    form.find action="/search" {
                        input type="hidden" name="author" value=(feed.did.as_str());
                        (search::field(""))
                    }
                }
                section #facts data-live { header.rule { h2 { "Details" } } (facts(&feed, &names)) }
            }
        }
    };
    let title = if is_mirror { format!("Mirror of {name}") } else { name };
    Ok(Page::new(&title, content).under("/feeds").live(&cursor, "author", feed.did.as_str()))
}

fn authorship(feed: &Feed, names: &Names) -> Markup {
    html! {
        @if let Some((origin, operator)) = names.mirror(&feed.did) {
            "Material from " (outside_link(origin)) ", mirrored by "
            a href=(links::feed(operator)) { (names.operator(operator)) }
            ". The publisher has signed none of it."
        } @else if names.is_mirror(&feed.did) {
            "This feed says that it is a mirror, and this node holds no word from its operator to "
            "confirm whose. The publisher has signed none of it."
        } @else if feed.author.name.is_some() {
            "The author chose this name, and nobody has checked it. The identifier tells who signs."
        } @else {
            "This author gives no name."
        }
    }
}

fn badge(completeness: &Completeness) -> Badge {
    match completeness.state.as_str() {
        "complete" => Badge(Tone::Good, "Complete"),
        "missing" => Badge(Tone::Review, "Records missing"),
        "forked" => Badge(Tone::Disputed, "Forked"),
        _ => Badge(Tone::Unknown, "Unknown"),
    }
}

fn completeness(completeness: &Completeness, is_mirror: bool) -> Markup {
    let badge = badge(completeness);
    let meaning = match completeness.state.as_str() {
        "complete" => {
            "This node holds every record that the feed’s signed checkpoints list. That proves \
             nothing of what was signed after the newest one."
        }
        "missing" => {
            "The feed’s checkpoints list records that this node lacks, and a retraction could be \
             among them. The node asks its peers for them."
        }
        "forked" => {
            "The feed’s key has signed two conflicting histories, so nobody can tell whether \
             anything is missing. Its records still count."
        }
        _ => "No checkpoint proves that this feed is whole, so records could be missing.",
    };
    html! {
        article class={ "card " (badge.0.class()) } {
            p.meta {
                (badge)
                @if let Some(time) = completeness.as_of { span { "as of " (moment(time)) } }
            }
            p { (meaning) }
            @if is_mirror { p.note { "This is about the mirror. The publisher may have more, or newer." } }
            @if !completeness.fork.is_empty() {
                p.meta {
                    "The conflicting checkpoints:"
                    @for hash in &completeness.fork { (links::record(*hash)) }
                }
            }
            @if !completeness.missing.is_empty() {
                details #missing {
                    summary { (count(completeness.missing.len(), "missing record")) }
                    @for hash in completeness.missing.iter().take(MISSING_SHOWN) {
                        p { code { (hash.to_string()) } }
                    }
                }
            }
        }
    }
}

fn facts(feed: &Feed, names: &Names) -> Markup {
    let carried = match feed {
        _ if names.own.contains(&feed.did) => "It is this node’s own",
        Feed { local: true, .. } => "Kept here, and off the network",
        Feed { followed: true, .. } => "Followed",
        _ => "Held, but not followed",
    };
    html! {
        dl.facts {
            dt { "Identifier" } dd { code { (feed.did.as_str()) } }
            dt { "Records held" } dd { (number(feed.records)) }
            dt { "On this node" } dd { (carried) }
            @if feed.parked { dt { "Cascades" } dd { "Parked past a quota, so its claims may lack flags" } }
            dt { "Digest, alike on nodes with the same records" } dd { code { (feed.digest) } }
        }
        p.meta { a href=(Address::new("/v1/feeds").join(&feed.did)) { "JSON" } }
    }
}
