//! The node's own state.

use std::fmt::Display;

use bytesize::ByteSize;
use factmesh_protocol::policy::Policy;

use super::{Text, count, describe, sources::list_age};
use crate::{core::misdated, view};

pub(in crate::cli) fn signed(done: &str, subject: &str, signed: &view::Signed) -> String {
    let mut text = Text::default();
    text.line(0, format!("{done} {subject}").trim_end());
    text.line(2, format!("record {}", signed.hash));
    match signed.peers {
        0 => text.line(2, "queued: no peer holds it yet, and it goes out when one appears"),
        peers => text.line(2, format!("held by {}", count(peers, "peer"))),
    }
    text.finish()
}

pub(in crate::cli) fn status(status: &view::Status) -> String {
    let mut text = Text::default();
    let role = if status.members_only {
        "a relay for members".into()
    } else if status.relay {
        "a relay".into()
    } else {
        format!("following {}", count(status.following, "feed"))
    };
    text.line(0, format!("identity  {}", status.did));
    let peers = count(status.peers, "peer");
    match status.peer_id {
        Some(_) => text.line(0, format!("node      running, {role}, {peers}")),
        None => text.line(0, format!("node      stopped, {role}")),
    }
    status.listen.iter().for_each(|address| text.line(0, format!("address   {address}")));
    let records = count(status.records, "record");
    text.line(0, format!("holds     {records} in {}", count(status.feeds, "feed")));
    let used = ByteSize(status.disk);
    text.line(0, format!("disk      about {used} of {}", ByteSize(status.max_disk)));
    status.lists.iter().for_each(|list| text.line(0, format!("list      {}", list_age(list))));
    if let Some(view::Repair { time, cause }) = &status.last_repair {
        text.line(0, format!("store     mended with nothing lost at {time}, as {cause}"));
    }
    text.line(0, format!("cascades  {}", cascades(status)));
    text.maybe(0, status.stalled.as_ref().map(|why| format!("STALLED   {why}")));
    if status.parked_feeds > 0 {
        let feeds = count(status.parked_feeds, "feed");
        text.line(0, format!("parked    {feeds} past a quota, whose flags may be out of date"));
    }
    text.line(0, format!("outbox    {} waiting for a peer", count(status.outbox, "record")));
    status.refused.iter().for_each(|it| text.line(0, format!("REFUSED   {}", it.in_words())));
    let waiting =
        "log       no checkpoints until a peer has shown how far this node's feeds had come";
    text.maybe(0, status.recovering.then_some(waiting));
    text.maybe(0, status.dated_ahead.map(|date| format!("clock     {}", misdated(date))));
    if let behind @ 1.. = status.traffic.behind {
        text.line(0, format!("sync      about {} to fetch", count(behind, "record")));
    }
    text.finish()
}

fn cascades(status: &view::Status) -> String {
    match (status.followed_settled, status.followed_backlog, status.backlog) {
        _ if status.settled => "settled".into(),
        (true, _, 0) => "settled for followed feeds".into(),
        (true, _, left) => {
            format!("settled for followed feeds; {} queued for strangers", count(left, "step"))
        }
        (false, 0, 0) if status.parked_feeds > 0 => "unsettled for followed feeds too".into(),
        (false, 0, _) => "in progress".into(),
        (false, left, _) => {
            format!("in progress, with {} queued for followed feeds", count(left, "step"))
        }
    }
}

pub(in crate::cli) fn followed_lists(lists: &[view::FollowedList]) -> String {
    let mut text = Text::default();
    text.maybe(0, lists.is_empty().then_some("No list is followed."));
    for (at, list) in lists.iter().enumerate() {
        let view::ListReading { format, read, stored, duplicates, remarks, mirrors } =
            &list.reading;
        text.maybe(0, (at > 0).then_some(""));
        text.line(0, list_age(&list.age));
        text.line(2, &list.url);
        text.maybe(2, list.error.as_ref());
        text.line(2, format!("polled every {} s, next at {}", list.age.every, list.next_poll));
        text.maybe(2, list.age.changed_at.map(|time| format!("last gave something new at {time}")));
        text.line(
            2,
            format!(
                "last read as {format}: {}; {stored} stored, {duplicates} already held, {} skipped",
                count(*read, "item"),
                list.age.skipped
            ),
        );
        remarks.iter().for_each(|remark| text.line(4, remark));
        let kept = if list.local { ", off the network" } else { "" };
        for (origin, did) in mirrors {
            text.line(2, format!("{origin} is mirrored as {did}{kept}"));
        }
    }
    text.finish()
}

