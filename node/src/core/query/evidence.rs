//! The signed records behind a claim's view: what a peer sends, and what the asker makes of them.

use std::collections::{BTreeSet, HashSet};

use factmesh_protocol::{
    Body, ClaimHash, Did, Record, RecordHash, SourceId, Timestamp,
    attest::AttestationState,
    policy::Quotas,
    record::Event,
    wire::{MAX_ITEMS, MAX_RESPONSE_BYTES},
};
use factmesh_store::{
    Assertion, AttestationRow, Binding, Page, Path, Position, Review, Via, Writer,
};

use super::{
    Case, ClaimQuery, Query,
    causes::Budget,
    claim::{
        ASSERTIONS_PER_PAGE, ATTESTATIONS_PER_PAGE, EVENTS_PER_KIND, SOURCE_BYTES, SOURCES_SHOWN,
    },
    content,
    lookup::no_claim,
    notices::NOTICES_PER_AUTHORITY,
};
use crate::{Result, view};

const CAUSES_PER_ASSERTION: usize = 20;
/// How far back, in each kind, corrections and their acknowledgements are sent.
const EVENTS_SEARCHED: usize = 100;
const WRAPPED_DOCUMENTS: usize = 100;
/// Leaves room in a response for one more record, and for the rest of the message.
const MAX_BYTES: usize = MAX_RESPONSE_BYTES / 2;

#[derive(Debug, Default)]
pub(crate) struct Evidence {
    pub records: Vec<Record>,
    /// The authors among them whose notices count.
    pub authorities: BTreeSet<Did>,
    /// The authors among them whom the asker follows.
    pub followed: BTreeSet<Did>,
    /// Whether anything was left out for size.
    pub truncated: bool,
}

struct Gathering<'a> {
    query: &'a Query,
    evidence: Evidence,
    seen: HashSet<RecordHash>,
    bytes: usize,
}

impl Query {
    /// Followed feeds' records are gathered first, and of each kind the most telling, so that a cut
    /// never drops a retraction for a review.
    pub fn evidence(&self, target: &str) -> Result<Evidence> {
        let start = Position::default();
        let claim = target.parse::<ClaimHash>().ok();
        let assertions = claim.map_or(Ok(Page::whole(None)), |claim| {
            self.assertions(claim, &start, ASSERTIONS_PER_PAGE)
        })?;
        let attestations = self.attestations(target, &start, ATTESTATIONS_PER_PAGE)?;
        let truncated = assertions.next.is_some() || attestations.next.is_some();
        let evidence = Evidence { truncated, ..Evidence::default() };
        let mut gathering = Gathering { query: self, evidence, seen: HashSet::new(), bytes: 0 };

        let mut budget = Budget::default();
        gathering.notices(&SourceId::new(target))?;
        let (followed, strangers): (Vec<_>, Vec<_>) =
            assertions.items.iter().partition(|one| !self.is_stranger(&one.id.author));
        for assertion in &followed {
            gathering.assertion(assertion, &mut budget)?;
        }
        let attestors = attestations.items.iter().map(|row| row.record.author()).collect();
        let wrappers = self.wrappers(target, WRAPPED_DOCUMENTS, &attestors)?;
        gathering.evidence.truncated |= !wrappers.complete;
        let (trusted, crowd): (Vec<_>, Vec<_>) =
            attestations.items.into_iter().partition(|row| !self.is_stranger(row.record.author()));
        let (sought, others) = wrappers.records.split_at(wrappers.followed);
        gathering.checks(trusted, sought)?;
        followed.iter().try_for_each(|assertion| gathering.sources(assertion))?;
        gathering.profiles()?;

        let sparing = Query { reader: self.sparing(true), ..self.clone() };
        gathering.query = &sparing;
        for assertion in &strangers {
            gathering.assertion(assertion, &mut budget)?;
        }
        gathering.checks(crowd, others)?;
        strangers.iter().try_for_each(|assertion| gathering.sources(assertion))?;
        gathering.profiles()?;
        gathering.evidence.truncated |= self.has_spared();
        Some(gathering.evidence)
            .filter(|evidence| !evidence.records.is_empty())
            .ok_or_else(|| no_claim(target))
    }

