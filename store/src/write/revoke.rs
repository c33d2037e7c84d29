//! Revoking one of our keys, and keeping what this store signed with it.

use factmesh_protocol::{RecordHash, Refusal, Signer, identity::standing};

use super::{Batch, own_log::log_of};
use crate::{
    Error, Result, StoredRecord, Via,
    chain::{OwnLog, Phase, is_checkpoint},
    keys::{Seq, Table},
};

impl Batch<'_> {
    /// Revokes the one key of `signers` in each feed that it signed for. With `keep`, checkpoints
    /// first list all that this store signed with it, and those records stand.
    pub fn revoke(
        &mut self,
        signers: &[Signer],
        keep: bool,
    ) -> Result<std::result::Result<Vec<RecordHash>, Refusal>> {
        let mut signed = Vec::new();
        for signer in signers.iter().filter(|_| keep) {
            signed.push(self.signed_here(signer)?);
        }
        let mut revocations = Vec::new();
        for (at, signer) in signers.iter().enumerate() {
            let kept = match keep {
                true => self.cover(signer, &signed, at)?,
                false => Ok(None),
            };
            let draft = match kept {
                Ok(kept) => standing::revocation(kept).map_err(Error::damaged)?,
                Err(refusal) => return Ok(Err(refusal)),
            };
            match self.sign(&draft, signer)? {
                Ok(revocation) => revocations.push(revocation.hash()),
                Err(refusal) => return Ok(Err(refusal)),
            }
        }
        Ok(Ok(revocations))
    }

    /// Brings the signer's log to list all that is `signed`, in its own feed `own` and in the
    /// others, since only what every revocation of a key keeps will stand. Gives its last checkpoint.
    fn cover(
        &mut self,
        signer: &Signer,
        signed: &[Vec<(Seq, RecordHash)>],
        own: usize,
    ) -> Result<std::result::Result<Option<RecordHash>, Refusal>> {
        let mut log = self.own_log(log_of(signer))?;
        // What came from peers may list a thief's records, so then a new chain starts, as a fork.
        let starts_anew = log.is_adopted || log.phase == Phase::Recovering;
        if starts_anew {
            log = OwnLog { head: None, tree: Default::default(), is_adopted: false, ..log };
        }
        log.phase = Phase::Writing;
        self.save_log(&log)?;
        self.change_phases(|_, phase| phase)?;

        let unlogged = log.id.key_in(Table::Unlogged);
        let to_list = signed.iter().enumerate().filter(|(feed, _)| starts_anew || *feed != own);
        for (seq, hash) in to_list.flat_map(|(_, records)| records) {
            self.kv.put(unlogged.clone().number(*seq), &hash.0)?;
        }
        while self.kv.any(&unlogged)? {
            if let Err(refusal) = self.sign_checkpoint(&mut log, signer)? {
                return Ok(Err(refusal));
            }
        }
        Ok(Ok(log.head.map(|(hash, _)| hash)))
    }

    fn signed_here(&mut self, signer: &Signer) -> Result<Vec<(Seq, RecordHash)>> {
        let items = Table::FeedItem.key().feed(self.name_feed(signer.did())?);
        let mut signed = Vec::new();
        for row in self.kv.scan(&items) {
            let seq = row?.value()?;
            let stored = self.kv.stored_at(seq)?.filter(|stored| stored.via == Via::Signed);
            if let Some(record) = stored.map(StoredRecord::parse).transpose()?
                && record.key() == signer.public_key()
                && !is_checkpoint(&record)
            {
                signed.push((seq, record.hash()));
            }
        }
        Ok(signed)
    }
}
