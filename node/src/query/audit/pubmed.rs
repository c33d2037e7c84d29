//! Which DOI a PubMed id stands for. A notice names its paper once, by DOI if it has one, so without
//! this a retracted paper that a list cites by PubMed id would look clear.
//!
//! The pairs come from imported rows and are local facts: they are not signed and do not travel.

use factmesh_protocol::SourceId;
use factmesh_store::Batch;

use crate::{Result, query::Query};

/// Set once any pair is kept.
const COVERED: &str = "pubmed";

pub(crate) fn keep(batch: &mut Batch<'_>, pairs: Vec<(u64, String)>) {
    batch.set_note(COVERED, Vec::new());
    for (id, doi) in pairs {
        batch.set_note(&name(id), doi.into_bytes());
    }
}

pub(super) fn is_covered(query: &Query) -> Result<bool> {
    Ok(query.note(COVERED)?.is_some())
}

pub(super) fn doi_of(source: &SourceId, query: &Query) -> Result<Option<SourceId>> {
    let id = source.as_str().strip_prefix("pmid:").and_then(|id| id.parse().ok());
    let doi = id.map(|id| query.note(&name(id))).transpose()?.flatten();
    Ok(doi.map(|doi| SourceId::new(&String::from_utf8_lossy(&doi))))
}

fn name(id: u64) -> String {
    format!("{COVERED}/{id}")
}
