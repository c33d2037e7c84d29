//! The subjects whose state an entry of the log may have changed.

use std::collections::HashSet;

use factmesh_protocol::{
    AssertionId, Body, ClaimHash, Did, Record, RecordHash, SourceId, record::NoticeKind,
};
use factmesh_store::{Entry, Slot, SourceHash, StatusChange};

use super::{Concern, Former, Subject, Watchlist};
use crate::{
    Result,
    core::query::{
        Check, Query,
        causes::MAX_CAUSES,
        claim::EVENTS_PER_KIND,
        notices::NOTICES_PER_AUTHORITY,
        review::{Touched, ends_own_flag},
    },
};

/// A subject to look at again.
pub(crate) struct Touch {
    pub subject: Subject,
    /// With the names that it had before the entry, so that those who knew of it hear the end.
    pub(super) concern: Concern,
    lost: Vec<RecordHash>,
    /// Whether the entry lifted a cause, a retraction or a dispute of it.
    pub has_lost_flag: bool,
    /// It lost a cause that is not held, so any list may have covered it.
    pub(super) is_for_all: bool,
}

impl Touch {
    /// What a reader of `list` may have known of the subject. None if it is no concern of theirs.
    pub fn for_list(&self, list: &Watchlist) -> Option<Former> {
        let watched = list.matches(&self.concern);
        (self.is_for_all || !watched.is_empty())
            .then(|| Former { watched, causes: self.lost.clone() })
    }
}

impl Query {
    /// `named` are the strangers whose claims a list may cover. Other strangers' entries cost little.
    pub fn touched(&self, entry: &Entry, named: &HashSet<Did>) -> Result<Vec<Touch>> {
        let is_heard = |author: &Did| named.contains(author) || !self.is_stranger(author);
        let (mut touches, checks) = match entry {
            Entry::Status(change) => {
                let is_news = moves_a_flag(change) && is_heard(&change.assertion.author);
                let touch = is_news.then(|| self.status_touch(change, named)).transpose()?;
                (Vec::from_iter(touch), self.checks_touched_by_change(change, named)?)
            }
            Entry::Record(stored) if self.may_bear_on_flags(stored.hash)? => {
                let record = stored.clone().parse()?;
                (self.touched_directly(&record, named)?, self.checks_touched_by(&record, named)?)
            }
            Entry::Record(_) => return Ok(Vec::new()),
        };
        for Touched { check, has_lost_flag } in checks {
            let mut touch = self.touch(Subject::Evidence(check.slot.clone()), named)?;
            if has_lost_flag && !self.is_stranger(&check.slot.author) {
                // Whoever watches what flagged it must hear the end.
                touch.concern.keys.extend(self.former_cause_keys(&check)?);
                touch.concern.keys.extend(
                    touches
                        .iter()
                        .flat_map(|it| it.concern.keys.clone())
                        .filter(|_| matches!(entry, Entry::Status(_))),
                );
            }
            touches.push(Touch { has_lost_flag, ..touch });
        }
        Ok(touches)
    }

    /// The keys of what the slot's last two attestations cite, and of the causes behind that.
    fn former_cause_keys(&self, check: &Check) -> Result<Vec<SourceHash>> {
        let mut keys: Vec<_> = check.cited_keys().collect();
        for row in self.versions_of(&check.record)?.iter().take(2) {
            let Body::Attestation(says) = row.record.body() else { continue };
            for found in self.review(&check.slot.author, says)?.causes.iter().take(MAX_CAUSES) {
                keys.extend(self.cause_keys(found.cause.record)?.unwrap_or_default());
            }
        }
        Ok(keys)
    }

    fn touched_directly(&self, record: &Record, named: &HashSet<Did>) -> Result<Vec<Touch>> {
        let is_heard = |author: &Did| named.contains(author) || !self.is_stranger(author);
        match record.event() {
            Some((id, _)) if is_heard(&id.author) => Ok(vec![self.event_touch(id, record, named)?]),
            Some(_) => Ok(Vec::new()),
            None => {
                let subjects = self.subjects_of(record)?.into_iter();
                let has_lost_flag = lifts_notice(record);
                let touch = |subject| Ok(Touch { has_lost_flag, ..self.touch(subject, named)? });
                subjects.map(touch).collect()
            }
        }
    }

    fn touch(&self, subject: Subject, named: &HashSet<Did>) -> Result<Touch> {
        let concern = self.concern(&subject, named)?;
        Ok(Touch { subject, concern, lost: Vec::new(), has_lost_flag: false, is_for_all: false })
    }

