//! The state of a subject at one moment, as hashes. It holds nobody's words, so it can wait in a
//! queue without keeping an erased text alive.

use std::fmt::Write;

use factmesh_protocol::{
    AssertionId, Body, Did, Record, RecordHash, SourceId, Timestamp, Verdict,
    record::{Event, NoticeKind, Severity},
};
use factmesh_store::{Assertion, Cause, Path, Slot};
use serde::{Deserialize, Serialize};

use super::{Subject, Watchlist, short_digest};
use crate::{
    Result,
    core::query::{
        Query,
        causes::{MAX_CAUSES, shorten_path},
        notices::NOTICES_PER_AUTHORITY,
    },
    view::AlertKind,
};

const CAUSES_LISTED: usize = 10;
const EVENTS_LISTED: usize = 10;
const WATCHED_LISTED: usize = 20;
/// The links that are searched for the paths of one alert.
const LINKS_SEARCHED: usize = 10_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub subject: Subject,
    pub id: String,
    pub kind: AlertKind,
    pub seen: Timestamp,
    pub unsettled: bool,
    pub stranger: bool,
    pub(super) flagged: bool,
    pub(super) watched: Vec<String>,
    pub(super) watched_directly: Vec<String>,
    pub(super) status: Option<Verdict>,
    /// The claim that it is about, and that claim's last publication.
    pub(super) assertion: Option<AssertionId>,
    pub(super) content: Option<RecordHash>,
    pub(super) causes: Vec<Chain>,
    pub(super) cause_count: u64,
    pub(super) events: Vec<RecordHash>,
    pub(super) attestation: Option<RecordHash>,
}

/// A cause, and the way to it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Chain {
    pub record: RecordHash,
    pub grounded: bool,
    pub complete: bool,
    /// Each with its last publication.
    pub steps: Vec<(AssertionId, Option<RecordHash>)>,
}

/// What a reader knew of a subject, by which the end of a flag is explained.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Former {
    pub(super) watched: Vec<String>,
    pub(super) causes: Vec<RecordHash>,
}

impl Former {
    pub fn was_watched(&self) -> bool {
        !self.watched.is_empty()
    }
}

impl Snapshot {
    pub fn as_former(&self) -> Former {
        let causes = self.causes.iter().map(|chain| chain.record).collect();
        Former { watched: self.watched.clone(), causes }
    }

    /// Whether it concerns an entry that it did not before.
    pub fn is_newly_watched(&self, former: &Former) -> bool {
        self.watched.iter().any(|entry| !former.watched.contains(entry))
    }

    fn untracked(subject: &Subject) -> Self {
        Self {
            subject: subject.clone(),
            id: String::new(),
            kind: AlertKind::Untracked,
            seen: Timestamp::UNIX_EPOCH,
            unsettled: false,
            stranger: false,
            flagged: false,
            watched: Vec::new(),
            watched_directly: Vec::new(),
            status: None,
            assertion: None,
            content: None,
            causes: Vec::new(),
            cause_count: 0,
            events: Vec::new(),
            attestation: None,
        }
    }

    /// The records that make it news, as opposed to those that only explain it.
    fn deciding(&self) -> impl Iterator<Item = RecordHash> {
        let causes = self.causes.iter().map(|chain| chain.record);
        causes.chain(self.events.iter().copied()).chain(self.attestation)
    }
}

impl Chain {
    fn direct(record: RecordHash) -> Self {
        Self { record, grounded: true, complete: true, steps: Vec::new() }
    }
}

