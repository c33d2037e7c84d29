//! Who takes up the node's room, how fast, and who brought them.

use bytesize::ByteSize;
use maud::{Markup, html};

use super::{MEMBERS, REPORTS, measures::offer, page};
use crate::{
    Result,
    api::{
        extract::Params,
        pages::{
            desk::{
                frame::{OPERATOR, tabs},
                gate::Visit,
            },
            links::Address,
            lists,
            page::Page,
            text::{count, number},
        },
    },
    core::query::{
        browse::Names,
        usage::{UsageOrder, UsageQuery},
    },
    services::moderation::{MeasureKind, Target},
    view::{FeedUsage, Sender, Usage},
};

const BY_RATE: &str = "/desk/operator?sort=rate";

pub(super) async fn show(visit: Visit, Params(asked): Params<UsageQuery>) -> Result<Page> {
    let order = if asked.sort == Some(UsageOrder::Rate) { BY_RATE } else { OPERATOR };
    let core = visit.app.core.clone();
    let reading = visit.app.core.read(move |query| {
        let usage = query.usage(&asked, core.arrivals(), core.now())?;
        let names = query.names(usage.feeds.iter().chain(&usage.refused).map(|feed| &feed.did))?;
        Ok((usage, names))
    });
    let (usage, names) = reading.await?;
    let reports = visit.app.moderation.reports.all().await?.reports.len();
    let content = html! {
        @if reports > 0 { p.card.is-review.summary { a href=(REPORTS) { "Readers have reported " (count(reports, "thing")) "." } } }
        (quotas(&usage))
        section {
            header.rule { h2 { "Feeds" } (tabs("Order", [(OPERATOR, "Largest"), (BY_RATE, "Fastest")], order)) }
            @if usage.feeds.is_empty() { p.empty { "This node holds no feed yet." } }
            ol.rows.load { @for feed in &usage.feeds { (row(feed, &names)) } }
            p.note { "Rates and senders are counted from when the node started." }
        }
        @if !usage.refused.is_empty() {
            section {
                header.rule { h2 { "Refused in the last hour" } }
                ol.rows.load { @for feed in &usage.refused { (row(feed, &names)) } }
            }
        }
        @if !usage.senders.is_empty() {
            section {
                header.rule { h2 { "Brought in the last hour" } }
                ul.plain { @for one in &usage.senders { li.meta { (sender(one, "record")) } } }
            }
        }
        section {
            header.rule { h2 { "Followed lists" } }
            @if usage.lists.is_empty() { p.empty { "This node follows no retraction list." } }
            div.stack.narrow { (lists::cards(&usage.lists)) }
        }
    };
    Ok(page(
        &visit,
        OPERATOR,
        "Feeds and quotas",
        "Who takes up this node’s room, and how fast.",
        content,
    ))
}

fn quotas(usage: &Usage) -> Markup {
    html! {
        section {
            header.rule { h2 { "Quotas" } }
            dl.figures.wide {
                div { dt { "Disk, of " (ByteSize(usage.max_disk)) } dd { (ByteSize(usage.disk)) } }
                div { dt { "Strangers are refused from" } dd { (ByteSize(usage.strangers_disk)) } }
                div { dt { "For each feed not named" } dd { (ByteSize(usage.max_feed_disk)) } }
                div { dt { "Feeds, of " (number(usage.max_feeds)) } dd { (number(usage.feeds_held)) } }
            }
        }
    }
}

fn row(feed: &FeedUsage, names: &Names) -> Markup {
    let target = Target::Author(feed.did.clone());
    html! {
        li {
            div.margin {
                strong { (ByteSize(feed.disk)) }
                span { (count(feed.records, "record")) }
                span { (number(feed.last_hour)) " in the last hour" }
            }
            div.body {
                p.meta { (names.byline(&feed.did)) span.tag { (feed.standing) } @if feed.parked { span.tag { "parked" } } }
                @if let Some(share) = feed.quota_used.filter(|_| feed.records > 0) {
                    p.meta { label { meter value=(share.min(1.0)) high="0.8" optimum="0" {} (format!(" {:.0}% of its quota", 100.0 * share)) } }
                }
                @if let Some(code) = feed.last_refusal.filter(|_| feed.refused > 0) {
                    p.meta { strong { (number(feed.refused)) " refused, the last as " (code) } }
                }
                @for one in &feed.brought_by { p.meta { (sender(one, "offer")) } }
            }
            @if feed.standing != "own" {
                p.buttons {
                    @if feed.refused > 0 && !["blocked", "member"].contains(&feed.standing.as_str()) {
                        a.button href=(Address::new(MEMBERS).with("did", &feed.did)) { "Add as a member" }
                    }
                    @if feed.standing != "blocked" { a.button href=(offer(MeasureKind::Block, &target)) { "Block" } }
                    @if feed.records > 0 { a.button href=(offer(MeasureKind::Purge, &target)) { "Purge" } }
                }
            }
        }
    }
}

/// A record that is refused is offered again, so a feed has more offers than records.
fn sender(sender: &Sender, noun: &str) -> Markup {
    html! {
        @match sender.name.parse() {
            Ok(peer @ Target::Peer(_)) => {
                span { (count(sender.records, noun)) " from the peer " code { (sender.name) } }
                a href=(offer(MeasureKind::Block, &peer)) { "Block this peer" }
            }
            _ => span { (count(sender.records, noun)) " by " (sender.name) },
        }
    }
}
