//! The names under which a subject may be watched.

use std::collections::HashSet;

use factmesh_protocol::{AssertionId, Did, RecordHash, SourceId};
use factmesh_store::{Brief, Slot, SourceHash};

use super::Subject;
use crate::{
    Result,
    core::query::{Check, Query, causes::MAX_CAUSES, changes},
};

/// It depends on no list, so one is worked out for all of them.
#[derive(Default)]
pub(super) struct Concern {
    pub keys: Vec<SourceHash>,
    /// These are watched by name, or by their authors.
    pub assertions: Vec<AssertionId>,
    /// The causes whose keys it has.
    pub causes: Vec<RecordHash>,
}

impl Query {
    /// `named` are the strangers whose claims a list may cover.
    pub(super) fn concern(&self, subject: &Subject, named: &HashSet<Did>) -> Result<Concern> {
        match subject {
            Subject::Source(name) => {
                Ok(Concern { keys: self.hashed_keys(&SourceId::new(name))?, ..Concern::default() })
            }
            Subject::Claim(id) => self.claim_concern(id),
            Subject::Evidence(slot) => self.evidence_concern(slot),
            Subject::Attestation(slot) => {
                let mut concern = Concern::default();
                concern.keys.push(SourceHash::of(&slot.claim.into()));
                for stated in self.attested_claims(slot, named)? {
                    let its = self.own_concern(stated);
                    concern.keys.extend(its.keys);
                    concern.assertions.extend(its.assertions);
                }
                Ok(concern)
            }
        }
    }

    /// Nobody needs to be told of an attestation of their own.
    pub(super) fn attested_claims(&self, slot: &Slot, named: &HashSet<Did>) -> Result<Vec<Brief>> {
        let mut stated = self.stated_as(slot.claim, named)?;
        stated.retain(|stated| stated.id.author != slot.author);
        Ok(stated)
    }

    /// The assertion's own names, without those of its causes.
    pub(super) fn own_concern(&self, Brief { id, mut pages, .. }: Brief) -> Concern {
        pages.push(SourceHash::of(&id.claim.into()));
        let keys = if self.is_stranger(&id.author) { Vec::new() } else { pages };
        Concern { keys, assertions: vec![id], causes: Vec::new() }
    }

    /// The keys of what a cause retracts or disputes. None if it is not held.
    pub(super) fn cause_keys(&self, cause: RecordHash) -> Result<Option<Vec<SourceHash>>> {
        if let Some(stated) = self.brief_of_event(cause)? {
            return Ok(Some(self.own_concern(stated).keys));
        }
        let notice = self.record(cause)?.filter(|record| record.event().is_none());
        let source = notice.and_then(|notice| changes::subject(&notice));
        source.map(|source| self.hashed_keys(&source)).transpose()
    }

    fn claim_concern(&self, id: &AssertionId) -> Result<Concern> {
        let Some(stated) = self.brief(id)? else {
            return Ok(Concern { assertions: vec![id.clone()], ..Concern::default() });
        };
        let has_causes = stated.is_flagged && !self.is_stranger(&id.author);
        let mut concern = self.own_concern(stated);
        if has_causes {
            concern.causes = self.listed_causes(id)?;
        }
        for cause in &concern.causes {
            concern.keys.extend(self.cause_keys(*cause)?.unwrap_or_default());
        }
        Ok(concern)
    }

    /// Those that an alert names, in any order.
    fn listed_causes(&self, id: &AssertionId) -> Result<Vec<RecordHash>> {
        if let Some(all) = self.few_causes(id, MAX_CAUSES)? {
            return Ok(all);
        }
        let Some(assertion) = self.assertion(id)? else { return Ok(Vec::new()) };
        Ok(self.gravest_causes(&assertion, MAX_CAUSES)?.iter().map(|it| it.record).collect())
    }

    /// A fact check is watched by its author, its claim and its own page, and through what flags it.
    fn evidence_concern(&self, slot: &Slot) -> Result<Concern> {
        let Some(check) = self.check_in(slot)? else { return Ok(Concern::default()) };
        let mut concern = self.check_concern(&check);
        for found in
            check.review.causes.iter().take(MAX_CAUSES).filter(|_| !self.is_stranger(&slot.author))
        {
            concern.keys.extend(self.cause_keys(found.cause.record)?.unwrap_or_default());
        }
        Ok(concern)
    }

    /// The fact check's own names, without those of its causes.
    pub(super) fn check_concern(&self, check: &Check) -> Concern {
        let pages = check.says.url.iter().map(|url| SourceHash::of(&SourceId::new(url))).collect();
        let id = AssertionId { claim: check.slot.claim, author: check.slot.author.clone() };
        self.own_concern(Brief { id, pages, is_flagged: check.is_under_review() })
    }

    pub(in crate::core::query) fn hashed_keys(&self, source: &SourceId) -> Result<Vec<SourceHash>> {
        Ok(self.keys_of(source)?.iter().map(SourceHash::of).collect())
    }
}
