//! The node's health and its peers. Who the peers are takes a token, so they are not named.

use axum::extract::State;
use bytesize::ByteSize;
use maud::{Markup, html};

use super::{
    links, lists,
    page::Page,
    text::{count, date, moment, number, said},
    words::{Badge, Tone},
};
use crate::{
    Error, Result,
    app::App,
    p2p::Net,
    view::{Peer, Status},
};

const PEERS_SHOWN: usize = 50;

pub(super) async fn show(State(app): State<App>) -> Result<Page> {
    let status = app.status();
    let coverage = app.core.read(|query| Ok(query.notices_held())).await?;
    let (badge, meaning) = health(&status, app.core.health_problem());
    let traffic = &status.traffic;
    let peers = app.net.as_ref().map(Net::peer_views).unwrap_or_default();

    let content = html! {
        header.heading {
            h1 { "This node" }
            p.lede {
                @if status.relay {
                    "It is a relay: it carries every feed that it has room for."
                } @else {
                    "It carries its own feeds, and follows " (count(status.following, "other")) "."
                }
            }
        }
        article class={ "card " (badge.0.class()) } { p.meta { (badge) } p { (said(&meaning)) } }
        (figures("Peers", &[
            ("Connected", number(status.peers)),
            ("Remembered", number(status.remembered_peers)),
            ("Records to fetch", number(traffic.behind)),
            ("Own records undelivered", number(status.outbox)),
        ]))
        @if !peers.is_empty() { (peer_table(&peers)) }
        (figures("Holdings", &[
            ("Records", number(status.records)),
            ("Feeds", number(status.feeds)),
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

fn health(status: &Status, fault: Option<Error>) -> (Badge, String) {
    let (badge, meaning) = match fault {
        Some(fault) => return (Badge(Tone::Retracted, "Failing"), fault.to_string()),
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
        None => (
            Badge(Tone::Good, "Healthy"),
            "The node is connected, knows of no record left to fetch, and has worked out every flag.",
        ),
    };
    (badge, meaning.into())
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
