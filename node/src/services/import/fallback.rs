//! Keeps the flag right on followers whose release knows no amendments.
//!
//! They take a `SOURCE_NOTICE` with `amends` for a plain notice. So where they would be wrong, an
//! amendment that changes nothing is signed in that form, with the kind that sets them right.

use factmesh_protocol::{Body, Record, Timestamp, record::NoticeKind, status::Amended};

use super::prepare::STEP;

/// The gravest first.
const CAUSES: [NoticeKind; 2] = [NoticeKind::Retracted, NoticeKind::Disputed];

/// Given one author's `records` on one source, the oldest first: the notice to restate, and as what
/// and when. A flag that is too grave is left, as lifting it would lift those that are right.
pub(super) fn needed(records: &[Record]) -> Option<(Amended, NoticeKind, Timestamp)> {
    let plain: Vec<_> = records.iter().filter_map(as_plain_notice).collect();
    let lifts = plain.iter().filter(|(kind, _)| *kind == NoticeKind::Reinstated);
    let reinstated = lifts.map(|(_, time)| *time).max();
    let shows =
        |cause| plain.iter().any(|(kind, time)| *kind == cause && Some(*time) >= reinstated);
    let time = plain.last()?.1.plus(STEP);

    let notices = Amended::all_in(records);
    let mut is_flagged = false;
    for cause in CAUSES {
        is_flagged |= shows(cause);
        if let Some(due) =
            notices.iter().find(|it| it.notice.kind == cause && !it.is_lifted(&notices))
        {
            return (!is_flagged).then(|| (due.clone(), cause, time));
        }
    }
    let reason = notices.into_iter().max_by_key(|notice| notice.is_withdrawn)?;
    is_flagged.then_some((reason, NoticeKind::Reinstated, time))
}

fn as_plain_notice(record: &Record) -> Option<(NoticeKind, Timestamp)> {
    match record.body() {
        Body::Notice(notice) => Some((notice.kind, record.time())),
        Body::Amendment(amendment) => Some((amendment.fallback?, record.time())),
        _ => None,
    }
}
