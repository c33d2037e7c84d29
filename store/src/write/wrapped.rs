//! Indexing what `DOCUMENT`s wrap by who really signed it.
//!
//! Anyone may wrap anything, so only a signature that holds earns a row here. No amount of junk then
//! stands between a reader and one signer's word.

use factmesh_protocol::{
    Body, Did, Record, RecordHash, foreign::wrapped::Wrapped, hash::sha256, identity::DidDocument,
};

use super::Batch;
use crate::{
    Result,
    keys::{Key, Seq, Table},
    read::{Role, genuine_key, kept_withdrawal},
};

/// The writer tries only this many of a DID's keys, the current ones first.
const KEYS_TRIED: usize = 8;

impl Batch<'_> {
    pub(super) fn set_wrapped_effect(&mut self, inner: &Wrapped, seq: Seq, on: bool) -> Result<()> {
        if DidDocument::implied(&inner.author).is_none() {
            self.kv.put_if(on, claimed_by(&inner.author).number(seq), &seq)?;
        }
        let keys = self.keys_to_try(&inner.author)?;
        // One document may hold both a genuine copy and a forged one, which share their rows.
        if on && !self.is_genuine(inner, keys.as_ref())? {
            return Ok(());
        }
        rows(inner).into_iter().try_for_each(|row| self.kv.put_if(on, row.number(seq), &seq))
    }

    /// Runs `change`, which gives `author` other keys, and judges all that names that author again.
    pub(super) fn rejudge_wrapped(
        &mut self,
        author: &Did,
        change: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let old_keys = self.kv.document(author)?;
        change(self)?;
        let new_keys = self.kv.document(author)?;
        if new_keys == old_keys {
            return Ok(());
        }
        let (old_keys, new_keys) = (old_keys.map(likeliest), new_keys.map(likeliest));
        let wrappers = self.kv.scan(&claimed_by(author)).map(|row| row?.value());
        let wrappers = wrappers.collect::<Result<Vec<Seq>>>()?;
        // Dropping a key must not undo a correction. This comes first, since it covers every copy.
        for seq in &wrappers {
            for inner in self.in_name_of(author, *seq)? {
                if withdrawn(&inner).is_some()
                    && !self.is_genuine(&inner, new_keys.as_ref())?
                    && self.is_genuine(&inner, old_keys.as_ref())?
                {
                    self.set_note(&kept_withdrawal(inner.hash), Vec::new());
                }
            }
        }
        for seq in wrappers {
            let all = self.in_name_of(author, seq)?;
            all.iter().flat_map(rows).for_each(|row| self.kv.delete(row.number(seq)));
            for inner in &all {
                if self.is_genuine(inner, new_keys.as_ref())? {
                    rows(inner)
                        .into_iter()
                        .try_for_each(|row| self.kv.put(row.number(seq), &seq))?;
                }
            }
        }
        Ok(())
    }

    /// Whether `record` wraps the first genuine withdrawal of an attestation that is held.
    pub(super) fn wraps_first_withdrawal(&self, record: &Record) -> Result<bool> {
        for inner in wrapped_in(record) {
            if let Some(attestation) = withdrawn(&inner)
                && self.awaits_withdrawal(inner.target(), &inner.author, attestation)?
                && !self.kv.any(
                    &genuine_key(inner.target(), &inner.author).role(Role::Withdraws, attestation),
                )?
                && self.is_genuine(&inner, self.keys_to_try(&inner.author)?.as_ref())?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether `author`'s attestation is held, in any form, and no record withdraws it yet.
    pub(super) fn awaits_withdrawal(
        &self,
        target: &str,
        author: &Did,
        attestation: RecordHash,
    ) -> Result<bool> {
        let is_own =
            |held: Record| held.author() == author && matches!(held.body(), Body::Attestation(_));
        let is_held = self.kv.record(attestation)?.is_some_and(is_own)
            || self.kv.any(&genuine_key(target, author).role(Role::Attests, attestation))?;
        Ok(is_held && !self.kv.is_withdrawn(attestation, author)?)
    }

    fn in_name_of(&self, author: &Did, wrapper: Seq) -> Result<Vec<Wrapped>> {
        let mut all = self.kv.record_at(wrapper)?.as_ref().map(wrapped_in).unwrap_or_default();
        all.retain(|inner| inner.author == *author);
        Ok(all)
    }

    fn is_genuine(&self, inner: &Wrapped, keys: Option<&DidDocument>) -> Result<bool> {
        Ok(keys.is_some_and(|keys| inner.verify(keys).is_ok())
            || self.kv.is_kept_withdrawal(inner)?)
    }

    fn keys_to_try(&self, author: &Did) -> Result<Option<DidDocument>> {
        Ok(self.kv.document(author)?.map(likeliest))
    }
}

impl Key {
    fn role(self, role: Role, name: RecordHash) -> Self {
        self.byte(role as u8).short(name.0)
    }
}

fn likeliest(mut document: DidDocument) -> DidDocument {
    document.methods.sort_by_key(|method| method.expires.map(std::cmp::Reverse));
    document.methods.truncate(KEYS_TRIED);
    document
}

fn claimed_by(author: &Did) -> Key {
    Table::Claimed.key().short(sha256(&[author.as_str().as_bytes()]))
}

fn wrapped_in(record: &Record) -> Vec<Wrapped> {
    match record.body() {
        Body::Document(document) => Wrapped::all_in(document),
        _ => Vec::new(),
    }
}

fn withdrawn(inner: &Wrapped) -> Option<RecordHash> {
    match inner.body {
        Body::AttestationRetraction { attestation, .. } => Some(attestation),
        _ => None,
    }
}

/// Its rows, less the wrapper's number. A Strata packet that carries an attestation has one too,
/// since a correction names the packet.
fn rows(inner: &Wrapped) -> Vec<Key> {
    let carrier = inner.carrier.as_ref();
    let time = inner.time.ordinal().to_be_bytes();
    let edition = sha256(&[&time[..], &carrier.map_or([0; 32], |(_, name)| name.0)]);
    let own = match withdrawn(inner) {
        Some(attestation) => (inner.target(), Role::Withdraws, attestation),
        None => (inner.target(), Role::Attests, inner.hash),
    };
    let carried = carrier.map(|(packet, name)| (packet.as_str(), Role::Attests, *name));
    let row =
        |(target, role, name)| genuine_key(target, &inner.author).role(role, name).short(edition);
    [own].into_iter().chain(carried).map(row).collect()
}
