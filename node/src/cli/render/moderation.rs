//! A relay's load, and what its operator did about it.

use bytesize::ByteSize;

use super::{Authors, Text, count, quoted, sources::list_ages, who};
use crate::{
    services::{
        audit_log::AuditPage,
        moderation::{Measure, MeasureKind, Reported},
    },
    view::{Consequences, FeedUsage, Usage},
};

pub(in crate::cli) fn usage(usage: &Usage) -> String {
    let mut text = Text::default();
    let [disk, most, shared, each] =
        [usage.disk, usage.max_disk, usage.strangers_disk, usage.max_feed_disk].map(ByteSize);
    text.line(0, format!("disk   about {disk} of {most}; strangers are refused from {shared}"));
    text.line(
        0,
        format!(
            "feeds  {} of {}; each that is not named may use {each}",
            usage.feeds_held, usage.max_feeds
        ),
    );
    list_ages(&mut text, &usage.lists);
    for (heading, feeds) in [("Feeds", &usage.feeds), ("Refused in the last hour", &usage.refused)]
    {
        if !feeds.is_empty() {
            text.heading(heading);
        }
        feeds.iter().for_each(|one| feed(&mut text, one, &usage.authors));
    }
    if !usage.senders.is_empty() {
        text.heading("Brought in the last hour");
    }
    for sender in &usage.senders {
        text.line(2, format!("{} by {}", count(sender.records, "record"), sender.name));
    }
    text.finish()
}

fn feed(text: &mut Text, feed: &FeedUsage, authors: &Authors) {
    text.line(2, format!("{} ({})", who(&feed.did, authors), feed.standing));
    let quota = feed
        .quota_used
        .map(|share| format!(", {:.0}% of its quota", 100.0 * share))
        .unwrap_or_default();
    let parked = if feed.parked { ", parked" } else { "" };
    let records = count(feed.records, "record");
    text.line(
        4,
        format!(
            "{records}, {}{quota}{parked}; {} in the last hour",
            ByteSize(feed.disk),
            feed.last_hour
        ),
    );
    text.maybe(
        4,
        feed.last_refusal
            .filter(|_| feed.refused > 0)
            .map(|code| format!("{} refused ({code})", feed.refused)),
    );
    for sender in &feed.brought_by {
        text.line(4, format!("{} offered by {}", sender.records, sender.name));
    }
}

pub(in crate::cli) fn consequences(kind: MeasureKind, effect: &Consequences) -> String {
    let mut text = Text::default();
    match kind {
        MeasureKind::Block => text.line(0, "A block deletes nothing, and lifts no flag."),
        MeasureKind::Purge => {
            let (records, corrections) =
                (count(effect.records, "record"), count(effect.corrections, "correction"));
            text.line(
                0,
                format!(
                    "It would delete {records} ({}), with {corrections} among them.",
                    ByteSize(effect.disk)
                ),
            );
            let at_least = if effect.complete { "" } else { "at least " };
            text.line(
                0,
                format!(
                    "Claims and fact checks that would lose a flag: {at_least}{}.",
                    effect.unflagged_count
                ),
            );
        }
    }
    for one in &effect.unflagged {
        let what = if one.fact_check { "a fact check of " } else { "" };
        text.line(
            2,
            format!(
                "{what}{} by {}",
                quoted(one.excerpt.as_deref(), one.claim_hash),
                who(&one.author, &effect.authors)
            ),
        );
    }
    effect.warnings.iter().for_each(|warning| text.line(0, format!("warning: {warning}")));
    text.finish()
}

pub(in crate::cli) fn measures(measures: &[Measure]) -> String {
    let mut text = Text::default();
    text.maybe(0, measures.is_empty().then_some("Nothing has been blocked or purged."));
    for measure in measures {
        let undone = if measure.undone.is_some() { " (undone)" } else { "" };
        text.line(
            0,
            format!(
                "{}  {}  {} {}, by {}{undone}",
                measure.id,
                measure.time,
                measure.kind.as_str(),
                measure.target,
                measure.who
            ),
        );
        text.maybe(2, measure.reason.as_ref());
        if measure.outcome.purged > 0 {
            let copy = measure
                .copy_until
                .map_or("no copy is kept".into(), |until| format!("a copy is kept until {until}"));
            text.line(2, format!("{} deleted; {copy}", count(measure.outcome.purged, "record")));
        }
    }
    text.finish()
}

pub(in crate::cli) fn reports(reports: &[Reported]) -> String {
    let mut text = Text::default();
    text.maybe(0, reports.is_empty().then_some("No report is waiting."));
    for reported in reports {
        text.line(
            0,
            format!(
                "{}  {}, the last at {}",
                reported.about,
                count(reported.count, "report"),
                reported.last
            ),
        );
        text.maybe(
            2,
            (reported.about != reported.author.as_str()).then(|| format!("by {}", reported.author)),
        );
        reported.reasons.iter().for_each(|reason| text.line(2, format!("“{reason}”")));
    }
    text.finish()
}

pub(in crate::cli) fn audit_log(page: &AuditPage) -> String {
    let mut text = Text::default();
    text.maybe(0, page.entries.is_empty().then_some("Nothing is logged."));
    for entry in &page.entries {
        text.line(
            0,
            format!("{}  {}: {} {}", entry.time, entry.who, entry.did, entry.subject).trim_end(),
        );
        text.maybe(2, entry.reason.as_ref());
    }
    text.maybe(0, page.next.map(|_| "There are earlier entries; raise --limit."));
    text.finish()
}
