//! What a record adds to the indexes and the citation graph. One piece of code adds it and takes it
//! away, so the two cannot drift apart.

use std::collections::HashSet;

use factmesh_protocol::{
    AssertionId, Body, Did, Record, RecordHash, SourceId, claim,
    foreign::wrapped::Wrapped,
    hash::sha256,
    record::{Event, NoticeKind},
    status::{Link, links},
    sync::Lane,
    trust::reputation::MAX_TRUSTS,
};

use super::Batch;
use crate::{
    Result,
    graph::Mark,
    keys::{EventKind, Key, NodeNo, Seq, Table},
    read::{site_prefix, target_key},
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
        let feed = self.name_feed(author)?;
        Ok(Some(match body {
            Body::Event(claim, event) => {
                let node =
                    self.name_assertion(&AssertionId { claim: *claim, author: author.clone() })?;
                Table::Event.key().node(node).byte(kind_of(event) as u8)
            }
            Body::Notice(notice) => Table::Notice
                .key()
                .node(self.name_source(&SourceId::new(&notice.source))?)
                .feed(feed),
            Body::Attestation(attestation) => {
                target_key(Table::Attestation, &attestation.target).short(attestation.slot(author))
            }
            Body::Profile(_) => Table::Profile.key().feed(feed),
            Body::Checkpoint(_) => Table::Checkpoint.key().feed(feed),
            Body::Site(site) => site_prefix(author, &site.did),
            _ => return Ok(None),
        }))
    }

    /// Works out afresh which notices of `author` on `source` are in force, and which are lifted.
    pub(super) fn judge_notices(&mut self, author: &Did, source: &SourceId) -> Result<()> {
        let (node, feed) = (self.name_source(source)?, self.name_feed(author)?);
        let counts = self.carrying.policy.is_authority(author);
        let notices: Vec<_> = self
            .kv
            .records_under(&Table::Notice.key().node(node).feed(feed))
            .collect::<Result<_>>()?;
        let reinstates = |record: &&Record| match record.body() {
            Body::Notice(notice) => notice.kind == NoticeKind::Reinstated,
            _ => false,
        };
        let reinstated = notices.iter().filter(reinstates).map(Record::time).max();
        for notice in notices.iter().filter(|notice| notice.body().severity().is_some()) {
            let lifted = reinstated.is_some_and(|time| time > notice.time());
            self.set_origin(node, notice.hash(), (counts && !lifted).then_some(Mark::Noticed))?;
            self.set_lifted(notice.hash(), counts && lifted)?;
            self.list_correction(notice, counts)?;
        }
        Ok(())
    }

    fn set_effect(&mut self, record: &Record, seq: Seq, on: bool) -> Result<()> {
        let (author, body) = (record.author(), record.body());
        if let Some(rivals) = self.rivals(author, body)? {
            self.kv.put_if(on, rivals.last_first(record), &seq)?;
        }
        if let (Some(text), Some(claim)) = (body.claim_text(), body.claim()) {
            let loose = sha256(&[claim::loose(text).as_bytes()]);
            self.kv.put_if(on, Table::LooseText.key().short(loose).number(seq), &claim.0)?;
        }
        if let Some((assertion, event)) = record.event() {
            let node = self.name_assertion(&assertion)?;
            return self.set_event_effect(node, record, event, seq, on);
        }
        match body {
            // A stranger's notice has no effect to work out, however many there are.
            Body::Notice(notice) if self.carrying.policy.is_authority(author) => {
                let source = SourceId::new(&notice.source);
                if !on {
                    let node = self.name_source(&source)?;
                    self.set_origin(node, record.hash(), None)?;
                    self.set_lifted(record.hash(), false)?;
                    self.list_correction(record, false)?;
                }
                self.judge_notices(author, &source)
            }
            Body::KeyRevoked { .. } => self.set_key_effect(record, seq, on),
            Body::Checkpoint(checkpoint) => {
                self.set_checkpoint_effect(record, checkpoint, seq, on)?;
                self.set_key_effect(record, seq, on)
            }
            Body::Profile(profile) => {
                self.trust_revision += 1;
                profile
                    .trusts
                    .iter()
                    .take(MAX_TRUSTS)
                    .try_for_each(|vouched| self.note_citation(author, vouched))
            }
            Body::Document(document) => Wrapped::all_in(document).iter().try_for_each(|inner| {
                let lane =
                    target_key(Table::Wrapped, inner.target()).byte(Lane::of(&inner.body) as u8);
                self.kv.put_if(on, lane.number(seq), &seq)?;
                self.set_wrapped_effect(inner, seq, on)
            }),
            Body::AttestationRetraction { attestation, .. } => {
                let key = Table::Withdrawal.key().hash(*attestation).feed(self.name_feed(author)?);
                self.kv.put_if(on, key.number(seq), &seq)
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
        let state = self.touch(node)?;
        state.events = if on { state.events + 1 } else { state.events - 1 };
        match event {
            Event::Published(content) | Event::Updated(content) => {
                let page = Table::Page.key().short(sha256(&[content.url.as_bytes()]));
                self.kv.put_if(on, page.number(seq), &node)?;
                self.refresh_links(node, (record, seq))
            }
            Event::CascadeTriggered { .. } => self.refresh_links(node, (record, seq)),
            Event::Disputed => self.judge_own_cause(node, record, on),
            Event::Retracted { erases, .. } => {
                self.judge_own_cause(node, record, on)?;
                erases.iter().try_for_each(|hash| {
                    self.kv.put_if(
                        on,
                        Table::Erased.key().hash(*hash).node(node).number(seq),
                        &(),
                    )?;
                    self.set_erased_by(record.author(), *hash, seq, on)?;
                    if on { self.erase(*hash, record) } else { Ok(()) }
                })
            }
            Event::ReVerified { acknowledges } => acknowledges.iter().try_for_each(|cause| {
                self.kv.put_if(
                    on,
                    Table::Acknowledged.key().node(node).hash(*cause).number(seq),
                    &(),
                )?;
                match self.kv.record(*cause)?.filter(|held| same_assertion(held, record)) {
                    Some(own) if own.body().severity().is_some() => {
                        self.judge_own_cause(node, &own, true)
                    }
                    _ => self.review(node, *cause),
                }
            }),
        }
    }

    fn judge_own_cause(&mut self, node: NodeNo, cause: &Record, effective: bool) -> Result<()> {
        let lifted = self.kv.has_acknowledged(node, cause.hash())?;
        let mark = cause.body().severity().filter(|_| effective && !lifted).map(Mark::Own);
        self.set_origin(node, cause.hash(), mark)?;
        self.list_correction(cause, effective)?;
        self.set_lifted(cause.hash(), effective && lifted)
    }

    pub(super) fn list_correction(&mut self, cause: &Record, listed: bool) -> Result<()> {
        self.kv.put_if(listed, Table::Correction.key().last_first(cause), &cause.hash().0)
    }

    /// Declarations of a cause stop counting while it is known to be lifted.
    fn set_lifted(&mut self, cause: RecordHash, lifted: bool) -> Result<()> {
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

    fn erase(&mut self, hash: RecordHash, retraction: &Record) -> Result<()> {
        let Some(seq) = self.kv.seq_of(hash)? else { return Ok(()) };
        match self.kv.record_at(seq)? {
            Some(held) if held.body().content().is_some() && same_assertion(&held, retraction) => {
                self.remove(&held, seq)
            }
            _ => Ok(()),
        }
    }

    /// Brings the assertion's content and links in line with its last publication and declaration.
    fn refresh_links(&mut self, node: NodeNo, at_hand: (&Record, Seq)) -> Result<()> {
        let (mut targets, mut content) = (Vec::new(), None);
        if let Some((record, seq)) = self.last_event(node, EventKind::Publication, at_hand)?
            && let Some(published) = record.body().content()
        {
            content = Some((seq, published.verdict));
            for link in links(record.author(), published) {
                targets.push(match link {
                    Link::Source(source) => self.name_source(&source)?,
                    Link::Assertion(cited) => {
                        self.note_citation(record.author(), &cited.author)?;
                        self.name_assertion(&cited)?
                    }
                });
            }
        }
        if let Some((record, _)) = self.last_event(node, EventKind::Declaration, at_hand)?
            && let Body::Event(_, Event::CascadeTriggered { causes }) = record.body()
        {
            for cause in causes.as_deref().unwrap_or(&[record.hash()]) {
                targets.push(self.name_declared(*cause)?);
            }
        }
        let mut seen = HashSet::new();
        targets.retain(|target| seen.insert(*target));
        self.touch(node)?.content = content;
        self.set_links(node, targets)
    }

    fn last_event(
        &self,
        node: NodeNo,
        kind: EventKind,
        at_hand: (&Record, Seq),
    ) -> Result<Option<(Record, Seq)>> {
        let Some(row) = self.kv.first(&Table::Event.key().node(node).byte(kind as u8))? else {
            return Ok(None);
        };
        let seq = row.value()?;
        let record =
            if seq == at_hand.1 { Some(at_hand.0.clone()) } else { self.kv.record_at(seq)? };
        Ok(record.map(|record| (record, seq)))
    }
}

fn kind_of(event: &Event) -> EventKind {
    match event {
        Event::Published(_) | Event::Updated(_) => EventKind::Publication,
        Event::Retracted { .. } => EventKind::Retraction,
        Event::Disputed => EventKind::Dispute,
        Event::ReVerified { .. } => EventKind::Review,
        Event::CascadeTriggered { .. } => EventKind::Declaration,
    }
}

fn same_assertion(one: &Record, other: &Record) -> bool {
    one.event().zip(other.event()).is_some_and(|((one, _), (other, _))| one == other)
}
