//! The notices and amendments that a batch has signed and not yet stored.

use std::collections::{BTreeMap, BTreeSet};

use factmesh_protocol::{
    Body, Did, Draft, Record, RecordHash, Signer, SourceId, Timestamp, formats::without_nulls,
    record::NoticeKind, status::Amended,
};
use serde_json::json;

use super::{fallback, prepare::STEP};
use crate::{Result, core::query::Query};

const WITHDRAWN: &str = "The list has amended the row behind a notice, and no longer says that.";

pub(super) struct Pending<'a> {
    query: &'a Query,
    now: Timestamp,
    /// Each with the place of its item.
    records: Vec<(usize, Record)>,
    /// Under each name that the row gave.
    notices: BTreeMap<(Did, SourceId), Vec<Record>>,
    /// By the notice that they amend.
    amendments: BTreeMap<RecordHash, Vec<Record>>,
    /// The sources on which earlier releases may now be wrong.
    amended: BTreeMap<(Did, SourceId), (usize, Signer)>,
}

impl<'a> Pending<'a> {
    pub fn new(query: &'a Query, now: Timestamp) -> Self {
        Self {
            query,
            now,
            records: Vec::new(),
            notices: BTreeMap::new(),
            amendments: BTreeMap::new(),
            amended: BTreeMap::new(),
        }
    }

    /// `stored`, and what is pending under `keys`; the oldest first, and each once.
    pub fn added_to<'k>(
        &self,
        mut stored: Vec<Record>,
        author: &Did,
        keys: impl IntoIterator<Item = &'k SourceId>,
    ) -> Vec<Record> {
        let new =
            keys.into_iter().filter_map(|key| self.notices.get(&(author.clone(), key.clone())));
        stored.extend(new.flatten().cloned());
        let amendments = stored.iter().filter_map(|notice| self.amendments.get(&notice.hash()));
        let amendments: Vec<_> = amendments.flatten().cloned().collect();
        stored.extend(amendments);
        stored.sort_by_key(Record::order);
        stored.dedup();
        stored
    }

    /// The author's notices and amendments whose source is this very key, stored or pending.
    pub fn on(&self, author: &Did, key: &SourceId) -> Result<Vec<Record>> {
        let mut records = self.added_to(self.query.notices_by(author, key)?, author, [key]);
        records.retain(|record| match record.body() {
            Body::Notice(notice) => SourceId::new(&notice.source) == *key,
            Body::Amendment(amendment) => SourceId::new(&amendment.source) == *key,
            _ => false,
        });
        Ok(records)
    }

    /// Adds a new notice, which joins those `held` under `keys`.
    pub fn add(
        &mut self,
        place: usize,
        signer: &Signer,
        notice: &Amended,
        keys: &BTreeSet<SourceId>,
        held: &[Record],
    ) {
        for key in keys {
            let under_key = self.notices.entry((signer.did().clone(), key.clone())).or_default();
            under_key.push(notice.record.clone());
        }
        self.records.push((place, notice.record.clone()));
        if held.iter().any(|record| matches!(record.body(), Body::Amendment(_))) {
            let source = (signer.did().clone(), SourceId::new(&notice.notice.source));
            self.amended.insert(source, (place, signer.clone()));
        }
    }

    pub fn withdraw(&mut self, place: usize, signer: &Signer, notice: &Amended) -> Result<()> {
        self.amend(place, signer, &Amended { is_withdrawn: true, ..notice.clone() })
    }

    /// Signs that a notice now stands as `notice` has it.
    pub fn amend(&mut self, place: usize, signer: &Signer, notice: &Amended) -> Result<()> {
        let key = SourceId::new(&notice.notice.source);
        let after_last = self.on(signer.did(), &key)?.last().map(|last| last.time().plus(STEP));
        let time = after_last.map_or(self.now, |after| after.max(self.now));
        let record = amendment(notice, None)?.sign(signer, time)?;
        self.amendments.entry(notice.record.hash()).or_default().push(record.clone());
        self.records.push((place, record));
        self.amended.insert((signer.did().clone(), key), (place, signer.clone()));
        Ok(())
    }

    /// All that is to be stored, with what earlier releases need in order to follow it.
    pub fn finish(self) -> Result<Vec<(usize, Record)>> {
        let mut fallbacks = Vec::new();
        for ((author, key), (place, signer)) in &self.amended {
            if let Some((notice, kind, time)) = fallback::needed(&self.on(author, key)?) {
                fallbacks.push((*place, amendment(&notice, Some(kind))?.sign(signer, time)?));
            }
        }
        Ok(self.records.into_iter().chain(fallbacks).collect())
    }
}

fn amendment(amended: &Amended, fallback: Option<NoticeKind>) -> Result<Draft> {
    let Amended { record, notice, date, rationale, is_withdrawn } = amended;
    Ok(Draft::new(&without_nulls(json!({
        "type": if fallback.is_some() { "SOURCE_NOTICE" } else { "NOTICE_AMENDMENT" },
        "notice": fallback,
        "source": notice.source,
        "amends": record.hash(),
        "withdrawn": is_withdrawn.then_some(true),
        "date": (*date != record.time()).then_some(date),
        "title": notice.title,
        "url": notice.url,
        "rationale": if *is_withdrawn { Some(WITHDRAWN) } else { rationale.as_deref() },
    })))?)
}
