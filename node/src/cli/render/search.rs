//! The results of `search`.

use factmesh_protocol::Verdict;

use super::{Authors, Text, UNSETTLED, count, marked, short, who};
use crate::view::{Basis, Closeness, NoticeKind, PaperHit, SearchHit, SearchResults};

pub(in crate::cli) fn search(found: &SearchResults) -> String {
    let mut text = Text::default();
    text.line(0, summary(found));
    text.maybe(
        0,
        (!found.complete).then_some("A limit cut the search, so something may be missing."),
    );
    for paper in &found.papers {
        text.line(0, "");
        add_paper(&mut text, paper, &found.authors);
    }
    text.maybe(0, found.more_papers.then_some("More papers have such a title; add words."));
    for hit in &found.results {
        text.line(0, "");
        add_claim(&mut text, hit, &found.authors);
    }
    text.finish()
}

fn summary(found: &SearchResults) -> String {
    let more = if found.next.is_some() { "; raise --limit for more" } else { "" };
    let papers = match found.papers.len() {
        0 => String::new(),
        papers => format!(" and {}", count(papers, "paper")),
    };
    let closeness = match (found.closest, found.closest_of_strangers) {
        (Some(Closeness::Match | Closeness::Linked), _) => "",
        (_, Some(Closeness::Match | Closeness::Linked)) => {
            " Only feeds that this node does not follow have a match."
        }
        _ => " No claim is a match, which says nothing of whether it is true.",
    };
    format!("Found {}{papers}{more}.{closeness}", count(found.results.len(), "claim"))
}

fn add_paper(text: &mut Text, paper: &PaperHit, authors: &Authors) {
    let title = paper.title.as_ref().map(|title| format!("  “{title}”")).unwrap_or_default();
    text.line(0, format!("{:8} {}{title}", label(paper.closeness), paper.source));
    match &paper.notice {
        Some(notice) => {
            let is_cause = matches!(notice.notice, NoticeKind::Retracted | NoticeKind::Disputed);
            let lifted = if is_cause && !notice.in_force { " (since lifted)" } else { "" };
            text.line(
                2,
                format!("{}{lifted}, says {}", notice.notice, who(&notice.author, authors)),
            );
        }
        None => text.line(2, "No notice is held here"),
    }
}

fn add_claim(text: &mut Text, hit: &SearchHit, authors: &Authors) {
    let label = label(hit.closeness);
    let origin = if hit.stranger { "(from a feed not followed) " } else { "" };
    text.line(0, format!("{label:8} {}  {origin}“{}”", short(hit.claim_hash), hit.claim_text));
    let verdict = hit.lead.verdict.map_or("No single verdict", |verdict| verdict.as_str());
    let contested = if hit.lead.contested { "; checkers disagree" } else { "" };
    let lead = match hit.lead.basis {
        Basis::Notice => format!("{verdict}, by an authority's notice"),
        Basis::Author if hit.lead.verdict == Some(Verdict::CascadePending) => {
            format!("{verdict}, since it rests on retracted or disputed work")
        }
        Basis::Author => format!("{verdict}, as its author states it"),
        Basis::Checks => format!("{verdict}, by the fact checks that count"),
        Basis::Unchecked => "No fact check counts here".into(),
    };
    let review = if hit.lead.under_review { "; under review" } else { "" };
    text.line(2, format!("{lead}{contested}{review}"));
    for rated in &hit.attestations {
        let words = rated.rating.as_ref().map(|rating| format!("“{rating}”"));
        let words = words.or(rated.verdict.map(|verdict| verdict.to_string()));
        let words = words.unwrap_or_else(|| "checked".into());
        let author = marked(&rated.author, rated.stranger, authors);
        let weight = if rated.counted || rated.stranger { "" } else { " (not counted)" };
        let review = if rated.under_review { " (under review)" } else { "" };
        text.line(4, format!("{words}, says {author}{weight}{review}"));
        text.maybe(6, rated.url.as_deref());
    }
    for stated in &hit.assertions {
        let author = marked(&stated.author, stated.stranger, authors);
        text.line(4, format!("stated by {author}, as {}", stated.status));
        text.maybe(6, stated.unsettled.then_some(UNSETTLED));
        super::qualified(text, 6, stated.qualifications.as_ref());
    }
    let unlisted = hit.unlisted + hit.unlisted_of_strangers;
    text.maybe(4, (unlisted > 0).then(|| format!("and {unlisted} more, which `show` lists")));
}

fn label(closeness: Closeness) -> &'static str {
    match closeness {
        Closeness::Match => "match",
        Closeness::Linked => "linked",
        Closeness::Related => "related",
    }
}
