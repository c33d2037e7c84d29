//! The papers that a query names, or has the title of.

use std::collections::BTreeSet;

use factmesh_protocol::{Body, Record, SourceId, search::Post};
use factmesh_store::{Limited, Matches};

use crate::{
    Result,
    core::query::{Query, audit::gravest, excerpt},
    view::{Closeness, PaperHit},
};

const PAPERS_LISTED: usize = 5;
const TITLES_READ: usize = 30;

impl Query {
    /// A post shares some words with any number of titles, so only the close ones are listed.
    pub(super) fn papers(
        &self,
        mut titled: Matches<'_>,
        post: &Post,
        named: &[SourceId],
    ) -> Result<Limited<PaperHit>> {
        let rarity = titled.rarity().to_vec();
        let mut found: Vec<_> =
            named.iter().map(|it| (Closeness::Linked, it.clone(), None)).collect();
        let mut is_last_close = false;
        for matched in titled.by_ref().take(TITLES_READ) {
            let (_, record) = matched?;
            let Some((source, title)) = source_of(&record).zip(record.body().title()) else {
                continue;
            };
            let closeness = match post.matches(title, "", &rarity) {
                true => Some(Closeness::Match),
                false => post.is_mostly_in(title).then_some(Closeness::Related),
            };
            is_last_close = closeness.is_some();
            found.extend(closeness.map(|it| (it, SourceId::new(source), Some(excerpt(title)))));
        }
        found.sort_by_key(|(closeness, ..)| *closeness);

        let mut items = Vec::new();
        let mut seen = BTreeSet::new();
        for (closeness, source, title) in found {
            let keys = self.keys_of(&source)?;
            if items.len() <= PAPERS_LISTED && keys.is_disjoint(&seen) {
                items.extend(self.paper_hit(&source, title, closeness)?);
                seen.extend(keys);
            }
        }
        let complete = items.len() <= PAPERS_LISTED && !(is_last_close && titled.unread() > 0);
        items.truncate(PAPERS_LISTED);
        Ok(Limited { items, complete })
    }

    /// None if no authority now says anything of it.
    fn paper_hit(
        &self,
        source: &SourceId,
        title: Option<String>,
        closeness: Closeness,
    ) -> Result<Option<PaperHit>> {
        let notices = self.notice_views(source)?;
        let notice = gravest(&notices).or(notices.last()).cloned();
        let works = self.works(source)?;
        if notice.is_none() && works.is_empty() {
            return Ok(None);
        }
        let title = title
            .or_else(|| notice.as_ref()?.title.clone())
            .or_else(|| works.iter().find_map(|work| work.body().title()).map(excerpt));
        Ok(Some(PaperHit { source: source.to_string(), title, closeness, notice }))
    }
}

fn source_of(record: &Record) -> Option<&str> {
    match record.body() {
        Body::Notice(notice) => Some(&notice.source),
        Body::Amendment(amendment) => Some(&amendment.source),
        Body::Work(work) => Some(&work.source),
        _ => None,
    }
}
