//! The list of feeds, and one feed's page.

use std::time::Duration;

use axum::extract::State;
use factmesh_protocol::{Did, Timestamp};
use factmesh_store::{Timeline, Toward};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    entries,
    links::{self, Address, Pager},
    page::{Page, live_switch},
    search,
    text::{count, moment, number, outside_link, said},
    words::{Badge, Tone},
};
use crate::{
    Result,
    api::extract::{Named, Params},
    app::App,
    core::query::{browse::Names, feeds::MISSING_COUNTED, position},
    view::{Completeness, Feed},
};

const FEEDS_PER_PAGE: usize = 50;
const RECORDS_PER_PAGE: usize = 20;
const MISSING_SHOWN: usize = 20;
/// A running node signs a checkpoint daily, and this allows for a holiday.
const CHECKPOINT_LIFE: Duration = Duration::from_secs(7 * 24 * 3600);

#[derive(Deserialize)]
pub(super) struct Paging {
    #[serde(default)]
    after: usize,
}

/// A place among a feed's records. An empty one is the far end.
#[derive(Deserialize)]
pub(super) struct Place {
    before: Option<String>,
    since: Option<String>,
}

pub(super) async fn list(
    State(app): State<App>,
    Params(Paging { after }): Params<Paging>,
) -> Result<Page> {
    let read = app.core.read(move |query| {
        let sizes = query.feeds_by_size(after..after.saturating_add(FEEDS_PER_PAGE));
        let names = query.names(sizes.iter().map(|(did, _)| did))?;
        let mut feeds = Vec::new();
        for (did, records) in sizes {
            feeds.push((query.completeness_in_brief(&did)?, did, records));
        }
        Ok((feeds, names, query.head().usage.feeds as usize))
    });
    let (feeds, names, total) = read.await?;
    let now = app.core.now();
    let page_at = |start| Address::new("/feeds").with("after", start);

    let content = html! {
        header.heading {
            h1 { "Feeds" }
            p.lede {
                "A feed is all that one author has signed. This node holds records of "
                (count(total, "feed")) ". Those that it follows come first, each kind by size."
            }
        }
        @if feeds.is_empty() {
            p.empty { @if total == 0 { "There are none yet." } @else { "The list ends before this page." } }
        } @else {
            table.feeds {
                thead { tr { th { "Author" } th.amount { "Records" } th { "Completeness" } } }
                tbody {
                    @for (completeness, did, records) in &feeds {
                        tr {
                            td {
                                (names.byline(did))
                                @if !names.followed.contains(did) { " " span.tag { "not followed" } }
                            }
                            td.amount { (number(*records)) span.unit { " held" } }
                            td { (assess(completeness, now).0) }
                        }
                    }
                }
            }
        }
        (Pager::counted(after, FEEDS_PER_PAGE, total, page_at))
    };
    Ok(Page::new("Feeds", content).under("/feeds"))
}

pub(super) async fn show(
    State(app): State<App>,
    Named(did): Named<Did>,
    Params(place): Params<Place>,
) -> Result<Page> {
    let cursor = app.status().cursor;
    let toward = match place.since {
        Some(since) => Toward::Newer(position(Some(&since))?),
        None => Toward::Older(position(place.before.as_deref())?),
    };
    let read = app.core.read(move |query| {
        let names = query.names([&did])?;
        let feed = match query.feed(&did) {
            None if names.own.contains(&did) => None,
            _ => Some(query.one_feed(&did)?),
        };
        let timeline = query.afresh().timeline(&did, &toward, RECORDS_PER_PAGE)?;
        Ok((query.entries(&timeline.records)?, timeline, feed, names, did))
    });
    let (records, timeline, feed, names, did) = read.await?;
    let name = names.name(&did);
    let is_mirror = names.is_mirror(&did);

    let content = html! {
        header.heading {
            div.topline {
                p.eyebrow { @if is_mirror { "Mirrored feed" } @else { "Feed" } }
                (live_switch())
            }
            h1 #name data-live { (said(&name)) }
            p #authorship .lede data-live {
                @if let Some(feed) = &feed { (authorship(feed, &names)) } @else { "It has signed nothing yet." }
            }
        }
        div.columns {
            div {
                div #completeness data-live {
                    @if let Some(feed) = &feed { (completeness(&feed.completeness, is_mirror, app.core.now())) }
                }
                section #latest data-live {
                    header.rule { h2 { @if timeline.newer.is_some() { "Earlier records" } @else { "Latest records" } } }
                    @if records.is_empty() { p.empty { "There are none to show here." } }
                    (entries::list(&records, &names))
                    (pager(&did, &timeline))
                }
            }
            aside {
                section {
                    header.rule { h2 { "Search this feed" } }
                    form.find action="/search" {
                        input type="hidden" name="author" value=(did.as_str());
                        (search::field(""))
                    }
                }
                section #facts data-live {
                    header.rule { h2 { "Details" } }
                    dl.facts {
                        dt { "Identifier" } dd { code { (did.as_str()) } }
                        @if let Some(feed) = &feed { (facts(feed, &names)) }
                    }
                    @if feed.is_some() {
                        p.meta {
                            a href=(Address::new("/v1/feeds").join(&did)) { "JSON" }
                            a href=(Address::new("/report").with("feed", &did)) rel="nofollow" { "Report abuse" }
                        }
                    }
                }
            }
        }
    };
    let title = if is_mirror { format!("Mirror of {name}") } else { name };
    Ok(Page::new(&title, content).under("/feeds").live(&cursor, "author", did.as_str()))
}

