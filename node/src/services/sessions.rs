//! Who is signed in to the desk. Sessions are kept in memory, so a restart ends them. One-time links
//! are kept in the store. Of both, only the hashes are kept.

use std::{collections::HashMap, time::Duration};

use factmesh_protocol::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{
    audit_log::{Actor, AuditLog},
    throttle::Throttle,
    tokens::{Tokens, digest},
};
use crate::{
    Error, Result,
    core::{Core, data_dir::random_secret},
};

pub(crate) const SESSION_LIFE: Duration = Duration::from_secs(12 * 3600);
const IDLE_LIFE: Duration = Duration::from_secs(2 * 3600);
/// A further sign-in ends the one that has been idle longest.
const SESSIONS_PER_ACTOR: usize = 16;
const LINKS: &str = "desk/links";
const MAX_LINKS: usize = 100;
const DEFAULT_LINK_MINUTES: u32 = 15;
const MAX_LINK_MINUTES: u32 = 7 * 24 * 60;
/// A browser drops the answer to the first click of two, so the same form may come again this soon.
const SECOND_CLICK: Duration = Duration::from_secs(10);
const GUESSES: u32 = 10;
const GUESSING_PERIOD: Duration = Duration::from_secs(15 * 60);

#[derive(Clone)]
pub(crate) struct Session {
    pub actor: Actor,
    /// What each form must send, and no other site can read.
    pub csrf: String,
    /// For staff, the hash of the token that it stands on.
    token: Option<String>,
    started: Timestamp,
    used: Timestamp,
}

#[derive(Default, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewLink {
    /// The token whose holder it signs in. Without it, it signs in the operator.
    pub name: Option<String>,
    /// How long it is good for: by default 15, and at most a week's.
    pub minutes: Option<u32>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct SignInLink {
    /// To follow the node's address.
    pub path: String,
    pub expires: Timestamp,
}

#[derive(Serialize, Deserialize)]
struct Link {
    actor: Actor,
    token: Option<String>,
    expires: Timestamp,
    /// Once it is used, the hash of the form that used it.
    used_by: Option<String>,
}

pub(crate) struct Sessions {
    core: Core,
    tokens: Tokens,
    audit: AuditLog,
    live: Mutex<HashMap<String, Session>>,
    guesses: Throttle,
    editing_links: tokio::sync::Mutex<()>,
}

impl Sessions {
    pub fn new(core: Core, tokens: Tokens, audit: AuditLog) -> Self {
        let guesses = Throttle::new(GUESSES, GUESSING_PERIOD);
        Self {
            core,
            tokens,
            audit,
            live: Mutex::default(),
            guesses,
            editing_links: Default::default(),
        }
    }

    /// Gives the secret for a cookie. `is_operators` says that `token` is the data folder's.
    pub async fn sign_in(&self, token: &str, is_operators: bool) -> Result<String> {
        self.count_guess()?;
        let wrong = || Error::new(401, "NOTOKEN", "that is not a token of this node");
        match is_operators {
            true => self.open(Actor::Operator, None).await,
            false => {
                let name = self.tokens.holder(token).await?.ok_or_else(wrong)?;
                self.open(Actor::Staff(name), Some(digest(token))).await
            }
        }
    }

    pub async fn make_link(
        &self,
        NewLink { name, minutes }: NewLink,
        by: &Actor,
    ) -> Result<SignInLink> {
        let minutes = minutes.unwrap_or(DEFAULT_LINK_MINUTES);
        if !(1..=MAX_LINK_MINUTES).contains(&minutes) {
            return Err(Error::bad_request(format!(
                "a link can last from 1 to {MAX_LINK_MINUTES} minutes"
            )));
        }
        let unknown = |name| {
            Error::bad_request(format!(
                "no token is named {name:?}; `factmesh token create` makes one"
            ))
        };
        let token = match &name {
            Some(name) => Some(self.tokens.hash_of(name).await?.ok_or_else(|| unknown(name))?),
            None => None,
        };
        let actor = name.map_or(Actor::Operator, Actor::Staff);
        let _editing = self.editing_links.lock().await;
        let mut links = self.links().await?;
        if links.len() >= MAX_LINKS {
            return Err(Error::busy(format!("{MAX_LINKS} links are waiting to be used")));
        }
        let code = hex::encode(random_secret()?);
        let expires = self.core.now().plus(Duration::from_secs(60 * u64::from(minutes)));
        links.insert(digest(&code), Link { actor: actor.clone(), token, expires, used_by: None });
        self.core.remember(LINKS, &links).await?;
        self.audit.record(by, "make a sign-in link", format!("for {actor}"), None).await;
        Ok(SignInLink { path: format!("/desk/sign-in?code={code}"), expires })
    }

