//! An assertion's causes, each with the chain that leads to it.

use std::collections::HashMap;

use factmesh_protocol::{AssertionId, Body, Did};
use factmesh_store::{Assertion, Cause, EvidenceCause, Path, Review, Step};

use super::{Query, claim::event_view, content, excerpt};
use crate::{Result, view};

/// The most causes listed for one assertion: about what one `RE_VERIFIED` can acknowledge.
pub(super) const MAX_CAUSES: usize = 1000;
/// A longer path keeps its start and its last step.
const MAX_STEPS: usize = 64;

/// The work left for one answer. When it runs out, each assertion still lists a cause, and paths
/// are marked incomplete.
pub(super) struct Budget {
    pub links: usize,
    causes: usize,
    excerpts: usize,
    /// The paths to an assertion's causes share most of their steps.
    quoted: HashMap<AssertionId, String>,
}

impl Default for Budget {
    fn default() -> Self {
        Self { links: 100_000, causes: 2 * MAX_CAUSES, excerpts: 2000, quoted: HashMap::new() }
    }
}

impl Query {
    pub(super) fn cause_views(
        &self,
        assertion: &Assertion,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Vec<view::Cause>> {
        let mut causes = self.gravest_causes(assertion, most.min(budget.causes.max(1)))?;
        // Programs may rely on the order in which released nodes give a whole list.
        if causes.len() as u64 == assertion.causes {
            causes.sort_by_key(|cause| cause.record);
        }
        budget.causes = budget.causes.saturating_sub(causes.len());
        causes.into_iter().map(|cause| self.cause_view(assertion, cause, budget)).collect()
    }

    fn cause_view(
        &self,
        assertion: &Assertion,
        cause: Cause,
        budget: &mut Budget,
    ) -> Result<view::Cause> {
        let path = self.path(assertion, cause, &mut budget.links)?;
        self.cause_at_end_of(path, cause, budget)
    }

    /// As [`Self::cause_views`], for an attestation.
    pub(super) fn evidence_cause_views(
        &self,
        review: &Review,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Vec<view::Cause>> {
        let listed = review.causes.len().min(most).min(budget.causes.max(1));
        budget.causes = budget.causes.saturating_sub(listed);
        let view = |found: &EvidenceCause| {
            let path = self.evidence_path(found, &mut budget.links)?;
            self.cause_at_end_of(path, found.cause, budget)
        };
        review.causes.iter().take(listed).map(view).collect()
    }

    fn cause_at_end_of(
        &self,
        path: Path,
        cause: Cause,
        budget: &mut Budget,
    ) -> Result<view::Cause> {
        let found = shorten_path(path);
        let path = found.steps.into_iter().map(|step| self.step(step, budget));
        self.cause_along(cause, path.collect::<Result<_>>()?, found.complete)
    }

    /// `path` has the assertions on the way to the cause.
    pub(super) fn cause_along(
        &self,
        cause: Cause,
        mut path: Vec<view::Step>,
        path_complete: bool,
    ) -> Result<view::Cause> {
        let record = self.record(cause.record)?;
        if let Some(Body::Notice(notice)) =
            record.as_ref().filter(|_| cause.grounded).map(|record| record.body())
        {
            let title = notice.title.as_deref().map(excerpt);
            let source = Some(excerpt(&notice.source));
            path.push(view::Step { author: None, claim_hash: None, excerpt: title, source });
        }
        let event = record.as_ref().map(event_view);
        let notice = record.filter(|_| cause.grounded).map(|record| self.notice_view(&record));
        Ok(view::Cause {
            record: cause.record,
            path,
            path_complete,
            declared: !cause.grounded,
            event,
            notice: notice.transpose()?.flatten(),
        })
    }

    fn step(&self, step: Step, budget: &mut Budget) -> Result<view::Step> {
        let mut quoted = budget.quoted.get(&step.id).filter(|_| budget.excerpts > 0).cloned();
        if quoted.is_none() && budget.excerpts > 0 {
            let record = self.content_at(&step)?;
            quoted = record.and_then(|it| it.body().content().map(|it| excerpt(&it.text)));
            budget.quoted.extend(quoted.clone().map(|quoted| (step.id.clone(), quoted)));
        }
        budget.excerpts = budget.excerpts.saturating_sub(1);
        Ok(view::Step {
            author: Some(step.id.author),
            claim_hash: Some(step.id.claim),
            excerpt: quoted,
            source: None,
        })
    }

    pub(super) fn excerpt_of(&self, id: &AssertionId) -> Result<Option<String>> {
        Ok(self.assertion(id)?.as_ref().and_then(content).map(|content| excerpt(&content.text)))
    }
}

pub(super) fn shorten_path(mut path: Path) -> Path {
    if path.steps.len() > MAX_STEPS {
        path.steps.drain(MAX_STEPS - 1..path.steps.len() - 1);
        path.complete = false;
    }
    path
}

/// Everyone whom `causes` name.
pub(super) fn named_authors(causes: &[view::Cause]) -> impl Iterator<Item = &Did> {
    causes.iter().flat_map(view::Cause::authors)
}
