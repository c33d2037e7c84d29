//! A reader's report of abuse, which only the operator sees.

use axum::{
    body::Body,
    extract::State,
    http::HeaderMap,
    response::{IntoResponse, Response},
};
use factmesh_protocol::{ClaimHash, Did};
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    desk::{
        controls::alert,
        frame::{failed, heading},
    },
    form::Posted,
    page::Page,
    text::said,
};
use crate::{
    Error, Result,
    api::{extract::Params, session},
    app::App,
    core::query::{ClaimQuery, Query, excerpt},
    services::moderation::{MAX_REASON_CHARS, NewReport},
    view::Match,
};

const TITLE: &str = "Report abuse";
const CHOICES_LISTED: usize = 100;

/// The page that the reader came from.
#[derive(Deserialize)]
pub(super) struct About {
    claim: Option<ClaimHash>,
    feed: Option<Did>,
}

pub(super) async fn ask(State(app): State<App>, Params(about): Params<About>) -> Result<Page> {
    form(&app, about, &Posted::default(), None).await
}

pub(super) async fn file(
    State(app): State<App>,
    Params(about): Params<About>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    session::check_origin(&headers)?;
    let posted = Posted::read(&headers, body).await?;
    let report = NewReport { about: posted.typed("about"), reason: posted.typed("reason") };
    let Err(error) = app.moderation.reports.file(report).await else {
        let thanks = heading(
            "The operator has your report",
            "It is not published, and it hides nothing by itself. Other nodes have their own operators.",
        );
        return Ok(Page::new(TITLE, thanks).into_response());
    };
    Ok(failed(&error, form(&app, about, &posted, Some(&error)).await?))
}

async fn form(app: &App, about: About, typed: &Posted, error: Option<&Error>) -> Result<Page> {
    let choices = app.core.read(move |query| choices(query, about)).await?;
    let content = html! {
        (heading(TITLE, "Tell this node’s operator of spam, harassment or unlawful material. A claim that is only wrong needs a fact check."))
        form.sheet method="post" {
            (alert("Nothing was sent.", error))
            fieldset {
                legend { "What it is about" }
                @for (value, words) in &choices {
                    label.tick {
                        input type="radio" name="about" value=(value) required checked[choices.len() == 1 || *value == typed.typed("about")];
                        span { (words) }
                    }
                }
            }
            div.field {
                label for="reason" { "What is wrong with it" }
                textarea #reason name="reason" rows="4" required maxlength=(MAX_REASON_CHARS) { (typed.typed("reason")) }
            }
            p.buttons { button { "Send the report" } }
        }
    };
    Ok(Page::new(TITLE, content).with_checked_forms())
}

/// Each record or feed that the reader may mean.
fn choices(query: &Query, about: About) -> Result<Vec<(String, Markup)>> {
    let Some(claim) = about.claim else {
        let feed = about
            .feed
            .ok_or_else(|| Error::bad_request("start from the page of a claim or a feed"))?;
        return Ok(vec![(
            feed.to_string(),
            html! { "The whole feed of " (query.names([&feed])?.byline(&feed)) },
        )]);
    };
    let claim = query.claim(claim, Match::Hash, &ClaimQuery::default())?;
    let stating = claim.assertions.iter().map(|one| &one.author);
    let names = query.names(stating.chain(claim.attestations.iter().map(|one| &one.author)))?;
    let text = excerpt(claim.claim_text.as_deref().unwrap_or_default());
    let stated = claim.assertions.iter().filter_map(|one| {
        Some((
            one.record?.to_string(),
            html! { "“" (said(&text)) "”, as stated by " (names.byline(&one.author)) },
        ))
    });
    let checked = claim.attestations.iter().map(|one| {
        let rating = excerpt(one.rating.as_deref().unwrap_or("no rating"));
        (
            one.wrapper.unwrap_or(one.hash).to_string(),
            html! { "The fact check “" (said(&rating)) "” by " (names.byline(&one.author)) },
        )
    });
    Ok(stated.take(CHOICES_LISTED).chain(checked.take(CHOICES_LISTED)).collect())
}
