//! The checks that a credential must pass (RFC-VERITAS-VC §9.3), in an order that fetches nothing
//! for an issuer whom the operator has not named.

use std::{collections::HashMap, time::Duration};

use factmesh_protocol::{
    Did, Timestamp,
    foreign::{
        Invalid,
        credential::{Credential, Terms, Tier},
        directory::Directory,
        proof::Secured,
        registry::Registration,
        status_list::{StatusList, Uncleared},
    },
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Trust;
use super::{Register, Unsent};
use crate::Error;
use crate::Result;

/// A signature by a key that we do not know may mean a rotation, but also costs a stranger nothing.
const UNKNOWN_KEY_REFRESH: Duration = Duration::from_secs(60);

/// The result of each check, for `credential verify`.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct CredentialReport {
    pub valid: bool,
    pub terms: Option<Terms>,
    pub checks: Vec<Check>,
    /// What the registry says, if the node has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub registration: Option<Registered>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Registered {
    Yes(Registration),
    No { failure: String },
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Check {
    pub check: String,
    pub failure: Option<String>,
}

/// Checks credentials for one answer, reading each directory and status list once.
pub(super) struct Checker<'a> {
    trust: &'a Trust,
    directories: Option<Vec<Result<Directory, Invalid>>>,
    lists: HashMap<(Did, String), Result<StatusList, Invalid>>,
}

impl Trust {
    /// Runs every check, even past a failure, since the operator is asking.
    pub async fn report_on_credential(&self, given: &Value) -> CredentialReport {
        let credential = Credential::read(given);
        let mut registration = None;
        let mut checker = Checker::new(self);
        let mut results = vec![("shape", credential.as_ref().map(drop).map_err(Clone::clone))];
        if let Ok(credential @ Credential { secured, terms, .. }) = &credential {
            results.push(("dates", credential.check_time(self.core.now())));
            let vetted = match terms.tier {
                Tier::ChapterConvenor => self.check_foundation(&terms.issuer),
                _ => checker.vetted_domains(terms).await.map(drop),
            };
            results.push(("issuer", vetted));
            let proof = self.check_proof(secured, &terms.issuer, terms.valid_from).await;
            results.push(("proof", proof.clone()));
            if proof.is_ok() {
                results
                    .push(("status", checker.check_status(credential).await.map_err(Invalid::new)));
                registration = self.registrar.look_up(given, terms).await;
                let required = registration.clone().filter(|_| self.registrar.is_required());
                results.extend(required.map(|found| ("registration", found.map(drop))));
            }
        }
        let checks: Vec<_> = results
            .into_iter()
            .map(|(check, result)| Check {
                check: check.into(),
                failure: result.err().map(|why| why.0),
            })
            .collect();
        CredentialReport {
            valid: checks.iter().all(|check| check.failure.is_none()),
            terms: credential.ok().map(|credential| credential.terms),
            checks,
            registration: registration.map(|found| {
                found.map_or_else(|why| Registered::No { failure: why.0 }, Registered::Yes)
            }),
        }
    }

    fn check_foundation(&self, issuer: &Did) -> Result<(), Invalid> {
        match self.core.policy().settings.foundations.contains(issuer) {
            true => Ok(()),
            false => Err(Invalid(format!("this node does not name {issuer} with --foundation"))),
        }
    }

    /// The transaction that registers a credential. An altered copy would be paid for in vain.
    pub async fn registration(&self, request: Register) -> crate::Result<Unsent> {
        let Credential { secured, terms, .. } =
            Credential::read(&request.credential).map_err(Error::bad_request)?;
        let proved = self.check_proof(&secured, &terms.issuer, terms.valid_from).await;
        proved.map_err(|why| Error::bad_request(format!("its proof does not hold: {why}")))?;
        self.registrar.transaction(request).await
    }

    /// Whether a key of `signer` signed it, resolving the DID if need be.
    pub(super) async fn check_proof(
        &self,
        secured: &Secured,
        signer: &Did,
        dated: Timestamp,
    ) -> Result<(), Invalid> {
        let check = async |max_age| {
            let document = self.resolver.document(signer, max_age).await.map_err(Invalid::new)?;
            self.check_proof_with(secured, document, dated).await
        };
        match check(self.resolver.refresh_interval).await {
            Err(_) if self.resolver.is_resolvable(signer) => check(UNKNOWN_KEY_REFRESH).await,
            checked => checked,
        }
    }

