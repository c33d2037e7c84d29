//! Fact checks whose evidence is retracted or disputed. They still count, and are under review.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{
    AssertionId, Body, Did, Record, RecordHash, SourceId, Verdict,
    attest::AttestationState,
    record::{Attestation, NoticeKind},
    status::{Link, links_of},
};
use factmesh_store::{
    AttestationRow, Limited, Page, Position, Review, Slot, SourceHash, StatusChange,
};

use super::{
    Attested, Query,
    causes::Budget,
    claim::{SOURCE_BYTES, SOURCES_SHOWN},
    content, excerpt,
};
use crate::{Result, view};

/// Of the claims that rest on a source, those whose fact checks are looked for.
const DEPENDENTS_READ: usize = 5000;
const CHECKS_LISTED: usize = 200;
const RECORDS_PER_READ: usize = 1000;

/// The last attestation in a slot on a claim.
pub(crate) struct Check {
    pub record: Record,
    pub says: Attestation,
    pub slot: Slot,
    pub withdrawal: Option<RecordHash>,
    /// Empty if it is withdrawn.
    pub review: Review,
}

/// A check that an entry of the log bears on.
pub(super) struct Touched {
    pub check: Check,
    /// Whether the entry may have ended a flag on it.
    pub has_lost_flag: bool,
}

impl Check {
    pub fn is_under_review(&self) -> bool {
        !self.review.causes.is_empty()
    }

    /// The keys of what it cites itself.
    pub(super) fn cited_keys(&self) -> impl Iterator<Item = SourceHash> {
        let links = links_of(&self.slot.author, &self.says.sources).into_iter();
        links.filter_map(|link| match link {
            Link::Source(key) => Some(SourceHash::of(&key)),
            Link::Assertion(_) => None,
        })
    }

    fn has_cause(&self, is_wanted: impl Fn(&RecordHash) -> bool) -> bool {
        self.review.causes.iter().any(|found| is_wanted(&found.cause.record))
    }
}

impl From<Touched> for view::CheckChange {
    fn from(Touched { check, .. }: Touched) -> Self {
        Self {
            attestation: check.record.hash(),
            under_review: check.is_under_review(),
            author: check.slot.author,
            claim_hash: check.slot.claim,
        }
    }
}

impl Query {
    /// None if the slot is empty.
    pub fn check_in(&self, slot: &Slot) -> Result<Option<Check>> {
        let Some(latest) = self.latest_in(slot)? else { return Ok(None) };
        self.record(latest.attestation)?.map_or(Ok(None), |record| self.as_check(record))
    }

    /// None unless the record is the last attestation in its slot.
    pub fn as_check(&self, record: Record) -> Result<Option<Check>> {
        let (Body::Attestation(says), Some(slot)) = (record.body(), Slot::of(&record)) else {
            return Ok(None);
        };
        let Some(latest) = self.latest_in(&slot)?.filter(|it| it.attestation == record.hash())
        else {
            return Ok(None);
        };
        let review = match latest.withdrawal {
            None => self.review(record.author(), says)?,
            Some(_) => Review::default(),
        };
        let says = Attestation::clone(says);
        Ok(Some(Check { record, says, slot, withdrawal: latest.withdrawal, review }))
    }

    /// The live checks among up to `limit` of the author's attestations that have evidence.
    pub fn checks_with_evidence(
        &self,
        author: &Did,
        after: &Position,
        limit: usize,
    ) -> Result<Page<Check>> {
        let page = self.with_evidence(author, after, limit)?;
        Ok(Page { items: self.live_among(page.items)?, next: page.next })
    }

    /// All of the author's checks that are under review.
    pub fn under_review_by(&self, author: &Did) -> Result<Vec<Check>> {
        let mut flagged = Vec::new();
        let mut next = Some(Position::default());
        while let Some(after) = next {
            let page = self.checks_with_evidence(author, &after, RECORDS_PER_READ)?;
            flagged.extend(page.items.into_iter().filter(Check::is_under_review));
            next = page.next;
        }
        Ok(flagged)
    }

    /// The live checks that cite one of `keys` or appear on it: those of followed feeds, and of the
    /// strangers in `also`.
    pub(super) fn checks_on(&self, keys: &[SourceHash], also: &HashSet<Did>) -> Result<Vec<Check>> {
        self.live_among(self.with_evidence_on(keys.iter().copied(), also)?)
    }

    /// The words of the claim that a check rates, if it or a followed feed has them.
    pub fn checked_text(&self, check: &Check) -> Result<Option<String>> {
        if check.says.claim_text.is_some() {
            return Ok(check.says.claim_text.clone());
        }
        let stated = self.assertions(check.slot.claim, &Position::default(), 8)?.items;
        Ok(stated.iter().find_map(content).map(|content| content.text.clone()))
    }

