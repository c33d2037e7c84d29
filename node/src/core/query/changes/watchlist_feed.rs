//! A watch list for feed readers. It has an entry for each subject, so no flag falls off its end.

use super::{
    ChangeQuery, FeedEntry, FeedPage,
    alerts::{DEFAULT_ALERTS, MAX_ALERTS},
};
use crate::{
    Error, Result,
    core::query::{Query, page_size, watch::Watchlist},
    view,
};

impl Query {
    pub(super) fn watchlist_feed(
        &self,
        list: &Watchlist,
        asked: &ChangeQuery,
        before: Option<&str>,
    ) -> Result<FeedPage> {
        let limit = page_size(asked.limit, DEFAULT_ALERTS, MAX_ALERTS)?;
        let start: usize = before
            .map_or(Ok(0), str::parse)
            .map_err(|_| Error::bad_request("`before` is not from this feed's `next` link"))?;
        let (snapshots, mut warnings) = self.latest_of(list)?;
        let has_filter = asked.author.is_some() || asked.claim.is_some() || asked.source.is_some();
        if has_filter || asked.status.is_some() || asked.type_name.is_some() {
            warnings.push("a watch list's feed takes no other filter".into());
        }
        let mut alerts = Vec::new();
        for snapshot in snapshots.iter().skip(start).take(limit) {
            alerts.extend(self.entry_of(self.alert(snapshot)?));
        }
        let end = start.saturating_add(limit);
        let before = (end < snapshots.len()).then(|| end.to_string());
        Ok(FeedPage { alerts, before, complete: true, warnings })
    }

    fn entry_of(&self, alert: view::Alert) -> Option<FeedEntry> {
        let attestor = alert.attestation.as_ref().map(|attestation| &attestation.author);
        let noticing = alert.causes.iter().filter_map(|cause| cause.event.as_ref());
        let noticing = noticing.chain(&alert.events).map(|event| &event.author).next();
        let author = attestor.or(alert.author.as_ref()).or(noticing);
        let author = author.or(self.carrying.policy.own.as_ref())?.clone();
        let lines = alert.summary.lines().chain(alert.url.as_deref());
        Some(FeedEntry {
            text: lines.collect::<Vec<_>>().join("\n"),
            id: alert.id,
            seen: alert.seen,
            author_view: alert.authors.get(&author).cloned().unwrap_or_default(),
            author,
            is_stranger: alert.stranger,
            category: serde_json::json!(alert.kind).as_str()?.to_owned(),
            title: alert.title,
            claim: alert.claim_hash,
            source: alert.source,
        })
    }
}
