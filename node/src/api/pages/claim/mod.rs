//! A claim's page.

mod checks;
mod graph;
mod history;
mod quorum;
mod standing;
mod verdict;

use axum::{body::Body, extract::State};
use factmesh_protocol::{
    AssertionId, ClaimHash, Did, Verdict,
    status::Link,
    trust::{cpml::starters, quorum::Mode},
};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    entries::title,
    form::posted_field,
    links::{self, Address},
    notices,
    page::{Page, live_switch},
    text::count,
};
use crate::{
    Error, Result,
    api::extract::{Named, Params},
    app::App,
    core::query::{
        ClaimQuery, Query,
        browse::{Graph, Names},
    },
    services::trust::{Asker, MAX_PROFILE_BYTES},
    view,
    view::Match,
};

/// The reader's choices, which the page's links to itself keep.
#[derive(Clone, Deserialize)]
pub(super) struct Choices {
    /// Whose statement comes first, and is drawn.
    author: Option<Did>,
    /// The name of a built-in profile.
    profile: Option<String>,
    mode: Option<Mode>,
    after: Option<String>,
}

struct Found {
    claim: view::Claim,
    graph: Graph,
    names: Names,
}

pub(super) async fn show(
    State(app): State<App>,
    Named(hash): Named<ClaimHash>,
    Params(choices): Params<Choices>,
) -> Result<Page> {
    let cursor = app.status().cursor;
    Ok(page(&app, hash, choices, None).await?.live(&cursor, "claim", &hash.to_string()))
}

/// A reader's own profile is posted, since it says whom they believe and addresses get logged.
pub(super) async fn show_with_profile(
    State(app): State<App>,
    Named(hash): Named<ClaimHash>,
    Params(choices): Params<Choices>,
    body: Body,
) -> Result<Page> {
    let pasted = posted_field(body, "profile", MAX_PROFILE_BYTES).await?;
    let choices = Choices { profile: None, ..choices };
    page(&app, hash, choices, Some(pasted.trim()).filter(|text| !text.is_empty())).await
}

async fn page(app: &App, hash: ClaimHash, choices: Choices, pasted: Option<&str>) -> Result<Page> {
    let asked = choices.clone();
    let profile = pasted.or(choices.starter()?).unwrap_or_default();
    let profile = app.trust.profile(profile.as_bytes(), Asker::Stranger).await?;
    let case = app.trust.case(hash.to_string(), Some(&profile)).await?;
    let composed = app.trust.verdict(&case, &profile, None).await?;
    let quorum = app.trust.quorum(&case, choices.mode.unwrap_or(Mode::Standard)).await?;
    let judged: Vec<_> = verdict::authors(&composed).cloned().collect();
    let Found { claim, graph, names } =
        app.core.read(move |query| Found::read(query, hash, &asked, &judged)).await?;

    let text = claim.claim_text.as_deref();
    let next = claim.next.clone().map(|after| Choices { after: Some(after), ..choices.clone() });
    let content = html! {
        header.heading {
            div.topline { p.eyebrow { "Claim" } (live_switch()) }
            (title(text, &hash.into()))
        }
        div.columns {
            div {
                div #standing .stack data-live {
                    (notices::cards(&claim.notices, &names))
                    @for assertion in &claim.assertions { (standing::card(hash, assertion, &names)) }
                }
                div #checks data-live { (checks::section(&claim, &composed, &names)) }
                @if claim.abridged {
                    p.note { "Authors whom this node does not follow have signed more than is shown." }
                }
                @if claim.next.is_some() {
                    p.note {
                        "Later pages have " (count(claim.more_assertions, "more statement")) " and "
                        (count(claim.more_attestations, "more fact check")) "."
                    }
                }
                (links::pager(None, next.map(|next| next.address(hash))))
            }
            aside aria-label="Verdict and quorum" {
                (verdict::section(hash, &composed, &choices, pasted, &names))
                div #quorum data-live { (quorum::section(hash, &quorum, &choices)) }
            }
        }
        div #graph data-live { (graph::section(&claim, &graph, &names)) }
        div.columns {
            div #history data-live { (history::section(&claim, &names)) }
            aside aria-label="Details" { (details(hash)) }
        }
    };
    Ok(Page::new(text.unwrap_or("Claim"), content))
}

impl Choices {
    fn starter(&self) -> Result<Option<&'static str>> {
        let Some(name) = &self.profile else { return Ok(None) };
        starters::find(name).map(Some).ok_or_else(|| {
            let known = starters::ALL.map(|(name, _)| name).join(", ");
            Error::bad_request(format!("`profile` must be one of: {known}"))
        })
    }

    fn address(&self, claim: ClaimHash) -> Address {
        links::claim(claim)
            .with_any("author", self.author.as_ref())
            .with_any("profile", self.profile.as_ref())
            .with_any("mode", self.mode)
            .with_any("after", self.after.as_ref())
    }
}

impl Found {
    fn read(query: &Query, hash: ClaimHash, choices: &Choices, judged: &[Did]) -> Result<Self> {
        let all = ClaimQuery { after: choices.after.clone(), ..ClaimQuery::default() };
        let mut claim = query.claim(hash, Match::Hash, &all)?;
        let is_chosen = |one: &view::Assertion| Some(&one.author) == choices.author.as_ref();
        if let Some(author) = &choices.author
            && !claim.assertions.iter().any(is_chosen)
            && query.status(&AssertionId { claim: hash, author: author.clone() })?.is_some()
        {
            let theirs = ClaimQuery { author: Some(author.clone()), ..ClaimQuery::default() };
            claim.assertions.extend(query.claim(hash, Match::Hash, &theirs)?.assertions);
        }
        // Anyone can state the same sentence and retract it, so strangers come last.
        claim.assertions.sort_by_key(|one| {
            (!is_chosen(one), !query.carrying.follows(&one.author), calmness(one.status))
        });
        claim.assertions.iter_mut().for_each(|one| standing::sort_causes(&mut one.causes));

        let graph = match claim.assertions.first() {
            Some(view::Assertion { author, causes, .. }) => {
                let id = AssertionId { claim: hash, author: author.clone() };
                query.graph(Link::Assertion(id), causes)?
            }
            None => query.graph(Link::Source(hash.into()), &[])?,
        };
        let named = claim.assertions.iter().flat_map(|assertion| {
            let cited = assertion.sources.iter().filter_map(|source| source.author.as_ref());
            cited.chain([&assertion.author])
        });
        let named = named.chain(claim.authors.keys()).chain(graph.authors()).chain(judged);
        Ok(Self { names: query.names(named)?, claim, graph })
    }
}

fn calmness(status: Verdict) -> u8 {
    match status {
        Verdict::Retracted => 0,
        Verdict::Disputed => 1,
        Verdict::CascadePending => 2,
        _ => 3,
    }
}

/// Links that act as a set of tabs: each a label, its address, and whether it is chosen.
fn tabs(name: &str, tabs: impl IntoIterator<Item = (String, Address, bool)>) -> Markup {
    html! {
        nav.tabs aria-label=(name) {
            @for (label, address, is_chosen) in tabs {
                a href=(address) aria-current=[is_chosen.then_some("true")] { (label) }
            }
        }
    }
}

fn details(hash: ClaimHash) -> Markup {
    html! {
        section {
            header.rule { h2 { "Details" } }
            dl.facts { dt { "Claim hash" } dd { code { (hash.to_string()) } } }
            p.meta { a href=(Address::new("/v1/claims").join(hash)) { "JSON" } }
        }
    }
}
