//! A report, for a terminal.

use crate::{
    cli::{output::clean_lines, render::count},
    services::verify::{Outcome, Report},
};

pub(super) fn report(report: &Report) -> String {
    let code = report.code.map(|code| format!(" {code}")).unwrap_or_default();
    let tally = match (report.checked, report.failed) {
        (0 | 1, _) => String::new(),
        (checked, 0) => format!(", {}", count(checked, "check")),
        (checked, failed) => format!(", {failed} failed of {}", count(checked, "check")),
    };
    let mut lines = vec![format!("{}{code}: {}{tally}", report.result, report.kind)];
    lines.extend(report.failures.iter().map(|failure| match &failure.at {
        Some(at) => format!("  {at}: {}: {}", failure.code, failure.detail),
        None => format!("  {}", failure.detail),
    }));
    if let unlisted @ 1.. = report.failed.saturating_sub(report.failures.len()) {
        lines.push(format!("  and {unlisted} more"));
    }
    let width = report.facts.iter().map(|fact| fact.name.len()).max().unwrap_or(0);
    lines.extend(report.facts.iter().map(|fact| format!("  {:width$}  {}", fact.name, fact.value)));

    let diff = report.superseded.iter().flat_map(|newer| newer.diff.lines().map(str::to_owned));
    let shows = if report.result == Outcome::Pass { "This shows:" } else { "What did hold:" };
    for (heading, texts) in [
        ("What changed:", &diff.collect()),
        ("Warnings:", &report.warnings),
        (shows, &report.establishes),
        ("It does not show:", &report.unchecked),
    ] {
        lines.extend((!texts.is_empty()).then(|| heading.to_owned()));
        lines.extend(texts.iter().map(|text| format!("  {text}")));
    }
    clean_lines(lines)
}
