//! Indexes the documents inside `DOCUMENT` records by their own signers.
//!
//! Anyone may wrap anything, so only a signature that holds earns a row here. No amount of junk then
//! stands between a reader and one signer's word.

use factmesh_protocol::{
    Body, Did, Record, RecordHash, foreign::wrapped::Wrapped, hash::sha256, identity::DidDocument,
};

use super::{
    Batch,
    queue::Task,
    schedule::{BYTES_PER_LINK, STEP_BYTES},
};
use crate::{
    Result,
    entry::Origin,
    keys::{FeedId, Key, Seq, Table},
    read::{Role, binding_key, genuine_key, kept_withdrawal},
};

/// The writer tries only this many of a DID's keys, the current ones first.
const KEYS_TRIED: usize = 8;
/// As [`BYTES_PER_LINK`], for a DID document, each of whose keys is decoded and checked.
const BYTES_PER_KEY_LINK: usize = 16;
/// Checking a signature takes about as long as parsing this much.
const BYTES_PER_SIGNATURE: usize = 4096;

impl Batch<'_> {
    pub(super) fn set_wrapped_effect(&mut self, inner: &Wrapped, seq: Seq, on: bool) -> Result<()> {
        if DidDocument::implied(&inner.author).is_none() {
            self.kv.put_if(on, claimed_by(&inner.author).number(seq), &seq)?;
        }
        let binding = self.kv.bytes(&binding_key(&inner.author))?;
        // A small wrapper can name an author whose document is large.
        self.links_seen += binding.map_or(0, |bytes| bytes.len() / BYTES_PER_KEY_LINK);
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
        // Dropping a key must not undo a correction, so this is done at once. It reads one copy of
        // each withdrawal that the author really signed, which nobody else can add to.
        let withdrawals = withdrawals_by(author);
        let mut after = Vec::new();
        loop {
            let Some(row) = self.kv.scan_after(&withdrawals, &after).next().transpose()? else {
                break;
            };
            let hash = row.parts().hash()?;
            after = [&hash.0[..], &Seq::MAX.to_be_bytes()].concat();
            for inner in self.in_name_of(author, row.value()?)?.0 {
                if inner.hash == hash
                    && !self.is_genuine(&inner, new_keys.as_ref())?
                    && self.is_genuine(&inner, old_keys.as_ref())?
                {
                    self.set_note(&kept_withdrawal(inner.hash), Vec::new());
                }
            }
        }
        self.rewrap(author, 0)
    }

    /// Judges a step's worth of the wrappers after `after` that name `author`, and queues the rest.
    pub(super) fn rewrap(&mut self, author: &Did, mut after: Seq) -> Result<()> {
        // Anyone can wrap junk in an author's name, so the author does not pay for reading it.
        self.payer = None;
        let keys = self.keys_to_try(author)?;
        let mut read = 0;
        while read < STEP_BYTES {
            let next = self.kv.scan_after(&claimed_by(author), &after.to_be_bytes()).next();
            let Some(row) = next.transpose()? else { return Ok(()) };
            after = row.value()?;
            let (all, bytes) = self.in_name_of(author, after)?;
            all.iter().flat_map(rows).for_each(|row| self.kv.delete(row.number(after)));
            for inner in &all {
                if self.is_genuine(inner, keys.as_ref())? {
                    rows(inner)
                        .into_iter()
                        .try_for_each(|row| self.kv.put(row.number(after), &after))?;
                }
            }
            let cost = bytes + all.len() * BYTES_PER_SIGNATURE;
            read += cost;
            self.links_seen += cost / BYTES_PER_LINK;
        }
        self.put_off(FeedId::of(author), Task::Rewrap { author: author.clone(), after })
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
        let own = Origin::Attestation(FeedId::of(author));
        let is_held = self.kv.origin_of(attestation)? == Some(own)
            || self.kv.any(&genuine_key(target, author).role(Role::Attests, attestation))?;
        Ok(is_held && !self.kv.is_withdrawn(attestation, author)?)
    }

    /// Also gives the wrapper's size.
    fn in_name_of(&self, author: &Did, wrapper: Seq) -> Result<(Vec<Wrapped>, usize)> {
        let Some(record) = self.kv.record_at(wrapper)? else { return Ok((Vec::new(), 0)) };
        let mut all = wrapped_in(&record);
        all.retain(|inner| inner.author == *author);
        Ok((all, record.json().len()))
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

/// The genuine ones. No DID has a space, so this is no author's [`claimed_by`].
fn withdrawals_by(author: &Did) -> Key {
    Table::Claimed.key().short(sha256(&[b"withdrawn by ", author.as_str().as_bytes()]))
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
    let may_lose_its_key = withdrawn(inner).is_some() && inner.author.embedded_key().is_none();
    let by_author = may_lose_its_key.then(|| withdrawals_by(&inner.author).hash(inner.hash));
    [own].into_iter().chain(carried).map(row).chain(by_author).collect()
}
