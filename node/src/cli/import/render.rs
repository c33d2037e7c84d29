//! The account of an imported file, for people.

use factmesh_protocol::formats::read::Format;

use crate::{
    cli::{output::clean, render::count},
    services::import::{
        ImportRuns, WouldFlag,
        file::{Remark, Report, Tally},
    },
};

const LINES_SHOWN: usize = 20;
const RATINGS_SHOWN: usize = 5;

/// The warnings on the file as a whole have gone to stderr already.
pub(super) fn report(report: &Report) -> String {
    let Report { file, stored, duplicates, skipped, .. } = report;
    let verb = if report.dry_run { "would be stored at most" } else { "stored" };
    let mut lines = vec![format!(
        "{file}: read {}; {stored} {verb}, {duplicates} already held, {} skipped.",
        count(report.read, report.format.map_or("item", noun)),
        skipped.len()
    )];
    lines.extend(some_of(skipped, |Remark { at, reason }| format!("  skipped {at}: {reason}")));
    lines.extend(some_of(&report.warnings[report.noted..], |Remark { at, reason }| {
        format!("  warning, {at}: {reason}")
    }));
    if let Some(removed @ 1..) = report.removed {
        lines
            .push(format!("  retracted {} that the file no longer lists", count(removed, "claim")));
    }
    lines.extend(unmapped(&report.ratings));
    lines.extend(some_of(&report.mirrors, |(origin, did)| {
        format!("  {origin} is mirrored as {did}")
    }));
    lines.extend(some_of(&report.would_flag, |WouldFlag { source, claims, fact_checks }| {
        format!(
            "  it would flag {} and {} that rest on {source}",
            count(*claims, "claim"),
            count(*fact_checks, "fact check")
        )
    }));
    lines.extend(
        report
            .import
            .iter()
            .map(|id| format!("  to take it back: factmesh withdraw --import {id}")),
    );
    if !report.followed.is_empty() {
        lines.push(format!(
            "  now following {}, so that their retractions arrive too",
            count(report.followed.len(), "more feed")
        ));
    }
    lines.iter().map(|line| clean(line)).collect::<Vec<_>>().join("\n")
}

pub(super) fn runs(runs: &ImportRuns) -> String {
    let lines = runs.imports.iter().map(|past| {
        let state = if past.withdrawn.is_some() { ", withdrawn" } else { "" };
        let records = count(past.records, "record");
        format!("\n  {}  {}  {records} from {}{state}", past.id, past.time, clean(&past.file))
    });
    format!(
        "{} signed as your own.{}",
        count(runs.imports.len(), "import"),
        lines.collect::<String>()
    )
}

fn unmapped(ratings: &Tally) -> Vec<String> {
    if ratings.unmapped == 0 {
        return Vec::new();
    }
    let heading = format!(
        "  {} of {} ({:.1}%) not in the table, and so UNVERIFIED; --ratings FILE adds to it",
        ratings.unmapped,
        count(ratings.total, "rating"),
        100.0 * ratings.share()
    );
    let line = |(words, times): (&str, u64)| match words {
        "" => format!("    {times:>5}  with no words"),
        _ => format!("    {times:>5}  “{words}”"),
    };
    [heading].into_iter().chain(ratings.commonest(RATINGS_SHOWN).map(line)).collect()
}

fn some_of<T>(all: impl IntoIterator<Item = T>, line: impl Fn(T) -> String) -> Vec<String> {
    let mut all = all.into_iter();
    let mut lines: Vec<_> = all.by_ref().take(LINES_SHOWN).map(line).collect();
    if let more @ 1.. = all.count() {
        lines.push(format!("  and {more} more, which --json lists"));
    }
    lines
}

fn noun(format: Format) -> &'static str {
    match format {
        Format::ClaimReview | Format::GoogleFactCheck => "review",
        Format::Verdicts => "verdict",
        Format::Claims | Format::Factcheck => "claim",
        Format::FactcheckEvents => "event",
        Format::RetractionWatch => "Retraction Watch row",
        Format::Crossref => "Crossref item",
        Format::Pubmed => "PubMed article",
        Format::Openalex => "OpenAlex work",
        Format::Opencitations => "citation",
        Format::Jws => "JWS attestation",
        Format::Strata => "Strata packet",
        Format::Records => "record",
    }
}
