//! Signing a new `PROFILE`.

use factmesh_protocol::{Did, trust::reputation::MAX_TRUSTS};
use serde_json::{Value, json};

use crate::{
    Error, Result,
    action::{Describe, Vouch},
    core::query::{Query, members},
};

impl Vouch {
    pub(super) fn draft(self, query: &Query) -> Result<Value> {
        let mut profile = last_profile(query)?;
        let mut trusts: Vec<Did> =
            serde_json::from_value(profile["trusts"].take()).unwrap_or_default();
        if self.withdraw && !trusts.contains(&self.did) {
            return Err(Error::bad_request(format!("you do not vouch for {}", self.did)));
        }
        trusts.retain(|did| *did != self.did);
        trusts.extend((!self.withdraw).then_some(self.did));
        if trusts.len() > MAX_TRUSTS {
            return Err(Error::bad_request(format!(
                "a profile can vouch for at most {MAX_TRUSTS} others"
            )));
        }
        profile["trusts"] = json!(trusts);
        Ok(profile)
    }
}

impl Describe {
    pub(super) fn draft(self, query: &Query) -> Result<Value> {
        let mut profile = last_profile(query)?;
        for (name, value) in [("name", self.name), ("url", self.url)] {
            value.into_iter().for_each(|value| profile[name] = value.into());
        }
        Ok(profile)
    }
}

/// A new profile replaces the last one whole, so it starts as a copy.
fn last_profile(query: &Query) -> Result<Value> {
    let held = query.carrying.policy.own.as_ref().map(|own| query.profile(own)).transpose()?;
    let last = held.flatten().as_ref().map(members).unwrap_or_default();
    Ok(
        json!({"type": "PROFILE", "name": last["name"], "url": last["url"], "trusts": last["trusts"]}),
    )
}
