//! Search. Words or a post find claims; a hash, a DID or a DOI leads to its own page.

mod results;

use axum::{
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use factmesh_protocol::{Did, SourceId};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    form::{filter, status, status_choice},
    links::{self, Address},
    page::Page,
};
use crate::{
    Result,
    api::extract::Params,
    app::App,
    core::query::{Query, SearchQuery, browse::Names, shortened},
    view::{Closeness, SearchResults},
};

const RESULTS_PER_PAGE: usize = 20;
const TITLE_CHARS: usize = 60;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Typed {
    q: String,
    status: String,
    author: String,
    topic: String,
    after: Option<String>,
}

/// What the typed text asks for.
enum Request {
    Elsewhere(Address),
    /// What the search finds at this source, or else the source's own page.
    Source(Source),
    Words,
}

struct Source {
    id: SourceId,
    has_notice: bool,
    /// By someone who is no authority here.
    has_uncounted_notice: bool,
}

pub(super) async fn show(State(app): State<App>, Params(typed): Params<Typed>) -> Result<Response> {
    let asked = SearchQuery {
        q: typed.q.trim().to_owned(),
        status: status(&typed.status)?,
        author: filter("author", &typed.author)?,
        topic: filter("topic", &typed.topic)?,
        after: typed.after.clone(),
        limit: Some(RESULTS_PER_PAGE),
    };
    let words = asked.q.clone();
    let author = asked.author.clone();
    let is_narrowed = asked.has_filter() || asked.after.is_some();
    let text = words.clone();
    let source = match app.core.read(move |query| Request::read(query, &text)).await? {
        Request::Elsewhere(address) => return Ok(redirect(&address)),
        Request::Source(source) => Some(source),
        Request::Words => None,
    };
    let found = match words.is_empty() {
        true => None,
        false => Some(app.searcher.search(asked, None).await?),
    };
    if let Some((source, found)) = source.as_ref().zip(found.as_ref())
        && source.own_page_says_more(found, is_narrowed)
    {
        // The words go along, since they show whether a DOI is in doubt.
        return Ok(redirect(&links::impact(&words)));
    }
    let address = source.map(|source| source.id);
    let named: Vec<_> =
        found.iter().flat_map(SearchResults::named).chain(&author).cloned().collect();
    let names = app.core.read(move |query| query.names(&named)).await?;

    let content = html! {
        header.heading { h1 { "Search" } (form(&typed, author.as_ref(), &names)) }
        @if let Some(found) = &found {
            (results::all(found, address.as_ref(), typed.after.is_none(), &names))
            (links::pager(typed.previous(), found.next.as_ref().map(|next| typed.address().with("after", next))))
        } @else {
            p.empty {
                "Paste a post or type some words of a claim, in any language. A paper’s title or DOI "
                "works too, and so does the address of a story or a fact check."
            }
        }
    };
    let title = match words.is_empty() {
        true => "Search".into(),
        false => format!("Search: {}", shortened(&words, TITLE_CHARS)),
    };
    Ok(Page::new(&title, content).with_own_search().into_response())
}

/// The box and its button.
pub(super) fn field(words: &str) -> Markup {
    html! {
        input type="search" name="q" value=(words) dir="auto" required
            aria-label="Words of a claim, a DOI or a URL" placeholder="A claim, post, DOI or URL";
        button { "Search" }
    }
}

impl Request {
    fn read(query: &Query, words: &str) -> Result<Self> {
        Ok(if let Ok(claim) = words.parse() {
            Self::Elsewhere(links::claim(claim))
        } else if let Ok(id) = words.parse() {
            Self::Elsewhere(links::packet(&id))
        } else if let Ok(did) = words.parse() {
            Self::Elsewhere(links::feed(&did))
        } else {
            match query.sources_searched(words)?.as_slice() {
                [] => Self::Words,
                [source] => Self::Source(Source {
                    id: source.clone(),
                    has_notice: !query.notices(source, 1)?.is_empty(),
                    has_uncounted_notice: !query.uncounted_notices(source, 1)?.items.is_empty(),
                }),
                _ => Self::Elsewhere(Address::new("/check").with("text", words)),
            }
        })
    }
}

impl Source {
    /// No claim on a paper's page may hide an authority's notice, and no stranger's notice may hide
    /// a followed feed's claim.
    fn own_page_says_more(&self, found: &SearchResults, is_narrowed: bool) -> bool {
        if self.has_notice {
            return found.closest != Some(Closeness::Match) || found.papers.is_empty();
        }
        let is_strangers = found.closest_of_strangers == Some(Closeness::Linked);
        !(is_narrowed || is_close(found.closest) || (is_strangers && !self.has_uncounted_notice))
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

    fn previous(&self) -> Option<Address> {
        let start: usize = self.after.as_ref()?.parse().ok()?;
        let after = start.checked_sub(RESULTS_PER_PAGE).filter(|after| *after > 0);
        Some(self.address().with_any("after", after))
    }
}

fn redirect(address: &Address) -> Response {
    Redirect::to(address.as_str()).into_response()
}

fn is_close(closest: Option<Closeness>) -> bool {
    matches!(closest, Some(Closeness::Match | Closeness::Linked))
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
