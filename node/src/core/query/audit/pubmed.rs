//! Whether a PubMed id that finds no notice means anything. A notice names its paper by DOI if it
//! has one, so a list covers PubMed ids only if it ties them to its papers with `WORK` records.

use crate::{Result, core::query::Query};

pub(super) fn is_covered(query: &Query) -> Result<bool> {
    for authority in query.carrying.policy.authorities() {
        if query.feed(&authority).is_some_and(|feed| feed.notices > 0)
            && query.gives_pubmed_ids(&authority)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}
