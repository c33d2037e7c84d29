//! Errors as pages. Handlers fail as the API's do, and the answer is rewritten here.

use axum::{
    body::to_bytes,
    extract::Request,
    http::{StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use maud::html;

use super::{page::Page, search, text::said};
use crate::{Error, error::NO_CLAIM};

const MAX_PROBLEM_BYTES: usize = 1 << 20;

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
            p.detail { code { (error.code()) } " " (said(&error.to_string())) }
            form.find.large action="/search" role="search" { (search::field("")) }
        }
    };
    Page::new(title, content).with_own_search()
}
