//! The rules that a site's two files decide by themselves.

use std::collections::HashSet;

use factmesh_protocol::{
    Record, Verdict,
    identity::DidDocument,
    site::{Document, Entry, SiteEvent},
};

use super::report::Rule;

pub(super) fn complete(claims: &Document) -> Rule {
    let mut rule = Rule::new("3.1", "Each claim has the required fields");
    if claims.is_first_version() {
        rule.fail("the file is version 0.1, which can be followed, but lacks `claimHash` and `primaryVerdict`");
        return rule;
    }
    for (number, entry) in (1..).zip(&claims.entries) {
        let problem = match entry {
            Ok(Entry { missing, .. }) if !missing.is_empty() => {
                Some(format!("it has no `{}`", missing.join("`, `")))
            }
            Ok(entry) => claims.content(entry).err().map(|cause| cause.0),
            Err(cause) => Some(cause.to_string()),
        };
        problem.iter().for_each(|problem| rule.fail(format!("claim {number}: {problem}")));
    }
    rule
}

pub(super) fn hashed(claims: &Document) -> Rule {
    let mut rule = Rule::new("4.1", "Each claimHash is the hash of its text");
    for (number, entry) in numbered(claims).filter(|(_, entry)| entry.wrong_hash.is_some()) {
        rule.fail(format!("claim {number}: its text hashes to {}", entry.claim));
    }
    rule
}

/// One look cannot show that the date moves with every change, only that it has not.
pub(super) fn dated(claims: &Document, events: &[SiteEvent]) -> Rule {
    let mut rule = Rule::new("10.3", "datePublished is no older than the last change");
    // A cascade or a review may leave the list as it was.
    let changes = events.iter().map(SiteEvent::summary);
    let changes =
        changes.filter(|(_, kind, _)| matches!(*kind, "PUBLISHED" | "UPDATED" | "RETRACTED"));
    let last = changes
        .filter_map(|(.., time)| time)
        .chain(numbered(claims).filter_map(|(_, entry)| entry.published))
        .max();
    match (claims.published, last) {
        (None, _) => rule.fail("the file has no `datePublished` in a form such as 2026-04-25"),
        (Some(published), Some(last)) if claims.predates(last) => {
            rule.fail(format!("it is {published}, and the last change was at {last}"));
        }
        _ => {}
    }
    rule
}

pub(super) fn announced(claims: &Document, events: &[SiteEvent], rule: &mut Rule) {
    let summaries = events.iter().map(SiteEvent::summary);
    let said: HashSet<_> = summaries.filter_map(|(claim, kind, _)| Some((claim?, kind))).collect();
    for (number, entry) in numbered(claims) {
        if entry.verdict == Some(Verdict::Retracted) && !said.contains(&(entry.claim, "RETRACTED"))
        {
            rule.fail(format!("claim {number} is retracted, and has no RETRACTED event"));
        }
        let has_any = |claim, kinds: [&str; 2]| kinds.iter().any(|it| said.contains(&(claim, *it)));
        if let Some(earlier) = entry.revises
            && !has_any(entry.claim, ["PUBLISHED", "UPDATED"])
            && !has_any(earlier, ["UPDATED", "RETRACTED"])
        {
            rule.fail(format!("claim {number} revises another, and no event says so"));
        }
    }
}

pub(super) fn bound(records: &[&Record], keys: &DidDocument, rule: &mut Rule) {
    let listed = keys.record_keys();
    let is_bound = |record: &Record| {
        listed
            .iter()
            .any(|(key, end)| *key == record.key() && end.is_none_or(|end| record.time() < end))
    };
    let unbound = records.iter().filter(|record| !is_bound(record)).count();
    if unbound > 0 {
        rule.fail(format!(
            "the document of {} does not list the key of {unbound} event(s)",
            keys.did
        ));
    }
}

fn numbered(claims: &Document) -> impl Iterator<Item = (usize, &Entry)> {
    (1..).zip(&claims.entries).filter_map(|(number, entry)| Some((number, entry.as_ref().ok()?)))
}
