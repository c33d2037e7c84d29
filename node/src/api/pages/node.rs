//! The node's health and its peers. Who the peers are takes a token, so they are not named.

use axum::extract::State;
use bytesize::ByteSize;
use factmesh_protocol::Did;
use factmesh_store::Position;
use maud::{Markup, html};

use super::{
    feeds::missing_count,
    links, lists,
    page::Page,
    text::{count, date, moment, number},
    words::{Badge, Tone},
};
use crate::{
    Error, ErrorKind, Result,
    app::App,
    core::query::{Query, feeds::MISSING_COUNTED},
    p2p::Net,
    view::{Peer, Status},
};

const PEERS_SHOWN: usize = 50;

/// The records that checkpoints list and the node lacks.
struct Missing {
    count: usize,
    /// A followed feed, if any of those lacks one.
    first_feed: Option<Did>,
    is_followed: bool,
}

impl Missing {
    fn read(query: &Query) -> Result<Self> {
        let first_feed = query.missing(&Position::default(), 1)?.items.pop().map(|(feed, _)| feed);
        Ok(Self {
            count: query.count_missing(None, MISSING_COUNTED)?,
            is_followed: first_feed.as_ref().is_some_and(|feed| query.carrying.follows(feed)),
            first_feed,
        })
    }
}

pub(super) async fn show(State(app): State<App>) -> Result<Page> {
    let status = app.status();
    let reading = app.core.read(|query| Ok((query.notices_held(), Missing::read(query)?)));
    let (coverage, missing) = reading.await?;
    let (badge, meaning) = health(&status, &missing, app.core.health_problem());
    let traffic = &status.traffic;
    let peers = app.net.as_deref().map(Net::peer_views).unwrap_or_default();

    let content = html! {
        header.heading {
            h1 { "This node" }
            p.lede {
                @if status.members_only {
                    "It is a relay for its members: it carries their feeds, their mirrors and what they cite."
                } @else if status.relay {
                    "It is a relay: it carries every feed that it has room for."
                } @else {
                    "It carries its own feeds, and follows " (count(status.following, "other")) "."
                }
            }
        }
        article class={ "card " (badge.0.class()) } { p.meta { (badge) }
            p { (meaning) }
            @if let Some(feed) = &missing.first_feed {
                p { a href=(links::feed(feed)) { "See a feed that lacks records" } }
            }
        }
        (figures("Peers", &[
            ("Connected", number(status.peers)),
            ("Remembered", number(status.remembered_peers)),
            ("Records on offer, to fetch", number(traffic.behind)),
            ("Own records undelivered", number(status.outbox)),
        ]))
        @if !peers.is_empty() { (peer_table(&peers)) }
        (figures("Holdings", &[
            ("Records", number(status.records)),
            ("Feeds", number(status.feeds)),
            ("Records missing", missing_count(missing.count)),
            ("Notices from authorities", number(coverage.notices)),
            (&format!("Disk used, of {}", ByteSize(status.max_disk)), ByteSize(status.disk).to_string()),
        ]))
        @if let Some(latest) = coverage.latest_notice {
            p.note { "The newest notice is dated " (date(latest)) "." }
        }
        @if !status.lists.is_empty() {
            section { header.rule { h2 { "Followed lists" } } (lists::cards(&status.lists)) }
        }
        (figures("Cascades", &[
            ("Steps queued", number(status.backlog)),
            ("For followed feeds", number(status.followed_backlog)),
            ("Feeds parked", number(status.parked_feeds)),
        ]))
        (figures("Since it started", &[
            ("Records by gossip", number(traffic.gossiped)),
            ("Records by sync", number(traffic.synced)),
            ("Invalid records refused", number(traffic.invalid)),
            ("Peers cut off", number(traffic.bans)),
        ]))
        section { header.rule { h2 { "Identity" } a href="/v1/status" { "JSON" } } (identity(&status)) }
    };
    Ok(Page::new("This node", content).under("/node"))
}

