//! Output for people. Whatever a stranger wrote goes through [`clean`].

mod audit;
mod claim;
mod impact;
mod lists;
mod moderation;
mod node;
mod pending;
mod search;
mod sources;
mod verdict;
mod watchlist;

use std::collections::BTreeMap;

use factmesh_protocol::{ClaimHash, Did, Timestamp};

pub(super) use self::{
    audit::{audit, audit_summary},
    claim::{claim, packet},
    impact::impact,
    lists::change,
    moderation::{audit_log, consequences, measures, reports, usage},
    node::{feeds, followed_lists, peers, policy, signed, status},
    pending::pending,
    search::search,
    watchlist::{flags, watchlist, watchlists},
};
use super::output::clean;
use crate::view;

type Authors = BTreeMap<Did, view::Author>;

const UNSETTLED: &str = "not settled: work that is queued or parked may yet flag it";

/// Lines of output.
#[derive(Default)]
struct Text(Vec<String>);

impl Text {
    fn line(&mut self, indent: usize, line: impl AsRef<str>) {
        self.0.push(format!("{:indent$}{}", "", clean(line.as_ref())));
    }

    fn maybe(&mut self, indent: usize, line: Option<impl AsRef<str>>) {
        line.into_iter().for_each(|line| self.line(indent, line));
    }

    fn heading(&mut self, heading: &str) {
        self.0.extend([String::new(), heading.to_owned()]);
    }

    fn finish(self) -> String {
        self.0.join("\n")
    }
}

/// "1 record", "2,737 records".
pub(super) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", indicatif::HumanCount(number), if number == 1 { "" } else { "s" })
}

/// Anyone can take any name, so a name never appears without the whole DID that chose it.
fn who(did: &Did, authors: &Authors) -> String {
    authors.get(did).map_or_else(|| did.to_string(), |author| describe(did, author))
}

fn marked(did: &Did, is_stranger: bool, authors: &Authors) -> String {
    format!("{}{}", who(did, authors), if is_stranger { " (not followed)" } else { "" })
}

fn describe(did: &Did, author: &view::Author) -> String {
    author.describe(did)
}

fn qualified(text: &mut Text, indent: usize, qualifications: Option<&String>) {
    text.maybe(indent, qualifications.map(|caveats| format!("Qualifications: {caveats}")));
}

/// Enough of a hash to type as a CLAIM.
fn short(claim: ClaimHash) -> String {
    hex::encode(&claim.0[..6])
}

fn quoted(text: Option<&str>, claim: ClaimHash) -> String {
    text.map_or_else(|| format!("claim {}", short(claim)), |text| format!("“{text}”"))
}

fn day(time: Timestamp) -> String {
    if time == Timestamp::UNIX_EPOCH {
        "undated".into()
    } else {
        time.to_string().chars().take(10).collect()
    }
}

fn cosigning(text: &mut Text, indent: usize, tally: Option<&view::Cosigning>, authors: &Authors) {
    let Some(tally) = tally else { return };
    text.line(indent, tally.summary());
    for cosigner in &tally.cosigners {
        text.line(
            indent + 2,
            format!("{} {}", who(&cosigner.author, authors), cosigner.standing()),
        );
    }
}

fn notice(text: &mut Text, indent: usize, notice: &view::Notice, authors: &Authors) {
    let is_cause =
        matches!(notice.notice, view::NoticeKind::Retracted | view::NoticeKind::Disputed);
    let lifted = if is_cause && !notice.in_force { ", since lifted" } else { "" };
    let author = who(&notice.author, authors);
    text.line(indent, format!("{} {}{lifted}, says {author}", notice.notice, day(notice.time)));
    text.maybe(indent + 2, notice.rationale.as_ref());
    text.maybe(indent + 2, notice.url.as_ref());
    cosigning(text, indent + 2, notice.cosigning.as_ref(), authors);
    for report in &notice.also {
        let by = who(&report.author, authors);
        text.line(indent + 2, format!("also reported for {} by {by}", day(report.time)));
        text.maybe(indent + 4, report.rationale.as_ref());
    }
}
