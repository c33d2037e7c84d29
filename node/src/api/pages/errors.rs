//! Errors as pages. Handlers fail as the API's do, and the answer is rewritten here.

use axum::{
    body::to_bytes,
    extract::Request,
    http::{StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use maud::{Markup, html};

use super::{page::Page, search, text::remark, words::capitalised};
use crate::{Error, error::NO_CLAIM};

const MAX_PROBLEM_BYTES: usize = 1 << 20;

/// What parsers say to programmers, and what a reader is told instead.
const JARGON: [(&str, &str); 33] = [
    ("Failed to deserialize query string: ", ""),
    ("Invalid URL: ", ""),
    ("Cannot parse ", "cannot read "),
    ("Invalid UTF-8 in", "unreadable characters in"),
    ("missing field ", "nothing is given for "),
    ("duplicate field ", "more than one value is given for "),
    ("unknown field ", "there is no setting called "),
    ("unknown variant ", "there is no choice called "),
    ("invalid digit found in string", "expected a whole number"),
    ("cannot parse integer from empty string", "expected a whole number"),
    ("number too large to fit in target type", "the number is too large"),
    ("invalid type: sequence", "found a list"),
    ("invalid type: map", "found an object"),
    ("invalid type: string", "found the text"),
    ("invalid type: integer", "found the number"),
    ("invalid value: integer", "found the number"),
    ("invalid type: floating point", "found the number"),
    ("invalid type: boolean", "found"),
    ("invalid type: ", "found "),
    ("expected a sequence", "expected a list"),
    ("expected a map", "expected an object"),
    ("expected f64", "expected a number"),
    ("expected usize", "expected a whole number"),
    ("expected u64", "expected a whole number"),
    ("expected value at", "it cannot be read as JSON at"),
    ("expected ident at", "it cannot be read as JSON at"),
    ("key must be a string", "a name lacks its double quotes"),
    ("trailing characters", "more text follows the end"),
    ("EOF while parsing an object", "it breaks off"),
    ("EOF while parsing a list", "it breaks off"),
    ("EOF while parsing a string", "it breaks off"),
    ("EOF while parsing a value", "it breaks off"),
    ("control character (\\u0000-\\u001F) found while parsing a string", "a text has a line break"),
];

/// Why some input was refused, as a sentence.
pub(super) fn cause(detail: &str) -> Markup {
    let mut text = JARGON.iter().fold(detail.to_owned(), |text, (old, new)| text.replace(old, new));
    // The name of one of our types follows.
    if let Some((start, _)) = text.split_once("expected struct ") {
        text = format!("{start}expected an object");
    }
    html! { (remark(&capitalised(text.trim_end_matches('.')))) "." }
}

/// For errors from outside the explorer's routes, such as an unknown address or a rate limit. The
/// API's own errors stay JSON, whoever asks.
pub(crate) async fn error_pages_for_browsers(request: Request, next: Next) -> Response {
    let accepted = request.headers().get(header::ACCEPT).and_then(|value| value.to_str().ok());
    let wants_page = accepted.is_some_and(|types| types.contains("text/html"))
        && !request.uri().path().starts_with("/v1/");
    let response = next.run(request).await;
    if wants_page { as_page(response).await } else { response }
}

pub(super) async fn as_page(response: Response) -> Response {
    let content_type = response.headers().get(header::CONTENT_TYPE);
    if content_type.is_none_or(|value| value != "application/problem+json") {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let problem = to_bytes(body, MAX_PROBLEM_BYTES).await.unwrap_or_default();
    let error = serde_json::from_slice(&problem).unwrap_or_else(Error::internal);
    let (page_head, page) = error_page(head.status, &error).into_response().into_parts();
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers.extend(page_head.headers);
    Response::from_parts(head, page)
}

fn error_page(status: StatusCode, error: &Error) -> Page {
    let (title, advice) = match (status.as_u16(), error.code()) {
        (_, NO_CLAIM) => (
            "This node does not know that claim",
            "That says nothing of whether it is true. A node holds only the feeds that it carries.",
        ),
        (_, "NOFEED") => (
            "This node does not hold that feed",
            "A node holds only the feeds that it carries, so another may have it.",
        ),
        (_, "BADPROFILE") => ("That profile cannot be used", "Go back, mend it and try again."),
        (_, "NOTOWNER") => {
            ("That is for the operator", "A named token can write, but it cannot run the node.")
        }
        (_, "OTHERORIGIN") => (
            "That form came from another site",
            "Nothing was done. Open this node’s own page, and try there.",
        ),
        (404, _) => ("There is no page here", "Check the address, or search for a claim."),
        (413, _) => ("That is too large", "Go back and send less."),
        (429 | 503, _) => ("The node is busy", "Wait a moment, then load the page again."),
        (400..500, _) => ("The node could not read that request", "Check the address or the form."),
        _ => ("Something went wrong on the node", "If it goes on, tell whoever runs this node."),
    };
    let content = html! {
        div.narrow {
            header.heading {
                p.eyebrow { "Error " (status.as_u16()) }
                h1 { (title) }
                p.lede { (advice) }
            }
            // The node's own faults are for its operator, and the rest would repeat the title.
            @if matches!(status.as_u16(), 400 | 408 | 413) {
                p.detail data-code=(error.code()) { (cause(&error.to_string())) }
            }
            form.find.large action="/search" role="search" { (search::field("")) }
        }
    };
    Page::new(title, content).with_own_search()
}
