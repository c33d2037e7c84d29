//! Keeping other authors' keys up to date, off the ingest path.

use super::Resolver;
use std::{collections::BTreeMap, num::NonZeroU32, time::Duration};

use factmesh_protocol::{Did, Timestamp, policy::Tier};
use factmesh_store::Via;
use futures::{StreamExt, stream, stream::FuturesUnordered};
use governor::{Quota, RateLimiter};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    core::{Client, Turn},
    services::identity::resolve::AT_ONCE,
};

/// Strangers choose the sites that a relay asks, so all of them together get this many requests.
/// Upstream feeds get as many of their own.
const UNNAMED_PER_MINUTE: NonZeroU32 = NonZeroU32::new(60).unwrap();
const RETRY_CHECK: Duration = Duration::from_secs(1);
const LONGEST_REFRESH_CHECK: Duration = Duration::from_secs(900);

#[derive(Debug, Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Refreshed {
    pub resolved: usize,
    /// Each DID whose last good document stands, and why.
    pub failed: BTreeMap<Did, String>,
}

impl Resolver {
    /// Resolves the authors of records that wait for a key, and then offers those records again.
    pub async fn serve_waiting_room(self) {
        let rates = Tier::ALL.map(|_| RateLimiter::direct(Quota::per_minute(UNNAMED_PER_MINUTE)));
        let mut resolving = FuturesUnordered::new();
        let mut under_way = Tier::ALL.map(|_| 0);
        let this = &self;
        loop {
            let carrying = self.core.reader().carrying();
            for (tier, rate) in Tier::ALL.into_iter().zip(&rates) {
                let due =
                    self.core.waiting().take_due(AT_ONCE - under_way[tier as usize], |author| {
                        carrying.tier(author) == tier
                            && (tier == Tier::Named || rate.check().is_ok())
                    });
                under_way[tier as usize] += due.len();
                resolving.extend(due.into_iter().map(|author| async move {
                    Turn::new(tier, Client::Node).scope(this.pick_up(author)).await;
                    tier
                }));
            }
            tokio::select! {
                Some(tier) = resolving.next() => under_way[tier as usize] -= 1,
                () = self.core.waiting().arrived.notified() => {}
                () = tokio::time::sleep(RETRY_CHECK) => {}
            }
        }
    }

    /// Fetches each document again once it is a day old, or as old as the operator says.
    pub async fn keep_documents_fresh(self) {
        loop {
            let interval = self.refresh_interval;
            let stale = self.core.now().millis() - interval.as_millis() as i64;
            match self.refresh_documents(Timestamp::from_millis(stale)).await {
                Ok(refreshed) => {
                    refreshed.failed.values().for_each(|cause| tracing::warn!("{cause}"))
                }
                Err(error) => tracing::warn!(%error, "could not refresh DID documents"),
            }
            tokio::time::sleep((interval / 4).clamp(RETRY_CHECK, LONGEST_REFRESH_CHECK)).await;
        }
    }

    /// Fetches every document again now, however lately it was tried.
    pub async fn refresh(&self) -> Result<Refreshed> {
        self.attempts.lock().clear();
        self.refresh_documents(self.core.now()).await
    }

    async fn pick_up(&self, author: Did) {
        let picked_up = async {
            self.resolve(&author).await?;
            let records = self.core.waiting().release(&author);
            self.core.admit(records.into_iter().map(Ok).collect(), Via::Submission).await
        };
        match picked_up.await {
            Ok(_) => self.core.waiting().dismiss_if_done(&author),
            Err(error) if self.core.policy().names(&author) => {
                tracing::warn!("{error}")
            }
            Err(error) => tracing::debug!("{error}"),
        }
    }

    /// Covers those fetched no later than `fetched_by`, and named authors that were never resolved.
    async fn refresh_documents(&self, fetched_by: Timestamp) -> Result<Refreshed> {
        let due = self.core.read(move |query| {
            let mut due = query.carrying.policy.named();
            for binding in query.bindings() {
                let (did, fetched) = binding?;
                match fetched > fetched_by {
                    true => due.remove(&did),
                    false => due.insert(did),
                };
            }
            Ok(due)
        });
        let due = due.await?.into_iter().filter(|did| self.is_resolvable(did));
        let carrying = self.core.reader().carrying();
        let mut due: Vec<_> = due.map(|did| (carrying.tier(&did), did)).collect();
        due.sort();
        let mut refreshed = Refreshed::default();
        let mut results = stream::iter(due)
            .map(|(tier, did)| {
                Turn::new(tier, Client::Node).scope(async move { (self.resolve(&did).await, did) })
            })
            .buffer_unordered(AT_ONCE)
            .boxed();
        while let Some((result, did)) = results.next().await {
            match result {
                Ok(()) => refreshed.resolved += 1,
                Err(error) => drop(refreshed.failed.insert(did, error.to_string())),
            }
        }
        Ok(refreshed)
    }
}
