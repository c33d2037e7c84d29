//! Deciding whether to take a record, and storing or deleting it.

use factmesh_protocol::{
    Body, Code, Record, Refusal, Timestamp,
    policy::{SMALL_CORRECTION_BYTES, Tier},
    record::{Event, Severity},
};

use super::Batch;
use crate::{
    Entry, Result, Slot, StoredRecord, Via,
    entry::{Located, Origin, log_key},
    graph::citers_key,
    keys::{EventKind, FeedId, NodeNo, Seq, Table},
    ranked::Among,
    words::Text,
};

/// The largest attestation that is taken only because it is on a claim of the node's own.
const CHECK_BYTES: usize = 16 << 10;

/// What became of a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    /// It is new, and stored.
    Stored,
    /// It was already held.
    Duplicate,
    /// It is not stored.
    Refused(Refusal),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Offer {
    New,
    Restored,
}

/// Why a correction may not be kept out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stake {
    /// We would go on showing what its author took back.
    Held,
    /// We would go on showing followed claims that rest on it.
    Cited,
    /// As `Cited`, but they are strangers', who can cite anything.
    CitedByStrangers,
    /// As `Held`, but in a wrapper that anyone else could sign as well.
    Relayed,
    /// It is no correction, but a stranger's attestation on a claim of our own.
    Checked,
}

