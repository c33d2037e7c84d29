//! A claim's page.

mod checks;
mod details;
mod explanation;
mod graph;
mod history;
mod own_profile;
pub(super) mod packet;
mod quorum;
mod standing;
mod verdict;

use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
};
use factmesh_protocol::{
    AssertionId, ClaimHash, Did, Verdict,
    status::Link,
    trust::{cpml::starters, quorum::Mode},
};
use maud::{Markup, html};
use serde::Deserialize;

use self::own_profile::{OWN, OwnProfile};
use super::{
    entries::title,
    form::posted_field,
    links::{self, Address, Pager},
    notices,
    page::{Page, live_switch},
    text::{count, qualifications},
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
#[derive(Clone, Default, Deserialize)]
pub(super) struct Choices {
    /// Whose statement comes first, and is drawn.
    author: Option<Did>,
    /// The name of a built-in profile, or of the reader's own.
    profile: Option<String>,
    mode: Option<Mode>,
    after: Option<String>,
}

struct Found {
    claim: view::Claim,
    graph: Graph,
    names: Names,
}

/// What the page knows of the reader's own profile.
enum Own {
    None,
    Kept(OwnProfile),
    /// Too large to keep, so it serves this one page.
    Unkept(String),
    Refused(String, Error),
}

pub(super) async fn show(
    State(app): State<App>,
    Named(hash): Named<ClaimHash>,
    Params(choices): Params<Choices>,
    headers: HeaderMap,
) -> Result<Page> {
    page(&app, hash, choices, OwnProfile::sent(&headers).map_or(Own::None, Own::Kept)).await
}

/// Has the browser keep a pasted profile, or forget it if none is given.
pub(super) async fn take_profile(
    State(app): State<App>,
    Named(hash): Named<ClaimHash>,
    Params(choices): Params<Choices>,
    body: Body,
) -> Result<Response> {
    let pasted = posted_field(body, "profile", MAX_PROFILE_BYTES).await?.trim().to_owned();
    let choosing = |profile| Choices { profile, ..choices.clone() };
    let redirect = |profile, cookie: String| {
        let address = choosing(profile).address(hash).at("verdict");
        Ok(([(header::SET_COOKIE, cookie)], Redirect::to(address.as_str())).into_response())
    };
    if pasted.is_empty() {
        return redirect(None, own_profile::forgetting());
    }
    let (status, own) = match app.trust.profile(pasted.as_bytes(), Asker::Stranger).await {
        Err(why) => (StatusCode::BAD_REQUEST, Own::Refused(pasted, why)),
        Ok(_) => {
            let own = OwnProfile::new(pasted);
            match own.keeping() {
                Some(cookie) => return redirect(Some(own.name), cookie),
                None => (StatusCode::OK, Own::Unkept(own.text)),
            }
        }
    };
    Ok((status, page(&app, hash, choosing(Some(OWN.into())), own).await?).into_response())
}

async fn page(app: &App, hash: ClaimHash, choices: Choices, own: Own) -> Result<Page> {
    let cursor = app.status().cursor;
    let asked = choices.clone();
    let chosen = choices.profile_text(&own)?;
    let profile = app.trust.profile(chosen.unwrap_or_default().as_bytes(), Asker::Stranger).await?;
    let case = app.trust.case(hash.to_string(), Some(&profile)).await?;
    let composed = app.trust.verdict_for_reader(&case, &profile, None).await?;
    let quorum = app.trust.quorum(&case, &profile, choices.mode.unwrap_or(Mode::Standard)).await?;
    let judged: Vec<_> = explanation::authors(&composed).cloned().collect();
    let Found { claim, graph, names } =
        app.core.read(move |query| Found::read(query, hash, &asked, &judged)).await?;

    let text = claim.claim_text.as_deref();
    let next = claim.next.clone().map(|after| Choices { after: Some(after), ..choices.clone() });
    let pager = Pager {
        first: choices
            .after
            .as_ref()
            .map(|_| Choices { after: None, ..choices.clone() }.address(hash)),
        next: next.map(|next| next.address(hash)),
        ..Pager::default()
    };
    // A stranger's caveats stay on its own card, where they cannot pass for a followed author's.
    let leading = claim.assertions.first().filter(|first| !first.stranger);
    let is_live = !matches!(own, Own::Unkept(_));
    let content = html! {
        header.heading {
            div.topline {
                p.eyebrow { "Claim" }
                @if is_live { (live_switch()) } @else { p.live { "Not live" } }
            }
            (title(text, claim.language.as_deref(), &hash.into()))
            div #caveats data-live { (qualifications(leading.and_then(|one| one.details.qualifications.as_ref()))) }
        }
        div.columns {
            div {
                div #standing .stack data-live {
                    (notices::cards(&claim.notices, &names))
                    @for (at, assertion) in claim.assertions.iter().enumerate() {
                        (standing::card(hash, assertion, at == 0 && leading.is_some(), &choices, &names))
                    }
                }
                div #checks data-live { (checks::section(&claim, &composed, &choices, &names)) }
                div #rest data-live {
                    @if claim.abridged {
                        p.note { "Authors whom this node does not follow have signed more than is shown." }
                    }
                    @if claim.next.is_some() {
                        p.note {
                            "Later pages have " (count(claim.more_assertions, "more statement")) " and "
                            (count(claim.more_attestations, "more fact check")) "."
                        }
                    }
                    (pager)
                }
            }
            aside aria-label="Verdict and quorum" {
                (verdict::section(hash, chosen.map(|_| &composed), &choices, &own, &names))
                div #quorum data-live { (quorum::section(&links::claim(hash), &quorum, &choices)) }
            }
        }
        div #graph data-live { (graph::section(&claim, &graph, &choices, &names)) }
        div.columns {
            div #history data-live { (history::section(&claim, &names)) }
            aside aria-label="Details" { (identifiers(hash)) }
        }
    };
    let page = Page::new(text.unwrap_or("Claim"), content);
    Ok(if is_live { page.live(&cursor, "claim", &hash.to_string()) } else { page })
}

