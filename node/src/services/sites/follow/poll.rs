//! One poll of a followed site.

use factmesh_protocol::{
    Did, Draft, Record, Timestamp,
    formats::{Publisher, origin_of, without_nulls},
    site::SiteEvent,
    sync::Lane,
};
use serde_json::json;

use super::{
    FollowedSite, SiteFollower, Subscription, attestations,
    download::{Fetched, Versions},
    note_of,
};
use crate::{
    Error, Result,
    core::query::shortened,
    services::{
        polling::pause,
        sites::{
            signing::Mirrored,
            take::{Delivery, NO_ROOM},
        },
    },
};

/// The identities, past and present, whose signed events one site can have us follow.
const MAX_AUTHORS: usize = 8;
pub(super) const PROBLEMS_KEPT: usize = 20;
const NAME_CHARS: usize = 200;
const ERROR_CHARS: usize = 1000;

impl SiteFollower {
    pub(super) async fn first_poll(&self, subscription: Subscription) -> Result<FollowedSite> {
        let url = subscription.site.url.clone();
        let fetched = self.fetch_site(&url, &subscription.versions).await?;
        if let Some(Fetched { claims: None, failures, .. }) = &fetched {
            return Err(Error::new(422, "BADSITE", failures.first().map_or("", String::as_str)));
        }
        let site = self.conclude(subscription, fetched, None).await?;
        self.relink_others(&url).await?;
        site.ok_or_else(|| Error::busy("the site was unfollowed meanwhile"))
    }

    /// None if the site is not followed.
    pub(super) async fn poll(&self, url: &str) -> Result<Option<FollowedSite>> {
        let Some(subscription) = self.subscription(url).await? else { return Ok(None) };
        let fetched = self.fetch_site(url, &subscription.versions).await?;
        let expected = Some(subscription.site.next_poll);
        self.conclude(subscription, fetched, expected).await
    }

    /// Takes in what was fetched, unless another poll has meanwhile moved the one `expected`.
    async fn conclude(
        &self,
        mut subscription: Subscription,
        mut fetched: Option<Fetched>,
        expected: Option<Timestamp>,
    ) -> Result<Option<FollowedSite>> {
        let is_down = fetched.as_ref().is_some_and(|fetched| fetched.claims.is_none());
        let delivery =
            fetched.as_mut().and_then(|fetched| self.delivery(&mut subscription.site, fetched));
        if let Some(delivery) = &delivery {
            self.importer.resolve_signers(delivery).await;
        }
        let turn = self.core.signer().lock_planning().await;
        let url = subscription.site.url.clone();
        let current = self.subscription(&url).await?.map(|current| current.site);
        if expected.is_some() && current.as_ref().map(|site| site.next_poll) != expected {
            return Ok(current);
        }
        let Fetched { versions, failures, remarks, retry_after, .. } =
            fetched.unwrap_or_else(|| Fetched {
                versions: subscription.versions.clone(),
                ..Fetched::default()
            });
        if let Some(delivery) = delivery {
            subscription.versions = versions;
            self.take_delivery(&mut subscription, delivery).await?;
            subscription.site.reading.remarks.splice(..0, remarks);
        }
        subscription.failures = if is_down { subscription.failures.saturating_add(1) } else { 0 };
        if !failures.is_empty() {
            subscription.versions = Versions::default();
        }
        let site = &mut subscription.site;
        site.error = (!failures.is_empty()).then(|| shortened(&failures.join("; "), ERROR_CHARS));
        site.polled = self.core.now();
        site.next_poll = site.polled.plus(pause(site.every, subscription.failures, retry_after));
        self.save(&subscription).await?;
        drop(turn);
        if retry_after.is_some() {
            return Ok(Some(subscription.site));
        }
        self.verify_attestations(&subscription.site).await
    }

