//! Derives a record's index rows and graph edges. The same code adds and removes them, so the two
//! cannot drift apart.

use factmesh_protocol::{
    AssertionId, Body, Did, Record, RecordHash, SourceId,
    foreign::wrapped::Wrapped,
    record::{Event, Severity},
    sync::Lane,
    trust::cpml::Revision,
};

use super::Batch;
use crate::{
    Result,
    entry::Located,
    graph::Mark,
    keys::{EventKind, FeedId, Key, NodeNo, Seq, Table},
    read::{loose_key, revisions_key, site_prefix, target_key},
    sources::source_key,
};

impl Batch<'_> {
    /// Gives a stored record its effect.
    pub(super) fn activate(&mut self, record: &Record, seq: Seq) -> Result<()> {
        self.set_effect(record, seq, true)
    }

    /// Takes an activated record's effect away.
    pub(super) fn deactivate(&mut self, record: &Record, seq: Seq) -> Result<()> {
        self.set_effect(record, seq, false)
    }

    /// The index in which a record that says `body` competes to be last, if it does.
    pub(super) fn rivals(&mut self, author: &Did, body: &Body) -> Result<Option<Key>> {
        let feed = FeedId::of(author);
        Ok(Some(match body {
            Body::Event(claim, event) => {
                let node =
                    self.name_assertion(&AssertionId { claim: *claim, author: author.clone() })?;
                Table::Event.key().node(node).byte(EventKind::of(event) as u8)
            }
            Body::Notice(notice) => {
                source_key(Table::Notice, &SourceId::new(&notice.source)).feed(feed)
            }
            Body::Amendment(amendment) => {
                source_key(Table::Notice, &SourceId::new(&amendment.source)).feed(feed)
            }
            Body::Work(work) => source_key(Table::Work, &SourceId::new(&work.source)).feed(feed),
            Body::Attestation(attestation) => target_key(Table::Attestation, &attestation.target)
                .feed(feed)
                .short(attestation.slot(author)),
            Body::Profile(_) => Table::Profile.key().feed(feed),
            Body::Checkpoint(_) => Table::Checkpoint.key().feed(feed),
            Body::Site(site) => site_prefix(author, &site.did),
            _ => return Ok(None),
        }))
    }

    fn set_effect(&mut self, record: &Record, seq: Seq, on: bool) -> Result<()> {
        let (author, body) = (record.author(), record.body());
        let feed = FeedId::of(author);
        self.payer = Some(feed);
        self.set_citations(record, seq, on)?;
        if let (Some(text), Some(claim)) = (body.claim_text(), body.claim()) {
            self.kv.put_if(on, loose_key(text).feed(feed).bytes(claim.0).number(seq), &())?;
        }
        if let Some((old, new)) = body.content().and_then(|it| it.revises.zip(body.claim())) {
            let revised = Table::Revision.key().bytes(old.0).feed(feed);
            self.kv.put_if(on && old != new, revised.bytes(new.0).number(seq), &())?;
        }
        if let Some((assertion, event)) = record.event() {
            let node = self.name_assertion(&assertion)?;
            return self.set_event_effect(node, record, event, seq, on);
        }
        if let Some(rivals) = self.rivals(author, body)? {
            self.kv.put_if(on, rivals.last_first(record), &seq)?;
        }
        match body {
            Body::Notice(notice) => self.set_notice_effect(record, notice, seq, on),
            Body::Amendment(amendment) => self.set_amendment_effect(record, amendment, seq, on),
            Body::Cosignature { .. } => self.set_cosignature_effect(record, on),
            Body::Work(work) => self.set_work_effect(record, work, on),
            Body::Attestation(attestation) => self.index_evidence(record, attestation, seq, on),
            Body::Site(site) if self.carrying.policy.is_authority(author) => {
                self.set_speaker(&site.origin, &site.did, seq, on)
            }
            Body::KeyRevoked { .. } => self.set_key_effect(record, seq, on),
            Body::Checkpoint(checkpoint) => {
                self.set_checkpoint_effect(record, checkpoint, seq, on)?;
                self.set_key_effect(record, seq, on)
            }
            Body::Profile(_) => {
                // Whoever is vouched for is upstream, so a stranger's profile moves no reputation.
                let matters = self.carrying.follows(author) || self.carrying.is_upstream_cut();
                self.trust_revision += u64::from(matters);
                Ok(())
            }
            Body::Document(document) => {
                self.set_credential_effect(record, seq, on)?;
                if let Some(revision) = Revision::published_by(record) {
                    let key = revisions_key(author, &revision).number(!revision.sequence);
                    let row = (revision.sequence, record.hash());
                    self.kv.put_if(on, key.hash(record.hash()), &row)?;
                }
                Wrapped::all_in(document).iter().try_for_each(|inner| {
                    let wrapped = target_key(Table::Wrapped, inner.target()).feed(feed);
                    let key = wrapped.byte(Lane::of(&inner.body) as u8).hash(record.hash());
                    self.kv.put_if(on, key, &seq)?;
                    self.set_wrapped_effect(inner, seq, on)
                })
            }
            Body::AttestationRetraction { attestation, .. } => {
                let key = Table::Withdrawal.key().hash(*attestation).feed(feed);
                self.kv.put_if(on, key.last_first(record), &seq)
            }
            _ => Ok(()),
        }
    }

    fn set_event_effect(
        &mut self,
        node: NodeNo,
        record: &Record,
        event: &Event,
        seq: Seq,
        on: bool,
    ) -> Result<()> {
        let rivals = Table::Event.key().node(node).byte(EventKind::of(event) as u8);
        let key = rivals.clone().last_first(record);
        let has_rivals = self.touch(node)?.events > 0;
        // A backdated version changes nothing, and must not have a large last one read again.
        let is_last = !has_rivals || self.kv.first(&rivals)?.is_none_or(|last| last.key() >= key);
        self.kv.put_if(on, key, &seq)?;
        self.count_event(node, on)?;
        match event {
            Event::Published(_) | Event::Updated(_) if !has_rivals => {
                self.set_content(node, Some((record, seq)))
            }
            Event::Published(_) | Event::Updated(_) if is_last => {
                self.refresh_content(node, Some((record, seq)))
            }
            Event::CascadeTriggered { .. } if is_last => self.refresh_declared(node, (record, seq)),
            Event::Published(_) | Event::Updated(_) | Event::CascadeTriggered { .. } => Ok(()),
            Event::Disputed => {
                self.list_correction(record, on)?;
                self.judge_own_cause(node, record.hash(), on.then_some(Severity::Disputed))
            }
            Event::Retracted { erases, .. } => {
                self.list_correction(record, on)?;
                self.judge_own_cause(node, record.hash(), on.then_some(Severity::Retracted))?;
                erases.iter().try_for_each(|hash| {
                    let erased = Table::Erased.key().hash(*hash).node(node).number(seq);
                    self.kv.put_if(on, erased, &())?;
                    self.set_erased_by(record.author(), *hash, seq, on)?;
                    if on { self.erase(*hash, node) } else { self.forget_erasure(*hash) }
                })
            }
            Event::ReVerified { acknowledges } => acknowledges.iter().try_for_each(|cause| {
                let acknowledged = Table::Acknowledged.key().node(node).hash(*cause).number(seq);
                self.kv.put_if(on, acknowledged, &())?;
                match self.own_event(node, *cause)?.and_then(|(_, kind)| kind.severity()) {
                    Some(severity) => self.judge_own_cause(node, *cause, Some(severity)),
                    None => self.review(node, *cause),
                }
            }),
        }
    }

    fn count_event(&mut self, node: NodeNo, on: bool) -> Result<()> {
        let state = self.touch(node)?;
        state.events = if on { state.events + 1 } else { state.events - 1 };
        if state.events != u64::from(on) {
            return Ok(());
        }
        let (claim, feed) = (state.claim, state.feed());
        if !on {
            self.forget_pages(claim, feed)?;
        }
        self.kv.put_if(on, Table::Stated.key().bytes(claim).feed(feed), &node)
    }

    /// `severity` is none if the event no longer has effect.
    fn judge_own_cause(
        &mut self,
        node: NodeNo,
        cause: RecordHash,
        severity: Option<Severity>,
    ) -> Result<()> {
        let lifted = self.kv.has_acknowledged(node, cause)?;
        self.set_origin(node, cause, severity.filter(|_| !lifted).map(Mark::Own))?;
        self.set_lifted(cause, severity.is_some() && lifted)
    }

    pub(super) fn list_correction(&mut self, cause: &Record, listed: bool) -> Result<()> {
        let feed = FeedId::of(cause.author());
        self.kv.put_if(listed, Table::Correction.key().last_first(cause), &feed)?;
        self.kv.put_if(listed, Table::FeedCorrection.key().feed(feed).last_first(cause), &())
    }

    /// Declarations of a cause stop counting while it is known to be lifted.
    pub(super) fn set_lifted(&mut self, cause: RecordHash, lifted: bool) -> Result<()> {
        let key = Table::Lifted.key().hash(cause);
        if self.kv.has(&key)? == lifted {
            return Ok(());
        }
        self.kv.put_if(lifted, key, &())?;
        match self.kv.get(&Table::DeclaredName.key().hash(cause))? {
            Some(node) => self.set_origin(node, cause, (!lifted).then_some(Mark::Declared)),
            None => Ok(()),
        }
    }

    fn erase(&mut self, hash: RecordHash, node: NodeNo) -> Result<()> {
        let Some((seq, EventKind::Publication)) = self.own_event(node, hash)? else {
            return Ok(());
        };
        self.note_erasure(hash)?;
        let Some(held) = self.kv.record_at(seq)? else { return Ok(()) };
        self.remember_page(&held)?;
        self.remove(&held, seq)
    }

    /// Anyone can list a hash in `erases`, and only the record itself shows whose it was.
    pub(super) fn note_erasure(&mut self, hash: RecordHash) -> Result<()> {
        let key = Table::SeenErased.key().hash(hash);
        if self.kv.has(&key)? { Ok(()) } else { self.kv.put(key, &()) }
    }

    fn forget_erasure(&mut self, hash: RecordHash) -> Result<()> {
        if !self.kv.any(&Table::Erased.key().hash(hash))? {
            self.kv.delete(Table::SeenErased.key().hash(hash));
        }
        Ok(())
    }

    /// The place and kind of the record `hash`, if it is held and is an event of this assertion.
    fn own_event(&self, node: NodeNo, hash: RecordHash) -> Result<Option<(Seq, EventKind)>> {
        Ok(match self.kv.locate(hash)? {
            Some(Located { seq, event: Some((of, kind)) }) if of == node => Some((seq, kind)),
            _ => None,
        })
    }
}

impl EventKind {
    pub fn of(event: &Event) -> Self {
        match event {
            Event::Published(_) | Event::Updated(_) => Self::Publication,
            Event::Retracted { .. } => Self::Retraction,
            Event::Disputed => Self::Dispute,
            Event::ReVerified { .. } => Self::Review,
            Event::CascadeTriggered { .. } => Self::Declaration,
        }
    }

    fn severity(self) -> Option<Severity> {
        match self {
            Self::Retraction => Some(Severity::Retracted),
            Self::Dispute => Some(Severity::Disputed),
            _ => None,
        }
    }
}
