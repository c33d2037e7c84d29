//! Who is calling. Loopback earns no trust: any web page that the operator visits can send requests
//! there.

use axum::{
    extract::FromRequestParts,
    http::{header, request::Parts},
};
use subtle::ConstantTimeEq;

use crate::{
    Error, Result,
    app::App,
    services::{audit_log::Actor, trust::Asker},
};

#[derive(Clone)]
pub(crate) enum Caller {
    Stranger,
    /// The holder of a named token.
    Staff(String),
    /// The holder of the token in the data folder.
    Owner,
}

/// Admits the owner and staff, who may sign as the node.
pub(crate) struct Signing(pub Caller);

/// Admits the owner alone, who may also change keys, tokens and policy.
pub(crate) struct Owning;

/// As [`Signing`], for a route that logs who called it.
pub(crate) struct Acting(pub Actor);

impl Caller {
    /// None for a stranger.
    pub fn actor(&self) -> Option<Actor> {
        match self {
            Self::Stranger => None,
            Self::Staff(name) => Some(Actor::Staff(name.clone())),
            Self::Owner => Some(Actor::Operator),
        }
    }

    pub fn asker(&self) -> Asker {
        if matches!(self, Self::Stranger) { Asker::Stranger } else { Asker::Operator }
    }
}

impl FromRequestParts<App> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        if let Some(known) = parts.extensions.get::<Self>() {
            return Ok(known.clone());
        }
        let header = parts.headers.get(header::AUTHORIZATION);
        let credentials = header.and_then(|value| value.to_str().ok()?.split_once(' '));
        let bearer = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        Ok(match bearer.map(|(_, token)| token.trim()) {
            None => Self::Stranger,
            Some(token) if is_owners(token, app) => Self::Owner,
            Some(token) => app.tokens.holder(token).await?.map_or(Self::Stranger, Self::Staff),
        })
    }
}

impl FromRequestParts<App> for Signing {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        match Caller::from_request_parts(parts, app).await? {
            Caller::Stranger => Err(Error::new(
                401,
                "NOTOKEN",
                "this needs a token of the node: the file `token` in its data \
                 folder, or one from `factmesh token create`",
            )),
            caller => Ok(Self(caller)),
        }
    }
}

impl FromRequestParts<App> for Acting {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let Signing(caller) = Signing::from_request_parts(parts, app).await?;
        caller.actor().map(Self).ok_or_else(not_owner)
    }
}

impl FromRequestParts<App> for Owning {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        match Signing::from_request_parts(parts, app).await? {
            Signing(Caller::Owner) => Ok(Self),
            _ => Err(not_owner()),
        }
    }
}

pub(super) fn is_owners(token: &str, app: &App) -> bool {
    token.as_bytes().ct_eq(app.token.as_bytes()).into()
}

pub(crate) fn not_owner() -> Error {
    Error::new(
        403,
        "NOTOWNER",
        "a named token can sign claims and attestations, but this needs the token \
         in the node's data folder",
    )
}
