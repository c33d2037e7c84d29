//! Notices from authors who are no authority here. They flag nothing, but they are never hidden.

use factmesh_protocol::{Body, Record, SourceId, record::NoticeKind, status::Amended};
use factmesh_store::Limited;

use crate::{
    Result,
    core::query::{Query, excerpt},
    view::Uncounted,
};

/// Anyone can sign a notice, so only this many authors' are read for one source.
const AUTHORS_READ: usize = 5;

impl Query {
    /// The retractions and disputes among them, followed authors' first. Each author that is read
    /// takes one from `budget`.
    pub(in crate::core::query) fn uncounted_views(
        &self,
        source: &SourceId,
        budget: &mut usize,
    ) -> Result<Limited<Uncounted>> {
        let Limited { items: latest, complete } =
            self.uncounted_notices(source, AUTHORS_READ.min(*budget))?;
        *budget -= latest.len();
        // No crowd of other notices can hide one that convenors have begun to co-sign.
        let mut items = Vec::new();
        for notice in self.short_of_cosigners(source)? {
            let cosigning = self.cosigning(&notice)?;
            items.extend(self.uncounted_view(&notice).map(|view| Uncounted { cosigning, ..view }));
        }
        for last in latest {
            // A correction leaves an earlier retraction standing.
            let notices = match last.body() {
                Body::Notice(notice) if self.carrying.follows(last.author()) => {
                    standing(&self.notices_by(last.author(), &SourceId::new(&notice.source))?)
                }
                _ => vec![last],
            };
            let views = notices.iter().filter_map(|record| self.uncounted_view(record));
            let mut unlifted = views.take_while(|view| view.notice != NoticeKind::Reinstated);
            let found = unlifted.find(|view| view.notice != NoticeKind::Corrected);
            let is_told = |view: &Uncounted| {
                self.carrying.policy.cosigned.contains_key(&view.hash)
                    || items.iter().any(|it| it.hash == view.hash)
            };
            let found = found.filter(|view| !is_told(view));
            items.extend(found);
        }
        Ok(Limited { items, complete })
    }

    fn uncounted_view(&self, record: &Record) -> Option<Uncounted> {
        let Body::Notice(notice) = record.body() else { return None };
        Some(Uncounted {
            hash: record.hash(),
            author: record.author().clone(),
            stranger: !self.carrying.follows(record.author()),
            time: record.time(),
            notice: notice.kind,
            rationale: record.rationale().map(excerpt),
            cosigning: None,
        })
    }
}

/// The notices among one author's records that it has not withdrawn, the last first.
fn standing(records: &[Record]) -> Vec<Record> {
    let notices = Amended::all_in(records).into_iter();
    notices.filter(|notice| !notice.is_withdrawn).map(|notice| notice.record).collect()
}
