//! What `check`, `impact` and `pending` all say of sources, and of how much is known of them.

use factmesh_protocol::{Did, Timestamp};

use super::{Authors, Text, count, day, notice, who};
use crate::view::{Likeness, ListAge, Paper, Possible, Uncounted};

/// How many notices count here, and the date of the newest.
pub(super) fn freshness(
    notices: u64,
    cosigned: u64,
    latest: Option<Timestamp>,
    others: &[Did],
) -> String {
    let others: Vec<_> = others.iter().map(Did::as_str).collect();
    match latest {
        Some(latest) if notices > 0 => {
            format!("{} held, the newest dated {}.", count(notices, "notice"), day(latest))
        }
        _ if cosigned > 0 => {
            format!("Only co-signed notices count here ({cosigned}), so no other paper is checked.")
        }
        _ if others.is_empty() => "No notices are held, so no paper is checked. Import a \
                                   retraction list, run `factmesh list follow retraction-watch`, \
                                   or name an --authority."
            .into(),
        _ => format!(
            "No authority has a notice here, so no paper is checked. Notices are held from {}; \
             to have them count, name their author with --authority.",
            others.join(", ")
        ),
    }
}

/// "retraction-watch is 3 hours old", and any reason to doubt it.
pub(super) fn list_age(list: &ListAge) -> String {
    let mut words = format!("{} is {} old", list.name, list.age_in_words());
    if list.skipped > 0 {
        words += &format!(", less {}", count(list.skipped, "unusable item"));
    }
    if list.stale {
        words += "; it is STALE, and may lack recent retractions";
    }
    if list.failing {
        words += "; its last poll FAILED";
    }
    words
}

pub(super) fn list_ages(text: &mut Text, lists: &[ListAge]) {
    for list in lists {
        text.line(0, format!("The copy of {}.", list_age(list)));
    }
}

pub(super) fn possible(text: &mut Text, possible: &[Possible], authors: &Authors) {
    for one in possible {
        let sign = match one.by {
            Likeness::Identifier => "Its identifier is in doubt, and it may be",
            Likeness::Title => "It has the title of",
        };
        text.line(2, format!("{sign} {}{}", one.source, titled(one.notice.title.as_deref())));
        notice(text, 4, &one.notice, authors);
    }
}

pub(super) fn uncounted(text: &mut Text, notices: &[Uncounted], is_cut: bool, authors: &Authors) {
    for one in notices {
        let stranger = if one.stranger { "a stranger and " } else { "" };
        let says = format!("{} {}, says {}", one.notice, day(one.time), who(&one.author, authors));
        text.line(2, format!("{says}, who is {stranger}no authority here"));
        text.maybe(4, one.rationale.as_ref());
        super::cosigning(text, 4, one.cosigning.as_ref(), authors);
        text.line(4, format!("record {}", one.hash));
    }
    text.maybe(2, is_cut.then_some("More authors who are no authority have a notice on it."));
}

pub(super) fn paper(Paper { source, title, year }: &Paper) -> String {
    let year = year.map(|year| format!(" ({year})")).unwrap_or_default();
    format!("{source}{}{year}", titled(title.as_deref()))
}

pub(super) fn titled(title: Option<&str>) -> String {
    title.map(|title| format!(" “{title}”")).unwrap_or_default()
}