fn health(status: &Status, missing: &Missing, fault: Option<Error>) -> (Badge, &'static str) {
    match fault {
        Some(fault) if fault.kind() == ErrorKind::Storage => (
            Badge(Tone::Retracted, "Failing"),
            "The node’s disk is full or has failed. It takes no new records, so it hears of no \
             retraction until its operator mends that.",
        ),
        Some(_) => (
            Badge(Tone::Retracted, "Failing"),
            "Part of the node has stopped working, so any status may be out of date. Tell whoever \
             runs it.",
        ),
        None if !status.followed_settled || status.traffic.behind > 0 => (
            Badge(Tone::Mixed, "Catching up"),
            "The node is still fetching records or working out what they flag, so a status may \
             be out of date.",
        ),
        None if status.lists.iter().any(|list| list.stale) => (
            Badge(Tone::Review, "A list is stale"),
            "The node has not been able to refresh a list that it follows, so it may lack recent \
             retractions.",
        ),
        None if missing.is_followed => (
            Badge(Tone::Review, "Records missing"),
            "A feed that the node follows lists records that it has not been able to get, and a \
             retraction could be among them.",
        ),
        None if status.peers == 0 => (
            Badge(Tone::Review, "No peers"),
            "The node works, but it is connected to nobody, so it will not hear of retractions \
             from other nodes.",
        ),
        None if !status.settled => (
            Badge(Tone::Mixed, "Strangers unsettled"),
            "Every flag on the feeds that the node follows is worked out. Work on other feeds is \
             queued or parked, so their statuses may be out of date.",
        ),
        None if missing.count > 0 => (
            Badge(Tone::Mixed, "Strangers incomplete"),
            "No record of a followed feed is known to be missing. Other feeds list records that the \
             node has not been able to get.",
        ),
        None => (
            Badge(Tone::Good, "Healthy"),
            "The node is connected, knows of no record left to fetch, and has worked out every flag.",
        ),
    }
}

fn figures(title: &str, figures: &[(&str, String)]) -> Markup {
    html! {
        section {
            header.rule { h2 { (title) } }
            dl.figures.wide { @for (name, value) in figures { div { dt { (name) } dd { (value) } } } }
        }
    }
}

fn peer_table(peers: &[Peer]) -> Markup {
    html! {
        table.peers {
            thead { tr { th { "Peer" } th { "State" } th { "Last sync" } } }
            tbody {
                @for peer in peers.iter().take(PEERS_SHOWN) {
                    tr {
                        td {
                            @if peer.relay { "A relay" } @else { "A node" }
                            @if peer.outbound { " that this one dialled" } @else { " that dialled in" }
                        }
                        td { (peer_state(peer)) }
                        td { @if let Some(time) = peer.synced_at { (moment(time)) } @else { "Not yet" } }
                    }
                }
            }
        }
        p.note {
            @if peers.len() > PEERS_SHOWN { "Not listed: " (count(peers.len() - PEERS_SHOWN, "more peer")) ". " }
            "Peers’ names and addresses are shown only to the node’s operator."
        }
    }
}

fn peer_state(peer: &Peer) -> Badge {
    match peer {
        Peer { strikes: 1.., .. } => Badge(Tone::Disputed, "Sent bad records"),
        Peer { behind: 1.., .. } => Badge(Tone::Mixed, "Fetching"),
        Peer { synced_at: None, .. } => Badge(Tone::Plain, "Connected"),
        _ => Badge(Tone::Good, "Synced"),
    }
}

fn identity(status: &Status) -> Markup {
    html! {
        dl.facts {
            dt { "It signs as" }
            dd { a href=(links::feed(&status.did)) { code { (status.did.as_str()) } } }
            @if !status.listen.is_empty() {
                dt { "Peers can reach it at" }
                @for address in &status.listen { dd { code { (address) } } }
            }
        }
    }
}
