//! The notices on a source, as answers show them.

use factmesh_protocol::{Body, Record, SourceId};

use super::{Query, excerpt, rationale};
use crate::{Result, view};

pub(super) const NOTICES_PER_AUTHORITY: usize = 10;

impl Query {
    pub(super) fn notice_views(&self, source: &SourceId) -> Result<Vec<view::Notice>> {
        let view = |(record, in_force): (Record, bool)| match record.body() {
            Body::Notice(notice) => Some(view::Notice {
                hash: record.hash(),
                author: record.author().clone(),
                time: record.time(),
                notice: notice.kind,
                in_force,
                title: notice.title.as_deref().map(excerpt),
                rationale: rationale(&record),
                url: notice.url.clone(),
            }),
            _ => None,
        };
        Ok(self.notices(source, NOTICES_PER_AUTHORITY)?.into_iter().filter_map(view).collect())
    }
}