    pub(super) async fn check_proof_with(
        &self,
        secured: &Secured,
        signer: factmesh_protocol::identity::DidDocument,
        dated: Timestamp,
    ) -> Result<(), Invalid> {
        let secured = secured.clone();
        let checked = self.core.read(move |query| {
            if let Some(since) = query.deactivated(&signer.did)?.filter(|since| *since <= dated) {
                return Ok(Err(Invalid(format!("{} was deactivated by {since}", signer.did))));
            }
            Ok(match secured.verify(&signer, dated).map(|key| key.as_ed25519()) {
                Ok(Some(key)) if query.is_revoked(key)? => {
                    Err(Invalid::new("the signing key has been revoked"))
                }
                verified => verified.map(drop),
            })
        });
        checked.await.map_err(Invalid::new)?
    }
}

impl<'a> Checker<'a> {
    pub fn new(trust: &'a Trust) -> Self {
        Self { trust, directories: None, lists: HashMap::new() }
    }

    /// The credential's terms, with only those domains in which it counts.
    pub async fn check(&mut self, given: &Value) -> Result<Terms, Invalid> {
        let credential = Credential::read(given)?;
        let Credential { secured, terms, .. } = &credential;
        credential.check_time(self.trust.core.now())?;
        let domains = self.vetted_domains(terms).await?;
        self.trust.check_proof(secured, &terms.issuer, terms.valid_from).await?;
        self.check_status(&credential).await.map_err(Invalid::new)?;
        self.trust.registrar.admit(given, terms).await?;
        Ok(Terms { domains, ..credential.terms })
    }

    /// The operator's own word for an issuer stands above any directory's. Among directories, the
    /// most cautious that lists it decides.
    async fn vetted_domains(&mut self, terms: &Terms) -> Result<Vec<String>, Invalid> {
        let policy = self.trust.core.policy();
        if policy.blocked_authors.contains(&terms.issuer) {
            return Err(Invalid::new("this node blocks its issuer"));
        }
        if policy.settings.issuers.contains(&terms.issuer) {
            return Ok(terms.domains.clone());
        }
        if self.directories.is_none() {
            self.directories = Some(self.trust.directories.read_all().await);
        }
        let directories = self.directories.iter().flatten();
        let listings: Vec<Vec<String>> = directories
            .clone()
            .flatten()
            .filter_map(|directory| directory.domains_of(terms))
            .collect::<Result<_, _>>()?;
        let unread = directories.filter_map(|directory| directory.as_ref().err()).next();
        let is_in_all = |domain: &&String| listings.iter().all(|listed| listed.contains(domain));
        match (listings.is_empty(), unread) {
            // It might be the one that suspends the issuer.
            (_, Some(cause)) => {
                Err(Invalid(format!("an issuer directory cannot be read: {cause}")))
            }
            (false, None) => Ok(terms.domains.iter().filter(is_in_all).cloned().collect()),
            (true, None) => Err(Invalid(format!(
                "this node names neither {} with --issuer nor a directory that lists it",
                terms.issuer
            ))),
        }
    }

    /// A set bit is told before any list that could not be read.
    pub async fn check_status(&mut self, credential: &Credential) -> Result<(), Uncleared> {
        let issuer = &credential.terms.issuer;
        let mut outcome = Ok(());
        for entry in &credential.status {
            let key = (issuer.clone(), entry.list.clone());
            if !self.lists.contains_key(&key) {
                let unchecked =
                    |cause| Invalid(format!("its status list cannot be checked: {cause}"));
                let list = self.read_status_list(issuer, &entry.list).await.map_err(unchecked);
                self.lists.insert(key.clone(), list);
            }
            let list = self.lists[&key].as_ref().map_err(|cause| Uncleared::Unknown(cause.clone()));
            match list.and_then(|list| list.check(entry, self.trust.core.now())) {
                set @ Err(Uncleared::Set(_)) => return set,
                checked => outcome = outcome.and(checked),
            }
        }
        outcome
    }

    async fn read_status_list(&self, issuer: &Did, url: &str) -> Result<StatusList, Invalid> {
        let body = self.trust.fetched.get_until(url, stale_at).await.map_err(Invalid::new)??;
        let (secured, list) = status_list_in(&body)?;
        if list.issuer != *issuer {
            return Err(Invalid::new("it is another issuer's"));
        }
        let now = self.trust.core.now();
        secured.check_time(now)?;
        self.trust.check_proof(&secured, issuer, list.period.start.unwrap_or(now)).await?;
        Ok(list)
    }
}

fn status_list_in(body: &[u8]) -> Result<(Secured, StatusList), Invalid> {
    let secured = Secured::read(&Secured::parse(body)?)?;
    let list = StatusList::read(&secured.document)?;
    Ok((secured, list))
}

fn stale_at(body: &[u8], fetched: Timestamp) -> Option<Timestamp> {
    let (secured, list) = status_list_in(body).ok()?;
    list.stale_at(fetched).into_iter().chain(secured.period().ok()?.end).min()
}
