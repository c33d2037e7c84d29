//! From a snapshot to an alert, with the words and the records that are held now.

use std::collections::HashSet;

use factmesh_protocol::{
    Body, Did, Record, RecordHash, SourceId, Timestamp, Verdict, attest::AttestationState,
};
use factmesh_store::{AttestationRow, Cause};

use super::{Snapshot, Subject, snapshot::Chain};
use crate::{
    Error, Result,
    core::query::{Query, causes::named_authors, claim::event_view, excerpt, shortened},
    view::{self, AlertKind},
};

/// An alert takes records until they have this much, the most telling first.
const RECORD_BYTES: usize = 256 << 10;
const TEXT_CHARS: usize = 2000;
/// The causes and events that a summary spells out.
const REASONS_TOLD: usize = 3;

/// The records behind one alert.
#[derive(Default)]
struct Proofs {
    records: Vec<serde_json::Value>,
    hashes: HashSet<RecordHash>,
    bytes: usize,
    is_cut: bool,
}

impl Proofs {
    fn add(&mut self, record: &Record) -> Result<()> {
        if self.hashes.insert(record.hash()) {
            if self.bytes < RECORD_BYTES {
                self.bytes += record.json().len();
                self.records.push(serde_json::from_str(record.json()).map_err(Error::internal)?);
            } else {
                self.is_cut = true;
            }
        }
        Ok(())
    }
}

impl Query {
    pub fn alert(&self, snapshot: &Snapshot) -> Result<view::Alert> {
        let mut proofs = Proofs::default();
        let publication = self.prove(snapshot.content, &mut proofs)?;
        let content = publication.as_ref().and_then(|record| record.body().content());
        let mut events = Vec::new();
        for hash in &snapshot.events {
            events.extend(self.prove(Some(*hash), &mut proofs)?);
        }
        let attestation = self.prove(snapshot.attestation, &mut proofs)?;
        let mut causing = Vec::new();
        for chain in &snapshot.causes {
            causing.extend(self.prove(Some(chain.record), &mut proofs)?);
        }
        let causes = snapshot.causes.iter().map(|chain| self.chain_view(chain, &mut proofs));
        let causes: Vec<view::Cause> = causes.collect::<Result<_>>()?;
        causing.iter().try_for_each(|cause| self.prove_amendment(cause, &mut proofs))?;

        let check = match &snapshot.subject {
            Subject::Evidence(slot) => self.check_in(slot)?,
            _ => None,
        };
        let checked_text =
            check.as_ref().map(|check| self.checked_text(check)).transpose()?.flatten();
        let text = content.map(|content| &content.text).or(checked_text.as_ref());
        let url =
            content.map(|it| it.url.clone()).or(check.as_ref().and_then(|it| it.says.url.clone()));
        let author = snapshot.assertion.as_ref().map(|id| &id.author);
        let author = author.or(check.as_ref().map(|check| &check.slot.author));
        let signers = events.iter().chain(&attestation).map(Record::author);
        let authors = self.authors(named_authors(&causes).chain(signers).chain(author))?;
        for (did, known) in &authors {
            self.prove_author(did, known, &mut proofs)?;
        }
        let (claim_hash, source) = match &snapshot.subject {
            Subject::Source(name) => (None, Some(excerpt(name))),
            Subject::Claim(id) => (Some(id.claim), None),
            Subject::Attestation(slot) | Subject::Evidence(slot) => (Some(slot.claim), None),
        };
        let mut alert = view::Alert {
            id: snapshot.id.clone(),
            subject: snapshot.subject.name(),
            kind: snapshot.kind,
            flagged: snapshot.flagged,
            watched: snapshot.watched.clone(),
            watched_directly: snapshot.watched_directly.clone(),
            seen: snapshot.seen,
            title: String::new(),
            summary: String::new(),
            claim_hash,
            author: author.cloned(),
            text: text.map(|text| shortened(text, TEXT_CHARS)),
            qualifications: content
                .and_then(|content| content.qualifications.as_deref())
                .map(|caveats| shortened(caveats, TEXT_CHARS)),
            url,
            source,
            status: snapshot.status,
            unsettled: snapshot.unsettled,
            stranger: snapshot.stranger,
            complete: !proofs.is_cut && causes.len() as u64 == snapshot.cause_count,
            causes,
            cause_count: snapshot.cause_count,
            events: events.iter().map(event_view).collect(),
            attestation: attestation
                .map_or(Ok(None), |it| self.attestation_view(it, snapshot, events))?,
            authors,
            records: proofs.records,
        };
        alert.title = title(&alert);
        alert.summary = summary(&alert).join("\n");
        Ok(alert)
    }

