//! Checking every claim of a bundle.

use std::collections::HashSet;

use factmesh_protocol::{
    cocivium::{ClaimId, Entry, KeyStatus},
    foreign::{Failure, FailureCode},
};
use rayon::prelude::*;

use super::{
    bundle::{Bundle, describe_log},
    report::{Checked, Report},
    successor::CLAIMS_FETCHED,
};
use crate::Result;

/// What a sound claim does to earlier ones.
struct Priors {
    superseded: Vec<ClaimId>,
    erased: Vec<ClaimId>,
}

impl Bundle {
    /// A superseded claim is part of a sound history, so it is counted and does not fail.
    pub(super) fn check_whole(&self, report: &mut Report) -> Checked {
        let keys = self.keys()?;
        let log = self.log()?;
        let files = self.location.listing()?;
        let entries = &log.ledger.entries;
        let skipped =
            if files.is_some() { 0 } else { entries.len().saturating_sub(CLAIMS_FETCHED) };
        let outcomes = entries[skipped..].par_iter().map(|entry| self.priors_of(entry));
        let outcomes = outcomes.collect::<Result<Vec<_>>>()?;

        let index = log.index();
        let sound = outcomes.iter().flatten();
        let erased: HashSet<&ClaimId> = sound.clone().flat_map(|priors| &priors.erased).collect();
        let mut superseded: HashSet<&ClaimId> =
            sound.flat_map(|priors| &priors.superseded).collect();
        superseded.extend(index.iter().flat_map(|head| head.superseded.keys()));
        let mut logged: HashSet<&ClaimId> = entries[..skipped].iter().map(|one| &one.id).collect();
        for ((position, entry), outcome) in entries.iter().enumerate().skip(skipped).zip(&outcomes)
        {
            let is_unindexed = |prior: &ClaimId| {
                logged.contains(prior)
                    && index.is_some_and(|head| !head.superseded.contains_key(prior))
            };
            let failure = match (outcome, log.check_covered(position)) {
                // Issuing it again is how a claim under a revoked key is put right.
                (Err(Failure { code: FailureCode::KeyUnknown, .. }), _)
                    if superseded.contains(&entry.id) =>
                {
                    None
                }
                (Err(Failure { code: FailureCode::NoClaim, .. }), _)
                    if erased.contains(&entry.id) =>
                {
                    None
                }
                (Err(failure), _) => Some(failure.clone()),
                (Ok(_), Err(uncovered)) => Some(uncovered),
                (Ok(priors), Ok(())) => priors.superseded.iter().any(is_unindexed).then(|| {
                    FailureCode::NotInLog
                        .because("it is a correction that claims.merkle leaves out")
                }),
            };
            if let Some(failure) = failure {
                report.fail(Some(entry.id.to_string()), failure);
            }
            logged.insert(&entry.id);
        }
        let mut strays: Vec<_> = files.iter().flatten().filter(|id| !logged.contains(id)).collect();
        strays.sort();
        for id in &strays {
            let cause = FailureCode::NotInLog.because("claims.jsonl does not list this file");
            report.fail(Some(id.to_string()), cause);
        }

        report.checked = outcomes.len() + strays.len();
        report.fact("claims", entries.len());
        report.fact("superseded", superseded.iter().filter(|id| logged.contains(*id)).count());
        report.fact("erased", erased.len());
        keys.iter().for_each(|key| report.fact("key", format!("{} {}", key.id, key.fingerprint())));
        if skipped > 0 {
            report.warn(format!(
                "Only the newest {CLAIMS_FETCHED} claims were fetched; copy the bundle to a folder \
                 to check the other {skipped}."
            ));
        }
        let mut are_in_dns = true;
        for key in keys.iter().filter(|key| key.status != KeyStatus::Revoked) {
            are_in_dns &= self.check_dns(None, key, report)?;
        }
        if report.failed == 0 {
            self.describe_keys("A listed key signed each claim that stands.", are_in_dns, report);
        }
        describe_log(log, report);
        Ok(())
    }

    fn priors_of(&self, entry: &Entry) -> Result<Result<Priors, Failure>> {
        Ok(self.location.claim(&entry.id)?.and_then(|claim| {
            entry.check(&claim, self.keys()?)?;
            Ok(Priors { superseded: claim.supersedes(), erased: claim.erases() })
        }))
    }
}