impl Query {
    /// The subject as it stands, for a reader of `list`.
    pub fn assess(&self, list: &Watchlist, subject: &Subject, former: &Former) -> Result<Snapshot> {
        let mut snapshot = Snapshot::untracked(subject);
        let unlisted = match subject {
            Subject::Source(name) => self.assess_source(&SourceId::new(name), &mut snapshot)?,
            Subject::Claim(id) => self.assess_claim(id, &mut snapshot)?,
            Subject::Evidence(slot) => self.assess_evidence(slot, &mut snapshot)?,
            Subject::Attestation(slot) => self.assess_attestation(list, slot, &mut snapshot)?,
        };
        snapshot.flagged = snapshot.kind.is_flag();
        snapshot.watched = list.matches(&self.concern(subject, &list.named)?);
        snapshot.watched_directly = match subject {
            Subject::Claim(id) => {
                let concern = self.brief(id)?.map(|stated| self.own_concern(stated));
                list.matches(&concern.unwrap_or_default())
            }
            Subject::Evidence(slot) => {
                let concern = self.check_in(slot)?.map(|check| self.check_concern(&check));
                list.matches(&concern.unwrap_or_default())
            }
            _ => snapshot.watched.clone(),
        };
        if snapshot.watched.is_empty() {
            snapshot.watched.clone_from(&former.watched);
            if snapshot.kind.is_news() {
                snapshot.kind = AlertKind::Untracked;
            }
        }
        snapshot.watched.sort_by_key(|entry| !snapshot.watched_directly.contains(entry));
        snapshot.watched.truncate(WATCHED_LISTED);
        snapshot.watched_directly.truncate(WATCHED_LISTED);
        snapshot.id = alert_id(&snapshot, unlisted);

        // What was known before differs from node to node, so it has no part in the id.
        for cause in former.causes.iter().take(CAUSES_LISTED) {
            if snapshot.causes.iter().all(|chain| chain.record != *cause) {
                let lift = self.lift_of(*cause)?.filter(|lift| !snapshot.events.contains(lift));
                snapshot.events.extend(lift);
            }
        }
        let mut seen = snapshot.seen;
        for hash in snapshot.deciding().chain(snapshot.content) {
            seen = seen.max(self.stored(hash)?.map_or(seen, |stored| stored.seen));
        }
        Ok(Snapshot { seen, ..snapshot })
    }

    pub fn is_stranger_to(&self, list: &Watchlist, author: &Did) -> bool {
        self.is_stranger(author) && !list.named.contains(author)
    }

    /// Like its two siblings, it returns the records that bear on the state but are not listed.
    fn assess_source(&self, source: &SourceId, snapshot: &mut Snapshot) -> Result<Vec<RecordHash>> {
        let mut notices = self.amended_notices(source, NOTICES_PER_AUTHORITY)?;
        notices.reverse();
        let (mut in_force, others): (Vec<_>, Vec<_>) = notices.into_iter().partition(|it| it.1);
        in_force.sort_by_key(|(it, _)| it.notice.kind.precedence(true));
        let is_only_corrected = !others.is_empty()
            && others.iter().all(|(it, _)| it.notice.kind == NoticeKind::Corrected);
        (snapshot.kind, snapshot.status) = match in_force.first().map(|(it, _)| it.notice.kind) {
            Some(NoticeKind::Retracted) => (AlertKind::SourceFlagged, Some(Verdict::Retracted)),
            Some(_) => (AlertKind::SourceFlagged, Some(Verdict::Disputed)),
            None if is_only_corrected => (AlertKind::SourceCorrected, None),
            None if self.notice_hashes(source)?.is_empty() => (AlertKind::Untracked, None),
            None => (AlertKind::SourceCleared, None),
        };
        let causes: Vec<_> = in_force.iter().map(|(it, _)| it.record.hash()).collect();
        snapshot.cause_count = causes.len() as u64;
        snapshot.causes = causes.iter().take(CAUSES_LISTED).copied().map(Chain::direct).collect();
        let events = others.iter().filter(|(it, _)| it.record.body().severity().is_none());
        snapshot.events = events.take(EVENTS_LISTED).map(|(it, _)| it.record.hash()).collect();
        Ok(causes)
    }

    fn assess_claim(&self, id: &AssertionId, snapshot: &mut Snapshot) -> Result<Vec<RecordHash>> {
        snapshot.assertion = Some(id.clone());
        let Some(assertion) = self.assertion(id)? else { return Ok(Vec::new()) };
        for severity in [Severity::Retracted, Severity::Disputed] {
            let own = self.own_in_force(&assertion, severity, CAUSES_LISTED)?;
            snapshot.causes.extend(own.into_iter().map(Chain::direct));
        }
        snapshot.cause_count = snapshot.causes.len() as u64 + assertion.causes;
        let mut links = LINKS_SEARCHED;
        for cause in self.gravest_causes(&assertion, CAUSES_LISTED)? {
            snapshot.causes.push(self.chain(self.path(&assertion, cause, &mut links)?, cause)?);
        }
        snapshot.kind = match snapshot.cause_count {
            0 => AlertKind::ClaimCleared,
            _ => AlertKind::ClaimFlagged,
        };
        snapshot.status = Some(assertion.status);
        snapshot.unsettled = !self.is_settled(&assertion)?;
        snapshot.content = assertion.content.as_ref().map(Record::hash);
        snapshot.events.extend(self.last_review(&assertion)?);
        let all = self.causes(&assertion).take(MAX_CAUSES).map(|cause| Ok(cause?.record));
        all.collect()
    }

