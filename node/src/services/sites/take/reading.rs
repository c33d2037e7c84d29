//! The account of one reading of a site's files.

use std::collections::BTreeSet;

use factmesh_protocol::Did;
use serde::{Deserialize, Serialize};

use crate::{core::query::shortened, services::sites::signing::Applied};

const MAX_REMARKS: usize = 20;
/// A reason may quote the site.
const REASON_CHARS: usize = 500;

/// What became of a site's claims and events.
#[derive(Debug, Clone, Default, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = SiteReading)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Reading {
    /// The items in the files: the sum of the next three.
    pub read: u64,
    pub stored: u64,
    pub duplicates: u64,
    pub skipped: Vec<Skipped>,
    /// Claims that were retracted or erased because the site lists them no more.
    pub removed: u64,
    pub remarks: Vec<String>,
    pub origin: Option<String>,
    /// Whose proof holds on the list of claims.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signed_by: Option<Did>,
    /// The mirror that signs for the site, if it has one.
    pub mirror: Option<Did>,
    /// Authors of signed events whom the node now follows.
    pub followed: BTreeSet<Did>,
    /// Whether the same files may give more later, as when a key is not yet known.
    #[serde(skip)]
    pub may_do_better: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = SkippedSiteItem)]
pub(crate) struct Skipped {
    pub at: String,
    pub reason: String,
}

impl Skipped {
    pub fn new(at: String, reason: impl ToString) -> Self {
        Self { at, reason: shortened(&reason.to_string(), REASON_CHARS) }
    }
}

impl Reading {
    pub(super) fn count(&mut self, at: String, Applied { stored, problem }: Applied) {
        match (stored, problem) {
            (false, Some(problem)) => return self.skip(at, problem),
            (false, None) => self.duplicates += 1,
            (true, problem) => {
                self.stored += 1;
                problem.iter().for_each(|problem| self.remark(format!("{at}: {problem}")));
            }
        }
        self.read += 1;
    }

    pub(super) fn skip(&mut self, at: String, reason: impl ToString) {
        self.read += 1;
        self.skipped.push(Skipped::new(at, reason));
    }

    pub(super) fn remark(&mut self, remark: String) {
        if self.remarks.len() < MAX_REMARKS {
            self.remarks.push(shortened(&remark, REASON_CHARS));
        }
    }
}
