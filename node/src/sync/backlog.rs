//! What one peer has yet to be told of, and how long to gather more before telling it.

use std::{collections::BTreeMap, time::Duration};

use factmesh_protocol::{
    Record,
    policy::Tier,
    sync::Lane,
    wire::{
        MAX_ITEMS,
        sync::{Announced, Request},
    },
};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::time::Time;

/// Announcements that only back gossip up are gathered for some pauses, but a correction for one at
/// most: gossip is not forwarded to a subscriber that has yet to join the mesh.
const BACKUP_PAUSE: Duration = Duration::from_millis(250);
const BACKUP_PAUSES: usize = 4;

#[derive(Default)]
pub(super) struct Backlog {
    pending: Mutex<Pending>,
    any: Notify,
    urgent: Notify,
}

#[derive(Default)]
struct Pending {
    /// In the order in which they are sent, and so cut.
    lists: BTreeMap<(Tier, Lane), Vec<Announced>>,
    overflow: bool,
}

impl Backlog {
    pub fn add(&self, record: &Record, tier: Tier, urgent: bool) {
        let lane = Lane::of(record.body());
        let mut pending = self.pending.lock();
        // Each lane has half a message, so that a flood of claims cannot push a retraction out.
        let list = pending.lists.entry((tier, lane)).or_default();
        if list.len() < MAX_ITEMS / 2 {
            list.push(Announced {
                feed: record.author().clone(),
                lane,
                hash: record.hash().0.into(),
            });
        } else {
            pending.overflow = true;
        }
        self.any.notify_one();
        if urgent {
            self.urgent.notify_one();
        }
    }

    pub fn mark_lost(&self) {
        self.pending.lock().overflow = true;
        self.any.notify_one();
    }

    /// Waits until there is something to announce, and then for what may soon join it.
    pub async fn gather(&self, time: &Time) {
        self.any.notified().await;
        for _ in 0..BACKUP_PAUSES {
            let is_urgent = time.timeout(BACKUP_PAUSE, self.urgent.notified()).await.is_some();
            if is_urgent || self.pending.lock().lists.keys().any(|it| it.1 == Lane::Corrections) {
                break;
            }
        }
    }

    pub fn take(&self) -> Option<Request> {
        let Pending { lists, mut overflow } = std::mem::take(&mut *self.pending.lock());
        let mut records: Vec<_> = lists.into_values().flatten().collect();
        overflow |= records.len() > MAX_ITEMS;
        records.truncate(MAX_ITEMS);
        (overflow || !records.is_empty()).then_some(Request::Announce { records, overflow })
    }
}

#[cfg(test)]
mod tests {
    use factmesh_protocol::{ClaimHash, Draft, Signer, Timestamp};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_flood_of_strangers_records_pushes_out_none_of_a_followed_feeds() {
        let signed = |seed, draft| {
            let signer = Signer::from_seed(&[seed; 32]);
            Draft::new(&draft).unwrap().sign(&signer, Timestamp::UNIX_EPOCH).unwrap()
        };
        let drafts = [
            json!({"type": "RETRACTED", "claimHash": ClaimHash::of("a")}),
            json!({"type": "NOTE"}),
        ];
        let backlog = Backlog::default();
        for junk in drafts.clone().map(|draft| signed(1, draft)) {
            (0..MAX_ITEMS).for_each(|_| backlog.add(&junk, Tier::Stranger, false));
        }
        let honest = drafts.map(|draft| signed(2, draft));
        honest.iter().for_each(|record| backlog.add(record, Tier::Named, false));

        let Some(Request::Announce { records, overflow: true }) = backlog.take() else { panic!() };
        assert_eq!(records.len(), MAX_ITEMS);
        assert_eq!([*records[0].hash, *records[1].hash], honest.map(|record| record.hash().0));
    }
}
