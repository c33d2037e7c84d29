//! Named tokens, with which a desk's staff sign through one node. Only their hashes are kept.

use std::collections::BTreeMap;

use factmesh_protocol::{Timestamp, hash::sha256};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    core::{Core, data_dir::random_secret},
};

const NOTE: &str = "tokens";
const MAX_TOKENS: usize = 1000;
const MAX_NAME_CHARS: usize = 64;

#[derive(Serialize, Deserialize)]
struct Token {
    hash: String,
    created: Timestamp,
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = TokenOrder)]
pub(crate) enum TokenRequest {
    Create(String),
    Revoke(String),
    List {},
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Tokens)]
pub(crate) struct TokenList {
    /// Each name, and when its token was made.
    pub tokens: BTreeMap<String, Timestamp>,
    /// The token just made, which is never shown again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Tokens {
    pub core: Core,
    pub editing: std::sync::Arc<tokio::sync::Mutex<()>>,
}

impl Tokens {
    /// Whose token this is. Comparing hashes leaks nothing of a token by its timing.
    pub async fn holder(&self, token: &str) -> Result<Option<String>> {
        let hash = digest(token);
        let mut tokens = self.tokens().await?.into_iter();
        Ok(tokens.find(|(_, held)| held.hash == hash).map(|(name, _)| name))
    }

    /// The hash of the token that has this name now. One made again under an old name has another.
    pub async fn hash_of(&self, name: &str) -> Result<Option<String>> {
        Ok(self.tokens().await?.remove(name).map(|token| token.hash))
    }

    pub async fn apply(&self, request: TokenRequest) -> Result<TokenList> {
        let _lock = self.editing.lock().await;
        let mut tokens = self.tokens().await?;
        let mut made = None;
        let is_change = !matches!(request, TokenRequest::List {});
        match request {
            TokenRequest::Create(name) => {
                let is_plain = name.chars().all(|c| c.is_alphanumeric() || "-_.@".contains(c))
                    && (1..=MAX_NAME_CHARS).contains(&name.chars().count());
                if !is_plain || tokens.contains_key(&name) || tokens.len() >= MAX_TOKENS {
                    return Err(Error::bad_request(format!(
                        "a token needs a new name of up to {MAX_NAME_CHARS} \
                         letters, digits and -_.@, and there can be {MAX_TOKENS}"
                    )));
                }
                let token = made.insert(hex::encode(random_secret()?));
                tokens.insert(name, Token { hash: digest(token), created: self.core.now() });
            }
            TokenRequest::Revoke(name) => {
                tokens.remove(&name).ok_or_else(|| {
                    Error::bad_request(format!(
                        "no token is named {name:?}; `factmesh token list` shows them"
                    ))
                })?;
            }
            TokenRequest::List {} => {}
        }
        if is_change {
            self.core.remember(NOTE, &tokens).await?;
        }
        Ok(TokenList {
            tokens: tokens.into_iter().map(|(name, token)| (name, token.created)).collect(),
            token: made,
        })
    }

    async fn tokens(&self) -> Result<BTreeMap<String, Token>> {
        Ok(self.core.recall(NOTE).await?.unwrap_or_default())
    }
}

pub(super) fn digest(token: &str) -> String {
    hex::encode(sha256(&[token.as_bytes()]))
}