    /// A peer may not know, or may not say, that a key was revoked or an attestation withdrawn.
    pub fn correct(&self, mut evidence: Evidence) -> Result<Evidence> {
        for record in std::mem::take(&mut evidence.records) {
            if matches!(record.body(), Body::Attestation(_)) {
                evidence.records.extend(self.withdrawals(record.hash(), record.author())?);
            }
            if !self.is_stranger(record.author()) {
                evidence.followed.insert(record.author().clone());
            }
            let is_too_late = self.deactivated(record.author())?.is_some()
                && !record.body().only_corrects()
                && !self.holds(record.hash())?;
            evidence.truncated |= is_too_late;
            if !is_too_late && !self.voids(&record)? {
                evidence.records.push(record);
            }
        }
        Ok(evidence)
    }
}

fn bears_on_status(event: &Record) -> bool {
    match event.body() {
        Body::Event(_, Event::ReVerified { acknowledges, .. }) => !acknowledges.is_empty(),
        body => body.severity().is_some(),
    }
}

impl Gathering<'_> {
    fn add(&mut self, records: impl IntoIterator<Item = Record>) {
        let policy = &self.query.carrying.policy;
        for record in records.into_iter().filter(|record| !policy.is_local(record.author())) {
            if self.evidence.records.len() == MAX_ITEMS || self.bytes > MAX_BYTES {
                self.evidence.truncated = true;
            } else if self.seen.insert(record.hash()) {
                let is_ruling =
                    matches!(record.body(), Body::Notice(_) | Body::Work(_) | Body::Site(_));
                // The asker may know no foundation, so a co-signed notice goes as an authority's.
                let is_endorsed = policy.cosigned.contains_key(&record.hash())
                    && self.query.is_in_force(record.hash()).unwrap_or(true);
                if is_endorsed || (is_ruling && policy.is_authority(record.author())) {
                    self.evidence.authorities.insert(record.author().clone());
                }
                self.bytes += record.json().len();
                self.evidence.records.push(record);
            }
        }
    }

    fn is_full(&self) -> bool {
        self.evidence.truncated
            && (self.evidence.records.len() == MAX_ITEMS || self.bytes > MAX_BYTES)
    }

    fn events(&mut self, assertion: &Assertion) -> Result<()> {
        if !self.is_full() {
            let mut events = self.query.history(assertion, EVENTS_PER_KIND)?;
            if events.len() >= EVENTS_PER_KIND {
                let older = self.query.history(assertion, EVENTS_SEARCHED)?;
                self.evidence.truncated |=
                    self.query.history(assertion, EVENTS_SEARCHED + 1)?.len() > older.len();
                events.extend(older.into_iter().filter(bears_on_status));
            }
            events.sort_by_key(|event| event.body().severity().is_none());
            self.add(events);
        }
        Ok(())
    }

    fn assertion(&mut self, assertion: &Assertion, budget: &mut Budget) -> Result<()> {
        self.events(assertion)?;
        self.evidence.truncated |= assertion.causes > CAUSES_PER_ASSERTION as u64;
        self.evidence.truncated |= !self.query.is_settled(assertion)?;
        for cause in self.query.gravest_causes(assertion, CAUSES_PER_ASSERTION)? {
            self.chain(cause.record, self.query.path(assertion, cause, &mut budget.links)?)?;
        }
        Ok(())
    }

    /// A cause, and the assertions on the way to it.
    fn chain(&mut self, cause: RecordHash, path: Path) -> Result<()> {
        let record = self.query.record(cause)?;
        if let Some(Body::Notice(notice)) = record.as_ref().map(Record::body) {
            self.add(self.query.works(&SourceId::new(&notice.source))?);
        }
        self.add(record);
        self.evidence.truncated |= !path.complete;
        for step in path.steps.into_iter().map(|step| step.id) {
            if let Some(cited) = self.query.assertion(&step)? {
                self.events(&cited)?;
                self.speakers(&cited)?;
            }
        }
        Ok(())
    }

    fn checks(
        &mut self,
        rows: Vec<AttestationRow>,
        wrappers: &[(Record, Timestamp)],
    ) -> Result<()> {
        let mut budget = Budget::default();
        for row in rows {
            let Body::Attestation(attestation) = row.record.body() else { continue };
            let credential =
                attestation.credential.map_or(Ok(None), |hash| self.query.record(hash))?;
            let review = match row.state {
                AttestationState::Live => self.query.review(row.record.author(), attestation)?,
                _ => Review::default(),
            };
            self.add(row.withdrawals.into_iter().chain([row.record]).chain(credential));
            self.evidence.truncated |=
                review.is_unsettled || review.causes.len() > CAUSES_PER_ASSERTION;
            for found in review.causes.iter().take(CAUSES_PER_ASSERTION) {
                self.chain(
                    found.cause.record,
                    self.query.evidence_path(found, &mut budget.links)?,
                )?;
            }
        }
        self.add(wrappers.iter().map(|(record, _)| record.clone()));
        Ok(())
    }

    /// The record by which a citation of its page links to `cited`.
    fn speakers(&mut self, cited: &Assertion) -> Result<()> {
        let Some(page) = content(cited).map(|content| SourceId::new(&content.url)) else {
            return Ok(());
        };
        self.add(self.query.speaker_records(&page, &cited.id.author)?);
        Ok(())
    }

    fn sources(&mut self, assertion: &Assertion) -> Result<()> {
        for citation in
            content(assertion).into_iter().flat_map(|content| &content.sources).take(SOURCES_SHOWN)
        {
            if self.is_full() || !self.query.may_spend(SOURCE_BYTES) {
                break;
            }
            citation.uri.as_deref().map_or(Ok(()), |uri| self.notices(&SourceId::new(uri)))?;
            if let Some(cited) = citation.assertion(&assertion.id.author) {
                self.query.assertion(&cited)?.map_or(Ok(()), |cited| self.events(&cited))?;
            }
        }
        Ok(())
    }

    fn notices(&mut self, source: &SourceId) -> Result<()> {
        let notices = self.query.notices(source, NOTICES_PER_AUTHORITY)?;
        if !notices.is_empty() {
            self.add(notices.into_iter().map(|(notice, _)| notice));
            self.add(self.query.works(source)?);
        }
        Ok(())
    }

    fn profiles(&mut self) -> Result<()> {
        let authors: BTreeSet<_> =
            self.evidence.records.iter().map(Record::author).cloned().collect();
        for author in authors {
            let Some(profile) = self.query.profile(&author)? else { continue };
            if let Body::Profile(stated) = profile.body()
                && let Some(operator) = &stated.operator
            {
                self.add(self.query.site(operator, &author)?);
            }
            self.add([profile]);
        }
        Ok(())
    }
}

