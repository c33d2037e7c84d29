//! The signing that sites need, as the node or as a publisher's mirror.

use std::collections::BTreeSet;

use factmesh_protocol::{
    Did, Draft, Record, Refusal, Signer, Timestamp,
    foreign::wrapped,
    formats::{Publisher, Unusable},
    site::plan::Plan,
};
use factmesh_store::{Batch, Outcome, Via};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::MutexGuard;

use crate::{Error, Result, core::Core, view::Receipt};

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

impl Core {
    /// Held from reading what a feed says of a site until signing the difference. Keys do not
    /// change meanwhile.
    pub async fn site_turn(&self) -> MutexGuard<'_, ()> {
        self.0.administering.lock().await
    }

    /// Names the mirror of any origin, whether or not it has signed anything yet.
    pub fn mirror_names(&self, local: bool) -> impl Fn(&str) -> Did + Send + Sync + use<> {
        let root = self.keys().mirror_root.clone();
        move |origin| root.mirror(origin, local).did().clone()
    }

    /// Signs and stores the plans in one batch: as `mirrored`'s mirror, or else as the node.
    pub async fn carry_out(
        &self,
        plans: Vec<Plan>,
        mirrored: Option<&Mirrored>,
    ) -> Result<Vec<Applied>> {
        let records = plans.iter().map(|plan| plan.drafts.len()).sum();
        if records == 0 {
            let unsigned = |plan: Plan| Applied { stored: false, problem: plan.problem };
            return Ok(plans.into_iter().map(unsigned).collect());
        }
        let mirror = match mirrored {
            Some(Mirrored { publisher, local }) => Some(self.mirror(publisher, *local).await?),
            None => None,
        };
        let keys = self.keys();
        let addressed = self.read(move |query| {
            let mut signers = Vec::new();
            for draft in plans.iter().flat_map(|plan| &plan.drafts) {
                signers.push(match &mirror {
                    Some(mirror) => (mirror.clone(), Vec::new()),
                    None => keys.signers_for(draft, query)?,
                });
            }
            Ok((plans, signers))
        });
        let (plans, signers) = addressed.await?;
        self.write(records, move |batch| {
            let (mut signers, mut all) = (signers.into_iter(), Vec::new());
            for Plan { drafts, time, problem } in plans {
                let mut applied = Applied { stored: false, problem };
                for (draft, (signer, former)) in drafts.iter().zip(&mut signers) {
                    for signer in former.iter().chain([&signer]) {
                        match sign(batch, draft, signer, time)? {
                            Ok(is_new) => applied.stored |= is_new,
                            Err(refusal) => applied.problem = Some(refusal.into()),
                        }
                    }
                }
                all.push(applied);
            }
            Ok(all)
        })
        .await
    }

    /// Stores records as they are. It also gives those of their authors whom it began to follow.
    pub async fn take_signed(&self, records: Vec<Record>) -> Result<(Vec<Receipt>, BTreeSet<Did>)> {
        let records: Vec<_> = records.into_iter().map(Ok).collect();
        let followed = self.follow_authors(&records).await?;
        let mut receipts = Vec::new();
        for batch in records.chunks(BATCH) {
            receipts.extend(self.admit(batch.to_vec(), Via::Submission).await?);
        }
        Ok((receipts, followed))
    }

    /// An attestation as a JWS, if one of this node's identities signed it.
    pub fn as_jws(&self, attestation: &Record) -> Option<String> {
        let keys = self.keys();
        let signer = keys.all.iter().find(|signer| signer.did() == attestation.author())?;
        wrapped::to_jws(attestation, signer).ok()
    }

    /// What [`Self::remember`] kept under `name`.
    pub async fn recall<T: DeserializeOwned + Send + 'static>(
        &self,
        name: &str,
    ) -> Result<Option<T>> {
        let name = name.to_owned();
        self.read(move |query| match query.note(&name)? {
            Some(json) => serde_json::from_slice(&json).map_err(Error::internal),
            None => Ok(None),
        })
        .await
    }

    /// Keeps a local fact. Keeping `()` forgets it.
    pub async fn remember(&self, name: &str, fact: &impl Serialize) -> Result<()> {
        self.keep_note(name.to_owned(), serde_json::to_vec(fact).map_err(Error::internal)?).await
    }
}

/// Gives whether the record is new.
fn sign(
    batch: &mut Batch<'_>,
    draft: &Draft,
    signer: &Signer,
    time: Option<Timestamp>,
) -> factmesh_store::Result<Result<bool, Refusal>> {
    Ok(match time.map(|time| draft.sign(signer, time)) {
        None => batch.sign(draft, signer)?.map(|_| true),
        Some(Err(refusal)) => Err(refusal),
        Some(Ok(record)) => match batch.add(&record, Via::Signed)? {
            Outcome::Stored => Ok(true),
            Outcome::Duplicate => Ok(false),
            Outcome::Refused(refusal) => Err(refusal),
        },
    })
}
