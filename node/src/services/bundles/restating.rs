//! The node's own assertions as statements for a bundle.

use std::collections::HashSet;

use factmesh_protocol::{
    AssertionId, Verdict,
    cocivium::{Origin, Statement},
};
use serde::{Deserialize, Serialize};
use url::Url;

use super::Bundles;
use crate::{
    ChangeQuery, Result,
    core::query::{ClaimQuery, Query, shortened},
    error::NO_CLAIM,
    view::{self, Change, Match},
};

// Together these stay within a statement's 1,000 words and its size.
const TITLE_CHARS: usize = 120;
const TEXT: Length = Length { words: 800, chars: 6000 };
const CAVEATS: Length = Length { words: 40, chars: 1000 };
const REASON: Length = Length { words: 150, chars: 1000 };
const LINKS: usize = 20;
const LINK_BYTES: usize = 500;

struct Length {
    words: usize,
    chars: usize,
}

/// The assertions that a stretch of the change log touches, oldest first.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Restated {
    /// Each has an `origin`, whose `record` is null if the text was erased.
    #[schema(value_type = Vec<Object>)]
    pub statements: Vec<Statement>,
    pub next: Option<String>,
}

impl Bundles {
    pub async fn restate(&self, after: Option<String>) -> Result<Restated> {
        self.core.read(move |query| restate(query, after)).await
    }
}

fn restate(query: &Query, after: Option<String>) -> Result<Restated> {
    // The filter takes one author, so a node that has had several looks through everyone's.
    let policy = &query.carrying.policy;
    let author = policy.own.clone().filter(|_| policy.former.is_empty());
    let page = query.changes(&ChangeQuery { after, author, ..ChangeQuery::default() })?;
    let mut seen = HashSet::new();
    let mut statements = Vec::new();
    for change in page.changes {
        let Change::Record(stored) = change else { continue };
        let Some(record) = query.record(stored.hash)? else { continue };
        let is_own = policy.is_own(record.author());
        let Some((id, _)) = record.event().filter(|(id, _)| is_own && seen.insert(id.clone()))
        else {
            continue;
        };
        let asked = ClaimQuery { author: Some(id.author.clone()), ..ClaimQuery::default() };
        let view = match query.afresh().claim(id.claim, Match::Hash, &asked) {
            Err(error) if error.code() == NO_CLAIM => continue,
            view => view?,
        };
        let Some(assertion) = view.assertions.first() else { continue };
        // Others' records may quote a text that its author has erased.
        let text = view.claim_text.as_deref().filter(|_| assertion.record.is_some());
        statements.push(statement(&id, assertion, text));
    }
    Ok(Restated { statements, next: page.more.then_some(page.cursor) })
}

/// The status is always stated, since an author also publishes the claims that it debunks.
fn statement(id: &AssertionId, assertion: &view::Assertion, text: Option<&str>) -> Statement {
    let status = assertion.status;
    let in_force =
        if status == Verdict::Retracted { &assertion.retractions } else { &assertion.disputes };
    let mut events = assertion.history.iter().rev().filter(|event| in_force.contains(&event.hash));
    let reason = events.find_map(|event| event.rationale.as_deref());
    let reason = reason.map(|reason| format!("\nReason: {}", within(reason, &REASON)));
    let caveats = assertion.details.qualifications.as_deref();
    let caveats = caveats.map(|caveats| format!("\nQualifications: {}", within(caveats, &CAVEATS)));
    let text = text.map_or_else(|| "The text was erased.".to_owned(), |text| within(text, &TEXT));

    let cited = assertion.sources.iter().filter_map(|source| source.uri.as_deref());
    let is_page = |link: &&str| {
        link.len() <= LINK_BYTES
            && Url::parse(link).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
    };
    let links = assertion.url.as_deref().into_iter().chain(cited).filter(is_page).take(LINKS);
    let author = id.author.clone();
    let record = assertion.record;
    Statement {
        title: format!("{status}: {}", shortened(&text, TITLE_CHARS)),
        body: format!(
            "{text}{}\nStatus: {status}{}",
            caveats.unwrap_or_default(),
            reason.unwrap_or_default()
        ),
        links: links.map(str::to_owned).collect(),
        origin: Some(Origin { author, claim_hash: id.claim, record }),
        ..Statement::default()
    }
}

/// On one line, so that it cannot pass for the status.
fn within(text: &str, length: &Length) -> String {
    let mut words = text.split_whitespace();
    let start = words.by_ref().take(length.words).collect::<Vec<_>>().join(" ");
    shortened(&(start + words.next().map_or("", |_| "…")), length.chars)
}