impl Choices {
    /// Empty for the node's profile. None for a reader's own that this browser does not have.
    fn profile_text<'a>(&self, own: &'a Own) -> Result<Option<&'a str>> {
        let Some(name) = &self.profile else { return Ok(Some("")) };
        match own {
            Own::Kept(kept) if kept.name == *name => Ok(Some(&kept.text)),
            Own::Unkept(text) => Ok(Some(text)),
            _ if name.starts_with(OWN) => Ok(None),
            _ => starters::find(name).map(Some).ok_or_else(|| {
                let known = starters::ALL.map(|(name, _)| name).join(", ");
                Error::bad_request(format!("`profile` must be one of: {known}"))
            }),
        }
    }

    /// The page of an author's statement of any claim, under the same profile and thresholds.
    fn assertion(&self, claim: ClaimHash, author: &Did) -> Address {
        Self { author: Some(author.clone()), after: None, ..self.clone() }.address(claim)
    }

    fn address(&self, claim: ClaimHash) -> Address {
        self.on(links::claim(claim))
    }

    fn on(&self, page: Address) -> Address {
        page.with_any("author", self.author.as_ref())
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
        let drawn = graph.assertions().map(|id| &id.author);
        let names = query.names(named.chain(claim.authors.keys()).chain(drawn).chain(judged))?;
        let causes = claim.assertions.iter().flat_map(|assertion| &assertion.causes);
        let steps = causes.flat_map(|cause| &cause.path).filter_map(|step| {
            Some(AssertionId { claim: step.claim_hash?, author: step.author.clone()? })
        });
        let names = query.with_languages(names, graph.assertions().cloned().chain(steps))?;
        Ok(Self { names, claim, graph })
    }
}

/// The chains to the gravest few of `causes`, of which there are `total`.
pub(super) fn chains(causes: &[view::Cause], total: u64, names: &Names) -> Markup {
    standing::chains(causes, total, &Choices::default(), names)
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

fn identifiers(hash: ClaimHash) -> Markup {
    html! {
        section {
            header.rule { h2 { "Details" } }
            dl.facts { dt { "Claim hash" } dd { code { (hash.to_string()) } } }
            p.meta {
                a href=(Address::new("/v1/claims").join(hash)) { "JSON" }
                a href=(Address::new("/report").with("claim", hash)) rel="nofollow" { "Report abuse" }
            }
        }
    }
}
