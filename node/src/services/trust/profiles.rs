//! From a profile's text to its rules: its signature, its expiry and its parents.
//!
//! A reader's profile says whom they believe, so it is never stored or logged.

use factmesh_protocol::{
    foreign::{Invalid, proof::Secured},
    json::parse_object,
    trust::cpml::{Envelope, MAX_DEPTH, Profile, overlay, starters},
};
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Trust;
use crate::{Error, Result};

pub(crate) const MAX_PROFILE_BYTES: usize = 256 * 1024;
/// Documents in one profile, parents included. Depth alone would allow thousands.
const MAX_DOCUMENTS: usize = 16;

/// Who sent a profile, which decides what it can make the node fetch.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Asker {
    Operator,
    Stranger,
}

pub(crate) struct Resolved {
    pub id: String,
    pub rules: Profile,
    merged: Value,
    signed_by: Option<crate::Did>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ProfileReport {
    pub id: String,
    pub signed_by: Option<crate::Did>,
    pub warnings: Vec<String>,
    /// The profile with its parents folded in.
    pub resolved: Value,
}

impl From<Resolved> for ProfileReport {
    fn from(Resolved { id, merged, signed_by, .. }: Resolved) -> Self {
        Self { id, signed_by, warnings: Profile::warnings(&merged), resolved: merged }
    }
}

struct Resolution<'a> {
    trust: &'a Trust,
    asker: Asker,
    /// The node's own profile is read for anyone's query, so its parents must come from the cache.
    is_own: bool,
    /// The ids of the documents between the profile and the one being read.
    lineage: Vec<String>,
    documents: usize,
}

impl Trust {
    /// Reads the profile in `text`, or the node's own if that is blank.
    pub async fn profile(&self, text: &[u8], asker: Asker) -> Result<Resolved> {
        let is_own = text.trim_ascii().is_empty();
        let own = self.core.policy().settings.profile.clone();
        let (document, asker) = match (text.trim_ascii(), own) {
            ([], Some(own)) => (Ok(own), Asker::Operator),
            ([], None) => {
                (parse(starters::find(starters::DEFAULT).unwrap_or_default().as_bytes()), asker)
            }
            (text, _) => (parse(text), asker),
        };
        let resolved = async {
            let mut resolution =
                Resolution { trust: self, asker, is_own, lineage: Vec::new(), documents: 0 };
            let (envelope, merged) = resolution.fold(document?).await?;
            Ok(Resolved {
                rules: Profile::read(&merged)?,
                merged,
                signed_by: envelope.owner.filter(|_| envelope.is_signed),
                id: envelope.id,
            })
        };
        resolved.await.map_err(|cause: Invalid| match is_own {
            // Whoever asked sent no profile, and can mend nothing.
            true => Error::setup(format!("the node's own profile cannot be used: {cause}")),
            false => Error::new(400, "BADPROFILE", cause),
        })
    }
}

