//! `vouch` and `describe`, which each sign a new `PROFILE`.

use anyhow::{Result, ensure};
use clap::Args;
use factmesh_protocol::{Did, trust::reputation::MAX_TRUSTS};
use serde_json::{Value, json};

use super::web_address;
use crate::{
    cli::client::{Client, code_of},
    view,
};

#[derive(Args)]
pub(in crate::cli) struct Vouch {
    did: Did,
    /// Stop vouching for it
    #[arg(long)]
    withdraw: bool,
}

#[derive(Args)]
#[group(required = true)]
pub(in crate::cli) struct Describe {
    /// What to call me
    #[arg(long)]
    name: Option<String>,
    /// My home page
    #[arg(long, value_parser = web_address)]
    url: Option<String>,
}

impl Vouch {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let mut profile = last_profile(client).await?;
        let mut trusts: Vec<Did> =
            serde_json::from_value(profile["trusts"].take()).unwrap_or_default();
        ensure!(!self.withdraw || trusts.contains(&self.did), "you do not vouch for {}", self.did);
        trusts.retain(|did| *did != self.did);
        trusts.extend((!self.withdraw).then_some(self.did));
        ensure!(trusts.len() <= MAX_TRUSTS, "a profile can vouch for at most {MAX_TRUSTS} others");
        profile["trusts"] = json!(trusts);
        Ok(profile)
    }
}

impl Describe {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let mut profile = last_profile(client).await?;
        for (name, value) in [("name", self.name), ("url", self.url)] {
            value.into_iter().for_each(|value| profile[name] = value.into());
        }
        Ok(profile)
    }
}

/// A new profile replaces the last one whole, so it starts as a copy.
async fn last_profile(client: &Client) -> Result<Value> {
    let last = match client
        .get::<view::Feed>(&format!("/v1/feeds/{}", url_safe(&client.status().await?.did)), &[])
        .await
    {
        Err(error) if code_of(&error) == Some("NOFEED") => None,
        feed => feed?.profile,
    };
    let last: Value = match last {
        Some(hash) => client.get(&format!("/v1/records/{hash}"), &[]).await?,
        None => Value::Null,
    };
    Ok(
        json!({"type": "PROFILE", "name": last["name"], "url": last["url"], "trusts": last["trusts"]}),
    )
}

fn url_safe(did: &Did) -> String {
    did.as_str().replace('%', "%25")
}