    /// As [`Self::sign_in`], with a link's code. `form` is a secret of the page that sent it.
    pub async fn use_link(&self, code: &str, form: &str) -> Result<String> {
        self.count_guess()?;
        let spent = || {
            Error::new(401, "NOTOKEN", "that link has been used or has expired; ask for a new one")
        };
        let _editing = self.editing_links.lock().await;
        let mut links = self.links().await?;
        let link = links.get_mut(&digest(code)).ok_or_else(spent)?;
        let is_second_click = !form.is_empty() && link.used_by == Some(digest(form));
        if (link.used_by.is_some() && !is_second_click)
            || !self.stands(&link.actor, link.token.as_ref()).await?
        {
            return Err(spent());
        }
        link.used_by = Some(digest(form));
        link.expires = link.expires.min(self.core.now().plus(SECOND_CLICK));
        let (actor, token) = (link.actor.clone(), link.token.clone());
        self.core.remember(LINKS, &links).await?;
        self.open(actor, token).await
    }

    /// The live session behind a cookie, which this keeps from idling.
    pub async fn find(&self, secret: &str) -> Result<Option<Session>> {
        let (key, now) = (digest(secret), self.core.now());
        let found = self.live.lock().get_mut(&key).filter(|it| it.is_live(now)).map(|session| {
            session.used = now;
            session.clone()
        });
        match found {
            Some(session) if self.stands(&session.actor, session.token.as_ref()).await? => {
                Ok(Some(session))
            }
            _ => {
                self.live.lock().remove(&key);
                Ok(None)
            }
        }
    }

    pub async fn sign_out(&self, secret: &str) {
        let ended = self.live.lock().remove(&digest(secret));
        if let Some(session) = ended {
            self.audit.record(&session.actor, "sign out", String::new(), None).await;
        }
    }

    /// A guess counts before it is looked at, so that many at once get no more tries.
    fn count_guess(&self) -> Result<()> {
        self.guesses.take(self.core.now()).map_err(|minutes| {
            Error::busy(format!(
                "too many sign-ins from your address have failed; try again in {minutes} minute(s)"
            ))
        })
    }

    async fn open(&self, actor: Actor, token: Option<String>) -> Result<String> {
        self.guesses.give_back();
        let (secret, csrf) = (hex::encode(random_secret()?), hex::encode(random_secret()?));
        let now = self.core.now();
        self.audit.record(&actor, "sign in", String::new(), None).await;
        let mut live = self.live.lock();
        live.retain(|_, session| session.is_live(now));
        let theirs = live.iter().filter(|(_, session)| session.actor == actor);
        let idlest =
            theirs.clone().min_by_key(|(_, session)| session.used).map(|(key, _)| key.clone());
        if let Some(key) = idlest.filter(|_| theirs.count() >= SESSIONS_PER_ACTOR) {
            live.remove(&key);
        }
        live.insert(digest(&secret), Session { actor, csrf, token, started: now, used: now });
        Ok(secret)
    }

    /// Whether the token behind a session or a link is still unrevoked.
    async fn stands(&self, actor: &Actor, token: Option<&String>) -> Result<bool> {
        Ok(match actor {
            Actor::Operator => true,
            Actor::Staff(name) => {
                token.is_some() && self.tokens.hash_of(name).await?.as_ref() == token
            }
        })
    }

    async fn links(&self) -> Result<HashMap<String, Link>> {
        let mut links: HashMap<String, Link> = self.core.recall(LINKS).await?.unwrap_or_default();
        links.retain(|_, link| link.expires > self.core.now());
        Ok(links)
    }
}

impl Session {
    fn is_live(&self, now: Timestamp) -> bool {
        now < self.started.plus(SESSION_LIFE) && now < self.used.plus(IDLE_LIFE)
    }
}
