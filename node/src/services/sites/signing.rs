//! The signing that sites need, as the node or as a publisher's mirror.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Did, Record,
    formats::{Publisher, Unusable},
    site::plan::Plan,
};
use factmesh_store::Via;

use super::SiteImporter;
use crate::{Result, view::Receipt};

/// Records of a site that go in one batch.
const BATCH: usize = 512;

/// A publisher whose words a mirror signs.
#[derive(Clone)]
pub(crate) struct Mirrored {
    pub publisher: Publisher,
    pub local: bool,
}

/// What became of a plan.
#[derive(Debug, Default)]
pub(crate) struct Applied {
    pub stored: bool,
    pub problem: Option<Unusable>,
}

impl SiteImporter {
    /// Signs and stores the plans in one batch: as `mirrored`'s mirror, or else as the node.
    pub async fn carry_out(
        &self,
        mut plans: Vec<Plan>,
        mirrored: Option<&Mirrored>,
    ) -> Result<Vec<Applied>> {
        let mut drafts = Vec::new();
        let mut owners = Vec::new();
        for (index, plan) in plans.iter_mut().enumerate() {
            drafts.extend(plan.drafts.drain(..).map(|draft| (draft, plan.time)));
            owners.resize(drafts.len(), index);
        }
        let mut applied: Vec<_> = plans
            .into_iter()
            .map(|plan| Applied { stored: false, problem: plan.problem })
            .collect();
        if drafts.is_empty() {
            return Ok(applied);
        }
        let signer = self.core.signer();
        let mirror = match mirrored {
            Some(Mirrored { publisher, local }) => Some(signer.mirror(publisher, *local).await?),
            None => None,
        };
        for (index, result) in owners.into_iter().zip(signer.sign_all(drafts, mirror).await?) {
            match result {
                Ok(stored) => applied[index].stored |= stored.is_new,
                Err(refusal) => applied[index].problem = Some(refusal.into()),
            }
        }
        Ok(applied)
    }

    /// Stores records as they are. It also gives those of their authors whom it began to follow.
    pub async fn take_signed(&self, records: Vec<Record>) -> Result<(Vec<Receipt>, BTreeSet<Did>)> {
        let followed =
            self.operator.follow_new(records.iter().map(Record::author).collect()).await?;
        let mut receipts = Vec::new();
        for batch in records.chunks(BATCH) {
            let batch = batch.iter().cloned().map(Ok).collect();
            receipts.extend(self.core.admit(batch, Via::Submission).await?);
        }
        Ok((receipts, followed))
    }
}
