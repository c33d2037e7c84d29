//! Search. Words find claims; a hash, a DID, a DOI or a URL leads to its own page.

use axum::{
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use factmesh_protocol::{Did, SourceId};
use factmesh_store::Limited;
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    form::{filter, status_choice},
    links::{self, Address},
    page::Page,
    text::{passage, said},
    words::Badge,
};
use crate::{
    Result,
    api::extract::Params,
    app::App,
    core::query::{Query, SearchQuery, browse::Names, shortened},
    view::{SearchHit, SearchResults},
};

const RESULTS_PER_PAGE: usize = 20;
const RATING_CHARS: usize = 80;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Typed {
    q: String,
    status: String,
    author: String,
    topic: String,
    after: Option<String>,
}

enum Found {
    Nothing,
    Elsewhere(Address),
    OnPage(SourceId, Limited<SearchHit>),
    Matches(SearchResults),
}

pub(super) async fn show(State(app): State<App>, Params(typed): Params<Typed>) -> Result<Response> {
    let asked = SearchQuery {
        q: typed.q.trim().to_owned(),
        status: filter("status", &typed.status)?,
        author: filter("author", &typed.author)?,
        topic: filter("topic", &typed.topic)?,
        after: typed.after.clone(),
        limit: Some(RESULTS_PER_PAGE),
    };
    let read = app.core.read(move |query| {
        let found = Found::read(query, &asked)?;
        Ok((query.names(found.authors().chain(&asked.author))?, found, asked.author))
    });
    let (names, found, author) = read.await?;
    if let Found::Elsewhere(address) = &found {
        return Ok(Redirect::to(address.as_str()).into_response());
    }

    let content = html! {
        header.heading { h1 { "Search" } (form(&typed, author.as_ref(), &names)) }
        @match &found {
            Found::OnPage(page, hits) => {
                header.rule {
                    h2 { "Claims on that page" }
                    @if !hits.complete { span.note { "It has more than are listed." } }
                    a href=(links::impact(page)) { "What cites its address" }
                }
                (list(&hits.items, &names))
            }
            Found::Matches(results) => (matches(results, &typed, &names)),
            _ => p.empty { "Type some words of a claim in any language, or paste a DOI or a story’s address." },
        }
    };
    let title = if typed.q.is_empty() { "Search".into() } else { format!("Search: {}", typed.q) };
    Ok(Page::new(&title, content).with_own_search().into_response())
}

/// The box and its button.
pub(super) fn field(words: &str) -> Markup {
    html! {
        input type="search" name="q" value=(words) dir="auto" required
            aria-label="Words of a claim, a DOI or a URL" placeholder="A claim, DOI or URL";
        button { "Search" }
    }
}

impl Found {
    fn read(query: &Query, asked: &SearchQuery) -> Result<Self> {
        let words = asked.q.as_str();
        Ok(if words.is_empty() {
            Self::Nothing
        } else if let Ok(claim) = words.parse() {
            Self::Elsewhere(links::claim(claim))
        } else if let Ok(did) = words.parse() {
            Self::Elsewhere(links::feed(&did))
        } else {
            match query.sources_searched(words)?.as_slice() {
                [] => Self::Matches(query.search(asked)?),
                [source] => Self::at(query, source, words)?,
                _ => Self::Elsewhere(Address::new("/check").with("text", words)),
            }
        })
    }

    /// Anyone can make a claim on a paper's page, which must not stand before its notices.
    fn at(query: &Query, source: &SourceId, words: &str) -> Result<Self> {
        let hits = query.hits_on_page(source)?;
        Ok(match hits.items.is_empty() || query.is_noticed(source)? {
            // The words go along, since they show whether a DOI is in doubt.
            true => Self::Elsewhere(links::impact(words)),
            false => Self::OnPage(source.clone(), hits),
        })
    }

    fn authors(&self) -> impl Iterator<Item = &Did> {
        let hits = match self {
            Self::OnPage(_, hits) => hits.items.as_slice(),
            Self::Matches(results) => &results.results,
            _ => &[],
        };
        hits.iter().flat_map(|hit| {
            let checking = hit.attestations.iter().map(|one| &one.author);
            hit.assertions.iter().map(|one| &one.author).chain(checking)
        })
    }
}

impl Typed {
    fn address(&self) -> Address {
        Address::new("/search")
            .with("q", &self.q)
            .with_typed("status", &self.status)
            .with_typed("author", &self.author)
            .with_typed("topic", &self.topic)
    }
}

fn form(typed: &Typed, author: Option<&Did>, names: &Names) -> Markup {
    html! {
        form action="/search" role="search" {
            div.find.large { (field(&typed.q)) }
            div.filters {
                (status_choice(&typed.status))
                label { "Topic" input name="topic" value=(typed.topic) dir="auto" placeholder="Any"; }
                @if let Some(author) = author {
                    input type="hidden" name="author" value=(author.as_str());
                    p.meta {
                        span { "Only from " (names.byline(author)) }
                        a href=(Typed { author: String::new(), ..typed.clone() }.address()) { "Search all feeds" }
                    }
                }
            }
        }
    }
}

fn matches(results: &SearchResults, typed: &Typed, names: &Names) -> Markup {
    let next = results.next.as_ref().map(|next| typed.address().with("after", next));
    html! {
        @if results.results.is_empty() {
            p.empty {
                "No claim on this node matches. That says nothing of whether it is true. "
                "Try other words, or fewer filters."
            }
        } @else {
            header.rule {
                h2 { "Best matches" }
                @if !results.complete { span.note { "Many claims match, and more words would narrow it." } }
            }
            (list(&results.results, names))
        }
        (links::pager(None, next))
    }
}

fn list(hits: &[SearchHit], names: &Names) -> Markup {
    html! { ol.hits { @for one in hits { (hit(one, names)) } } }
}

fn hit(hit: &SearchHit, names: &Names) -> Markup {
    html! {
        li.body {
            a.headline href=(links::claim(hit.claim_hash)) { (passage(&hit.claim_text)) }
            @for stated in &hit.assertions {
                p.meta { (Badge::of(stated.status)) span { "as stated by " (names.byline(&stated.author)) }
                    @if stated.stranger { span.tag { "not followed by this node" } }
                    @if stated.unsettled { span.tag { "not settled" } }
                }
            }
            @for rated in &hit.attestations {
                p.meta {
                    @match (&rated.rating, rated.verdict) {
                        (Some(rating), _) if rated.stranger => span { "“" (said(&shortened(rating, RATING_CHARS))) "”" },
                        (None, Some(verdict)) if rated.stranger => span { (Badge::of(verdict).1) },
                        (Some(rating), _) => strong.rated { (said(&shortened(rating, RATING_CHARS))) },
                        (None, Some(verdict)) => (Badge::of(verdict)),
                        (None, None) => {}
                    }
                    span { "checked by " (names.byline(&rated.author)) }
                    @if rated.stranger { span.tag { "not followed by this node" } }
                }
            }
        }
    }
}
