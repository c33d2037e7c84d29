//! `WORK` records: each is merged with what its signer last said of the paper.

use std::collections::{BTreeMap, btree_map::Entry};

use factmesh_protocol::{
    Did, Record, Signer, SourceId, Timestamp,
    formats::work::{Addition, Description, Merged},
};
use rayon::prelude::*;

use super::{Verified, prepare::STEP};
use crate::{
    Result,
    core::query::{Query, as_work},
};

/// The papers that one batch describes.
#[derive(Default)]
pub(super) struct Works(BTreeMap<(Did, SourceId), Paper>);

struct Paper {
    signer: Signer,
    held: Option<Record>,
    merged: Merged,
    /// The places in the batch of the items that changed it.
    changed_by: Vec<usize>,
}

impl Works {
    pub fn add(
        &mut self,
        place: usize,
        signer: &Signer,
        description: &Description,
        query: &Query,
    ) -> Result<Addition> {
        let paper = self.paper(signer, &description.source, query)?;
        let addition = paper.merged.add(description);
        paper.changed_by.extend(addition.is_new.then_some(place));
        Ok(addition)
    }

    pub fn remove_name(
        &mut self,
        place: usize,
        signer: &Signer,
        source: &str,
        name: &str,
        query: &Query,
    ) -> Result<()> {
        let paper = self.paper(signer, source, query)?;
        paper.changed_by.extend(paper.merged.remove_name(name).then_some(place));
        Ok(())
    }

    /// A record for each paper of which something new is said, with the items that said it.
    pub fn sign(self, now: Timestamp) -> Vec<(Verified, Vec<usize>)> {
        let is_changed = |paper: &Paper| {
            !paper.changed_by.is_empty()
                && paper.held.as_ref().and_then(as_work) != Some(paper.merged.work())
        };
        let sign = |paper: Paper| {
            let time = paper.held.map_or(now, |held| now.max(held.time().plus(STEP)));
            let record = paper.merged.draft().and_then(|draft| draft.sign(&paper.signer, time));
            (record, paper.changed_by)
        };
        self.0.into_par_iter().map(|(_, paper)| paper).filter(is_changed).map(sign).collect()
    }

    fn paper(&mut self, signer: &Signer, source: &str, query: &Query) -> Result<&mut Paper> {
        Ok(match self.0.entry((signer.did().clone(), SourceId::new(source))) {
            Entry::Occupied(paper) => paper.into_mut(),
            Entry::Vacant(place) => {
                let held = query.work_by(signer.did(), &place.key().1)?;
                let merged = Merged::new(source, held.as_ref().and_then(as_work));
                place.insert(Paper { signer: signer.clone(), held, merged, changed_by: Vec::new() })
            }
        })
    }
}