/// "350", or "100,000 or more" where the counting stopped.
pub(super) fn missing_count(counted: usize) -> String {
    format!("{}{}", number(counted), if counted == MISSING_COUNTED { " or more" } else { "" })
}

fn pager(did: &Did, Timeline { newer, older, .. }: &Timeline) -> Pager {
    let page = |way, place: &dyn std::fmt::Display| links::feed(did).with(way, place).at("latest");
    Pager {
        first: newer.as_ref().map(|_| links::feed(did).at("latest")),
        previous: newer.as_ref().map(|place| page("since", place)),
        next: older.as_ref().map(|place| page("before", place)),
        last: older.as_ref().map(|_| page("since", &"")),
    }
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

/// How whole a feed is known to be, and what that means. Only a recent proof is good news.
fn assess(completeness: &Completeness, now: Timestamp) -> (Badge, &'static str) {
    let is_old = completeness.as_of.is_some_and(|time| time.plus(CHECKPOINT_LIFE) < now);
    match completeness.state.as_str() {
        "forked" => (
            Badge(Tone::Disputed, "Forked"),
            "The feed’s key has signed two conflicting histories, so nobody can tell whether \
             anything is missing. Its records still count.",
        ),
        "missing" => (
            Badge(Tone::Review, "Records missing"),
            "The feed’s checkpoints list records that this node lacks, and a retraction could be \
             among them.",
        ),
        "complete" if completeness.closed => (
            Badge(Tone::Review, "No longer updated"),
            "This node holds every record that the feed had listed by then.",
        ),
        "complete" if is_old => (
            Badge(Tone::Unknown, "Not confirmed lately"),
            "This node holds every record that the feed had listed by then, which is over a week \
             ago. Its author may be offline, or later records may not have reached this node.",
        ),
        "complete" => (
            Badge(Tone::Good, "Complete"),
            "This node holds every record that the feed’s signed checkpoints list. That proves \
             nothing of what was signed after the newest one.",
        ),
        _ => (
            Badge(Tone::Unknown, "Unknown"),
            "No checkpoint proves that this feed is whole, so records could be missing.",
        ),
    }
}

fn completeness(completeness: &Completeness, is_mirror: bool, now: Timestamp) -> Markup {
    let (badge, meaning) = assess(completeness, now);
    let missing = completeness.missing_count;
    html! {
        article class={ "card " (badge.0.class()) } {
            p.meta {
                (badge)
                @if let Some(time) = completeness.as_of { span { "as of " (moment(time)) } }
            }
            p { (meaning) }
            @if completeness.closed {
                p {
                    "This node now refuses the feed’s records: it has blocked the feed, does not "
                    "follow it, or has no room. So it may not hear of a later retraction."
                }
            }
            @if is_mirror { p.note { "This is about the mirror. The publisher may have more, or newer." } }
            @if !completeness.fork.is_empty() {
                p.meta {
                    "The conflicting checkpoints:"
                    @for hash in &completeness.fork { (links::record(*hash)) }
                }
            }
            @if !completeness.missing.is_empty() {
                details #missing {
                    summary { (missing_count(missing)) " missing " @if missing == 1 { "record" } @else { "records" } }
                    @for hash in completeness.missing.iter().take(MISSING_SHOWN) {
                        p { code { (hash.to_string()) } }
                    }
                    @if missing > MISSING_SHOWN { p.note { "These are " (MISSING_SHOWN) " of them." } }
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
        dt { "Records held" } dd { (number(feed.records)) }
        dt { "On this node" } dd { (carried) }
        @if feed.parked { dt { "Cascades" } dd { "Parked past a quota, so its claims may lack flags" } }
        dt { "Digest, alike on nodes with the same records" } dd { code { (feed.digest) } }
    }
}
