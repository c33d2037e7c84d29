//! Weighing attestations as they are read. Nothing here is stored, since it changes with the
//! operator's settings, the clock, and lists that others publish.

mod ballots;
mod cache;
mod cosigning;
mod credentials;
mod directories;
mod issuing;
mod outside;
mod profiles;
mod registry;
mod verdict;

use std::{
    collections::{BTreeSet, HashSet},
    sync::Arc,
};

use factmesh_protocol::{
    Body, Did, RecordHash,
    trust::{
        Ballot,
        quorum::{self, Mode, Quorum},
        reputation::WebOfTrust,
    },
};
use parking_lot::Mutex;

use self::{
    cache::FetchCache, directories::Directories, outside::RecentSupport, registry::Registrar,
};
pub(crate) use self::{
    cache::MAX_FETCHED_BYTES,
    credentials::{CredentialReport, Registered},
    issuing::{Application, CredentialIssuer, IssuerReport, IssuerRequest},
    profiles::{Asker, MAX_PROFILE_BYTES, ProfileReport, Resolved},
    registry::{Register, Unsent},
};
use super::identity::{Refreshed, Resolver};
use crate::{
    Result,
    core::{Core, query::Case},
};

/// Works out verdicts and quorums, and checks the credentials and profiles that they rest on.
#[derive(Clone)]
pub(crate) struct Trust {
    core: Core,
    resolver: Resolver,
    fetched: Arc<FetchCache>,
    pub directories: Directories,
    pub registrar: Registrar,
    recent_support: Arc<tokio::sync::Mutex<Option<Arc<RecentSupport>>>>,
    /// The web of trust as last built.
    web: Arc<Mutex<Option<Built>>>,
    reviewing: Arc<tokio::sync::Mutex<()>>,
    /// Where the store stood at the last review of co-signatures.
    reviewed: Arc<Mutex<Option<Revisions>>>,
}

type Built = (Revisions, Arc<WebOfTrust>);
/// Those of the policy and of the profiles.
type Revisions = (u64, u64);

impl Trust {
    pub fn new(core: Core, resolver: Resolver) -> Self {
        let fetched =
            FetchCache::new(core.clone(), resolver.fetcher.clone(), resolver.refresh_interval);
        let fetched = Arc::new(fetched);
        let directories = Directories {
            core: core.clone(),
            resolver: resolver.clone(),
            fetched: fetched.clone(),
        };
        Self {
            registrar: Registrar::new(core.clone(), resolver.clone()),
            recent_support: Arc::default(),
            core,
            resolver,
            fetched,
            directories,
            web: Arc::default(),
            reviewing: Arc::default(),
            reviewed: Arc::default(),
        }
    }

    /// Fetches every DID document and directory again now, and status lists at their next use.
    pub async fn refresh(&self) -> Result<Refreshed> {
        self.fetched.expire().await?;
        self.directories.list_issuers().await?;
        let refreshed = self.resolver.refresh().await?;
        self.registrar.read_all().await;
        self.review_cosignatures().await?;
        Ok(refreshed)
    }

    /// Reads our own store's case on `target`.
    pub async fn case(&self, target: String, profile: Option<&Resolved>) -> Result<Case> {
        let reputable = self.reputable(profile).await?;
        self.core.read(move |query| query.case(&target, &reputable)).await
    }

    /// The authors whom no crowd of strangers may push out of a case.
    pub async fn reputable(&self, profile: Option<&Resolved>) -> Result<BTreeSet<Did>> {
        let mut reputable: BTreeSet<Did> = self.web_of_trust().await?.members().cloned().collect();
        if let Some(Resolved { rules, .. }) = profile {
            reputable.extend(rules.trusted().chain(rules.weighted()).cloned());
        }
        reputable.extend(self.core.policy().named());
        Ok(reputable)
    }

    pub async fn quorum(&self, case: &Case, profile: &Resolved, mode: Mode) -> Result<Quorum> {
        let ballots = self.quorum_ballots(case, profile).await?;
        Ok(quorum::count(&ballots, mode, &self.core.policy().settings.quorum, self.core.now()))
    }

    /// The attestations that have a part in some subject's quorum.
    pub async fn counted_in_quorum(
        &self,
        case: &Case,
        profile: &Resolved,
    ) -> Result<HashSet<RecordHash>> {
        let ballots = self.quorum_ballots(case, profile).await?;
        Ok(ballots.iter().filter(|it| quorum::counts(it)).map(|ballot| ballot.hash).collect())
    }

    async fn quorum_ballots(&self, case: &Case, profile: &Resolved) -> Result<Vec<Ballot>> {
        let (ballots, _) = self.ballots(case).await?;
        let weighed = ballots.into_iter().filter_map(|ballot| {
            Some(Ballot { reputation: profile.rules.weight_in_quorum(&ballot)?, ..ballot })
        });
        Ok(weighed.collect())
    }

    async fn web_of_trust(&self) -> Result<Arc<WebOfTrust>> {
        let head = self.core.reader().head();
        let revisions = (head.policy_revision, head.trust_revision);
        if let Some((_, web)) =
            self.web.lock().as_ref().filter(|(built_at, _)| *built_at == revisions)
        {
            return Ok(web.clone());
        }
        let web = self.core.read(|query| {
            let policy = &query.carrying.policy;
            let is_allowed = |did: &&Did| !policy.blocked_authors.contains(*did);
            let named = policy.identities().chain(&policy.settings.trusted);
            let seeds = named.filter(is_allowed).cloned().collect();
            WebOfTrust::new(seeds, |voucher| {
                Ok(match query.profile(voucher)?.as_ref().map(|record| record.body()) {
                    Some(Body::Profile(profile)) => {
                        profile.trusts.iter().filter(is_allowed).cloned().collect()
                    }
                    _ => Vec::new(),
                })
            })
        });
        let web = Arc::new(web.await?);
        *self.web.lock() = Some((revisions, web.clone()));
        Ok(web)
    }
}
