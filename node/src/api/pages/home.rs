//! The front page: search, and the latest corrections.

use axum::extract::State;
use factmesh_protocol::Did;
use maud::{Markup, html};

use super::{
    entries,
    page::{Page, live_switch},
    search,
    text::{count, number},
};
use crate::{Result, app::App, core::query::browse::Names, view::Status};

const CORRECTIONS_SHOWN: usize = 20;
const FEEDS_SHOWN: usize = 6;
/// The records that add to the list, or lift something in it.
const WATCHED: &str = "RETRACTED,DISPUTED,SOURCE_NOTICE,RE_VERIFIED";

pub(super) async fn show(State(app): State<App>) -> Result<Page> {
    let status = app.status();
    let read = app.core.read(|query| {
        let latest = query.entries(&query.latest_corrections(CORRECTIONS_SHOWN)?)?;
        let feeds = query.feeds_by_size(0..FEEDS_SHOWN);
        let authors = latest.iter().map(|entry| &entry.event.author);
        let names = query.names(authors.chain(feeds.iter().map(|(did, _)| did)))?;
        Ok((latest, feeds, names))
    });
    let (latest, feeds, names) = read.await?;

    let content = html! {
        header.hero {
            h1 { "Does it still stand?" }
            p.lede {
                "Look up a claim, a story or a paper. See who has checked it, and whether anything "
                "that it rests on has been retracted."
            }
            form.find.large action="/search" role="search" { (search::field("")) }
        }
        div.columns {
            section {
                header.rule { h2 { "Latest retractions and disputes" } (live_switch()) }
                div #latest data-live {
                    @if latest.is_empty() {
                        p.empty {
                            "This node holds no retraction yet. They arrive with the feeds that it "
                            "follows, and with the retraction lists that its operator imports."
                        }
                    }
                    (entries::list(&latest, &names))
                }
            }
            aside #holdings data-live { (holdings(&status, &feeds, &names)) }
        }
    };
    let page = Page::new("Claims, fact checks and retractions", content);
    Ok(page.under("/").with_own_search().live(&status.cursor, "type", WATCHED))
}

fn holdings(status: &Status, feeds: &[(Did, u64)], names: &Names) -> Markup {
    html! {
        section {
            header.rule { h2 { "On this node" } }
            dl.figures {
                div { dt { "Records" } dd { (number(status.records)) } }
                div { dt { "Feeds" } dd { (number(status.feeds)) } }
                div { dt { "Peers" } dd { (number(status.peers)) } }
            }
        }
        @if !feeds.is_empty() {
            section {
                header.rule { h2 { "Largest feeds" } a href="/feeds" { "All feeds" } }
                ul.plain {
                    @for (did, records) in feeds {
                        li { (names.byline(did)) p.meta { (count(*records, "record")) } }
                    }
                }
            }
        }
    }
}