impl Batch<'_> {
    /// Stores `record` if the policy admits it.
    pub fn add(&mut self, record: &Record, via: Via) -> Result<Outcome> {
        self.admit(record, via, Offer::New)
    }

    /// As [`Self::add`], for a record that an operator purged. It passes the quotas, and its feed
    /// need not be carried.
    pub fn add_again(&mut self, record: &Record) -> Result<Outcome> {
        self.admit(record, Via::Sync, Offer::Restored)
    }

    fn admit(&mut self, record: &Record, via: Via, offer: Offer) -> Result<Outcome> {
        if via == Via::Signed && self.kv.voids(record)? {
            let detail = "this key has been revoked, and can sign only retractions; `factmesh \
                 key revoke` replaces it, and a claim of a revoked did:key can be retracted and \
                 then published anew";
            return Ok(Outcome::Refused(Refusal::new(Code::KeyUnknown, detail)));
        }
        if self.kv.seq_of(record.hash())?.is_some() {
            return Ok(Outcome::Duplicate);
        }
        let stake = match self.judge(record, offer)? {
            Ok(stake) => stake,
            Err(refusal) => return Ok(Outcome::Refused(refusal)),
        };
        // Last, since this refusal has the node fetch the author's document.
        if !self.is_bound(record)? {
            let detail =
                "the author's document is not yet known here to list this key, for this date";
            return Ok(Outcome::Refused(Refusal::new(Code::KeyUnknown, detail)));
        }
        // Dates cannot tell what was signed before, since whoever has the key can backdate.
        if self.kv.deactivated(record.author())?.is_some()
            && !record.body().only_corrects()
            && !self.kv.has(&Table::Awaited.key().bytes(record.key().0).hash(record.hash()))?
        {
            let detail = "the author's DID is deactivated, so only its corrections are taken";
            return Ok(Outcome::Refused(Refusal::new(Code::KeyUnknown, detail)));
        }
        self.store(record, via)?;
        if matches!(stake, Some(Stake::CitedByStrangers | Stake::Checked)) {
            self.excuse(record)?;
        }
        Ok(Outcome::Stored)
    }

    /// Stores a record that has been admitted.
    pub(super) fn store(&mut self, record: &Record, via: Via) -> Result<()> {
        let stored =
            StoredRecord { hash: record.hash(), seen: self.now, via, json: record.json().into() };
        let seq = self.append(Entry::Record(stored))?;
        self.links_seen = 0;
        self.derive(record, seq, self.now)?;
        self.charge_for_excess(record)?;
        self.join_outbox(record, seq, via)?;
        self.join_own_log(record, seq, via)
    }

    /// Works out all that follows from a record in the log.
    pub(super) fn derive(&mut self, record: &Record, seq: Seq, seen: Timestamp) -> Result<()> {
        self.kv.index_record_alert(record, seq, Some(seen))?;
        let mut located = Located { seq, event: None };
        if let Some((assertion, event)) = record.event() {
            located.event = Some((self.name_assertion(&assertion)?, EventKind::of(event)));
        }
        self.kv.put(Table::ByHash.key().hash(record.hash()), &(located, Origin::of(record)))?;
        self.review_listings(record.hash())?;
        self.count_in(record, seq)?;
        self.words.added.extend(Text::of(record, seq));
        self.take_effect(record, seq)?;
        self.set_cosigned_effect(record, seq, true)
    }

    /// Deletes a held record and all that was derived from it.
    pub(super) fn remove(&mut self, record: &Record, seq: Seq) -> Result<()> {
        self.kv.delete(log_key(seq));
        self.kv.delete(Table::ByHash.key().hash(record.hash()));
        self.kv.index_record_alert(record, seq, None)?;
        self.deletions += 1;
        self.review_listings(record.hash())?;
        self.count_out(record, seq)?;
        self.words.removed.extend(Text::of(record, seq));
        self.lose_effect(record, seq)?;
        self.set_cosigned_effect(record, seq, false)
    }

    /// Admits a record, with the stake that it needed to get in, or says why not.
    fn judge(
        &mut self,
        record: &Record,
        offer: Offer,
    ) -> Result<std::result::Result<Option<Stake>, Refusal>> {
        let refuse = |code, detail: &str| Ok(Err(Refusal::new(code, detail)));
        let (author, policy) = (record.author(), self.carrying.policy.clone());
        if self.is_erased(record)? {
            self.note_erasure(record.hash())?;
            return refuse(Code::Erased, "its author erased it");
        }
        if self.is_ahead(record.time()) {
            let detail =
                format!("dated {}, and this node's clock says {}", record.time(), self.now);
            return refuse(Code::Future, &detail);
        }
        if policy.blocked_records.contains(&record.hash()) {
            return refuse(Code::Blocked, "this node's operator purged the record");
        }
        if policy.blocked_authors.contains(author) && self.stake(record)? != Some(Stake::Held) {
            return refuse(Code::Blocked, "this node's operator blocked the author");
        }
        if offer == Offer::Restored {
            return Ok(Ok(None));
        }
        let tier = self.carrying.tier(author);
        let exceeded =
            policy.settings.quotas.exceeded(tier, self.usage(), self.feed_charge(author));
        // Without its checkpoints a revocation would void what its author kept, and without what
        // they list a feed would never be complete. Either can be any length, so quotas still apply.
        let is_wanted = self.carrying.carries(author) || self.is_awaited(record)?;
        if (is_wanted && exceeded.is_none()) || self.is_brought_by_convenors(record)? {
            return Ok(Ok(None));
        }
        if exceeded.is_none() && !policy.settings.members_only && self.checks_own_claim(record)? {
            return Ok(Ok(Some(Stake::Checked)));
        }
        match (self.stake(record)?, exceeded) {
            (Some(stake), _) => Ok(Ok(Some(stake))),
            (None, Some(limit)) if is_wanted => refuse(Code::Quota, limit),
            _ if policy.settings.members_only => {
                refuse(Code::NotCarried, "this relay is for its members, and the author is none")
            }
            _ => refuse(Code::NotCarried, "this node does not follow the author, and is no relay"),
        }
    }

    /// These get half of the room for what strangers bring in, so they keep no correction out.
    fn checks_own_claim(&self, record: &Record) -> Result<bool> {
        let policy = &self.carrying.policy;
        let has_room = self.counters.excused <= policy.settings.quotas.room_for_cited() / 2;
        let fits = has_room && record.json().len() <= CHECK_BYTES;
        let Some(slot) = Slot::of(record).filter(|_| fits) else { return Ok(false) };
        for own in policy.identities() {
            if self.kv.has(&Table::Stated.key().bytes(slot.claim.0).feed(FeedId::of(own)))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_awaited(&self, record: &Record) -> Result<bool> {
        Ok(self.kv.has(&Table::Awaited.key().bytes(record.key().0).hash(record.hash()))?
            || self.kv.any(&Table::Listed.key().short(record.hash().0))?)
    }

    fn is_erased(&self, record: &Record) -> Result<bool> {
        let Some((assertion, _)) = record.event().filter(|_| record.body().content().is_some())
        else {
            return Ok(false);
        };
        // Nearly always there is none, which costs less to find out than the assertion's node.
        let erasures = Table::Erased.key().hash(record.hash());
        if !self.kv.any(&erasures)? {
            return Ok(false);
        }
        self.kv
            .assertion_node(&assertion)?
            .map_or(Ok(false), |node| self.kv.any(&erasures.node(node)))
    }

    /// What lets a correction past a quota. One that no followed feed has a stake in must be small.
    fn stake(&self, record: &Record) -> Result<Option<Stake>> {
        let is_small = record.json().len() <= SMALL_CORRECTION_BYTES;
        let has_room =
            self.counters.excused <= self.carrying.policy.settings.quotas.room_for_cited();
        let Some(stake) = self.first_correction(record)? else { return Ok(None) };
        let is_followed = match record.event() {
            _ if self.carrying.tier(record.author()) != Tier::Stranger => true,
            _ if self.carrying.policy.has_removed(record.author()) => true,
            Some((assertion, _)) => match self.kv.assertion_node(&assertion)? {
                Some(node) => self.is_cited(node, Among::Followed)?,
                None => false,
            },
            None => false,
        };
        let passes = is_followed || (is_small && (stake != Stake::CitedByStrangers || has_room));
        Ok(passes.then_some(stake))
    }

    fn is_cited(&self, node: NodeNo, among: Among) -> Result<bool> {
        let mut citing = self.kv.rows_among(&citers_key(node), &[], &self.carrying, among);
        Ok(citing.next().transpose()?.is_some())
    }

    /// What rides on `record`, if it is the first to correct something. Later ones change no
    /// status, so they get no exemption and cannot be used to fill the disk.
    fn first_correction(&self, record: &Record) -> Result<Option<Stake>> {
        if let Body::KeyRevoked { .. } = record.body() {
            let first = self.feed_charge(record.author()) > 0
                && self.is_bound(record)?
                && !self.kv.is_revoked(record.key())?;
            return Ok(first.then_some(Stake::Held));
        }
        if let Body::AttestationRetraction { target, attestation, .. } = record.body() {
            let first = self.awaits_withdrawal(target, record.author(), *attestation)?;
            return Ok(first.then_some(Stake::Held));
        }
        if let Body::Document(_) = record.body() {
            return Ok(self.wraps_first_withdrawal(record)?.then_some(Stake::Relayed));
        }
        let (Some((assertion, event)), Some(severity)) = (record.event(), record.body().severity())
        else {
            return Ok(None);
        };
        let Some(node) = self.kv.assertion_node(&assertion)? else {
            return Ok(None);
        };
        let state = self.peek(node)?;
        let first = match severity {
            Severity::Retracted => state.retractions == 0,
            Severity::Disputed => state.disputes == 0,
        };
        // Erasing the text that we show frees room, and must work even after a plain retraction.
        let erases_content = match (event, state.content) {
            (Event::Retracted { erases, .. }, Some((seq, _))) => {
                let places = erases.iter().map(|hash| self.kv.seq_of(*hash));
                places.collect::<Result<Vec<_>>>()?.contains(&Some(seq))
            }
            _ => false,
        };
        Ok(match first || erases_content {
            true if state.content.is_some() => Some(Stake::Held),
            true if self.is_cited(node, Among::Followed)? => Some(Stake::Cited),
            true => self.is_cited(node, Among::All)?.then_some(Stake::CitedByStrangers),
            false => None,
        })
    }
}
