//! A source's page: its notices, and all that rests on it.

mod dependents;
mod narrowing;

use axum::extract::State;
use factmesh_protocol::{AssertionId, ClaimHash, SourceId};
use maud::{Markup, html};
use serde::Deserialize;

use self::dependents::Dependents;
use super::{
    entries::title,
    links, lists, notices,
    page::{Page, live_switch},
    papers,
    text::{count, date, said, source_link},
    words::Badge,
};
use crate::{
    Result,
    api::extract::Params,
    app::App,
    core::query::{ClaimQuery, Query, browse::Names},
    error::NO_CLAIM,
    view,
    view::{Coverage, Match},
};

#[derive(Deserialize)]
pub(super) struct Asked {
    source: String,
    #[serde(default)]
    after: usize,
    #[serde(default)]
    q: String,
    #[serde(default)]
    status: String,
}

struct Found {
    dependents: Dependents,
    /// If the source is a claim that is held.
    claim: Option<view::Claim>,
    coverage: Coverage,
    names: Names,
}

pub(super) async fn show(State(app): State<App>, Params(asked): Params<Asked>) -> Result<Page> {
    let cursor = app.status().cursor;
    let found = app.core.read(move |query| Found::read(query, asked)).await?;
    let impact = &found.dependents.impact;
    let source = SourceId::new(&impact.source);
    let noticed_title = impact.notices.iter().rev().find_map(|one| one.title.as_deref());
    let text = found.claim.as_ref().and_then(|claim| claim.claim_text.as_deref()).or(noticed_title);
    let language = found.claim.as_ref().and_then(|claim| claim.language.as_deref());

    let content = html! {
        header.heading {
            div.topline { p.eyebrow { "What rests on this source" } (live_switch()) }
            (title(text, language, &source))
            p.meta {
                @match source.as_str().parse::<ClaimHash>() {
                    Ok(claim) => a href=(links::claim(claim)) { "The claim’s own page" },
                    Err(_) => (source_link(&source)),
                }
            }
        }
        div #standing .stack data-live { (found.standing(&source)) }
        (found.dependents.sections(&found.names))
        div #fact-checks data-live {
            @if !impact.fact_checks.is_empty() {
                section {
                    header.rule { h2 { "Fact checks that rest on it" } }
                    (super::entries::resting_checks(&impact.fact_checks, &found.names))
                    @if impact.fact_checks_cut { p.note { "More may rest on it than are listed." } }
                }
            }
        }
        div #citing data-live { (papers::citing(&impact.cited_by, impact.cited_by_cut)) }
    };
    let page = Page::new(text.unwrap_or(source.as_str()), content);
    Ok(page.live(&cursor, "source", source.as_str()))
}

impl Asked {
    fn is_narrowed(&self) -> bool {
        !self.q.is_empty() || !self.status.is_empty()
    }
}

impl Found {
    fn read(query: &Query, asked: Asked) -> Result<Self> {
        let author = asked.source.rsplit_once('@').and_then(|(_, did)| did.parse().ok());
        let dependents = Dependents::read(query, asked)?;
        let impact = &dependents.impact;
        let brief = ClaimQuery { author, causes: Some(1), after: None };
        let claim = match impact.source.parse().map(|hash| query.claim(hash, Match::Hash, &brief)) {
            Ok(Err(error)) if error.code() == NO_CLAIM => None,
            read => read.ok().transpose()?,
        };
        let coverage = query.notices_held();
        let stating = claim.iter().flat_map(|claim| &claim.assertions).map(|one| &one.author);
        let resting = impact.dependents.iter().chain(&impact.on_page).map(|one| &one.author);
        let resting = resting.chain(impact.fact_checks.iter().map(|one| &one.author));
        let notices = impact.notices.iter().chain(impact.possible.iter().map(|one| &one.notice));
        let noticing = notices.flat_map(view::Notice::authors);
        let others = impact
            .uncounted
            .iter()
            .flat_map(view::Uncounted::authors)
            .chain(&coverage.non_authorities);
        let named: Vec<_> = stating.chain(resting).chain(noticing).chain(others).cloned().collect();
        let listed = impact.on_page.iter().chain(&impact.dependents);
        let stated =
            listed.map(|it| AssertionId { claim: it.claim_hash, author: it.author.clone() });
        let names = query.with_languages(query.names(&named)?, stated)?;
        Ok(Self { dependents, claim, coverage, names })
    }

    fn standing(&self, source: &SourceId) -> Markup {
        let impact = &self.dependents.impact;
        let assertions = self.claim.as_ref().map_or(&[][..], |claim| &claim.assertions);
        html! {
            (notices::cards(&impact.notices, &self.names))
            (notices::possible(&impact.possible, &self.names))
            @for assertion in assertions {
                @let badge = Badge::of(assertion.status);
                p class={ "card meta " (badge.0.class()) } {
                    (badge) span { "as stated by " (self.names.byline(&assertion.author)) }
                }
            }
            @for claim in &impact.on_page {
                @let badge = Badge::of(claim.status);
                p class={ "card meta " (badge.0.class()) } {
                    (badge)
                    a href=(links::assertion(claim.claim_hash, &claim.author)) {
                        (self.names.claim(claim.excerpt.as_deref(), claim.claim_hash))
                    }
                    span { "on this page, as stated by " (self.names.byline(&claim.author)) }
                }
            }
            @let has_claims = !(assertions.is_empty() && impact.on_page.is_empty());
            @if impact.notices.is_empty() && impact.possible.is_empty() && !has_claims {
                (self.silence(source))
            }
            (notices::uncounted(&impact.uncounted, impact.uncounted_cut, &self.names))
            @if !impact.settled {
                p.card.is-review {
                    strong { "Not settled. " }
                    "The node has cascade work outstanding, so this page may yet change."
                }
            }
        }
    }

    /// What it means that no authority has a notice on the source.
    fn silence(&self, source: &SourceId) -> Markup {
        let impact = &self.dependents.impact;
        let is_paper = source.all_keys().iter().any(SourceId::is_paper);
        let latest = self.coverage.latest_notice.filter(|_| self.coverage.notices > 0);
        html! {
            p.card.is-plain {
                @if impact.uncounted.is_empty() {
                    strong { "This node holds no notice on this source. " }
                } @else {
                    strong { "It has a notice here, but not from an authority. " }
                }
                @match (latest, &impact.unchecked) {
                    _ if !is_paper => "That is not an all-clear: retraction lists cover only papers.",
                    (None, _) => (notices::none_counts(&self.coverage.non_authorities, &self.names)),
                    (_, Some(reason)) => { "It could not be checked: " (said(reason)) "." }
                    (Some(latest), None) => {
                        "That is not an all-clear: it holds "
                        (count(self.coverage.notices, "notice")) ", the newest dated "
                        (date(latest)) "."
                    }
                }
            }
            @if is_paper { (lists::ages(&self.coverage.lists)) }
        }
    }
}
