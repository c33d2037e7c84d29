//! Decides whether the key that signed a record is still valid for its author.

use std::collections::BTreeSet;

use serde_json::json;

use crate::{Body, Draft, Record, RecordHash, Refusal, Timestamp, record::Event};

use super::PublicKey;

/// A key with more revocations than this keeps nothing, which bounds the work that a thief can
/// cause.
pub const MAX_REVOCATIONS: usize = 16;

impl Body {
    /// Dropping a key must not undo a correction, nor the evidence of what it signed.
    pub fn survives_its_key(&self) -> bool {
        matches!(
            self,
            Self::Event(_, Event::Retracted { .. } | Event::Disputed)
                | Self::AttestationRetraction { .. }
                | Self::Checkpoint(_)
                | Self::KeyRevoked { .. }
        )
    }

    /// Whether it only takes something back or warns of it, which a deactivated DID may still do.
    pub fn only_corrects(&self) -> bool {
        self.severity().is_some()
            || matches!(self, Self::AttestationRetraction { .. } | Self::KeyRevoked { .. })
    }
}

/// Whether the keys that the author's document lists bind `record`. A retired key is good for what
/// is dated before its end, and at any date for revoking itself.
pub fn binds(keys: &[(PublicKey, Option<Timestamp>)], record: &Record) -> bool {
    let is_timeless = matches!(record.body(), Body::KeyRevoked { .. } | Body::Checkpoint(_));
    keys.iter().any(|(key, expires)| {
        *key == record.key() && (is_timeless || expires.is_none_or(|end| record.time() < end))
    })
}

/// The records of `key` that all its revocations keep. `held` gives a record by its hash.
///
/// A checkpoint's hash commits to its `adds` and its `previous`, so the chain is itself the proof.
/// Dates prove nothing here, since a thief can backdate.
pub fn kept<E>(
    key: PublicKey,
    revocations: &[Record],
    mut held: impl FnMut(RecordHash) -> Result<Option<Record>, E>,
) -> Result<BTreeSet<RecordHash>, E> {
    let mut kept: Option<BTreeSet<RecordHash>> = None;
    for revocation in revocations.iter().filter(|_| revocations.len() <= MAX_REVOCATIONS) {
        let Body::KeyRevoked { keeps } = revocation.body() else { continue };
        let mut covered = BTreeSet::new();
        let mut next = *keeps;
        while let Some(record) =
            next.map(&mut held).transpose()?.flatten().filter(|record| record.key() == key)
        {
            let Body::Checkpoint(checkpoint) = record.body() else { break };
            let is_kept = |hash: &&RecordHash| kept.as_ref().is_none_or(|kept| kept.contains(hash));
            covered.extend(checkpoint.adds.iter().filter(is_kept));
            next = checkpoint.previous;
        }
        kept = Some(covered);
    }
    Ok(kept.unwrap_or_default())
}

/// The revocation that keeps what the checkpoint `keeps` covers.
pub fn revocation(keeps: Option<RecordHash>) -> Result<Draft, Refusal> {
    Draft::new(&crate::formats::without_nulls(json!({"type": "KEY_REVOKED", "keeps": keeps})))
}
