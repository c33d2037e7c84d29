//! Setting records aside, and bringing them back, as keys are bound, dropped and revoked.

use factmesh_protocol::{
    Body, Did, Record, Timestamp,
    identity::{
        DidDocument, PublicKey,
        standing::{self, MAX_REVOCATIONS},
    },
    policy::Tier,
};

use super::{
    Batch,
    queue::Task,
    schedule::{BYTES_PER_LINK, STEP_BYTES},
};
use crate::{
    Error, Result,
    keys::{FeedId, Seq, Table},
    read::{StoredBinding, binding_key, deactivation_key},
};

impl Batch<'_> {
    /// Keeps the document that was fetched for a DID. Held records of a key that it no longer lists
    /// are set aside.
    pub fn bind(
        &mut self,
        document: &DidDocument,
        json: &serde_json::Value,
        fetched: Timestamp,
    ) -> Result<()> {
        let keys = document.record_keys();
        let binding = StoredBinding {
            keys,
            json: serde_json::to_string(json).map_err(Error::damaged)?,
            fetched,
        };
        let old = self.kv.get::<StoredBinding>(&binding_key(&document.did))?;
        if old.as_ref().is_none_or(|old| old.keys != binding.keys) {
            self.stale_feeds.insert(document.did.clone());
            self.policy_revision += 1;
        }
        if self.kv.deactivated(&document.did)?.is_some() {
            self.kv.delete(deactivation_key(&document.did));
            self.policy_revision += 1;
        }
        let is_new = old.is_none_or(|old| old.json != binding.json);
        self.trust_revision += u64::from(is_new);
        let did = &document.did;
        self.rejudge_wrapped(did, |batch| batch.kv.put(binding_key(did), &binding))?;
        match is_new && self.carrying.policy.knows_issuer(did) {
            true => self.rejudge_credentials(did),
            false => Ok(()),
        }
    }

    /// Until the DID is bound again, only its corrections are admitted. What is held stays.
    pub fn deactivate_did(&mut self, did: &Did, since: Timestamp) -> Result<()> {
        self.kv.put(deactivation_key(did), &since)
    }

    /// Whether the record's key is its author's, as far as we know.
    pub(super) fn is_bound(&self, record: &Record) -> Result<bool> {
        if record.author().embedded_key().is_some() {
            return Ok(true);
        }
        let binding = self.kv.get::<StoredBinding>(&binding_key(record.author()))?;
        Ok(binding.is_some_and(|binding| standing::binds(&binding.keys, record)))
    }

    /// Gives a record that was just stored its effect, or sets it aside.
    pub(super) fn take_effect(&mut self, record: &Record, seq: Seq) -> Result<()> {
        if record.author().embedded_key().is_none() {
            self.kv.put(
                Table::KeyUser.key().bytes(record.key().0).bytes(record.author().as_str()),
                record.author(),
            )?;
        }
        match self.kv.voids(record)? {
            true => self.kv.put(Table::SetAside.key().number(seq), &()),
            false => self.activate(record, seq),
        }
    }

    /// Undoes [`Self::take_effect`] for a record that is being deleted.
    pub(super) fn lose_effect(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let aside = Table::SetAside.key().number(seq);
        if self.kv.has(&aside)? {
            self.kv.delete(aside);
            return Ok(());
        }
        self.deactivate(record, seq)
    }

    /// Indexes a revocation, and notes a change in what its key's revocations keep.
    pub(super) fn set_key_effect(&mut self, record: &Record, seq: Seq, on: bool) -> Result<()> {
        let is_revocation = matches!(record.body(), Body::KeyRevoked { .. });
        if is_revocation {
            self.kv.put_if(on, Table::Revocation.key().bytes(record.key().0).number(seq), &seq)?;
        }
        // A new checkpoint matters only if a revocation's chain had stopped short at it.
        let awaited = Table::Awaited.key().bytes(record.key().0).hash(record.hash());
        if is_revocation || (self.kv.is_revoked(record.key())? && (!on || self.kv.has(&awaited)?)) {
            self.stale_keys.insert(record.key());
        }
        Ok(())
    }

    /// Looks again at each feed whose keys changed. It runs once a batch, however many changes
    /// there were.
    pub(super) fn restand(&mut self) -> Result<()> {
        for key in std::mem::take(&mut self.stale_keys) {
            self.refresh_kept(key)?;
            let users = self.kv.scan(&Table::KeyUser.key().bytes(key.0)).map(|row| row?.value());
            self.stale_feeds.extend(users.chain([Ok(key.did())]).collect::<Result<Vec<Did>>>()?);
            self.trust_revision += 1;
        }
        for author in std::mem::take(&mut self.stale_feeds) {
            self.go_on_restanding(FeedId::of(&author), &[])?;
        }
        Ok(())
    }

    /// Gives the feed's records after `after` the standing that they should have. A named feed is
    /// done at once, and any other a step at a time.
    pub(super) fn go_on_restanding(&mut self, feed: FeedId, after: &[u8]) -> Result<()> {
        let (items, tier) = (Table::FeedItem.key().feed(feed), self.carrying.tier_of(feed));
        let (mut after, mut bytes) = (after.to_vec(), 0);
        while tier == Tier::Named || bytes < STEP_BYTES {
            let Some(row) = self.kv.scan_after(&items, &after).next().transpose()? else {
                return Ok(());
            };
            after = row.suffix().to_vec();
            if let Some(record) = self.kv.record_at(row.value()?)? {
                bytes += record.json().len();
                self.links_seen += record.json().len() / BYTES_PER_LINK;
                // Strangers' steps are in the shared queue, for which nobody else pays.
                if tier == Tier::Stranger {
                    self.charge_for_links(&record, record.json().len() / BYTES_PER_LINK)?;
                }
                self.judge_standing(&record, row.value()?)?;
            }
        }
        self.put_off(feed, Task::Restand { feed, after })
    }

    fn judge_standing(&mut self, record: &Record, seq: Seq) -> Result<()> {
        let aside = Table::SetAside.key().number(seq);
        let is_effective = record.body().survives_its_key()
            || (self.is_bound(record)? && !self.kv.voids(record)?);
        if is_effective != self.kv.has(&aside)? {
            return Ok(());
        }
        self.kv.put_if(!is_effective, aside, &())?;
        if is_effective { self.activate(record, seq) } else { self.deactivate(record, seq) }
    }

    fn refresh_kept(&mut self, key: PublicKey) -> Result<()> {
        let revocations =
            self.kv.records_under(&Table::Revocation.key().bytes(key.0)).take(MAX_REVOCATIONS + 1);
        let (revocations, mut missing) = (revocations.collect::<Result<Vec<_>>>()?, Vec::new());
        let mut bytes: usize = revocations.iter().map(|it| it.json().len()).sum();
        let mut kept = standing::kept(key, &revocations, |hash| {
            self.kv.record(hash).inspect(|held| match held {
                Some(checkpoint) => bytes += checkpoint.json().len(),
                None => missing.push(hash),
            })
        })?;
        if let Some(revocation) = revocations.last() {
            self.charge_for_links(revocation, kept.len() + bytes / BYTES_PER_LINK)?;
        }
        let awaited = Table::Awaited.key().bytes(key.0);
        self.kv.clear(&awaited)?;
        missing.into_iter().try_for_each(|hash| self.kv.put(awaited.clone().hash(hash), &hash))?;

        let prefix = Table::Kept.key().bytes(key.0);
        for row in self.kv.scan(&prefix).collect::<Result<Vec<_>>>()? {
            if !kept.remove(&row.parts().hash()?) {
                self.kv.delete(row.key());
            }
        }
        kept.into_iter().try_for_each(|hash| self.kv.put(prefix.clone().hash(hash), &()))
    }
}
