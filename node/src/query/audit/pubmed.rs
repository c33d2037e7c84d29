//! Whether a PubMed id that finds no notice means anything. A notice names its paper by DOI if it
//! has one, so a list covers PubMed ids only if it ties them to its papers with `WORK` records.

use factmesh_protocol::{Body, Record, SourceId, SourceKind};

use crate::{Result, query::Query};

/// A list that gives PubMed ids has one for about every second paper, so its newest records show it.
const RECORDS_SAMPLED: usize = 64;

pub(super) fn is_covered(query: &Query) -> Result<bool> {
    for authority in query.carrying.policy.authorities() {
        if query.feed(&authority).is_some_and(|feed| feed.notices > 0)
            && query.latest_of_feed(&authority, RECORDS_SAMPLED)?.iter().any(has_pubmed_id)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn has_pubmed_id(record: &Record) -> bool {
    let Body::Work(work) = record.body() else { return false };
    work.names().any(|name| SourceId::new(name).kind() == SourceKind::PubMed)
}