    /// Followed feeds' live checks that rest on a source, or on one author's assertion of it.
    pub fn checks_resting_on(
        &self,
        source: &SourceId,
        author: Option<&Did>,
    ) -> Result<Limited<view::RestingCheck>> {
        if !self.holds_evidence()? {
            return Ok(Limited { items: Vec::new(), complete: true });
        }
        let impact = self.impact(source, author, 0..DEPENDENTS_READ, DEPENDENTS_READ)?;
        let mut cited: BTreeSet<_> =
            impact.dependents.iter().map(|it| it.assertion.id.clone()).collect();
        let mut keys = Vec::new();
        match source.as_str().parse().ok().zip(author.cloned()) {
            Some((claim, author)) => _ = cited.insert(AssertionId { claim, author }),
            None => keys = self.hashed_keys(source)?,
        }
        let mut checks = self.citing(&keys, &HashSet::new())?;
        for id in &cited {
            checks.extend(self.checks_citing(id, &HashSet::new())?);
        }
        checks.sort_by_key(|it| (self.carrying.tier(&it.slot.author), it.record.hash()));
        checks.dedup_by_key(|check| check.record.hash());
        let listed = checks.iter().take(CHECKS_LISTED).map(|check| {
            Ok(view::RestingCheck {
                attestation: check.record.hash(),
                author: check.slot.author.clone(),
                claim_hash: check.slot.claim,
                excerpt: self.checked_text(check)?.as_deref().map(excerpt),
                rating: said(&check.says),
                under_review: check.is_under_review(),
            })
        });
        let complete = checks.len() <= CHECKS_LISTED && (impact.complete || impact.strangers > 0);
        Ok(Limited { items: listed.collect::<Result<_>>()?, complete })
    }

    /// The live checks that link to an assertion, by its hash or by its page.
    pub(super) fn checks_citing(
        &self,
        id: &AssertionId,
        also: &HashSet<Did>,
    ) -> Result<Vec<Check>> {
        let pages = self.brief(id)?.map(|stated| stated.pages).unwrap_or_default();
        let keys = [pages.as_slice(), &[SourceHash::of(&id.claim.into())]].concat();
        let mut linked = Vec::new();
        for check in self.checks_on(&keys, also)? {
            let mut is_linked = false;
            for link in links_of(&check.slot.author, &check.says.sources) {
                is_linked |= match link {
                    Link::Assertion(cited) => cited == *id,
                    Link::Source(page) if pages.contains(&SourceHash::of(&page)) => {
                        check.slot.author == id.author || self.speakers(&page)?.contains(&id.author)
                    }
                    Link::Source(_) => false,
                };
            }
            linked.extend(is_linked.then_some(check));
        }
        Ok(linked)
    }

    pub(super) fn holds_evidence(&self) -> Result<bool> {
        match self.has_evidence.get() {
            Some(known) => Ok(*known),
            None => {
                Ok(self.has_evidence().map(|found| *self.has_evidence.get_or_init(|| found))?)
            }
        }
    }

    pub(super) fn add_review(&self, attested: &mut Attested) -> Result<()> {
        if attested.state == AttestationState::Live && !attested.attestation.sources.is_empty() {
            attested.review =
                self.about(&attested.author).review(&attested.author, &attested.attestation)?;
        }
        Ok(())
    }

    /// Each with its evidence, and up to `causes` of its causes.
    pub(super) fn attestation_views(
        &self,
        attested: impl IntoIterator<Item = Attested>,
        causes: usize,
    ) -> Result<Vec<view::Attestation>> {
        let mut budget = Budget::default();
        let view = |one: Attested| {
            if one.attestation.sources.is_empty() {
                return Ok(one.into());
            }
            let query = self.about(&one.author);
            let cited = one.attestation.sources.iter().take(SOURCES_SHOWN);
            let cited = cited.take_while(|_| query.may_spend(SOURCE_BYTES));
            let sources =
                cited.map(|it| query.source_view(&one.author, it)).collect::<Result<_>>()?;
            let causes = query.evidence_cause_views(&one.review, causes, &mut budget)?;
            Ok(view::Attestation { sources, causes, ..one.into() })
        };
        attested.into_iter().map(view).collect()
    }

