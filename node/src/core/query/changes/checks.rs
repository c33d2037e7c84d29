//! Others' attestations on the node's own claims, which are alerts for it.

use std::cmp::Reverse;

use factmesh_protocol::{AssertionId, Body, ClaimHash, Did, Record, RecordHash};

use super::{ChangeQuery, alerts::DEFAULT_ALERTS};
use crate::{Result, core::query::Query};

/// The latest of each identity's claims whose attestations the Atom feed shows.
const OWN_CLAIMS: usize = 5000;

impl Query {
    /// The identity whose claim `record` checks, or no longer does.
    pub(super) fn own_checked_by(&self, record: &Record) -> Result<Option<Did>> {
        let claim = match record.body() {
            Body::Attestation(attestation) => attestation.target.parse().ok(),
            Body::AttestationRetraction { target, attestation } => {
                let claim = target.parse().ok();
                let slots = claim.map(|claim| self.slots_withdrawn(claim, record, *attestation));
                slots.transpose()?.filter(|slots| !slots.is_empty()).and(claim)
            }
            _ => None,
        };
        let policy = &self.carrying.policy;
        let is_own = policy.identities().any(|own| own == record.author());
        let Some(claim) = claim.filter(|_| !is_own) else { return Ok(None) };
        for author in policy.identities().cloned() {
            let id = AssertionId { claim, author };
            if self.status(&id)?.is_some() {
                return Ok(Some(id.author));
            }
        }
        Ok(None)
    }

    /// The latest such records, each with whether it is a stranger's. Those come last.
    pub(super) fn checks_of_own(&self, asked: &ChangeQuery) -> Result<Vec<(RecordHash, bool)>> {
        let policy = &self.carrying.policy;
        let mut found = Vec::new();
        for claim in self.own_claims_asked(asked)? {
            for slot in self.slots(claim)?.items {
                let is_own = policy.identities().any(|own| *own == slot.author);
                let Some(latest) = self.latest_in(&slot)?.filter(|_| !is_own) else { continue };
                let hash = latest.withdrawal.unwrap_or(latest.attestation);
                found.push((self.is_stranger(&slot.author), Reverse(self.place_of(hash)?), hash));
            }
        }
        found.sort_unstable();
        found.dedup();
        let latest = found.into_iter().take(DEFAULT_ALERTS);
        Ok(latest.map(|(is_stranger, _, hash)| (hash, is_stranger)).collect())
    }

    fn own_claims_asked(&self, asked: &ChangeQuery) -> Result<Vec<ClaimHash>> {
        if asked.claim.is_some() || asked.source.is_some() {
            return Ok(Vec::from_iter(asked.claim));
        }
        let is_asked = |own: &&Did| asked.author.as_ref().is_none_or(|author| author == *own);
        let owners = self.carrying.policy.identities().filter(is_asked);
        let stated = owners.flat_map(|own| self.stated_by(own).take(OWN_CLAIMS));
        stated.map(|stated| Ok(stated?.id.claim)).collect()
    }
}
