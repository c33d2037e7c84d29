//! The desk's cookie, and telling a browser's own requests from those that another site had it send.
//! Only the desk reads the cookie: the JSON API never takes it for a token.

use axum::http::{HeaderMap, header, request::Parts};
use factmesh_protocol::hash::sha256;

use crate::{
    Error, Result,
    app::App,
    services::sessions::{SESSION_LIFE, Session},
};

const DESK: &str = "/desk";

/// The live session behind a request for a page of the desk.
pub(super) async fn of(parts: &Parts, app: &App) -> Result<Option<Session>> {
    let is_desk = parts
        .uri
        .path()
        .strip_prefix(DESK)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    match secret(&parts.headers, app).filter(|_| is_desk && check_origin_of(parts).is_ok()) {
        Some(secret) => app.sessions.find(secret).await,
        None => Ok(None),
    }
}

pub(super) fn secret<'a>(headers: &'a HeaderMap, app: &App) -> Option<&'a str> {
    let lists = headers.get_all(header::COOKIE).into_iter().filter_map(|list| list.to_str().ok());
    let mut cookies =
        lists.flat_map(|list| list.split(';')).filter_map(|it| it.trim().split_once('='));
    let wanted = name(app);
    cookies.find(|(name, _)| *name == wanted).map(|(_, secret)| secret)
}

/// The `Set-Cookie` that starts a session, or with no secret ends one. `request` tells whether the
/// browser is on HTTPS, which a proxy in front may be serving.
pub(super) fn cookie(secret: Option<&str>, request: &HeaderMap, app: &App) -> String {
    let starts = |name, start: &str| {
        request.get(name).is_some_and(|it| it.as_bytes().starts_with(start.as_bytes()))
    };
    let is_secure = starts("origin", "https://") || starts("x-forwarded-proto", "https");
    format!(
        "{}={}; Path={DESK}; Max-Age={}; HttpOnly; SameSite=Strict{}",
        name(app),
        secret.unwrap_or_default(),
        secret.map_or(0, |_| SESSION_LIFE.as_secs()),
        if is_secure { "; Secure" } else { "" }
    )
}

/// Anyone may link to a page, so only what could change something is checked.
pub(super) fn check_origin_of(parts: &Parts) -> Result<()> {
    if parts.method.is_safe() { Ok(()) } else { check_origin(&parts.headers) }
}

/// Browsers send `Sec-Fetch-Site` to HTTPS and loopback, and elsewhere `Origin`. A request with
/// neither is from no browser, and so borrows nobody's cookie.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<()> {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_own = match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, host)| Some(host) == text("host"))
        }
        (None, None) => true,
    };
    is_own.then_some(()).ok_or_else(|| {
        Error::new(403, "OTHERORIGIN", "that form was not sent from this node's own pages")
    })
}

/// Cookies ignore ports, so two nodes on one host need a name each.
fn name(app: &App) -> String {
    format!("factmesh-desk-{}", hex::encode(&sha256(&[app.core.did().as_str().as_bytes()])[..4]))
}