    fn prove(&self, hash: Option<RecordHash>, proofs: &mut Proofs) -> Result<Option<Record>> {
        let Some(hash) = hash else { return Ok(None) };
        let record = self.record(hash)?;
        match &record {
            Some(record) => proofs.add(record)?,
            None => proofs.is_cut = true,
        }
        Ok(record)
    }

    fn chain_view(&self, chain: &Chain, proofs: &mut Proofs) -> Result<view::Cause> {
        let mut path = Vec::new();
        for (id, publication) in &chain.steps {
            let record = self.prove(*publication, proofs)?;
            let content = record.as_ref().and_then(|record| record.body().content());
            path.push(view::Step {
                author: Some(id.author.clone()),
                claim_hash: Some(id.claim),
                excerpt: content.map(|content| excerpt(&content.text)),
                source: None,
            });
        }
        let cause = Cause { record: chain.record, grounded: chain.grounded };
        self.cause_along(cause, path, chain.complete)
    }

    /// A notice's date and reason may be those of its last amendment.
    fn prove_amendment(&self, cause: &Record, proofs: &mut Proofs) -> Result<()> {
        let Body::Notice(notice) = cause.body() else { return Ok(()) };
        let amends =
            |it: &&Record| matches!(it.body(), Body::Amendment(it) if it.amends == cause.hash());
        let by_author = self.notices_by(cause.author(), &SourceId::new(&notice.source))?;
        by_author.iter().find(amends).map_or(Ok(()), |amendment| proofs.add(amendment))
    }

    /// A mirror and its operator each name the other.
    fn prove_author(&self, did: &Did, known: &view::Author, proofs: &mut Proofs) -> Result<()> {
        let Some(operator) = &known.mirrored_by else { return Ok(()) };
        let records = [self.about(did).profile(did)?, self.about(operator).site(operator, did)?];
        records.iter().flatten().try_for_each(|record| proofs.add(record))
    }

    fn attestation_view(
        &self,
        record: Record,
        snapshot: &Snapshot,
        mut withdrawals: Vec<Record>,
    ) -> Result<Option<view::Attestation>> {
        withdrawals.retain(|event| matches!(event.body(), Body::AttestationRetraction { .. }));
        let state = AttestationState::of(true, !withdrawals.is_empty());
        let row = AttestationRow { record, seen: snapshot.seen, state, withdrawals };
        let Some(mut attested) = self.attestation_of(row) else { return Ok(None) };
        self.add_review(&mut attested)?;
        Ok(self.attestation_views([attested], REASONS_TOLD)?.pop())
    }
}

fn title(alert: &view::Alert) -> String {
    let news = match (alert.kind, alert.status) {
        (AlertKind::ClaimFlagged | AlertKind::SourceFlagged, Some(Verdict::Retracted)) => {
            "Retracted"
        }
        (AlertKind::SourceFlagged, _) => "Disputed",
        (AlertKind::ClaimFlagged, _) if alert.causes.first().is_some_and(is_own) => "Disputed",
        (AlertKind::ClaimFlagged, _) => "Flagged",
        (AlertKind::ClaimCleared | AlertKind::SourceCleared, _) => "No longer flagged",
        (AlertKind::SourceCorrected, _) => "Corrected",
        (AlertKind::AttestationLive, _) if alert.stranger => "Checked by a stranger",
        (AlertKind::AttestationLive, _) => "Checked",
        (AlertKind::AttestationWithdrawn, _) => "Check withdrawn",
        (AlertKind::EvidenceFlagged, _) => "Fact check under review",
        (AlertKind::EvidenceCleared, _) => "Fact check no longer under review",
        (AlertKind::Untracked, _) => "No longer tracked",
    };
    let paper = alert.causes.iter().find_map(|cause| cause.notice.as_ref()?.title.as_deref());
    let subject = match (&alert.source, &alert.text, alert.claim_hash) {
        (Some(source), ..) => paper.map_or(source.clone(), |title| format!("“{title}”, {source}")),
        (None, Some(text), _) => format!("“{}”", excerpt(text)),
        (None, None, claim) => claim.map(|claim| format!("claim {claim}")).unwrap_or_default(),
    };
    format!("{news}: {subject}")
}