    fn status_touch(&self, change: &StatusChange, named: &HashSet<Did>) -> Result<Touch> {
        let mut touch = self.touch(Subject::Claim(change.assertion.clone()), named)?;
        touch.lost.clone_from(&change.lost);
        touch.has_lost_flag = !change.lost.is_empty() || ends_own_flag(change);
        if !self.is_stranger(&change.assertion.author) {
            let known: HashSet<_> = touch.concern.causes.iter().copied().collect();
            for cause in change.gained.iter().filter(|it| !known.contains(it)).chain(&change.lost) {
                let keys = self.cause_keys(*cause)?;
                touch.is_for_all |= keys.is_none() && change.lost.contains(cause);
                touch.concern.keys.extend(keys.unwrap_or_default());
            }
        }
        Ok(touch)
    }

    /// A publication may have moved a flagged claim off a watched page.
    fn event_touch(&self, id: AssertionId, event: &Record, named: &HashSet<Did>) -> Result<Touch> {
        let may_move = event.body().content().is_some() && !self.is_stranger(&id.author);
        let assertion = if may_move { self.assertion(&id)? } else { None };
        let mut touch = self.touch(Subject::Claim(id), named)?;
        if let Some(assertion) = assertion {
            let history = self.history(&assertion, EVENTS_PER_KIND)?;
            let pages = history.iter().filter_map(|event| event.body().content());
            touch.concern.keys.extend(pages.map(|it| SourceHash::of(&SourceId::new(&it.url))));
        }
        Ok(touch)
    }

    /// For a record that is no event.
    fn subjects_of(&self, record: &Record) -> Result<Vec<Subject>> {
        let counts = self.carrying.policy.counts(record);
        Ok(match record.body() {
            Body::Notice(notice) if counts => self.sources_noticed(&notice.source)?,
            Body::Amendment(amendment) if counts => self.sources_noticed(&amendment.source)?,
            // It may bring an old notice, and all that the notice flags, under a watched name.
            Body::Work(work) if counts && !work.same_as.is_empty() => {
                let mut subjects = Vec::new();
                for name in work.names() {
                    self.noticed_subjects(&SourceId::new(name), |subject| subjects.push(subject))?;
                }
                distinct(subjects)
            }
            Body::Attestation(_) => Vec::from_iter(Slot::of(record).map(Subject::Attestation)),
            Body::AttestationRetraction { attestation, target } => {
                let Ok(claim) = target.parse() else { return Ok(Vec::new()) };
                let slots = self.slots_withdrawn(claim, record, *attestation)?;
                slots.into_iter().map(Subject::Attestation).collect()
            }
            _ => Vec::new(),
        })
    }

    /// The slot that `withdrawal` empties, if any. It is found in the index, or a small record could
    /// have any large one parsed.
    pub(in crate::core::query) fn slots_withdrawn(
        &self,
        claim: ClaimHash,
        withdrawal: &Record,
        attestation: RecordHash,
    ) -> Result<Vec<Slot>> {
        let mut emptied = Vec::new();
        for slot in self.slots_by(claim, withdrawal.author())? {
            if self.latest_in(&slot)?.is_some_and(|latest| latest.attestation == attestation) {
                emptied.push(slot);
            }
        }
        Ok(emptied)
    }

    /// The source, and each other name of it that a notice has: a reinstatement lifts those too.
    fn sources_noticed(&self, name: &str) -> Result<Vec<Subject>> {
        let notices = self.amended_notices(&SourceId::new(name), NOTICES_PER_AUTHORITY)?;
        let names = notices.into_iter().map(|(it, _)| it.notice.source).chain([name.to_owned()]);
        Ok(distinct(names.map(Subject::Source).collect()))
    }
}

fn distinct(mut subjects: Vec<Subject>) -> Vec<Subject> {
    let mut names = HashSet::new();
    subjects.retain(|subject| names.insert(subject.name()));
    subjects
}

/// A claim's own retractions and disputes are records, and are noticed as those.
fn moves_a_flag(change: &StatusChange) -> bool {
    change.is_alert() || ends_own_flag(change) || change.status.is_none()
}

fn lifts_notice(record: &Record) -> bool {
    match record.body() {
        Body::Notice(notice) => notice.kind == NoticeKind::Reinstated,
        Body::Amendment(amendment) => amendment.withdrawn,
        _ => false,
    }
}
