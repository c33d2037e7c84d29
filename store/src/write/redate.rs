//! Signs again, with the right time, the records that were signed while the clock was ahead.
//!
//! Peers defer such records until their date, and by then they would override all that was signed
//! meanwhile. So each that no peer has taken is replaced by a copy dated now, and the log goes back
//! to before the checkpoints that listed them. That would be wrong if the clock were behind now, so
//! it takes a peer's word, or the operator's.

use std::collections::{BTreeSet, HashMap};

use factmesh_protocol::{
    Draft, Record, Signer, Timestamp, policy::Policy, record::MAX_CLOCK_LEAD, sync::Lane,
};

use super::{Batch, own_log::log_of};
use crate::{
    Entry, Error, LogId, Result, Via,
    chain::{OwnLog, checkpoint_of, is_checkpoint},
    keys::{FeedId, Seq, Table},
    read::note_key,
};

/// A record that is dated too far ahead, and whether it has gone nowhere and can be deleted.
struct Misdated {
    record: Record,
    seq: Seq,
    signer: Signer,
    is_replaceable: bool,
}

impl Batch<'_> {
    /// Signs again what is dated ahead of the clock, and says how many records that was. Of those
    /// that a peer holds, only corrections are signed again, and the first copy stays.
    pub fn redate(
        &mut self,
        signer_for: impl Fn(&LogId, &Policy) -> Option<Signer>,
    ) -> Result<usize> {
        let mut misdated = Vec::new();
        let mut signers = Vec::new();
        for mut log in self.own_logs()? {
            if let Some(signer) = signer_for(&log.id, &self.carrying.policy) {
                self.rewind(&mut log)?;
                misdated.extend(self.misdated(&log.id, &signer)?);
                signers.push(signer);
            }
        }
        misdated.sort_by_key(|one| (one.record.time(), one.seq));
        for one in misdated.iter().filter(|one| one.is_replaceable) {
            let log = log_of(&one.signer);
            self.kv.delete(log.key_in(Table::Unlogged).number(one.seq));
            self.remove(&one.record, one.seq)?;
        }

        let later = match misdated.iter().map(|one| one.seq).min() {
            Some(first) => self.signed_in_time_after(first)?,
            None => Vec::new(),
        };
        let mut renamed = HashMap::new();
        for Misdated { record, signer, is_replaceable, .. } in misdated {
            let copied = note_key(&format!("redated {}", record.hash()));
            let is_correction = Lane::of(record.body()) == Lane::Corrections;
            if !is_replaceable && (!is_correction || self.kv.has(&copied)?) {
                continue;
            }
            match self.sign(&Draft::again(&record, &renamed).map_err(Error::damaged)?, &signer)? {
                Ok(copy) => renamed.insert(record.hash(), copy.hash()),
                Err(_) if !is_replaceable => continue,
                Err(_) => {
                    // Nothing is lost for want of a copy.
                    self.store(&record, Via::Signed)?;
                    continue;
                }
            };
            if !is_replaceable {
                self.kv.put(copied, &())?;
            }
        }
        // A withdrawal or a review that names a first copy must hold for the second too.
        for record in later {
            let draft = Draft::again(&record, &renamed).map_err(Error::damaged)?;
            let is_its = |signer: &&Signer| {
                (signer.did(), signer.public_key()) == (record.author(), record.key())
            };
            if let Some(signer) =
                signers.iter().find(is_its).filter(|_| draft.body() != record.body())
                && let Ok(copy) = self.sign(&draft, signer)?
            {
                renamed.insert(record.hash(), copy.hash());
            }
        }
        self.counters.latest_own = self.latest_own()?;
        self.look_again_by(self.now);
        Ok(renamed.len())
    }

    pub(super) fn is_ahead(&self, time: Timestamp) -> bool {
        time > self.now.plus(MAX_CLOCK_LEAD)
    }

    /// The log's last checkpoint, if it is dated ahead and no peer has taken it. Nothing is built on
    /// such a one until it is known which clock was right.
    pub(super) fn misdated_head(&self, log: &OwnLog) -> Result<Option<(Record, Seq)>> {
        let Some((head, _)) = log.head else { return Ok(None) };
        let Some(seq) = self.kv.seq_of(head)? else { return Ok(None) };
        if !self.is_undelivered(&log.id, seq)? || self.kv.is_revoked(log.id.key)? {
            return Ok(None);
        }
        Ok(self
            .kv
            .record_at(seq)?
            .filter(|head| self.is_ahead(head.time()))
            .map(|head| (head, seq)))
    }

    /// Deletes the misdated checkpoints at the log's end, so that what they listed is listed again.
    fn rewind(&mut self, log: &mut OwnLog) -> Result<()> {
        while let Some((head, seq)) = self.misdated_head(log)? {
            let checkpoint = checkpoint_of(&head)?;
            let Some(tree) = self.kv.tree_at(checkpoint.previous)? else { break };
            for hash in &checkpoint.adds {
                if let Some(seq) = self.kv.seq_of(*hash)? {
                    self.kv.put(log.id.key_in(Table::Unlogged).number(seq), &hash.0)?;
                }
            }
            log.head = checkpoint.previous.map(|previous| (previous, self.now));
            log.tree = tree;
            self.remove(&head, seq)?;
            self.save_log(log)?;
        }
        Ok(())
    }

    fn misdated(&self, log: &LogId, signer: &Signer) -> Result<Vec<Misdated>> {
        let feed = FeedId::of(&log.author);
        let mut found = Vec::new();
        let latest_right = self.now.plus(MAX_CLOCK_LEAD).ordinal().to_be_bytes();
        for lane in Lane::ALL {
            let items = Table::FeedItem.key().feed(feed).byte(*lane as u8);
            for row in self.kv.scan_after(&items, &latest_right) {
                let seq = row?.value()?;
                let stored = self.kv.stored_at(seq)?.filter(|stored| stored.via == Via::Signed);
                let Some(record) = stored.map(|stored| stored.parse()).transpose()? else {
                    continue;
                };
                if record.key() != log.key
                    || is_checkpoint(&record)
                    || !self.is_ahead(record.time())
                {
                    continue;
                }
                let is_replaceable = self.is_undelivered(log, seq)?
                    && self.kv.has(&log.key_in(Table::Unlogged).number(seq))?
                    && !self.kv.is_revoked(log.key)?;
                found.push(Misdated { record, seq, signer: signer.clone(), is_replaceable });
            }
        }
        Ok(found)
    }

    /// What this store has signed since entry `seq` and dated rightly, less its checkpoints.
    fn signed_in_time_after(&self, seq: Seq) -> Result<Vec<Record>> {
        let mut signed = Vec::new();
        for row in self.kv.scan_after(&Table::Log.key(), &seq.to_be_bytes()) {
            if let Entry::Record(stored) = Entry::decode(&row?.bytes)?
                && stored.via == Via::Signed
            {
                signed.push(stored.parse()?);
            }
        }
        signed.retain(|record| !is_checkpoint(record) && !self.is_ahead(record.time()));
        Ok(signed)
    }

    fn is_undelivered(&self, log: &LogId, seq: Seq) -> Result<bool> {
        Ok(self.carrying.policy.is_local(&log.author)
            || self.kv.has(&Table::Outbox.key().feed(FeedId::of(&log.author)).number(seq))?)
    }

    fn latest_own(&self) -> Result<Option<Timestamp>> {
        let policy = &self.carrying.policy;
        let own: BTreeSet<_> = policy.identities().chain(policy.mirrors.keys()).collect();
        let now = self.now.ordinal().to_be_bytes();
        let mut latest = None;
        for (author, lane) in
            own.into_iter().flat_map(|own| Lane::ALL.iter().map(move |lane| (own, lane)))
        {
            let items = Table::FeedItem.key().feed(FeedId::of(author)).byte(*lane as u8);
            if let Some(last) = self.kv.scan_after(&items, &now).last().transpose()? {
                latest = latest.max(Some(Timestamp::from_ordinal(last.parts().number()?)));
            }
        }
        Ok(latest)
    }
}
