//! Signing in and out, and coming back to a form that an ended session could not send.

use axum::{
    Extension,
    body::Body,
    extract::State,
    http::{HeaderMap, header, request::Parts},
    response::{IntoResponse, Redirect, Response},
};
use factmesh_protocol::policy::Tier;
use maud::{Markup, html};
use serde::Deserialize;

use super::{
    controls::{KEEPS, alert, hidden},
    frame::{failed, heading},
    gate::Visit,
    once::nonce,
};
use crate::{
    Error, Result,
    api::{
        auth::is_owners,
        extract::Params,
        pages::{form::Posted, page::Page},
        session,
    },
    app::App,
    core::{Client, Turn},
    services::sessions::Session,
};

const HOME: &str = "/desk";
/// They are the old session's, or would have the form do more than show itself again.
const NOT_KEPT: [&str; 4] = ["csrf", "once", "step", "seen"];

/// Where to go on from.
#[derive(Default)]
pub(super) struct Return {
    address: String,
    /// What was typed there, URL-encoded.
    kept: String,
}

#[derive(Deserialize)]
pub(super) struct Linked {
    code: Option<String>,
}

/// A link only shows a button, so that no mail scanner or preview uses it up.
pub(super) async fn ask(Params(Linked { code }): Params<Linked>) -> Result<Page> {
    let Some(code) = code else { return Ok(Return::default().sign_in_page(None)) };
    let content = html! {
        (heading("Sign in to the desk", "This link works once."))
        form.sheet method="post" action="/desk/sign-in" {
            (hidden("code", &code)) (hidden("once", &nonce()?))
            p.buttons { button autofocus { "Sign in" } }
        }
    };
    Ok(Page::new("Sign in", content).with_checked_forms())
}

pub(super) async fn answer(
    State(app): State<App>,
    Extension(client): Extension<Client>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    session::check_origin(&headers)?;
    let form = Posted::read(&headers, body).await?;
    let back = Return { address: form.typed("next"), kept: form.typed("kept") };
    let signing_in = async {
        let token = form.typed("token");
        match form.filled("code") {
            Some(code) => app.sessions.use_link(&code, &form.typed("once")).await,
            None => app.sessions.sign_in(&token, is_owners(&token, &app)).await,
        }
    };
    // Guesses count against the address, whatever session it has already.
    let secret = match Turn::new(Tier::Named, client).scope(signing_in).await {
        Ok(secret) => secret,
        Err(error) => return Ok(failed(&error, back.sign_in_page(Some(&error)))),
    };
    let cookie = [(header::SET_COOKIE, session::cookie(Some(&secret), &headers, &app))];
    Ok(match app.sessions.find(&secret).await?.filter(|_| !back.kept.is_empty()) {
        Some(session) => (cookie, back.resume_page(&session)).into_response(),
        None => (cookie, Redirect::to(back.address())).into_response(),
    })
}

pub(super) async fn sign_out(Visit { app, .. }: Visit, headers: HeaderMap) -> Response {
    if let Some(secret) = session::secret(&headers, &app) {
        app.sessions.sign_out(secret).await;
    }
    let cookie = [(header::SET_COOKIE, session::cookie(None, &headers, &app))];
    (cookie, Redirect::to("/desk/sign-in")).into_response()
}

impl Return {
    pub fn to(request: &Parts, form: &Posted) -> Self {
        let mut kept = url::form_urlencoded::Serializer::new(String::new());
        for name in form.names().filter(|name| form.is_ticked(KEEPS) && !NOT_KEPT.contains(name)) {
            kept.append_pair(name, &form.text(name));
        }
        let kept = kept.finish();
        let can_return = request.method.is_safe() || !kept.is_empty();
        let address = request.uri.path_and_query().filter(|_| can_return);
        Self { address: address.map(ToString::to_string).unwrap_or_default(), kept }
    }

    pub fn sign_in_page(&self, error: Option<&Error>) -> Page {
        let lede = match self.kept.is_empty() {
            true => "Staff publish, review and correct here, and the operator runs the node.",
            false => {
                "Your session has ended, and nothing was saved. Sign in again to go on with what you typed."
            }
        };
        let content = html! {
            (heading("Sign in to the desk", lede))
            form.sheet method="post" action="/desk/sign-in" {
                (alert("You are not signed in.", error))
                (hidden("next", self.address())) (hidden("kept", &self.kept))
                div.field {
                    label for="token" { "Your token" }
                    input #token type="password" name="token" required autofocus autocomplete="current-password" aria-describedby="token-hint";
                    p #token-hint .note { "The operator gives you one, or a link. The operator’s own link comes from " code { "factmesh desk" } "." }
                }
                p.buttons { button { "Sign in" } }
            }
        };
        Page::new("Sign in", content).with_checked_forms()
    }

    /// For a form from before this session. Its button only shows the form again.
    pub fn resume_page(&self, session: &Session) -> Page {
        let kept = Posted::decode(self.kept.as_bytes());
        let way_on: Markup = html! {
            @if self.kept.is_empty() {
                p { a href=(HOME) { "Go to the desk" } }
            } @else {
                form.sheet method="post" action=(self.address()) {
                    (hidden("csrf", &session.csrf)) (hidden("step", "edit"))
                    @for name in kept.names().filter(|name| !NOT_KEPT.contains(name)) { (hidden(name, &kept.text(name))) }
                    p.buttons { button autofocus { "Go back to what you typed" } }
                }
            }
        };
        let lede = "That form was from before you last signed in, so nothing was saved.";
        Page::new("Not saved yet", html! { (heading("Not saved yet", lede)) (way_on) })
            .with_checked_forms()
    }

    /// Never one that leads off the desk.
    fn address(&self) -> &str {
        let is_plain = self.address.bytes().all(|byte| byte.is_ascii_graphic());
        if is_plain && self.address.starts_with("/desk/") { &self.address } else { HOME }
    }
}