    /// None if no file could be read.
    fn delivery(&self, site: &mut FollowedSite, fetched: &mut Fetched) -> Option<Delivery> {
        let (claims, mut events) = (fetched.claims.take(), std::mem::take(&mut fetched.events));
        if claims.is_none() && events.is_empty() {
            return None;
        }
        let room = self.core.reader().carrying().policy.settings.quotas.max_feed_disk;
        let has_room = |did: &Did| self.core.reader().feed(did).is_none_or(|feed| feed.disk < room);
        // The newest first, since they are by the identity that the site has now.
        for (_, event) in events.iter_mut().rev() {
            let Ok(SiteEvent::Signed(record)) = &*event else { continue };
            let author = record.author();
            if site.authors.len() < MAX_AUTHORS {
                site.authors.insert(author.clone());
            }
            if !site.authors.contains(author) {
                *event = Err(format!("the site's events have over {MAX_AUTHORS} authors")
                    .as_str()
                    .into());
            } else if Lane::of(record.body()) == Lane::Rest && !has_room(author) {
                *event = Err(NO_ROOM.into());
            }
        }
        let name =
            claims.as_ref().and_then(|claims| Some(shortened(claims.name.as_ref()?, NAME_CHARS)));
        Some(Delivery {
            address: site.url.clone(),
            mirrored: Some(Mirrored {
                publisher: Publisher { origin: site.origin.clone(), name },
                local: site.local,
            }),
            claims,
            events,
            awaits_signed: !fetched.has_no_events,
            has_room: has_room(&self.core.signer().mirror_names(site.local)(&site.origin)),
        })
    }

    async fn take_delivery(
        &self,
        subscription: &mut Subscription,
        delivery: Delivery,
    ) -> Result<()> {
        let site = &mut subscription.site;
        let speaker = speaker(&site.origin, &delivery).filter(|_| !site.local);
        let name = delivery.mirrored.as_ref().and_then(|mirrored| mirrored.publisher.name.clone());
        if let Some(claims) = &delivery.claims {
            attestations::relist(&self.core, &site.url, claims).await?;
        }
        let mut reading = self.importer.take(delivery).await?;
        if reading.may_do_better {
            subscription.versions = Versions::default();
        }
        if let Some(did) = speaker {
            self.vouch(did, &site.origin, name.as_deref()).await?;
        }
        subscription.followed.extend(reading.followed.iter().cloned());
        reading.skipped.truncate(PROBLEMS_KEPT);
        (site.reading, site.changed) = (reading, Some(self.core.now()));
        Ok(())
    }

    /// Signs that `did` speaks for `origin`. The first finding stands, so no site can take over a
    /// DID that was found at another.
    async fn vouch(&self, did: Did, origin: &str, name: Option<&str>) -> Result<()> {
        let asked = did.clone();
        let is_new = self.core.read(move |query| {
            let is_known = query.carrying.policy.signs_for(&asked)
                || query.origin_spoken_for(&asked)?.is_some();
            Ok(!is_known && query.feed(&asked).is_some())
        });
        if is_new.await? {
            let site = json!({"type": "SITE", "origin": origin, "did": did, "name": name});
            self.core.signer().sign(Draft::new(&without_nulls(site))?).await?;
        }
        Ok(())
    }

    /// Has the other sites read in full at their next poll, since their sources may name this one.
    async fn relink_others(&self, url: &str) -> Result<()> {
        let _turn = self.core.signer().lock_planning().await;
        for mut other in self.subscriptions().await? {
            if other.site.url != url && std::mem::take(&mut other.versions) != Versions::default() {
                self.core.remember(&note_of(&other.site.url), &other).await?;
            }
        }
        Ok(())
    }
}

/// The author that the site names, if that author names the site in turn: by its `did:web`, or as
/// the place of a claim that it signed.
fn speaker(origin: &str, delivery: &Delivery) -> Option<Did> {
    let is_here = |url: &str| origin_of(url).as_deref() == Some(origin);
    let names_the_site = |record: &&Record| {
        record.author().web_url().is_some_and(|url| is_here(url.as_str()))
            || record.body().content().is_some_and(|content| is_here(&content.url))
    };
    let mut signed =
        delivery.signed().filter(|record| Some(record.author()) == delivery.named_author());
    signed.find(names_the_site).map(|record| record.author().clone())
}
