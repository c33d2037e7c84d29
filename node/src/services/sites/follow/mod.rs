//! The sites that a node follows, each known by the URL of its claims.

mod attestations;
mod download;
mod poll;

use std::collections::BTreeSet;

use factmesh_protocol::{Did, Timestamp, formats::origin_of};
use serde::{Deserialize, Serialize};

use self::download::Versions;
use super::{Reading, SiteImporter, typed_url};
use crate::{
    Error, Result,
    core::Core,
    services::{
        fetch::Crawler,
        identity::Resolver,
        polling::{Follower, check_period},
    },
};

const DEFAULT_EVERY_SECONDS: u64 = 300;
const MAX_SITES: usize = 1000;

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = FollowOrder)]
pub(crate) struct FollowRequest {
    /// A page of the site, or its `factcheck.json`.
    pub url: String,
    /// Seconds between polls.
    #[schema(minimum = 1, maximum = 86400)]
    pub every: Option<u64>,
    /// Keep the mirror off the network.
    #[serde(default)]
    pub local: bool,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SiteName {
    pub url: String,
}

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FollowedSite {
    /// Where its claims are.
    pub url: String,
    pub origin: String,
    /// Seconds between polls.
    pub every: u64,
    pub local: bool,
    /// The authors of its signed events.
    pub authors: BTreeSet<Did>,
    /// When it was last asked.
    pub polled: Timestamp,
    pub next_poll: Timestamp,
    /// When its files were last read, which they are only if they have changed.
    pub changed: Option<Timestamp>,
    /// What that gave, with the first few of the skipped items.
    pub reading: Reading,
    /// Its third-party attestations that are verified.
    pub attestations: usize,
    /// Why the first few of the others are not.
    pub unverified: Vec<super::take::Skipped>,
    /// Why the last poll failed, in whole or in part.
    pub error: Option<String>,
}

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct FollowedSites {
    pub sites: Vec<FollowedSite>,
}

/// All that is kept of a followed site.
#[derive(Clone, Serialize, Deserialize)]
struct Subscription {
    site: FollowedSite,
    versions: Versions,
    /// Polls in a row that could not read its claims.
    failures: u32,
    /// The authors that are followed for this site's sake alone.
    followed: BTreeSet<Did>,
}

/// Polls the sites that the node follows.
#[derive(Clone)]
pub(crate) struct SiteFollower {
    pub core: Core,
    pub crawler: Crawler,
    pub resolver: Resolver,
    pub importer: SiteImporter,
}

impl SiteFollower {
    /// Reads the site now, and from then on. A site that cannot be read is not followed.
    pub async fn follow_site(
        &self,
        FollowRequest { url, every, local }: FollowRequest,
    ) -> Result<FollowedSite> {
        check_period::<Self>(every)?;
        let (url, origin) = self.discover(&typed_url(&url)?).await?;
        let known = self.subscription(url.as_str()).await?;
        if known.is_none() && self.schedule().await?.len() >= MAX_SITES {
            return Err(Error::bad_request(format!("a node follows at most {MAX_SITES} sites")));
        }
        let mut subscription =
            known.unwrap_or_else(|| Subscription::new(url.into(), origin, local, self.core.now()));
        if subscription.site.local != local {
            return Err(Error::bad_request(format!(
                "the site is already followed {} --local; unfollow it first to change that",
                if local { "without" } else { "with" }
            )));
        }
        subscription.site.every = every.unwrap_or(subscription.site.every);
        subscription.versions = Versions::default();
        self.first_poll(subscription).await
    }

    /// Stops polling the sites that `url` names. What they gave stays in the store.
    pub async fn unfollow_site(&self, url: &str) -> Result<FollowedSites> {
        let _turn = self.core.signer().lock_planning().await;
        let (named, mut others) = self.subscriptions_named(url).await?;
        for Subscription { site, followed, .. } in &named {
            let mut unwanted = followed.clone();
            for other in &mut others {
                let shared: Vec<_> =
                    unwanted.extract_if(.., |did| other.site.authors.contains(did)).collect();
                if !shared.is_empty() {
                    other.followed.extend(shared);
                    self.core.remember(&note_of(&other.site.url), other).await?;
                }
            }
            self.core
                .write(1, move |batch| {
                    batch.change_policy(|policy| {
                        policy.followed.retain(|did| !unwanted.contains(did))
                    })
                })
                .await?;
            self.reschedule(&site.url, None).await?;
            self.core.remember(&note_of(&site.url), &()).await?;
            self.core.remember(&attestations::note_of(&site.url), &()).await?;
        }
        Ok(FollowedSites { sites: named.into_iter().map(|one| one.site).collect() })
    }

    /// Polls the sites that `url` names now.
    pub async fn poll_sites(&self, url: &str) -> Result<FollowedSites> {
        let mut sites = Vec::new();
        for subscription in self.subscriptions_named(url).await?.0 {
            sites.extend(self.poll(&subscription.site.url).await?);
        }
        Ok(FollowedSites { sites })
    }

    pub async fn followed_sites(&self) -> Result<FollowedSites> {
        Ok(FollowedSites {
            sites: self.subscriptions().await?.into_iter().map(|one| one.site).collect(),
        })
    }

    /// The caller holds the signer's planning lock.
    async fn save(&self, subscription: &Subscription) -> Result<()> {
        let FollowedSite { url, next_poll, .. } = &subscription.site;
        self.core.remember(&note_of(url), subscription).await?;
        self.reschedule(url, Some(*next_poll)).await
    }

    async fn subscription(&self, url: &str) -> Result<Option<Subscription>> {
        self.core.recall(&note_of(url)).await
    }

    async fn subscriptions(&self) -> Result<Vec<Subscription>> {
        let mut all = Vec::new();
        for url in self.schedule().await?.into_keys() {
            all.extend(self.subscription(&url).await?);
        }
        Ok(all)
    }

    /// The site whose claims are at `typed`, or else those of its origin; and all the others.
    async fn subscriptions_named(
        &self,
        typed: &str,
    ) -> Result<(Vec<Subscription>, Vec<Subscription>)> {
        let (url, all) = (String::from(typed_url(typed)?), self.subscriptions().await?);
        let origin = origin_of(&url).filter(|_| all.iter().all(|one| one.site.url != url));
        let is_named =
            |one: &Subscription| one.site.url == url || Some(&one.site.origin) == origin.as_ref();
        let (named, others): (Vec<_>, Vec<_>) = all.into_iter().partition(is_named);
        if named.is_empty() {
            return Err(Error::new(
                404,
                "NOSITE",
                format!("{url} is not followed; see `factmesh site list`"),
            ));
        }
        Ok((named, others))
    }
}

impl Follower for SiteFollower {
    const NOUN: &str = "site";
    /// Each may hold its files in memory.
    const POLLS_AT_ONCE: usize = 4;

    fn core(&self) -> &Core {
        &self.core
    }

    async fn poll_due(&self, url: &str) -> Result<Option<String>> {
        Ok(self.poll(url).await?.and_then(|site| site.error))
    }
}

impl Subscription {
    fn new(url: String, origin: String, local: bool, now: Timestamp) -> Self {
        let site = FollowedSite {
            url,
            origin,
            every: DEFAULT_EVERY_SECONDS,
            local,
            authors: BTreeSet::new(),
            polled: now,
            next_poll: now,
            changed: None,
            reading: Reading::default(),
            attestations: 0,
            unverified: Vec::new(),
            error: None,
        };
        Self { site, versions: Versions::default(), failures: 0, followed: BTreeSet::new() }
    }
}

fn note_of(url: &str) -> String {
    format!("site:{url}")
}