fn summary(alert: &view::Alert) -> Vec<String> {
    let distinct = view::Cause::distinct(&alert.causes);
    let mut lines: Vec<_> =
        distinct.iter().take(REASONS_TOLD).map(|cause| cause_line(cause, alert)).collect();
    let unlisted = alert.cause_count.saturating_sub(alert.causes.len() as u64);
    let more = distinct.len().saturating_sub(REASONS_TOLD) as u64 + unlisted;
    lines.extend((more > 0).then(|| format!("And {more} more.")));
    let caveats = alert.qualifications.as_deref().map(excerpt);
    lines.extend(caveats.map(|caveats| format!("Its author qualifies it: “{caveats}”")));
    if let Some(attestation) = &alert.attestation {
        let verdict = attestation.verdict.map(|verdict| verdict.to_string());
        let said = attestation.rating.clone().or(verdict).or(attestation.subject.clone());
        let news = format!("Rated “{}”", excerpt(&said.unwrap_or_default()));
        let reason = attestation.rationale.as_deref();
        lines.push(told(&news, &attestation.author, attestation.time, reason, alert));
    }
    for event in alert.events.iter().take(REASONS_TOLD) {
        let reason = event.rationale.as_deref();
        lines.push(told(&capitalised(verb(event)), &event.author, event.time, reason, alert));
    }
    if alert.kind == AlertKind::Untracked {
        lines.push("This is no all-clear: the list or the node no longer covers it.".into());
    }
    lines
}

fn is_own(cause: &view::Cause) -> bool {
    cause.path.is_empty() && cause.path_complete && !cause.declared
}

fn cause_line(cause: &view::Cause, alert: &view::Alert) -> String {
    let Some(event) = &cause.event else {
        return format!(
            "An author declares a cause that this node does not hold: {}",
            cause.record
        );
    };
    let name = cause.path.last().map(|step| match (&step.excerpt, &step.source) {
        (Some(title), Some(source)) => format!("“{title}”, {source}"),
        (Some(text), None) => format!("“{text}”"),
        (None, Some(source)) => source.clone(),
        (None, None) => "a claim".into(),
    });
    let news = match name {
        _ if alert.source.is_some() || is_own(cause) => capitalised(verb(event)),
        Some(name) if !cause.declared => format!("It rests on {name}, {}", verb(event)),
        _ => format!("It rests on work that was {}", verb(event)),
    };
    match &cause.notice {
        Some(notice) => {
            let line = told(&news, &notice.author, notice.time, notice.rationale.as_deref(), alert);
            let tally = notice.cosigning.iter().map(view::Cosigning::summary);
            // Ours comes first, or an author could end its reason with the same words.
            tally.chain([line]).collect::<Vec<_>>().join(" ")
        }
        None => told(&news, &event.author, event.time, event.rationale.as_deref(), alert),
    }
}

fn verb(event: &view::Event) -> &'static str {
    match event.notice.map_or(event.type_name.as_str(), |kind| kind.as_str()) {
        "RETRACTED" => "retracted",
        "DISPUTED" => "disputed",
        "CORRECTED" => "corrected",
        "REINSTATED" => "reinstated",
        "RE_VERIFIED" => "reviewed",
        "CASCADE_TRIGGERED" => "flagged",
        _ => "withdrawn",
    }
}

fn capitalised(word: &str) -> String {
    let (first, rest) = word.split_at(1);
    first.to_uppercase() + rest
}

fn told(
    news: &str,
    by: &Did,
    time: Timestamp,
    reason: Option<&str>,
    alert: &view::Alert,
) -> String {
    let day = time.to_string().chars().take(10).collect::<String>();
    let when = if time == Timestamp::UNIX_EPOCH { String::new() } else { format!(" on {day}") };
    let who = alert.authors.get(by).map_or_else(|| by.to_string(), |known| known.describe(by));
    let why = reason.map(|reason| format!(": {}", excerpt(reason))).unwrap_or_default();
    format!("{news}{when}, says {who}{why}").replace(char::is_control, " ")
}
