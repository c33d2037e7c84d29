//! Marking the log where the policy changed what lists report.
//!
//! Naming an authority, following a feed that a relay already holds, or a purge can raise or end a
//! flag with no entry that a list's filter would pass. Readers who cross the mark get a `reset`.

use factmesh_protocol::hash::sha256;
use factmesh_store::{Batch, Carrying};

use crate::core::{Core, query::watch::notes};

/// The digest of the policy at the last mark. It is absent until there is a list.
const POLICY: &str = "watchlists/policy";

/// It also catches up with commands that ran while the node was stopped.
pub(super) async fn run(core: Core) {
    let mut heads = core.heads();
    loop {
        let revision = heads.borrow().policy_revision;
        let checked = core.read(|query| {
            let known: Option<String> = query.json_note(POLICY)?;
            Ok(known.map(|known| (known, digest(&query.carrying))))
        });
        let is_noted = match checked.await {
            Ok(Some((known, now))) if known != now => {
                core.write(1, move |batch| note(batch, &now)).await.is_ok()
            }
            checked => checked.is_ok(),
        };
        if !is_noted {
            tokio::time::sleep(std::time::Duration::from_secs(5)).await;
        } else if heads.wait_for(|head| head.policy_revision != revision).await.is_err() {
            return std::future::pending().await;
        }
    }
}

pub(super) fn note(batch: &mut Batch<'_>, digest: &str) -> factmesh_store::Result<()> {
    if batch.json_note::<String>(POLICY)?.is_some_and(|known| known != digest) {
        let at = batch.mark_log()?;
        batch.set_json_note(notes::REJUDGED, &at)?;
    }
    batch.set_json_note(POLICY, &digest)
}

/// The node's own mirrors are left out: each is named before it signs anything.
pub(super) fn digest(carrying: &Carrying) -> String {
    let policy = &carrying.policy;
    let mut feeds: Vec<_> = carrying
        .all_followed()
        .filter(|feed| !policy.mirrors.contains_key(feed))
        .map(|feed| (policy.is_authority(&feed), feed))
        .collect();
    feeds.sort_unstable();
    let mut judging = serde_json::json!([feeds, policy.blocked_authors, policy.blocked_records]);
    if !policy.cosigned.is_empty() {
        judging = serde_json::json!([judging, policy.cosigned]);
    }
    hex::encode(sha256(&[judging.to_string().as_bytes()]))
}
