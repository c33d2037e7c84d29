//! Lets a request in only with a live session, and a form only from our own pages.

use std::sync::Arc;

use axum::{
    Extension,
    body::Body,
    extract::{FromRequestParts, Request, State},
    http::{StatusCode, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use subtle::ConstantTimeEq;

use super::{once::Submissions, sign_in::Return};
use crate::{
    Error, Result,
    api::{auth::not_owner, pages::form::Posted, session},
    app::App,
    services::{audit_log::Actor, sessions::Session},
};

/// All that a handler of the desk needs.
#[derive(Clone)]
pub(super) struct Visit {
    pub app: App,
    pub session: Session,
    /// Empty unless a form was posted.
    pub form: Posted,
    pub submissions: Arc<Submissions>,
}

pub(super) async fn admit(
    State(app): State<App>,
    Extension(session): Extension<Option<Session>>,
    Extension(submissions): Extension<Arc<Submissions>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    session::check_origin_of(&parts)?;
    let is_form = !parts.method.is_safe();
    let form = if is_form { Posted::read(&parts.headers, body).await? } else { Posted::default() };
    let Some(session) = session else {
        return Ok((StatusCode::UNAUTHORIZED, Return::to(&parts, &form).sign_in_page(None))
            .into_response());
    };
    if is_form && !bool::from(form.bytes("csrf").ct_eq(session.csrf.as_bytes())) {
        return Ok((StatusCode::FORBIDDEN, Return::to(&parts, &form).resume_page(&session))
            .into_response());
    }
    parts.extensions.insert(Visit { app, session, form, submissions });
    Ok(next.run(Request::from_parts(parts, Body::empty())).await)
}

pub(super) async fn admit_operator(visit: Visit, request: Request, next: Next) -> Result<Response> {
    match visit.session.actor {
        Actor::Operator => Ok(next.run(request).await),
        Actor::Staff(_) => Err(not_owner()),
    }
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Error::internal("a page of the desk is outside its gate"))
    }
}
