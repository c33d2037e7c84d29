//! Watch lists and their alerts.

use super::{Text, count};
use crate::view::{Alert, Flags, Watchlist, Webhook, WebhookFormat, WebhookState};

pub(in crate::cli) fn watchlists(lists: &[Watchlist]) -> String {
    let mut text = Text::default();
    lists.iter().for_each(|list| heading(&mut text, list));
    text.maybe(0, lists.is_empty().then_some("no watch lists; see `factmesh watchlist set`"));
    text.finish()
}

pub(in crate::cli) fn watchlist(list: &Watchlist, first_flags: &[Alert]) -> String {
    let mut text = Text::default();
    heading(&mut text, list);
    text.maybe(2, list.secret.as_ref().map(|secret| format!("secret: {secret}")));
    let flagged = list.flagged.unwrap_or_default();
    text.line(2, format!("{} flagged now", indicatif::HumanCount(flagged as u64)));
    first_flags.iter().for_each(|flag| alert(&mut text, flag));
    if flagged > first_flags.len() {
        text.heading(&format!("`factmesh watchlist flags {}` lists all", list.name));
    }
    text.finish()
}

pub(in crate::cli) fn flags(flags: &Flags) -> String {
    let mut text = Text::default();
    let unchecked = indicatif::HumanCount(flags.unchecked as u64);
    text.line(0, format!("{}; entries unchecked: {unchecked}", count(flags.flags.len(), "flag")));
    text.maybe(0, (!flags.settled).then_some("not settled: waiting work may yet flag more"));
    flags.flags.iter().chain(&flags.notes).for_each(|flag| alert(&mut text, flag));
    text.finish()
}

fn heading(text: &mut Text, list: &Watchlist) {
    let sources = count(list.source_count, "source");
    let authors = count(list.author_count, "author");
    let readers = if list.shared { "shared" } else { "private" };
    text.line(0, format!("{}: {sources}, {authors}; {readers}", list.name));
    list.webhook.iter().for_each(|it| webhook(text, it));
}

fn webhook(text: &mut Text, webhook: &Webhook) {
    let format = if webhook.format == WebhookFormat::Slack { "Slack" } else { "JSON" };
    let last = webhook.last_delivery.map_or("never".into(), |time| time.to_string());
    text.line(2, format!("webhook: {format} to {}", webhook.origin));
    text.line(4, format!("{} queued; last delivery: {last}", count(webhook.queued, "message")));
    if let (Some(since), Some(error)) = (webhook.failing_since, &webhook.last_error) {
        let attempts = count(webhook.failures, "attempt");
        text.line(4, format!("FAILING: {attempts} since {since}: {error}"));
    }
    text.maybe(4, webhook.next_attempt.map(|time| format!("next attempt: {time}")));
    if webhook.state == WebhookState::Stopped {
        text.line(4, "STOPPED: mend the receiver, and run `factmesh watchlist test`");
    }
    if webhook.strangers_put_off {
        text.line(4, "it has had today's share of strangers' attestations; the rest must wait");
    }
}

fn alert(text: &mut Text, alert: &Alert) {
    text.0.push(String::new());
    text.line(0, &alert.title);
    text.maybe(2, alert.url.as_ref());
    alert.summary.lines().for_each(|line| text.line(2, line));
}
