//! Applies amendments to a notice, and decides which later notice lifts it.

use std::collections::BTreeMap;

use crate::{
    Body, Record, SourceId, Timestamp,
    record::{Amendment, Notice, NoticeKind},
};

/// A notice as it stands.
#[derive(Debug, Clone, PartialEq)]
pub struct Amended {
    /// The notice as it was signed, whose hash names it.
    pub record: Record,
    /// What it says now.
    pub notice: Notice,
    /// Its date now.
    pub date: Timestamp,
    /// Its reason now.
    pub rationale: Option<String>,
    /// Whether its author has taken it back.
    pub is_withdrawn: bool,
}

impl Amended {
    /// The notices among `records`, in their order, each with its last amendment among them.
    pub fn all_in<'a>(records: impl IntoIterator<Item = &'a Record> + Clone) -> Vec<Self> {
        let mut amending: Vec<_> = records.clone().into_iter().filter_map(amendment_in).collect();
        amending.sort_by_key(|(record, _)| record.order());
        let last: BTreeMap<_, _> = amending
            .into_iter()
            .map(|(record, it)| ((it.amends, record.author(), SourceId::new(&it.source)), record))
            .collect();
        let amended = |record: &Record| {
            let Body::Notice(notice) = record.body() else { return None };
            let name = || (record.hash(), record.author(), SourceId::new(&notice.source));
            let amendment = (!last.is_empty()).then(|| last.get(&name()).copied()).flatten();
            Some(Self::new(record, notice, amendment))
        };
        records.into_iter().filter_map(amended).collect()
    }

    /// A notice without its amendments.
    pub fn as_signed(record: &Record) -> Option<Self> {
        Self::all_in([record]).pop()
    }

    /// Whether it has no effect, given the notices that share a key with it.
    pub fn is_lifted<'a>(&self, on_source: impl IntoIterator<Item = &'a Self>) -> bool {
        let lifts = |other: &Self| {
            other.notice.kind == NoticeKind::Reinstated
                && !other.is_withdrawn
                && other.record.author() == self.record.author()
                && other.date > self.date
        };
        self.is_withdrawn || on_source.into_iter().any(lifts)
    }

    fn new(record: &Record, notice: &Notice, amendment: Option<&Record>) -> Self {
        let amendment = amendment.and_then(amendment_in);
        let is_withdrawn = amendment.is_some_and(|(_, it)| it.withdrawn);
        let (rewording, new) = amendment.filter(|_| !is_withdrawn).unzip();
        let notice = Notice {
            title: new.and_then(|new| new.title.clone()).or(notice.title.clone()),
            url: new.and_then(|new| new.url.clone()).or(notice.url.clone()),
            ..notice.clone()
        };
        Self {
            record: record.clone(),
            notice,
            date: new.and_then(|new| new.date).unwrap_or(record.time()),
            rationale: rewording.and_then(Record::rationale).or(record.rationale()).map(Into::into),
            is_withdrawn,
        }
    }
}

fn amendment_in(record: &Record) -> Option<(&Record, &Amendment)> {
    match record.body() {
        Body::Amendment(amendment) => Some((record, amendment)),
        _ => None,
    }
}
