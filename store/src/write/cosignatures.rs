//! Indexes co-signatures, and gives effect to the notices that the policy lists as co-signed.
//!
//! Whether co-signers' credentials are good depends on lists that others publish, so the node
//! decides that, and tells the store through the policy. It looks again when `trust_revision` grows.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Body, Record, RecordHash, SourceId,
    policy::{Policy, SMALL_CORRECTION_BYTES},
    record::NoticeKind,
};

use super::Batch;
use crate::{
    Result,
    keys::{FeedId, Seq, Table},
    sources::source_key,
};

impl Batch<'_> {
    pub(super) fn set_cosignature_effect(&mut self, record: &Record, on: bool) -> Result<()> {
        let Body::Cosignature { target, credential } = record.body() else { return Ok(()) };
        let feed = FeedId::of(record.author());
        let on_target = Table::Cosignature.key().hash(*target).feed(feed).hash(record.hash());
        self.kv.put_if(on, on_target, &credential.0)?;
        self.kv.put_if(on, Table::CosignedBy.key().feed(feed).last_first(record), &target.0)?;
        if self.kv.any(&Table::Convenor.key().feed(feed))? {
            self.trust_revision += 1;
            self.gaps_found += u64::from(on && self.kv.seq_of(*target)?.is_none());
        }
        Ok(())
    }

    /// Follows a record's being stored or deleted. Convenors signed its hash, so its author cannot
    /// take their word back by revoking its own key.
    pub(super) fn set_cosigned_effect(
        &mut self,
        record: &Record,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        if !matches!(record.body(), Body::Notice(_)) {
            return Ok(());
        }
        let is_cosigned = !self.kv.cosignatures(record.hash(), &self.carrying)?.is_empty();
        self.trust_revision += u64::from(is_cosigned);
        match self.carrying.policy.cosigned.contains_key(&record.hash()) {
            true => self.set_endorsed(record, seq, on),
            false => Ok(()),
        }
    }

    /// Follows a change of policy from `old`.
    pub(super) fn rejudge_cosigned(&mut self, old: &Policy) -> Result<()> {
        let new = self.carrying.policy.clone();
        let listed: BTreeSet<&RecordHash> =
            old.cosigned.keys().chain(new.cosigned.keys()).collect();
        for hash in listed.into_iter().filter(|it| old.cosigned.get(it) != new.cosigned.get(it)) {
            if let Some(seq) = self.kv.seq_of(*hash)?
                && let Some(record) = self.kv.record_at(seq)?
            {
                self.set_endorsed(&record, seq, new.cosigned.contains_key(hash))?;
            }
        }
        Ok(())
    }

    /// Whether convenors' interest lets a notice in from any feed, past any quota. One of them alone
    /// can bring in only small ones.
    pub(super) fn is_brought_by_convenors(&self, record: &Record) -> Result<bool> {
        let Body::Notice(notice) = record.body() else { return Ok(false) };
        let cosignatures = self.kv.cosignatures(record.hash(), &self.carrying)?;
        let convenors: BTreeSet<_> = cosignatures.iter().map(|one| &one.author).collect();
        let needed = match record.json().len() {
            ..=SMALL_CORRECTION_BYTES => 1,
            _ => self.carrying.policy.settings.cosigning.for_notice(notice).convenors,
        };
        Ok(convenors.len() >= needed)
    }

    pub(super) fn judge_endorsed(&mut self, keys: &BTreeSet<SourceId>) -> Result<()> {
        self.judge_each(self.kv.endorsed_notices(keys)?)
    }

    fn set_endorsed(&mut self, record: &Record, seq: Seq, on: bool) -> Result<()> {
        let Body::Notice(notice) = record.body() else { return Ok(()) };
        let keys = SourceId::keys(&notice.source);
        for key in &keys {
            self.kv.put_if(on, source_key(Table::Endorsed, key).last_first(record), &seq)?;
        }
        let as_authoritys = self.carrying.policy.is_authority(record.author())
            && self.kv.effective_at(seq)?.is_some();
        self.count_notice(record, notice, as_authoritys)?;
        match notice.kind {
            NoticeKind::Reinstated => self.judge_endorsed(&self.kv.with_aliases(keys)?),
            _ => Ok(()),
        }
    }
}