impl Evidence {
    /// Works the view out from the records alone, in a store in memory, by the code that serves our
    /// own. `keys` are the documents that we ourselves hold for their authors.
    pub fn examine(
        self,
        typed: &str,
        keys: Vec<Binding>,
        now: Timestamp,
    ) -> Result<(view::Claim, Case)> {
        let mut writer = Writer::in_memory()?;
        let mut batch = writer.batch(now);
        batch.change_policy(|policy| {
            policy.settings.relay = true;
            policy.settings.authorities = self.authorities;
            policy.followed = self.followed;
            policy.settings.quotas =
                Quotas { max_disk: u64::MAX, max_feed_disk: u64::MAX, max_feeds: u64::MAX };
        })?;
        keys.iter().try_for_each(|held| batch.bind(&held.document, &held.json, held.fetched))?;
        for record in &self.records {
            batch.add(record, Via::Sync)?;
        }
        batch.cascade(usize::MAX)?;
        batch.commit()?;
        // Looking the claim up again keeps a peer from answering with a different one.
        let query = Query::new(writer.reader()).allowing(u32::MAX);
        let (claim, matched) = query.find_claim(typed)?;
        let view = query.claim(claim, matched, &ClaimQuery::default())?;
        Ok((view, query.case(&claim.to_string(), &BTreeSet::new())?))
    }
}
