//! The attestations that a followed site lists (FACTCHECK §8). The site vouches for none of them:
//! each is fetched, verified against its signer's own keys, and kept as a `DOCUMENT`.

use super::SiteFollower;
use std::{collections::HashMap, time::Duration};

use factmesh_protocol::{
    ClaimHash, Draft, Timestamp,
    formats::{Publisher, Unusable},
    site::{Document, plan::Plan},
};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{FollowedSite, poll::PROBLEMS_KEPT};
use crate::{
    Result,
    core::Core,
    services::sites::{
        MAX_JWS_BYTES, MAX_URL_BYTES, attestation_in, signing::Mirrored, take::Skipped,
    },
};

const MAX_LISTED: usize = 10_000;
const PER_POLL: usize = 64;
const AT_ONCE: usize = 4;
/// The file may come to hold a new verdict, or a withdrawal.
const RECHECK: Duration = Duration::from_secs(7 * 86_400);
const RETRY: Duration = Duration::from_secs(3600);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Reference {
    url: String,
    claim: ClaimHash,
    due: Timestamp,
    /// None until it is first fetched.
    outcome: Option<Result<(), Skipped>>,
}

/// Makes the site's references those in `claims`, keeping what is known of each.
pub(super) async fn relist(core: &Core, site: &str, claims: &Document) -> Result<()> {
    let before = references(core, site).await?;
    let known: HashMap<_, _> = before.iter().map(|one| ((&one.url, one.claim), one)).collect();
    let mut listed = Vec::new();
    for entry in claims.entries.iter().flatten() {
        for url in entry.attestations.iter().filter(|url| url.len() <= MAX_URL_BYTES) {
            let (claim, due) = (entry.claim, Timestamp::UNIX_EPOCH);
            let new = Reference { url: url.clone(), claim, due, outcome: None };
            if listed.len() < MAX_LISTED {
                listed.push(known.get(&(url, claim)).map_or(new, |known| (*known).clone()));
            }
        }
    }
    if listed != before {
        core.remember(&note_of(site), &listed).await?;
    }
    Ok(())
}

impl SiteFollower {
    /// Fetches those that are due. It gives the site with their count, unless it was unfollowed.
    pub(super) async fn verify_attestations(
        &self,
        site: &FollowedSite,
    ) -> Result<Option<FollowedSite>> {
        let (mut due, now) = (references(&self.core, &site.url).await?, self.core.now());
        due.retain(|one| one.due <= now);
        due.sort_by_key(|one| one.due);
        due.truncate(PER_POLL);
        let fetches: Vec<_> = due.iter().map(|one| self.fetch_attestation(one)).collect();
        let plans: Vec<_> = stream::iter(fetches).buffered(AT_ONCE).boxed().collect().await;
        let plans = plans.into_iter().map(|plan| plan.unwrap_or_else(Plan::refused)).collect();

        let _turn = self.core.signer().lock_planning().await;
        let Some(mut subscription) = self.subscription(&site.url).await? else { return Ok(None) };
        let publisher = Publisher { origin: site.origin.clone(), name: None };
        let applied = self
            .importer
            .carry_out(plans, Some(&Mirrored { publisher, local: site.local }))
            .await?;
        let mut all = references(&self.core, &site.url).await?;
        for (fetched, applied) in due.iter().zip(applied) {
            let problem = applied.problem.map(|problem| Skipped::new(fetched.url.clone(), problem));
            for one in all.iter_mut().filter(|one| *one == fetched) {
                one.due = now.plus(if problem.is_some() { RETRY } else { RECHECK });
                one.outcome = Some(problem.clone().map_or(Ok(()), Err));
            }
        }
        if !due.is_empty() {
            self.core.remember(&note_of(&site.url), &all).await?;
        }
        let outcomes = all.into_iter().filter_map(|one| one.outcome);
        let verified = outcomes.clone().filter(Result::is_ok).count();
        let unverified: Vec<_> = outcomes.filter_map(Result::err).take(PROBLEMS_KEPT).collect();
        let site = &mut subscription.site;
        if (verified, &unverified) != (site.attestations, &site.unverified) {
            (site.attestations, site.unverified) = (verified, unverified);
            self.save(&subscription).await?;
        }
        Ok(Some(subscription.site))
    }

    async fn fetch_attestation(&self, reference: &Reference) -> Result<Plan, Unusable> {
        fn unusable(cause: impl ToString) -> Unusable {
            Unusable(cause.to_string())
        }
        let body = self.crawler.get(&reference.url, MAX_JWS_BYTES).await.map_err(unusable)?;
        let (token, inner) = attestation_in(&body, reference.claim)?;
        let keys = self
            .resolver
            .document(&inner.author, self.resolver.refresh_interval)
            .await
            .map_err(unusable)?;
        inner.verify(&keys).map_err(unusable)?;
        let hash = inner.hash;
        if self.core.read(move |query| Ok(query.holds(hash)?)).await.map_err(unusable)? {
            return Ok(Plan::default());
        }
        // Dated as the attestation is, so that fetching it again gives the same record.
        let drafts = vec![Draft::new(&json!({"type": "DOCUMENT", "document": token}))?];
        Ok(Plan { drafts, time: Some(inner.time), problem: None })
    }
}

async fn references(core: &Core, site: &str) -> Result<Vec<Reference>> {
    Ok(core.recall(&note_of(site)).await?.unwrap_or_default())
}

pub(super) fn note_of(site: &str) -> String {
    format!("site-attestations:{site}")
}
