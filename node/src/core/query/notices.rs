//! The notices on a source, as answers show them: each event once, however many lists report it.

use std::cmp::Reverse;

use factmesh_protocol::{Body, Record, SourceId, Timestamp, status::Amended};

use super::{Query, RATIONALE_CHARS, excerpt, shortened};
use crate::{Result, view, view::NoticeKind};

pub(super) const NOTICES_PER_AUTHORITY: usize = 10;
const DAY_MILLIS: i64 = 86_400_000;

impl Query {
    /// The oldest first.
    pub(super) fn notice_views(&self, source: &SourceId) -> Result<Vec<view::Notice>> {
        let held = self.amended_notices(source, NOTICES_PER_AUTHORITY)?;
        let mut reports = Vec::new();
        for (amended, in_force) in held {
            reports.push(view_of(self.cosigning(&amended.record)?, amended, in_force));
        }
        // The fullest report leads. Of a list's own, the last is the one that others also give.
        reports.sort_by_key(|it| (it.rationale.is_none(), it.url.is_none(), Reverse(it.time)));
        let mut events: Vec<view::Notice> = Vec::new();
        for report in reports {
            let candidates = events.iter_mut().filter_map(|it| Some((likeness(it, &report)?, it)));
            match candidates.min_by_key(|(likeness, _)| *likeness) {
                Some((_, event)) => join(event, report),
                None => events.push(report),
            }
        }
        events.sort_by_key(|event| (event.time, event.hash));
        Ok(events)
    }

    /// The event that an authority's notice reports.
    pub(super) fn notice_view(&self, record: &Record) -> Result<Option<view::Notice>> {
        let Body::Notice(notice) = record.body() else { return Ok(None) };
        let is_reported_by = |event: &view::Notice| {
            event.hash == record.hash() || event.also.iter().any(|it| it.hash == record.hash())
        };
        Ok(self.notice_views(&SourceId::new(&notice.source))?.into_iter().find(is_reported_by))
    }
}

/// Why two reports are taken for one event, the best reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    SameLink,
    SameDay,
    /// Lists differ on the date of a retraction, and a paper has only one.
    BothRetractions,
}

fn likeness(event: &view::Notice, report: &view::Notice) -> Option<Likeness> {
    // Co-signers signed one record, so that is not merged with another.
    let is_cosigned = event.cosigning.is_some() || report.cosigning.is_some();
    if is_cosigned || event.notice != report.notice || event.in_force != report.in_force {
        return None;
    }
    let links = event.url.as_deref().zip(report.url.as_deref());
    let has_same_link = links.map(|(one, other)| SourceId::same(one, other));
    let day = |time: Timestamp| time.millis().div_euclid(DAY_MILLIS);
    let is_other_list = event.authors().all(|author| *author != report.author);
    let is_same_day = day(event.time) == day(report.time);
    if has_same_link == Some(true) && (is_other_list || is_same_day) {
        Some(Likeness::SameLink)
    } else if is_same_day && has_same_link.is_none() {
        Some(Likeness::SameDay)
    } else {
        let is_retraction = report.notice == NoticeKind::Retracted && report.in_force;
        (is_retraction && is_other_list).then_some(Likeness::BothRetractions)
    }
}

fn join(event: &mut view::Notice, report: view::Notice) {
    event.title = event.title.take().or(report.title);
    event.url = event.url.take().or(report.url);
    event.also.push(view::NoticeReport {
        hash: report.hash,
        author: report.author,
        time: report.time,
        rationale: report.rationale.filter(|reason| Some(reason) != event.rationale.as_ref()),
    });
}

fn view_of(cosigning: Option<view::Cosigning>, amended: Amended, in_force: bool) -> view::Notice {
    view::Notice {
        hash: amended.record.hash(),
        author: amended.record.author().clone(),
        time: amended.date,
        notice: amended.notice.kind,
        in_force,
        title: amended.notice.title.as_deref().map(excerpt),
        rationale: amended.rationale.map(|reason| shortened(&reason, RATIONALE_CHARS)),
        url: amended.notice.url,
        also: Vec::new(),
        cosigning,
    }
}
