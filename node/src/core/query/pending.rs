//! The node's own claims and fact checks that are due for review.

use factmesh_protocol::{Did, Verdict};
use factmesh_store::{Assertion, Position};

use super::{
    Check, Query,
    audit::Covering,
    bad_after,
    causes::{Budget, named_authors},
    content, position, said,
};
use crate::{Result, view};

const CLAIMS_PER_PAGE: usize = 100;
const CAUSES_PER_CLAIM: usize = 10;
/// Starts a `next` that is past the claims, among the fact checks.
const AMONG_CHECKS: &str = "checks.";
/// Own records read to count sources.
const RECORDS_COUNTED: usize = 100_000;
const CHECKS_COUNTED: usize = 10_000;

impl Query {
    pub fn pending(&self, after: Option<&str>) -> Result<view::Pending> {
        let mut budget = Budget::default();
        let mut pending = Vec::new();
        let mut next = after.filter(|after| after.starts_with(AMONG_CHECKS)).map(str::to_owned);
        if next.is_none() {
            let page = self.own_flagged(&position(after)?, CLAIMS_PER_PAGE)?;
            // To retract a claim is to have reviewed it.
            for assertion in page.items.iter().filter(|it| it.status != Verdict::Retracted) {
                pending.push(self.pending_claim(assertion, &mut budget)?);
            }
            next = Some(page.next.map_or(format!("{AMONG_CHECKS}0."), |next| next.to_string()));
        }
        if let Some(place) = next.as_deref().and_then(|next| next.strip_prefix(AMONG_CHECKS)) {
            next = self.add_pending_checks(place, &mut pending, &mut budget)?;
        }
        Ok(view::Pending {
            authors: self.authors(pending.iter().flat_map(|claim| named_authors(&claim.causes)))?,
            pending,
            settled: self.is_settled_for_followed()?,
            coverage: after.is_none().then(|| self.coverage()).transpose()?,
            next,
        })
    }

    /// `place` is an identity's number and a place among its attestations. Gives the page's `next`.
    fn add_pending_checks(
        &self,
        place: &str,
        pending: &mut Vec<view::PendingClaim>,
        budget: &mut Budget,
    ) -> Result<Option<String>> {
        let (first, after) = place.split_once('.').ok_or_else(bad_after)?;
        let first: usize = first.parse().map_err(|_| bad_after())?;
        let mut next = Some(position(Some(after))?);
        for (number, own) in self.carrying.policy.identities().enumerate().skip(first) {
            while let Some(after) = next {
                if pending.len() >= CLAIMS_PER_PAGE {
                    return Ok(Some(format!("{AMONG_CHECKS}{number}.{after}")));
                }
                let page = self.checks_with_evidence(own, &after, CLAIMS_PER_PAGE)?;
                for check in page.items.iter().filter(|check| check.is_under_review()) {
                    pending.push(self.pending_check(check, budget)?);
                }
                next = page.next;
            }
            next = Some(Position::default());
        }
        Ok(None)
    }

    /// The gravest few, each with its chain.
    pub fn causes_of_check(&self, check: &Check) -> Result<Vec<view::Cause>> {
        self.evidence_cause_views(&check.review, CAUSES_PER_CLAIM, &mut Budget::default())
    }

    fn pending_check(&self, check: &Check, budget: &mut Budget) -> Result<view::PendingClaim> {
        Ok(view::PendingClaim {
            claim_hash: check.slot.claim,
            claim_text: self.checked_text(check)?,
            qualifications: None,
            url: check.says.url.clone(),
            status: Verdict::CascadePending,
            causes: self.evidence_cause_views(&check.review, CAUSES_PER_CLAIM, budget)?,
            cause_count: check.review.causes.len() as u64,
            attestation: Some(check.record.hash()),
            rating: Some(said(&check.says)),
        })
    }

    fn pending_claim(
        &self,
        assertion: &Assertion,
        budget: &mut Budget,
    ) -> Result<view::PendingClaim> {
        Ok(view::PendingClaim {
            claim_hash: assertion.id.claim,
            claim_text: content(assertion).map(|content| content.text.clone()),
            qualifications: super::qualifications(assertion),
            url: content(assertion).map(|content| content.url.clone()),
            status: assertion.status,
            causes: self.cause_views(assertion, CAUSES_PER_CLAIM, budget)?,
            cause_count: assertion.causes,
            attestation: None,
            rating: None,
        })
    }

    fn coverage(&self) -> Result<view::Coverage> {
        let covering = self.covering();
        let mut coverage = view::Coverage { complete: true, ..covering.held.clone() };
        for own in self.carrying.policy.identities() {
            self.count_feed(own, &covering, &mut coverage)?;
            let checks = self.checks_with_evidence(own, &Position::default(), CHECKS_COUNTED)?;
            coverage.complete &= checks.next.is_none();
            for check in &checks.items {
                self.count_evidence(check, &covering, &mut coverage)?;
            }
        }
        Ok(coverage)
    }

    fn count_feed(
        &self,
        own: &Did,
        covering: &Covering<'_>,
        coverage: &mut view::Coverage,
    ) -> Result<()> {
        let mut next = Some(Position::default());
        for _ in 0..RECORDS_COUNTED / 1000 {
            let Some(after) = next else { break };
            let page = self.feed_records(own, &after, 1000)?;
            for stored in page.items {
                let record = stored.parse()?;
                let Some((id, _)) = record.event().filter(|_| record.body().content().is_some())
                else {
                    continue;
                };
                if let Some(assertion) = self.assertion(&id)?
                    && assertion.content.as_ref() == Some(&record)
                    && assertion.status != Verdict::Retracted
                {
                    self.count_sources(&assertion, covering, coverage)?;
                }
            }
            next = page.next;
        }
        coverage.complete &= next.is_none();
        Ok(())
    }
}
