//! What is known of a source, the claims that rest on it, and the papers that cite it.

use super::{
    Text, count, notice, quoted, short,
    sources::{paper, possible, uncounted},
    who,
};
use crate::view::Impact;

const PAPERS_SHOWN: usize = 20;

pub(in crate::cli) fn impact(impact: &Impact) -> String {
    let mut text = Text::default();
    text.line(0, headline(impact));
    impact.notices.iter().for_each(|one| notice(&mut text, 2, one, &impact.authors));
    for claim in &impact.on_page {
        let words = quoted(claim.excerpt.as_deref(), claim.claim_hash);
        let author = who(&claim.author, &impact.authors);
        text.line(2, format!("{} on this page: {words} by {author}", claim.status));
        super::qualified(&mut text, 4, claim.qualifications.as_ref());
    }
    possible(&mut text, &impact.possible, &impact.authors);
    uncounted(&mut text, &impact.uncounted, impact.uncounted_cut, &impact.authors);
    if let Some(reason) = impact.unchecked.as_ref().filter(|_| impact.possible.is_empty()) {
        text.line(2, format!("Whether it is retracted is not known: {reason}."));
    }
    if !impact.settled {
        text.line(2, "Not settled: cascade work is outstanding, so this answer may yet change.");
    }
    dependents(&mut text, impact);
    fact_checks(&mut text, impact);
    citing_papers(&mut text, impact);
    text.finish()
}

fn headline(impact: &Impact) -> String {
    let at_least = if impact.complete { "" } else { "Over " };
    let verb = if impact.total == 1 { "rests" } else { "rest" };
    let direct = impact.generations.first().map(|direct| format!(", {direct} of them directly"));
    let strangers = match impact.strangers {
        0 => String::new(),
        strangers => format!(" Strangers make {}, listed last.", count(strangers, "claim")),
    };
    let claims = count(impact.total, "claim");
    let direct = direct.unwrap_or_default();
    format!("{at_least}{claims} {verb} on {}{direct}.{strangers}", impact.source)
}

fn dependents(text: &mut Text, impact: &Impact) {
    for group in impact.dependents.chunk_by(|a, b| (a.depth, &a.author) == (b.depth, &b.author)) {
        let first = &group[0];
        let stranger = if first.stranger { ", a stranger" } else { "" };
        let author = who(&first.author, &impact.authors);
        text.line(0, "");
        text.line(0, format!("Generation {}, by {author}{stranger}", first.depth));
        for dependent in group {
            let claim = dependent.claim_hash;
            let words = quoted(dependent.excerpt.as_deref(), claim);
            text.line(2, format!("{}  {:15}  {words}", short(claim), dependent.status));
            super::qualified(text, 4, dependent.qualifications.as_ref());
        }
    }
    if let unlisted @ 1.. = impact.total.saturating_sub(impact.dependents.len()) {
        text.heading(&format!("And {}; raise --limit to see them.", count(unlisted, "other")));
    }
}

fn fact_checks(text: &mut Text, impact: &Impact) {
    if impact.fact_checks.is_empty() {
        return;
    }
    let at_least = if impact.fact_checks_cut { "at least " } else { "" };
    let checks = count(impact.fact_checks.len(), "fact check");
    text.heading(&format!("It is evidence, directly or not, of {at_least}{checks}."));
    for check in &impact.fact_checks {
        let words = quoted(check.excerpt.as_deref(), check.claim_hash);
        let state = if check.under_review { " (under review)" } else { "" };
        text.line(2, format!("{} “{}”{state}: {words}", short(check.claim_hash), check.rating));
        text.line(4, format!("by {}", who(&check.author, &impact.authors)));
    }
}

fn citing_papers(text: &mut Text, impact: &Impact) {
    if impact.cited_by.is_empty() {
        return;
    }
    let at_least = if impact.cited_by_cut { "over " } else { "" };
    text.heading(&format!(
        "It is cited, directly or not, by {at_least}{}. That flags none of them.",
        count(impact.cited_by.len(), "paper")
    ));
    for citing in impact.cited_by.iter().take(PAPERS_SHOWN) {
        text.line(2, paper(&citing.paper));
        citing.path.iter().for_each(|step| text.line(4, format!("through {}", paper(step))));
    }
    if let more @ 1.. = impact.cited_by.len().saturating_sub(PAPERS_SHOWN) {
        text.line(2, format!("and {more} more, which --json lists"));
    }
}
