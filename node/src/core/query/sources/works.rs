//! Papers that cite one another, as authorities' `WORK`s list them. This is information, and never
//! a cause: a paper may cite a retracted one in order to refute it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use factmesh_protocol::{
    Body, Record, SourceId,
    record::{NoticeKind, Work},
};
use factmesh_store::Limited;

use crate::{
    Result,
    core::query::{Query, audit::gravest, excerpt},
    view::{CitedRetraction, CitingPaper, Paper},
};

/// The retracted works that are listed for one reference.
const RETRACTIONS_LISTED: usize = 100;
/// The papers that are listed as citing one source, and how many steps away they may be.
const CITING_LISTED: usize = 500;
const CITING_DEPTH: usize = 3;

/// What was found among the works that a paper cites.
#[derive(Default)]
pub(in crate::core::query) struct Cited {
    pub retracted: Vec<CitedRetraction>,
    /// How many works were looked up.
    pub checked: usize,
    pub is_cut: bool,
}

/// The papers met on a walk, each with the place of the one that led to it.
#[derive(Default)]
struct Trail(Vec<(Paper, Option<usize>)>);

impl Query {
    /// Looks up what the paper with these `names` cites, for `steps` steps and `most` works.
    pub(in crate::core::query) fn retracted_among_cited(
        &self,
        names: &[SourceId],
        steps: u8,
        most: usize,
    ) -> Result<Cited> {
        let mut seen = self.keys_of_all(names)?;
        let mut reported = BTreeSet::new();
        let mut cited = Cited::default();
        let mut trail = Trail::default();
        let mut generation: Vec<_> = names.iter().map(|name| (name.clone(), None)).collect();
        for _ in 0..steps {
            for (citing, from) in std::mem::take(&mut generation) {
                let records = self.works_by_any_name(&citing)?;
                for work in records.iter().filter_map(as_work) {
                    trail.describe(from, work);
                }
                for name in records.iter().filter_map(as_work).flat_map(|work| &work.cites) {
                    let source = SourceId::new(name);
                    if !seen.insert(source.clone()) {
                        continue;
                    }
                    if cited.checked == most || cited.retracted.len() == RETRACTIONS_LISTED {
                        return Ok(Cited { is_cut: true, ..cited });
                    }
                    cited.checked += 1;
                    let notices = self.notice_views(&source)?;
                    let retraction = gravest(&notices).filter(|it| {
                        it.notice == NoticeKind::Retracted && reported.insert(it.hash)
                    });
                    let title = retraction.and_then(|notice| notice.title.clone());
                    let at = trail
                        .add(Paper { source: excerpt(source.as_str()), title, year: None }, from);
                    if let Some(notice) = retraction.cloned() {
                        let mut path = trail.back_from(Some(at));
                        path.reverse();
                        cited.retracted.push(CitedRetraction { path, notice });
                    }
                    generation.push((source, Some(at)));
                }
            }
        }
        Ok(cited)
    }

    /// The papers that cite `source`, directly or through others: nearest first, and then newest.
    pub(in crate::core::query) fn citing_papers(
        &self,
        source: &SourceId,
    ) -> Result<Limited<CitingPaper>> {
        let mut seen = self.keys_of(source)?;
        let mut found = Limited { items: Vec::<CitingPaper>::new(), complete: true };
        let mut trail = Trail::default();
        let mut generation = vec![(source.clone(), None)];
        'walk: for depth in 1..=CITING_DEPTH {
            for (cited, from) in std::mem::take(&mut generation) {
                let citing = self.works_citing(&cited, CITING_LISTED - found.items.len())?;
                for work in citing.items.iter().filter_map(as_work) {
                    let keys = work.keys();
                    if keys.iter().any(|key| seen.contains(key)) {
                        continue;
                    }
                    seen.extend(keys);
                    let paper = paper_of(work);
                    let path = trail.back_from(from);
                    generation
                        .push((SourceId::new(&work.source), Some(trail.add(paper.clone(), from))));
                    found.items.push(CitingPaper { paper, depth, path });
                }
                if !citing.complete {
                    found.complete = false;
                    break 'walk;
                }
            }
        }
        found
            .items
            .sort_by_key(|one| (one.depth, Reverse(one.paper.year), one.paper.source.clone()));
        Ok(found)
    }

    pub(in crate::core::query) fn keys_of_all(
        &self,
        names: &[SourceId],
    ) -> Result<BTreeSet<SourceId>> {
        let mut keys = BTreeSet::new();
        for name in names {
            keys.extend(self.keys_of(name)?);
        }
        Ok(keys)
    }

    /// One list may give a paper's other names, and another its references.
    fn works_by_any_name(&self, source: &SourceId) -> Result<Vec<Record>> {
        let mut works = BTreeMap::new();
        for key in self.keys_of(source)? {
            works.extend(self.works(&key)?.into_iter().map(|work| (work.hash(), work)));
        }
        Ok(works.into_values().collect())
    }
}

impl Trail {
    fn add(&mut self, paper: Paper, from: Option<usize>) -> usize {
        self.0.push((paper, from));
        self.0.len() - 1
    }

    fn describe(&mut self, at: Option<usize>, work: &Work) {
        if let Some((paper, _)) = at.map(|at| &mut self.0[at]) {
            paper.title = paper.title.take().or_else(|| work.title.as_deref().map(excerpt));
            paper.year = paper.year.or(work.year);
        }
    }

    fn back_from(&self, at: Option<usize>) -> Vec<Paper> {
        std::iter::successors(at, |at| self.0[*at].1).map(|at| self.0[at].0.clone()).collect()
    }
}

pub(crate) fn as_work(record: &Record) -> Option<&Work> {
    match record.body() {
        Body::Work(work) => Some(work),
        _ => None,
    }
}

fn paper_of(work: &Work) -> Paper {
    Paper {
        source: excerpt(SourceId::new(&work.source).as_str()),
        title: work.title.as_deref().map(excerpt),
        year: work.year,
    }
}