    fn assess_attestation(
        &self,
        list: &Watchlist,
        slot: &Slot,
        snapshot: &mut Snapshot,
    ) -> Result<Vec<RecordHash>> {
        snapshot.stranger = self.is_stranger_to(list, &slot.author);
        let Some(latest) = self.latest_in(slot)? else { return Ok(Vec::new()) };
        snapshot.attestation = Some(latest.attestation);
        snapshot.events.extend(latest.withdrawal);
        snapshot.kind = match latest.withdrawal {
            Some(_) => AlertKind::AttestationWithdrawn,
            None => AlertKind::AttestationLive,
        };
        let mut stated = self.attested_claims(slot, &list.named)?.into_iter();
        let watched = stated.find(|it| !list.matches(&self.own_concern(it.clone())).is_empty());
        if let Some(assertion) = watched.map(|it| self.assertion(&it.id)).transpose()?.flatten() {
            snapshot.status = Some(assertion.status);
            snapshot.content = assertion.content.as_ref().map(Record::hash);
            snapshot.assertion = Some(assertion.id);
        }
        Ok(Vec::new())
    }

    fn assess_evidence(&self, slot: &Slot, snapshot: &mut Snapshot) -> Result<Vec<RecordHash>> {
        let Some(check) = self.check_in(slot)? else { return Ok(Vec::new()) };
        let mut links = LINKS_SEARCHED;
        for found in check.review.causes.iter().take(CAUSES_LISTED) {
            snapshot.causes.push(self.chain(self.evidence_path(found, &mut links)?, found.cause)?);
        }
        snapshot.kind = match check.is_under_review() {
            true => AlertKind::EvidenceFlagged,
            false => AlertKind::EvidenceCleared,
        };
        snapshot.cause_count = check.review.causes.len() as u64;
        snapshot.unsettled = check.review.is_unsettled;
        snapshot.attestation = Some(check.record.hash());
        snapshot.events.extend(check.withdrawal);
        Ok(check.review.causes.iter().take(MAX_CAUSES).map(|found| found.cause.record).collect())
    }

    fn chain(&self, path: Path, cause: Cause) -> Result<Chain> {
        let path = shorten_path(path);
        let mut steps = Vec::new();
        for step in path.steps {
            let content = self.content_at(&step)?.as_ref().map(Record::hash);
            steps.push((step.id, content));
        }
        Ok(Chain { record: cause.record, grounded: cause.grounded, complete: path.complete, steps })
    }

    fn last_review(&self, assertion: &Assertion) -> Result<Option<RecordHash>> {
        let is_review = |it: &&Record| matches!(it.event(), Some((_, Event::ReVerified { .. })));
        Ok(self.history(assertion, 1)?.iter().find(is_review).map(Record::hash))
    }

    /// The record by which the author of a cause, or convenors, took it back, if they did.
    fn lift_of(&self, cause: RecordHash) -> Result<Option<RecordHash>> {
        let Some(record) = self.record(cause)? else { return Ok(None) };
        if let Some((id, _)) = record.event() {
            return self.assertion(&id)?.map_or(Ok(None), |assertion| self.last_review(&assertion));
        }
        let Body::Notice(notice) = record.body() else { return Ok(None) };
        if self.is_in_force(cause)? {
            return Ok(None);
        }
        let lifts = |later: &&Record| match later.body() {
            Body::Notice(later) => later.kind == NoticeKind::Reinstated,
            Body::Amendment(amendment) => amendment.amends == cause && amendment.withdrawn,
            _ => false,
        };
        let source = SourceId::new(&notice.source);
        let policy = &self.carrying.policy;
        let candidates = match policy.is_authority(record.author()) {
            true => self.notices_by(record.author(), &source)?,
            false => {
                let counted = self.amended_notices(&source, NOTICES_PER_AUTHORITY)?.into_iter();
                let counted = counted.rev().map(|(it, _)| it.record);
                let is_later = |it: &Record| it.time() > record.time();
                counted
                    .filter(|it| policy.cosigned.contains_key(&it.hash()) && is_later(it))
                    .collect()
            }
        };
        Ok(candidates.iter().find(lifts).map(Record::hash))
    }
}

/// It rests on hashes of records alone, never on the list, the time or the order of arrival.
fn alert_id(snapshot: &Snapshot, unlisted: Vec<RecordHash>) -> String {
    let is_claim = matches!(snapshot.subject, Subject::Claim(_));
    let content = snapshot.content.filter(|_| is_claim);
    let mut records: Vec<_> = snapshot.deciding().chain(content).chain(unlisted).collect();
    records.sort_unstable();
    records.dedup();
    let kind = serde_json::json!(snapshot.kind);
    let mut text = format!("{} {kind} {}", snapshot.subject.name(), snapshot.cause_count);
    for record in records {
        let _ = write!(text, " {record}");
    }
    format!("alert_{}", short_digest(&text))
}
