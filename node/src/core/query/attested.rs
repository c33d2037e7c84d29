//! The attestations on a target, whether they are records or travel inside one.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use factmesh_protocol::{
    Body, Did, RecordHash, Timestamp, attest::AttestationState, foreign::wrapped::Wrapped,
    identity::PublicKey, policy::Tier, record::Attestation,
};
use factmesh_store::{AttestationRow, Limited, Review};

use super::{Query, RATIONALE_CHARS, claim::event_view, excerpt, rationale, shortened};
use crate::{Result, view};

/// Anyone may wrap anything, and each must be verified, so past this many only some
/// signers' are sought out.
const DOCUMENTS_PER_TARGET: usize = 500;
const CARRIERS_READ: usize = 16;
const METADATA_BYTES: usize = 4096;

#[derive(Debug, Clone)]
pub(crate) struct Attested {
    pub hash: RecordHash,
    pub author: Did,
    pub is_stranger: bool,
    pub key: Option<PublicKey>,
    pub time: Timestamp,
    pub seen: Timestamp,
    pub state: AttestationState,
    pub attestation: Attestation,
    pub rationale: Option<String>,
    pub withdrawals: Vec<view::Event>,
    /// The `DOCUMENT` that it came in.
    pub wrapper: Option<RecordHash>,
    /// Empty unless it is live.
    pub review: Review,
}

impl Attested {
    pub fn is_under_review(&self) -> bool {
        !self.review.causes.is_empty()
    }
}

/// Something from inside a `DOCUMENT`, whose signature holds.
struct Unwrapped {
    inner: Wrapped,
    key: Option<PublicKey>,
    wrapper: RecordHash,
    wrapper_tier: Tier,
    seen: Timestamp,
    /// What carried any copy of it. A correction may name any of them.
    carriers: BTreeSet<(String, RecordHash)>,
}

impl Unwrapped {
    /// The earlier dated copy stands, and the order of arrival decides nothing.
    fn merge(self, other: Self) -> Self {
        let mut copies = [self, other];
        copies.sort_by_key(|copy| (copy.inner.time, copy.wrapper_tier, copy.wrapper));
        let [mut first, second] = copies;
        first.seen = first.seen.min(second.seen);
        first.carriers.extend(second.carriers);
        first
    }
}

impl Query {
    /// `rows` and the target's wrapped attestations, each in the state that it has among them all.
    /// No junk can hide what followed feeds and the reputable signed.
    pub fn attested(&self, target: &str, rows: Vec<AttestationRow>) -> Result<Limited<Attested>> {
        let mut all: Vec<_> = rows.into_iter().filter_map(|row| self.attestation_of(row)).collect();
        let signers = all.iter().map(|attested| &attested.author).collect();
        let Limited { items: unwrapped, complete } = self.unwrapped(target, &signers)?;
        let mut last_in_slot = HashMap::new();
        for found in &unwrapped {
            let query = self.about(&found.inner.author);
            let Some(attested) = query.attestation_in(found)? else { continue };
            let slot = attested.attestation.slot(&attested.author);
            let rows = query.attestations_by(target, &attested.author)?;
            let records = rows.into_iter().filter_map(|row| self.attestation_of(row));
            let rivals = records.filter(|record| record.attestation.slot(&record.author) == slot);
            let places =
                rivals.map(|it| (it.time, it.hash)).chain([(attested.time, attested.hash)]);
            let last = places.chain(last_in_slot.get(&slot).copied()).max();
            last_in_slot.extend(last.map(|last| (slot, last)));
            all.push(attested);
        }
        for attested in all.iter_mut().filter(|_| !unwrapped.is_empty()) {
            attested.withdrawals.extend(
                unwrapped.iter().filter_map(|found| withdrawal_of(attested.hash, &found.inner)),
            );
            let last = last_in_slot.get(&attested.attestation.slot(&attested.author));
            let is_last = last.map_or(attested.state == AttestationState::Live, |last| {
                *last == (attested.time, attested.hash)
            });
            let is_withdrawn = attested.state == AttestationState::Retracted
                || attested.withdrawals.iter().any(|event| event.author == attested.author);
            attested.state = AttestationState::of(is_last, is_withdrawn);
        }
        all.iter_mut().try_for_each(|attested| self.add_review(attested))?;
        Ok(Limited { items: all, complete })
    }

