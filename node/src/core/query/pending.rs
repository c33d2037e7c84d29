//! The node's own claims that are due for review.

use factmesh_protocol::{Did, Verdict};
use factmesh_store::{Assertion, Position};

use super::{
    Query,
    audit::Covering,
    causes::{Budget, named_authors},
    content, position,
};
use crate::{Result, view};

const CLAIMS_PER_PAGE: usize = 100;
const CAUSES_PER_CLAIM: usize = 10;
/// Own records read to count sources.
const RECORDS_COUNTED: usize = 100_000;

impl Query {
    pub fn pending(&self, after: Option<&str>) -> Result<view::Pending> {
        let page = self.own_flagged(&position(after)?, CLAIMS_PER_PAGE)?;
        let mut budget = Budget::default();
        // To retract a claim is to have reviewed it.
        let due = page.items.iter().filter(|assertion| assertion.status != Verdict::Retracted);
        let pending: Vec<_> = due
            .map(|assertion| self.pending_claim(assertion, &mut budget))
            .collect::<Result<_>>()?;
        Ok(view::Pending {
            authors: self.authors(pending.iter().flat_map(|claim| named_authors(&claim.causes)))?,
            pending,
            settled: self.is_settled_for_followed()?,
            coverage: after.is_none().then(|| self.coverage()).transpose()?,
            next: page.next.map(|next| next.to_string()),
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
        })
    }

    fn coverage(&self) -> Result<view::Coverage> {
        let covering = self.covering();
        let mut coverage = view::Coverage { complete: true, ..covering.held.clone() };
        for own in self.carrying.policy.identities() {
            self.count_feed(own, &covering, &mut coverage)?;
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
