//! An operator's changes: policy, purges, and the node's own notes.

use std::sync::Arc;

use factmesh_protocol::{Did, RecordHash, policy::Policy, sync::Lane};

use super::{
    Batch,
    schedule::{Parking, STEP_BYTES},
};
use crate::{
    Error, Result,
    keys::{FeedId, Key, Seq, Table},
    read::note_key,
};

/// What a purge deleted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Purged {
    /// Records deleted.
    pub records: u64,
    /// How many of them were retractions or other corrections.
    pub corrections: u64,
}

impl Batch<'_> {
    /// Changes the policy, and every status that depends on it.
    pub fn change_policy(&mut self, change: impl FnOnce(&mut Policy)) -> Result<()> {
        let old = self.carrying.policy.clone();
        let mut new = Policy::clone(&old);
        change(&mut new);
        if new == *old {
            return Ok(());
        }
        // JSON, so that a later release can add a setting without a new store format.
        self.kv.put_bytes(Key::meta("policy"), serde_json::to_vec(&new).map_err(Error::damaged)?);
        let (authorities, own) = (new.authorities(), new.identities().cloned().collect::<Vec<_>>());
        self.carrying.policy = Arc::new(new);
        self.policy_revision += 1;
        self.upstream_is_stale = true;
        self.payer = None;

        self.set_local_speakers(&old)?;
        let issuers = self.carrying.policy.known_issuers();
        for issuer in issuers.symmetric_difference(&old.known_issuers()) {
            self.rejudge_credentials(issuer)?;
        }
        self.rejudge_cosigned(&old)?;
        for author in authorities.symmetric_difference(&old.authorities()) {
            self.rejudge_authority(author, authorities.contains(author))?;
        }
        if old.identities().eq(&own) { Ok(()) } else { self.adopt_assertions(&own) }
    }

    /// Deletes one record, if it is held.
    pub fn purge_record(&mut self, hash: RecordHash) -> Result<Purged> {
        let Some(seq) = self.kv.seq_of(hash)? else { return Ok(Purged::default()) };
        let Some(record) = self.kv.record_at(seq)? else { return Ok(Purged::default()) };
        self.remove(&record, seq)?;
        self.policy_revision += 1;
        Ok(Purged {
            records: 1,
            corrections: u64::from(Lane::of(record.body()) == Lane::Corrections),
        })
    }

    /// Deletes up to `limit` records of a feed, or fewer if they are large, and adds them to
    /// `purged`. Corrections go last, so that no claim is ever shown without its retraction.
    pub fn purge_feed(&mut self, author: &Did, limit: usize, purged: &mut Purged) -> Result<()> {
        let feed = self.name_feed(author)?;
        if !self.carrying.tier_of(feed).is_followed() {
            self.park(feed, Parking::Purge)?;
            self.shrunk_feeds.insert(feed);
        }
        let items = Table::FeedItem.key().feed(feed);
        let [rest, corrections] =
            [Lane::Rest, Lane::Corrections].map(|lane| items.clone().byte(lane as u8));
        let doomed = self.kv.records_under(&rest).chain(self.kv.records_under(&corrections));
        let mut bytes = 0;
        let step = doomed.take(limit).take_while(|record| {
            let fits = bytes < STEP_BYTES;
            bytes += record.as_ref().map_or(0, |record| record.json().len());
            fits
        });
        for record in step.collect::<Result<Vec<_>>>()? {
            let one = self.purge_record(record.hash())?;
            purged.records += one.records;
            purged.corrections += one.corrections;
        }
        Ok(())
    }

    /// Keeps `bytes` under `name` for the node, which reads it back with [`crate::Reader::note`].
    pub fn set_note(&mut self, name: &str, bytes: Vec<u8>) {
        self.kv.put_bytes(note_key(name), bytes);
    }

    fn rejudge_authority(&mut self, author: &Did, counts: bool) -> Result<()> {
        for (_, seq) in self.items(author)? {
            if let Some(record) = self.kv.effective_at(seq)? {
                self.set_authority_effect(&record, seq, counts)?;
            }
        }
        Ok(())
    }

    fn adopt_assertions(&mut self, identities: &[Did]) -> Result<()> {
        self.kv.clear(&Table::OwnFlagged.key())?;
        for own in identities {
            for (hash, _) in self.items(own)? {
                if let Some((node, _)) = self.kv.locate(hash)?.and_then(|found| found.event) {
                    self.redeclare(node)?;
                }
            }
        }
        Ok(())
    }

    fn items(&self, author: &Did) -> Result<Vec<(RecordHash, Seq)>> {
        let items = self.kv.scan(&Table::FeedItem.key().feed(FeedId::of(author)));
        items.map(|row| row.and_then(|row| Ok((row.final_hash(), row.value()?)))).collect()
    }
}