impl Resolution<'_> {
    fn fold(&mut self, mut document: Value) -> BoxFuture<'_, Result<(Envelope, Value), Invalid>> {
        Box::pin(async move {
            let envelope = Envelope::read(&document)?;
            self.documents += 1;
            if self.lineage.contains(&envelope.id) {
                return Err(Invalid(format!("{} inherits from itself", envelope.id)));
            }
            if self.lineage.len() > MAX_DEPTH || self.documents > MAX_DOCUMENTS {
                return Err(Invalid(format!(
                    "parents may go {MAX_DEPTH} deep, and be {} in all",
                    MAX_DOCUMENTS - 1
                )));
            }
            if let Some(end) = envelope.expires.filter(|end| *end <= self.trust.core.now()) {
                return Err(Invalid(format!("`expires`: the profile expired at {end}")));
            }
            if envelope.is_signed {
                self.check_signature(&document, &envelope).await.map_err(|cause| {
                    Invalid(format!("`proof`: {}", cause.0.trim_start_matches("`proof`: ")))
                })?;
                self.check_succession(&envelope).await?;
            }

            self.lineage.push(envelope.id.clone());
            let mut merged = json!({});
            for (at, source) in envelope.extends.iter().enumerate() {
                let parent = async { self.fold(self.parent(source).await?).await }.await;
                let (_, parent) =
                    parent.map_err(|cause| Invalid(format!("`extends[{at}]`: {cause}")))?;
                overlay(&mut merged, parent);
            }
            self.lineage.pop();
            remove(&mut document, ["proof", "extends"]);
            remove(&mut merged, ["owner", "expires"]);
            overlay(&mut merged, document);
            Ok((envelope, merged))
        })
    }

    async fn parent(&self, source: &str) -> Result<Value, Invalid> {
        let is_allowed = self.trust.core.policy().settings.profile_parents.contains(source);
        match starters::find(source) {
            Some(starter) => parse(starter.as_bytes()),
            None if is_allowed || self.is_own => {
                parse(&self.trust.fetched.get(source).await.map_err(Invalid::new)??)
            }
            // Not cached: which parents a reader names is part of the profile.
            None if self.asker == Asker::Operator => {
                let fetcher = &self.trust.resolver.fetcher;
                parse(&fetcher.get(source, MAX_PROFILE_BYTES).await.map_err(Invalid::new)?)
            }
            None => Err(Invalid::new(
                "this node's operator has not allowed that parent; send the profile with it folded in",
            )),
        }
    }

    /// An unsigned profile is anonymous (§2), so no owner ends it.
    async fn check_succession(&self, envelope: &Envelope) -> Result<(), Invalid> {
        let Some(owner) = envelope.owner.clone() else { return Ok(()) };
        let revision = envelope.revision.clone();
        let later = self.trust.core.read(move |query| Ok(query.successor(&owner, &revision)?));
        match later.await.map_err(Invalid::new)? {
            Some((sequence, record)) => Err(Invalid(format!(
                "`id`: its owner has ended it by publishing revision {sequence}, in the record {record}"
            ))),
            None => Ok(()),
        }
    }

    async fn check_signature(&self, document: &Value, envelope: &Envelope) -> Result<(), Invalid> {
        let owner = envelope.owner.clone();
        let owner =
            owner.ok_or_else(|| Invalid::new("a signed profile's `owner` must be a DID"))?;
        // A JWS would sign only its own payload, and not the members around it.
        if document["proof"]["type"] != "DataIntegrityProof"
            || document["proof"].get("jws").or(document["proof"].get("jwt")).is_some()
            || document.get("payload").is_some()
        {
            return Err(Invalid::new("expected a DataIntegrityProof"));
        }
        let secured = Secured::read(document)?;
        secured.check_time(self.trust.core.now())?;
        if secured.key_owner().is_some_and(|signer| signer != owner) {
            return Err(Invalid::new("the key is not the owner's"));
        }
        if self.asker == Asker::Operator {
            return self.trust.check_proof(&secured, &owner, envelope.issued).await;
        }
        let known = self.trust.core.read(move |query| Ok(query.document(&owner)?)).await;
        let known = known.map_err(Invalid::new)?.ok_or_else(|| {
            Invalid::new(
                "this node does not know the owner's keys, and fetches nothing for a \
             query; send the profile unsigned",
            )
        })?;
        self.trust.check_proof_with(&secured, known, envelope.issued).await
    }
}

fn remove(document: &mut Value, names: [&str; 2]) {
    if let Some(members) = document.as_object_mut() {
        members.retain(|name, _| !names.contains(&name.as_str()));
    }
}

fn parse(text: &[u8]) -> Result<Value, Invalid> {
    if text.len() > MAX_PROFILE_BYTES {
        return Err(Invalid(format!("a profile has at most {MAX_PROFILE_BYTES} bytes")));
    }
    Ok(parse_object(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text))?.into())
}