    /// The checks that a record flags now, or may have cleared. `also` are the strangers to hear.
    pub(super) fn checks_touched_by(
        &self,
        record: &Record,
        also: &HashSet<Did>,
    ) -> Result<Vec<Touched>> {
        let author = record.author();
        let counts = self.carrying.policy.counts(record);
        let is_heard = counts || !self.is_stranger(author) || also.contains(author);
        if !is_heard || !self.holds_evidence()? {
            return Ok(Vec::new());
        }
        let citing = |name: &str| self.citing(&self.hashed_keys(&SourceId::new(name))?, also);
        let is_its_own = |check: &Check| check.has_cause(|cause| *cause == record.hash());
        Ok(match record.body() {
            Body::Notice(notice) if counts => match notice.kind {
                NoticeKind::Reinstated => relieved(citing(&notice.source)?),
                _ => flagged(citing(&notice.source)?, is_its_own),
            },
            Body::Amendment(amendment) if counts => match amendment.withdrawn {
                true => relieved(citing(&amendment.source)?),
                false => flagged(citing(&amendment.source)?, Check::is_under_review),
            },
            Body::Work(work) if counts && !work.same_as.is_empty() => {
                flagged(citing(&work.source)?, Check::is_under_review)
            }
            body @ Body::Event(claim, _) if body.severity().is_some() => {
                let id = AssertionId { claim: *claim, author: author.clone() };
                flagged(self.checks_citing(&id, also)?, is_its_own)
            }
            Body::Attestation(_) if self.has_evidence_by(author)? => {
                self.touched_in_slot(record, Some(record.hash()))?
            }
            Body::AttestationRetraction { attestation, .. } if self.has_evidence_by(author)? => {
                let withdrawn = self.record(*attestation)?.filter(|it| it.author() == author);
                withdrawn
                    .map_or(Ok(Vec::new()), |withdrawn| self.touched_in_slot(&withdrawn, None))?
            }
            _ => Vec::new(),
        })
    }

    /// As [`Self::checks_touched_by`], for a change of status.
    pub(super) fn checks_touched_by_change(
        &self,
        change: &StatusChange,
        also: &HashSet<Did>,
    ) -> Result<Vec<Touched>> {
        let author = &change.assertion.author;
        let is_relief = !change.lost.is_empty() || ends_own_flag(change);
        let is_heard = !self.is_stranger(author) || also.contains(author);
        // Checks may have cited its page before it came there, already retracted.
        let is_new = change.previous.is_none();
        if !(is_heard
            && (is_relief || is_new || !change.gained.is_empty())
            && self.holds_evidence()?)
        {
            return Ok(Vec::new());
        }
        let citing = self.checks_citing(&change.assertion, also)?;
        Ok(match is_relief {
            true => relieved(citing),
            false if change.gained.is_empty() => flagged(citing, Check::is_under_review),
            false => {
                flagged(citing, |check| check.has_cause(|cause| change.gained.contains(cause)))
            }
        })
    }

    /// The slot whose last attestation is `last`, if that is under review, or if the one that it
    /// ended would be. `newcomer` is none when a withdrawal ended `last` itself.
    fn touched_in_slot(&self, last: &Record, newcomer: Option<RecordHash>) -> Result<Vec<Touched>> {
        let Some(check) = self.as_check(last.clone())? else { return Ok(Vec::new()) };
        if check.is_under_review() {
            return Ok(vec![Touched { check, has_lost_flag: false }]);
        }
        let mut in_slot = self.versions_of(last)?.into_iter().map(|row| row.record);
        let ended = in_slot.find(|it| Some(it.hash()) != newcomer);
        let Some(Body::Attestation(ended)) = ended.as_ref().map(Record::body) else {
            return Ok(Vec::new());
        };
        let was_flagged = !self.review(last.author(), ended)?.causes.is_empty();
        Ok(relieved(Vec::from_iter(was_flagged.then_some(check))))
    }

    /// As [`Self::checks_on`], less those that only appear on one of the keys.
    fn citing(&self, keys: &[SourceHash], also: &HashSet<Did>) -> Result<Vec<Check>> {
        let mut checks = self.checks_on(keys, also)?;
        checks.retain(|check| check.cited_keys().any(|key| keys.contains(&key)));
        Ok(checks)
    }

    /// Every attestation in the slot of `attestation`, the last first.
    pub fn versions_of(&self, attestation: &Record) -> Result<Vec<AttestationRow>> {
        let Body::Attestation(says) = attestation.body() else { return Ok(Vec::new()) };
        let slot = Slot::of(attestation);
        let mut rows = self.attestations_by(&says.target, attestation.author())?;
        rows.retain(|row| Slot::of(&row.record) == slot);
        Ok(rows)
    }

    fn live_among(&self, records: Vec<Record>) -> Result<Vec<Check>> {
        let mut live = Vec::new();
        for record in records {
            live.extend(self.as_check(record)?.filter(|check| check.withdrawal.is_none()));
        }
        Ok(live)
    }
}

/// The checker's own words, or else the protocol's.
pub(crate) fn said(attestation: &Attestation) -> String {
    let verdict = attestation.verdict.map(|verdict| verdict.to_string());
    excerpt(
        &attestation.rating.clone().or(verdict).or(attestation.subject.clone()).unwrap_or_default(),
    )
}

pub(super) fn ends_own_flag(change: &StatusChange) -> bool {
    matches!(change.previous, Some(Verdict::Retracted | Verdict::Disputed))
        && change.status != change.previous
}

fn flagged(checks: Vec<Check>, is_news: impl Fn(&Check) -> bool) -> Vec<Touched> {
    checks
        .into_iter()
        .filter(is_news)
        .map(|check| Touched { check, has_lost_flag: false })
        .collect()
}

fn relieved(checks: Vec<Check>) -> Vec<Touched> {
    checks.into_iter().map(|check| Touched { check, has_lost_flag: true }).collect()
}
