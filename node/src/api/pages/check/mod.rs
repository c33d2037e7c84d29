//! Checking a pasted or uploaded list of references. Nothing is signed or stored.

mod report;

use axum::{
    body::{Body, Bytes},
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use maud::{Markup, html};
use serde::Deserialize;

use self::report::Report;
use super::{
    errors::cause,
    form::{Posted, filter},
    page::Page,
    text::number,
};
use crate::{
    Error, Result,
    api::extract::{MAX_BODY_BYTES, Params},
    app::App,
    core::query::audit::{CSV, List, MAX_CHECKED},
};

const TITLE: &str = "Check references";
/// A longer text is not put back in the box.
const TEXT_SHOWN_BYTES: usize = 256 << 10;
const DEPTHS: [(u8, &str); 3] = [
    (1, "The references"),
    (2, "The references, and what they cite"),
    (3, "And what those cite in turn"),
];

/// What the form has in it.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Asked {
    text: String,
    depth: Option<u8>,
}

/// With `text`, as from a search for several sources, it checks that at once.
pub(super) async fn ask(State(app): State<App>, Params(asked): Params<Asked>) -> Result<Response> {
    if asked.text.is_empty() {
        return Ok(page(&asked, html! {}).into_response());
    }
    let report = check(&app, asked.text.clone().into(), asked.depth).await;
    respond(&asked, report)
}

pub(super) async fn answer(
    State(app): State<App>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let form = Posted::read(&headers, body).await?;
    let asked = Asked { text: form.text("text"), depth: filter("depth", &form.text("depth"))? };
    let file = form.bytes("file");
    let report = match (file.is_empty(), asked.text.trim().is_empty()) {
        (true, true) => Err(Error::bad_request("paste a list, or choose a file that is not empty")),
        (false, false) => Err(Error::bad_request("give a pasted list or a file, and not both")),
        (true, false) => check(&app, form.bytes("text"), asked.depth).await,
        (false, true) => check(&app, file, asked.depth).await,
    };
    if form.text("report") != "csv" {
        return respond(&asked, report);
    }
    let headers = [
        (header::CONTENT_TYPE, CSV),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"references-checked.csv\""),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, report?.audit.to_csv()?).into_response())
}

async fn check(app: &App, input: Bytes, depth: Option<u8>) -> Result<Report> {
    let mut list = app.core.parse(move || List::from_body(&input, false)).await?;
    list.depth = depth.or(list.depth);
    app.core.read(move |query| Report::read(query, &list)).await
}

/// A list that cannot be used is shown again, with the reason.
fn respond(asked: &Asked, report: Result<Report>) -> Result<Response> {
    match report {
        Ok(report) => Ok(page(asked, report.markup()).into_response()),
        Err(error) if error.status() == 400 => {
            let reason = html! {
                p #result .card.is-retracted role="alert" {
                    strong { "Nothing was checked. " } (cause(&error.to_string()))
                }
            };
            Ok((StatusCode::BAD_REQUEST, page(asked, reason)).into_response())
        }
        Err(error) => Err(error),
    }
}

fn page(asked: &Asked, result: Markup) -> Page {
    let text = if asked.text.len() <= TEXT_SHOWN_BYTES { asked.text.as_str() } else { "" };
    let content = html! {
        header.heading {
            h1 { (TITLE) }
            p.lede {
                "Find the retracted work in a reference list or a manuscript. The list is compared "
                "with the notices that this node holds. It is not stored, and not sent on."
            }
        }
        (result)
        form #list-form .narrow method="post" action="/check" enctype="multipart/form-data" {
            label for="text" { "Paste DOIs, PubMed ids, links or whole citations" }
            textarea #text name="text" rows="8" spellcheck="false" { (text) }
            div.filters {
                label.wide { "Or choose a file" input type="file" name="file"; }
                label.wide {
                    "What to look up"
                    select name="depth" {
                        @for (depth, words) in DEPTHS {
                            option value=(depth) selected[asked.depth == Some(depth)] { (words) }
                        }
                    }
                }
                button { "Check" }
            }
            p.note {
                "PDF, Word, JATS, Markdown, CSV, BibTeX, RIS, CSL-JSON, EndNote, MEDLINE or Web of "
                "Science; up to " (MAX_BODY_BYTES >> 20) " MiB and " (number(MAX_CHECKED)) " references."
            }
        }
    };
    Page::new(TITLE, content).under("/check")
}
