//! What one signer has said inside `DOCUMENT`s.

use factmesh_protocol::{Body, Did, RecordHash, foreign::wrapped::Wrapped, hash::sha256};

use super::{Reader, note_key, target_key};
use crate::{
    Result, StoredRecord,
    keys::{Key, Seq, Table},
    kv::Kv,
};

/// What a wrapped thing does to the attestation that it names. Withdrawals sort first.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Withdraws,
    Attests,
}

impl Reader {
    /// One `DOCUMENT` for each of up to `limit` things that `signer` really signed on a target,
    /// however many forgeries and copies there are.
    pub fn documents_by(
        &self,
        target: &str,
        signer: &Did,
        limit: usize,
    ) -> Result<Vec<StoredRecord>> {
        let (prefix, mut found) = (genuine_key(target, signer), Vec::new());
        let mut next = self.kv.first(&prefix)?;
        for _ in 0..limit {
            let Some(row) = next else { break };
            found.extend(self.kv.stored_at(row.value()?)?);
            let thing = row.suffix().split_last_chunk::<{ size_of::<Seq>() }>().unzip().0;
            let past_its_copies = [thing.unwrap_or_default(), &Seq::MAX.to_be_bytes()].concat();
            next = self.kv.scan_after(&prefix, &past_its_copies).next().transpose()?;
        }
        Ok(found)
    }

    /// Whether `inner` is a withdrawal that was held while its key was still its signer's.
    pub fn is_kept_withdrawal(&self, inner: &Wrapped) -> Result<bool> {
        self.kv.is_kept_withdrawal(inner)
    }
}

impl Kv {
    pub fn is_kept_withdrawal(&self, inner: &Wrapped) -> Result<bool> {
        Ok(matches!(inner.body, Body::AttestationRetraction { .. })
            && self.has(&note_key(&kept_withdrawal(inner.hash)))?)
    }
}

pub(crate) fn genuine_key(target: &str, signer: &Did) -> Key {
    target_key(Table::Genuine, target).short(sha256(&[signer.as_str().as_bytes()]))
}

/// The name of the note that says so. The log cannot, since it holds no DID documents.
pub(crate) fn kept_withdrawal(hash: RecordHash) -> String {
    format!("kept withdrawal {hash}")
}
