//! A `did:web` is deactivated by taking its document down.

use factmesh_protocol::{Did, Timestamp};
use reqwest::StatusCode;

use super::Resolver;
use crate::Result;

/// A 404 may be a slip in a site's deployment, so it must last this many times `--refresh`.
const REFRESHES_MISSED: u32 = 3;

impl Resolver {
    /// Follows what the site of `did` answered for its document: None if it did not answer.
    pub(super) async fn note_answer(&self, did: &Did, status: Option<StatusCode>) -> Result<()> {
        let is_absent = matches!(status, Some(StatusCode::NOT_FOUND | StatusCode::GONE));
        let asked = did.clone();
        let held = self.core.read(move |query| {
            Ok((query.binding(&asked)?.is_some(), query.deactivated(&asked)?.is_some()))
        });
        // Strangers name any DID, so nothing is kept of one that never had a document.
        if held.await? != (true, false) {
            return Ok(());
        }
        let name = format!("absent since {did}");
        let noted: Option<Timestamp> = self.core.recall(&name).await?;
        let now = self.core.now();
        let since = noted.unwrap_or(now);
        let has_lasted = now.since(since) >= REFRESHES_MISSED * self.refresh_interval;
        if status == Some(StatusCode::GONE) || (is_absent && has_lasted) {
            tracing::warn!("the document of {did} is gone, so only its corrections are taken");
            let did = did.clone();
            let deactivated = self.core.write(1, move |batch| {
                batch.remove_note(&name);
                batch.deactivate_did(&did, since)
            });
            return deactivated.await;
        }
        match (noted, status) {
            (None, _) if is_absent => self.core.remember(&name, &since).await,
            (Some(_), Some(StatusCode::OK)) => self.core.remember(&name, &()).await,
            _ => Ok(()),
        }
    }
}