    /// Each once, as of the first time that any copy was seen.
    fn unwrapped(&self, target: &str, signers: &BTreeSet<&Did>) -> Result<Limited<Unwrapped>> {
        let mut found: BTreeMap<RecordHash, Unwrapped> = BTreeMap::new();
        let wrappers = self.wrappers(target, DOCUMENTS_PER_TARGET, signers)?;
        for (record, seen) in wrappers.records {
            let Body::Document(document) = record.body() else { continue };
            for inner in
                Wrapped::all_in(document).into_iter().filter(|inner| inner.target() == target)
            {
                if self.carrying.policy.blocked_authors.contains(&inner.author) {
                    continue;
                }
                let deactivated = self.deactivated(&inner.author)?;
                if deactivated.is_some_and(|since| since <= seen) && !inner.body.only_corrects() {
                    continue;
                }
                let author = self.document(&inner.author)?;
                let key = author.and_then(|author| inner.verify(&author).ok());
                if key.is_none() && !self.is_kept_withdrawal(&inner)? {
                    continue;
                }
                let name = inner.hash;
                let carriers = inner.carrier.iter().cloned().collect();
                let copy = Unwrapped {
                    inner,
                    key: key.and_then(|key| key.as_ed25519()),
                    wrapper: record.hash(),
                    wrapper_tier: self.carrying.tier(record.author()),
                    seen,
                    carriers,
                };
                let merged = match found.remove(&name) {
                    Some(known) => known.merge(copy),
                    None => copy,
                };
                found.insert(name, merged);
            }
        }
        Ok(Limited { items: found.into_values().collect(), complete: wrappers.complete })
    }

    /// None for a retraction, for a copy of a record that we hold, and for what a revoked key
    /// signed.
    fn attestation_in(
        &self,
        Unwrapped { inner, key, wrapper, seen, carriers, .. }: &Unwrapped,
    ) -> Result<Option<Attested>> {
        let Body::Attestation(attestation) = &inner.body else { return Ok(None) };
        if self.holds(inner.hash)? || key.map_or(Ok(false), |key| self.is_revoked(key))? {
            return Ok(None);
        }
        let mut withdrawals: Vec<_> =
            self.withdrawals(inner.hash, &inner.author)?.iter().map(event_view).collect();
        for (packet, name) in carriers.iter().take(CARRIERS_READ) {
            let on_packet = self.unwrapped(packet, &BTreeSet::from([&inner.author]))?.items;
            withdrawals.extend(on_packet.iter().filter_map(|it| withdrawal_of(*name, &it.inner)));
        }
        Ok(Some(Attested {
            hash: inner.hash,
            author: inner.author.clone(),
            is_stranger: self.is_stranger(&inner.author),
            key: *key,
            time: inner.time,
            seen: *seen,
            state: AttestationState::of(true, self.is_withdrawn(inner.hash, &inner.author)?),
            attestation: (**attestation).clone(),
            rationale: reason(inner),
            withdrawals,
            wrapper: Some(*wrapper),
            review: Review::default(),
        }))
    }

    pub(super) fn attestation_of(
        &self,
        AttestationRow { record, seen, state, withdrawals }: AttestationRow,
    ) -> Option<Attested> {
        let Body::Attestation(attestation) = record.body() else { return None };
        Some(Attested {
            hash: record.hash(),
            author: record.author().clone(),
            is_stranger: self.is_stranger(record.author()),
            key: Some(record.key()),
            time: record.time(),
            seen,
            state,
            attestation: (**attestation).clone(),
            rationale: rationale(&record),
            withdrawals: withdrawals.iter().map(event_view).collect(),
            wrapper: None,
            review: Review::default(),
        })
    }
}

fn withdrawal_of(named: RecordHash, inner: &Wrapped) -> Option<view::Event> {
    matches!(inner.body, Body::AttestationRetraction { attestation, .. } if attestation == named)
        .then(|| view::Event {
            hash: inner.hash,
            author: inner.author.clone(),
            type_name: "ATTESTATION_RETRACTION".into(),
            notice: None,
            time: inner.time,
            rationale: reason(inner),
            superseded_by: None,
        })
}

fn reason(inner: &Wrapped) -> Option<String> {
    inner.rationale.as_deref().map(|text| shortened(text, RATIONALE_CHARS))
}

impl From<Attested> for view::Attestation {
    fn from(one: Attested) -> Self {
        Self {
            hash: one.hash,
            author: one.author,
            stranger: one.is_stranger,
            state: one.state,
            time: one.time,
            subject_domain: one.attestation.effective_subject_domain().map(str::to_owned),
            rating: one.attestation.rating,
            verdict: one.attestation.verdict,
            consensus_domain: one.attestation.consensus_domain,
            subject: one.attestation.subject,
            confidence: one.attestation.confidence,
            attestor_type: one.attestation.attestor_type.as_deref().map(excerpt),
            method: one.attestation.method.as_deref().map(excerpt),
            metadata: one.attestation.metadata.map(|json| match json.len() <= METADATA_BYTES {
                true => serde_json::from_str(&json).unwrap_or_default(),
                false => shortened(&json, RATIONALE_CHARS).into(),
            }),
            url: one.attestation.url,
            credential: one.attestation.credential,
            rationale: one.rationale,
            withdrawals: one.withdrawals,
            wrapper: one.wrapper,
            title: one.attestation.title,
            sources: Vec::new(),
            under_review: !one.review.causes.is_empty(),
            causes: Vec::new(),
            cause_count: one.review.causes.len() as u64,
            unsettled: one.review.is_unsettled,
            acknowledges: one.attestation.acknowledges,
            review_note: one.attestation.review_note.map(|note| shortened(&note, RATIONALE_CHARS)),
        }
    }
}
