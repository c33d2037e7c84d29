//! Which sources' watchers hear of an entry of the log.

use factmesh_protocol::{
    AssertionId, Body, Record, SourceId, SourceKind, Timestamp,
    record::Work,
    status::{Link, links},
};

use super::{Happened, subject};
use crate::{
    Result,
    core::query::{Query, content},
};

impl Query {
    /// The keys of what an entry is about, and of what it cites or was caused by. They include
    /// aliases, so a filter finds those that arrived after it was set.
    pub fn sources_of(&self, happened: &Happened) -> Result<Vec<SourceId>> {
        let mut sources = Vec::new();
        match happened {
            Happened::Record { record, seen, .. } => {
                if let Body::Work(work) = record.body() {
                    return self.newly_noticed(record, work, *seen);
                }
                sources.extend(self.subjects(record)?);
                let cited = record.body().content().map(|content| links(record.author(), content));
                sources.extend(cited.into_iter().flatten().filter_map(|link| match link {
                    Link::Source(source) => Some(source),
                    _ => None,
                }));
            }
            Happened::Status(change, _) => {
                sources.push(change.assertion.claim.into());
                sources.extend(self.page_of(&change.assertion)?);
                for cause in change.gained.iter().chain(&change.lost) {
                    if let Some(record) = self.record(*cause)? {
                        sources.extend(self.subjects(&record)?);
                    }
                }
            }
        }
        let (named, mut keys): (Vec<_>, Vec<_>) =
            sources.into_iter().partition(|source| source.kind() != SourceKind::Other);
        keys.extend(self.keys_of_all(&named)?);
        Ok(keys)
    }

    /// The retraction of a claim is also news of its story.
    fn subjects(&self, record: &Record) -> Result<Vec<SourceId>> {
        let page = match (record.event(), record.body().severity()) {
            (Some((id, _)), Some(_)) => self.page_of(&id)?,
            _ => None,
        };
        Ok(subject(record).into_iter().chain(page).collect())
    }

    /// Anyone can say that a claim of theirs is on a page, so a stranger's is on none.
    fn page_of(&self, id: &AssertionId) -> Result<Option<SourceId>> {
        let assertion = if self.carrying.follows(&id.author) { self.assertion(id)? } else { None };
        Ok(assertion.as_ref().and_then(content).map(|content| SourceId::new(&content.url)))
    }

    /// The names that a `WORK` gave to a notice that came before it. Those who watch them have
    /// already let that notice pass.
    fn newly_noticed(
        &self,
        record: &Record,
        work: &Work,
        seen: Timestamp,
    ) -> Result<Vec<SourceId>> {
        let mut keys = Vec::new();
        if work.same_as.is_empty() || !self.carrying.policy.is_authority(record.author()) {
            return Ok(keys);
        }
        for (notice, in_force) in self.notices(&SourceId::new(&work.source), 1)? {
            if in_force && self.seen(&notice)? < Some(seen) {
                let own: Vec<_> = subject(&notice).iter().flat_map(SourceId::all_keys).collect();
                keys.extend(work.keys().into_iter().filter(|key| !own.contains(key)));
            }
        }
        Ok(keys)
    }
}
