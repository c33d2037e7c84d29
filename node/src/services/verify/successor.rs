//! Finding the claim that supersedes another, and showing what changed.

use std::time::Duration;

use factmesh_protocol::{
    cocivium::{Claim, ClaimId, Entry},
    foreign::{Failure, FailureCode},
};
use rayon::prelude::*;
use similar::TextDiff;

use super::{
    bundle::Bundle,
    report::{Checked, Report, Superseded},
};
use crate::Result;

/// Each is a request, so only the newest are read from a site.
pub(super) const CLAIMS_FETCHED: usize = 200;
const DIFF_TIMEOUT: Duration = Duration::from_millis(200);

/// What one later entry means for an earlier claim.
enum Later {
    Unrelated,
    Unread,
    Correction(Box<Claim>),
    Forgery(Failure),
}

impl Bundle {
    /// Fails if a genuine claim later in the log supersedes the one at `index`.
    pub(super) fn check_current(
        &self,
        claim: &Claim,
        index: usize,
        report: &mut Report,
    ) -> Checked {
        let log = self.log()?;
        let indexed = log.index();
        let first_unindexed = indexed.map_or(0, |head| head.leaf_count).max(index + 1);
        let later = log.ledger.entries.get(first_unindexed..).unwrap_or_default();

        let named = indexed.and_then(|head| head.superseded.get(claim.id()));
        let (by, newer) = match (self.scan(claim.id(), later, report)?, named) {
            (Some(newer), _) => (newer.id().clone(), Some(newer)),
            (None, Some(by)) => {
                // The issuer signed the index, so removing or spoiling the file hides nothing.
                let entry = log.ledger.entries.iter().rfind(|entry| entry.id == *by);
                match entry.map(|entry| self.examine(claim.id(), entry)) {
                    Some(Later::Correction(newer)) => (by.clone(), Some(*newer)),
                    _ => (by.clone(), None),
                }
            }
            (None, None) => return Ok(()),
        };
        if newer.is_none() {
            report.warn(format!("The signed claims.merkle names {by}, but it does not verify."));
        }
        if let Some(newest) = indexed.map(|head| head.newest(&by)).filter(|newest| **newest != by) {
            report.warn(format!("{by} was superseded in turn; the newest is {newest}."));
        }
        let diff = newer.as_ref().map(|newer| diff(claim, newer)).unwrap_or_default();
        report.superseded = Some(Superseded { by: by.to_string(), diff });
        if newer.is_some_and(|newer| newer.erases().contains(claim.id())) {
            report.withhold_text();
        }
        Err(FailureCode::Superseded.because(format!("it is genuine, but {by} replaces it")).into())
    }

    /// The last genuine correction of `prior` among `later`.
    fn scan(&self, prior: &ClaimId, later: &[Entry], report: &mut Report) -> Result<Option<Claim>> {
        if later.is_empty() {
            return Ok(None);
        }
        let readable: Vec<&Entry> = match self.location.listing()? {
            Some(files) => later.iter().filter(|entry| files.contains(&entry.id)).collect(),
            None => later[later.len().saturating_sub(CLAIMS_FETCHED)..].iter().collect(),
        };
        let findings: Vec<_> = readable.par_iter().map(|one| self.examine(prior, one)).collect();
        let mut newest = None;
        let mut unread = later.len() - readable.len();
        for (entry, finding) in readable.into_iter().zip(findings) {
            match finding {
                Later::Unrelated => {}
                Later::Unread => unread += 1,
                Later::Correction(claim) => newest = Some(*claim),
                Later::Forgery(failure) => report.warn(format!(
                    "{} says that it supersedes this claim, and does not count ({failure}).",
                    entry.id
                )),
            }
        }
        if unread > 0 {
            report.warn(format!(
                "Of the later claims in the log, {unread} were not read, and one of those may \
                 supersede this."
            ));
        }
        Ok(newest)
    }

    fn examine(&self, prior: &ClaimId, entry: &Entry) -> Later {
        let Ok(Some(file)) = self.location.read(&entry.id.path()) else { return Later::Unread };
        // Most claims are passed over unparsed. An escape could spell the id another way.
        let text = String::from_utf8_lossy(&file);
        if !text.contains(prior.as_str()) && !text.contains("\\u00") {
            return Later::Unrelated;
        }
        let Ok(Ok(claim)) = Claim::read(&file).map(|claim| self.location.with_signature(claim))
        else {
            return Later::Unread;
        };
        if !claim.supersedes().contains(prior) {
            return Later::Unrelated;
        }
        match self.keys().and_then(|keys| entry.check(&claim, keys)) {
            Ok(()) => Later::Correction(Box::new(claim)),
            Err(failure) => Later::Forgery(failure),
        }
    }

    /// The genuine claim that erased the claim `id`, as far as the signed index tells.
    pub(super) fn eraser_of(&self, id: &ClaimId) -> Option<ClaimId> {
        let log = self.log().ok()?;
        let by = log.index()?.superseded.get(id)?;
        match self.examine(id, log.ledger.entries.iter().rfind(|entry| entry.id == *by)?) {
            Later::Correction(newer) if newer.erases().contains(id) => Some(by.clone()),
            _ => None,
        }
    }
}

/// A unified diff of two claims' titles, sentences and links.
pub(crate) fn diff(old: &Claim, new: &Claim) -> String {
    let (before, after) = (comparable(old), comparable(new));
    TextDiff::configure()
        .timeout(DIFF_TIMEOUT)
        .diff_lines(before.as_str(), after.as_str())
        .unified_diff()
        .header(old.id().as_str(), new.id().as_str())
        .to_string()
}

/// One sentence to a line, so that a changed word does not mark a whole paragraph.
fn comparable(claim: &Claim) -> String {
    let title = claim.text("/title").into_iter().map(|title| format!("Title: {title}"));
    let sentences = claim.text("/body").unwrap_or_default().replace(". ", ".\n");
    let links = claim.links().filter(|link| !link.ends_with(claim.id().as_str()));
    let lines = title
        .chain(sentences.lines().map(str::to_owned))
        .chain(links.map(|link| format!("Link: {link}")));
    lines.map(|line| line + "\n").collect()
}