pub(in crate::cli) fn peers(peers: &[view::Peer]) -> String {
    let mut text = Text::default();
    text.line(0, format!("{} connected.", count(peers.len(), "peer")));
    for peer in peers {
        let sync = match peer.synced_at {
            _ if peer.behind > 0 => format!("{} to fetch", count(peer.behind, "record")),
            Some(time) => format!("synced at {time}"),
            None => "not synced".into(),
        };
        let role = if peer.relay { "relay" } else { "node" };
        let direction = if peer.outbound { "to" } else { "from" };
        let strikes = match peer.strikes {
            0 => String::new(),
            strikes => format!(", {}", count(strikes, "strike")),
        };
        text.line(0, format!("{}  {role}, {sync}{strikes}", peer.peer_id));
        text.line(2, format!("{direction} {}", peer.address));
    }
    text.finish()
}

pub(in crate::cli) fn feeds(feeds: &[view::Feed]) -> String {
    let mut text = Text::default();
    text.line(0, format!("{} held.", count(feeds.len(), "feed")));
    for feed in feeds {
        let standing = match feed {
            view::Feed { local: true, .. } => ", local",
            view::Feed { followed: true, .. } => ", followed",
            _ => "",
        };
        text.line(0, format!("{}  {}{standing}", feed.did, count(feed.records, "record")));
        let is_known = feed.author != view::Author::default();
        text.maybe(2, is_known.then(|| describe(&feed.did, &feed.author)));
        text.maybe(2, completeness(&feed.completeness));
    }
    text.finish()
}

fn completeness(proved: &view::Completeness) -> Option<String> {
    let as_of = proved.as_of?;
    let state = match (proved.fork.as_slice(), proved.missing.as_slice()) {
        ([one, other], _) => {
            format!("FORKED: the checkpoints {one} and {other} follow the same one")
        }
        (_, [only]) => format!("MISSING {only}"),
        (_, [first, listed @ ..]) => {
            let others = proved.missing_count.saturating_sub(1).max(listed.len());
            format!("MISSING {first} and at least {}", count(others, "other"))
        }
        _ => format!("complete as of {as_of}"),
    };
    Some(if proved.closed { format!("{state}; its new records are refused") } else { state })
}

pub(in crate::cli) fn policy(policy: &Policy) -> String {
    let mut text = Text::default();
    let settings = &policy.settings;
    match settings.relay {
        true if settings.members_only => {
            text.line(0, "Relays the feeds below, their mirrors, and those that they cite.")
        }
        true => text.line(0, "Carries every feed, within quotas."),
        false => text.line(0, "Carries its own feeds, those below, and those that they cite."),
    }
    list(&mut text, "Members", &policy.members);
    list(&mut text, "Former members", &policy.former_members);
    list(&mut text, "Follows", policy.followed.union(&settings.follow));
    list(&mut text, "Authorities", policy.added_authorities.union(&settings.authorities));
    list(&mut text, "Validators", &settings.trusted);
    list(&mut text, "Issuers", &settings.issuers);
    list(&mut text, "Foundations", &settings.foundations);
    let mirrors = policy.mirrors.iter().map(|(did, mirror)| format!("{did}  {}", mirror.origin));
    list(&mut text, "Mirrors", mirrors);
    list(&mut text, "Blocked authors", &policy.blocked_authors);
    list(&mut text, "Blocked peers", &policy.blocked_peers);
    list(&mut text, "Blocked records", &policy.blocked_records);
    text.finish()
}

fn list(text: &mut Text, heading: &str, items: impl IntoIterator<Item = impl Display>) {
    for (at, item) in items.into_iter().enumerate() {
        if at == 0 {
            text.heading(heading);
        }
        text.line(2, item.to_string());
    }
}
