//! The output of `factmesh site` for people.

use std::path::Path;

use crate::{
    cli::{output::clean_lines, render::count},
    services::sites::{Conformance, FollowedSite, SiteFiles, State, Written},
};

pub(super) fn exported(dir: &Path, site: &SiteFiles, changes: &Written) -> String {
    let changed = match changes.written.len() + changes.removed.len() {
        0 => "no file changed".to_owned(),
        files => format!("{} changed", count(files, "file")),
    };
    let (mut claims, events) = (count(site.claims, "claim"), count(site.events, "event"));
    if site.fact_checks > 0 {
        claims = format!("{}, {claims}", count(site.fact_checks, "fact check"));
    }
    clean_lines([
        format!("Exported {claims} and {events} to {}; {changed}.", dir.display()),
        format!("Serve that folder at {}.", site.url.as_deref().unwrap_or("the root of your site")),
        "Put this in the <head> of each page that makes a claim:".to_owned(),
        format!("  {}", site.link),
    ])
}

pub(super) fn conformance(conformance: &Conformance) -> String {
    let mut text = Vec::new();
    for rule in &conformance.rules {
        let state = match rule.state {
            State::Pass => "PASS",
            State::Fail => "FAIL",
            State::Unchecked => "----",
        };
        text.push(format!("{state}  §{:<5}{}", rule.section, rule.rule));
        let unlisted = rule.failures.saturating_sub(rule.problems.len());
        let more = (unlisted > 0).then(|| format!("and {unlisted} more"));
        let details = rule.problems.iter().chain(&more).chain(&rule.notes);
        text.extend(details.map(|detail| format!("{:12}{detail}", "")));
    }
    clean_lines(text)
}

pub(super) fn sites(sites: &[FollowedSite]) -> String {
    if sites.is_empty() {
        return "No site is followed.".to_owned();
    }
    sites.iter().map(site).collect::<Vec<_>>().join("\n\n")
}

pub(super) fn unfollowed(sites: &[FollowedSite]) -> String {
    clean_lines(sites.iter().map(|site| {
        format!("Not following {}. What it gave stays, and will not be updated.", site.url)
    }))
}

fn site(site: &FollowedSite) -> String {
    let reading = &site.reading;
    let mut details = vec![format!("polled every {} s, last at {}", site.every, site.polled)];
    details.extend(site.error.iter().map(|error| format!("FAILED: {error}")));
    details.extend(site.authors.iter().map(|author| format!("signed by {author}")));
    details
        .extend(reading.signed_by.iter().map(|signer| format!("its list has a proof by {signer}")));
    let kept = if site.local { ", off the network" } else { "" };
    details.extend(
        reading.mirror.iter().map(|mirror| format!("mirrored by this node as {mirror}{kept}")),
    );
    details.extend(site.changed.map(|changed| {
        let skipped = reading.read.saturating_sub(reading.stored + reading.duplicates);
        let read = count(reading.read, "item");
        let stored = reading.stored;
        let held = reading.duplicates;
        format!("{read} read at {changed}: {stored} stored, {held} already held, {skipped} skipped")
    }));
    if reading.removed > 0 {
        details
            .push(format!("{} no longer listed, and retracted", count(reading.removed, "claim")));
    }
    if site.attestations > 0 {
        details.push(format!("{} verified", count(site.attestations, "attestation")));
    }
    let problems = reading.skipped.iter().chain(&site.unverified);
    details.extend(problems.map(|skipped| format!("{}: {}", skipped.at, skipped.reason)));
    details.extend(reading.remarks.iter().cloned());
    let details = details.iter().map(|detail| format!("  {detail}"));
    clean_lines([site.url.clone()].into_iter().chain(details))
}
