//! Checking what a DID has signed: records, proofs about them, and foreign documents.

use factmesh_protocol::{
    Body, Record, Verdict,
    cocivium::Origin,
    foreign::{
        Failure, FailureCode, Invalid,
        signed::{Kind, Signed, facts_of_attestation},
    },
    identity::standing,
    log::{ConsistencyProof, InclusionProof},
    record::MAX_CLOCK_LEAD,
};
use serde::Deserialize;
use serde_json::Value;

use super::{
    Verifier,
    question::{Answer, Question},
    report::{Checked, Report},
};
use crate::{Result, core::query::gravity};

impl Verifier<'_> {
    /// Checks that the key of a record, whose signature holds, speaks for its author.
    pub(super) fn check_record(&mut self, record: &Record, report: &mut Report) -> Checked {
        let known = self.signers.of(record.author())?;
        let key = record.key();
        let author = record.author();
        if !standing::binds(&known.document.record_keys(), record) {
            let cause = format!("{author} does not list the key {key} for the record's date");
            Err(FailureCode::KeyUnknown.because(cause))?;
        }
        if self.signers.is_revoked(key)?
            && (self.signers.ask)(Question::Void { record: record.json().to_owned() })?.yes
        {
            Err(revoked())?;
        }
        if !record.body().only_corrects() {
            known.check_active(Some(record.time()))?;
        }
        known.describe(report);
        report.fact("hash", record.hash());
        report.fact("type", record.type_name());
        report.fact("author", author);
        report.fact("key", key);
        report.fact("dated", record.time());
        record.body().claim_text().into_iter().for_each(|text| report.fact("claim", text));
        let caveats = record.body().content().and_then(|content| content.qualifications.as_ref());
        caveats.into_iter().for_each(|caveats| report.fact("qualifications", caveats));
        for (name, value) in facts_of_attestation(record.body()) {
            report.fact(name, value);
        }
        report.claim_hash = record.body().claim();
        report.origin = record.event().map(|(id, _)| Origin {
            author: id.author,
            claim_hash: id.claim,
            record: Some(record.hash()),
        });
        if record.time() > self.now.plus(MAX_CLOCK_LEAD) {
            report.warn("It is dated in the future, so nodes defer it.");
        }
        if report.claim_hash.is_some() {
            report.leave_open("That its author still stands by it: `factmesh show` tells.");
        }
        if let Body::Document(document) = record.body() {
            match self.document(document, None)? {
                Some(inner) => report.enclose("document", inner),
                None => report.warn("The document in it has no signature of its own that we read."),
            }
        }
        Ok(())
    }

    /// A good signature on a withdrawn claim must not pass in silence.
    pub fn add_news(&self, report: &mut Report) -> Result<()> {
        let Some(origin) = report.origin.take() else { return Ok(()) };
        let Answer { status, yes: is_erased, .. } =
            (self.signers.ask)(Question::Status { origin })?;
        status.and_then(news).into_iter().for_each(|news| report.warn(news));
        if is_erased {
            report.withhold_text();
        }
        Ok(())
    }

    pub(super) fn check_inclusion(&mut self, proof: &Value, report: &mut Report) -> Checked {
        let proof = InclusionProof::deserialize(proof).map_err(Invalid::new)?;
        self.check_checkpoint(&proof.checkpoint, report)?;
        proof.verify().map_err(|cause| FailureCode::NotInLog.because(cause))?;
        let record = proof.record;
        let place = proof.leaf_index.saturating_add(1);
        report.establish(format!("The record {record} is entry {place} of that key's log."));
        report.leave_open("What the record says: the proof holds only its hash.");
        Ok(())
    }

    pub(super) fn check_consistency(&mut self, proof: &Value, report: &mut Report) -> Checked {
        let proof = ConsistencyProof::deserialize(proof).map_err(Invalid::new)?;
        Record::verify(proof.from.to_string().as_bytes()).map_err(Failure::from)?;
        self.check_checkpoint(&proof.to, report)?;
        proof.verify().map_err(|cause| FailureCode::NotInLog.because(cause))?;
        report.establish("Between the two checkpoints the log only grew.");
        Ok(())
    }

    /// Checks a JWS, a credential, a profile, or a packet with each attestation in it.
    pub(super) fn signed_document(&mut self, document: &Value) -> Result<Option<Report>> {
        let mut whole: Option<Report> = None;
        for (index, part) in Signed::all_in(document).into_iter().enumerate() {
            let kind = part.as_ref().map_or(Kind::Other, |signed| signed.kind);
            let report =
                Report::on(kind.as_str(), |report| self.check_signed(part?, document, report))?;
            match &mut whole {
                Some(whole) => whole.enclose(&format!("attestation {index}"), report),
                None => whole = Some(report),
            }
        }
        Ok(whole)
    }

    fn check_checkpoint(&mut self, checkpoint: &Value, report: &mut Report) -> Checked {
        let record = Record::verify(checkpoint.to_string().as_bytes()).map_err(Failure::from)?;
        if !matches!(record.body(), Body::Checkpoint(_)) {
            Err(Invalid::new("the proof's checkpoint is another type of record"))?;
        }
        self.check_record(&record, report)
    }

    fn check_signed(&mut self, signed: Signed, document: &Value, report: &mut Report) -> Checked {
        let known = self.signers.of(&signed.signer)?;
        let key = signed.verify(&known.document, self.now)?.as_ed25519();
        if key.map(|key| self.signers.is_revoked(key)).transpose()? == Some(true) {
            Err(revoked())?;
        }
        known.check_active(signed.dated)?;
        known.describe(report);
        report.fact("signer", &signed.signer);
        key.into_iter().for_each(|key| report.fact("key", key));
        signed.dated.into_iter().for_each(|time| report.fact("dated", time));
        signed.period.end.into_iter().for_each(|time| report.fact("expires", time));
        signed.facts.iter().for_each(|(name, value)| report.fact(name, value));
        if signed.has_unsigned_cover {
            report.warn("Only the payload of its first JWS is checked, and nothing around that.");
        }
        signed.check_time(self.now)?;
        match signed.kind {
            Kind::ValidatorCredential if self.signers.online => {
                let answer =
                    (self.signers.ask)(Question::Credential { credential: document.clone() })?;
                if !answer.yes {
                    Err(FailureCode::BadStatus.because(answer.cause.unwrap_or_default()))?;
                }
                report.establish("Its issuer's status list clears it.");
            }
            Kind::ValidatorCredential | Kind::Credential => {
                report.leave_open("That the credential is not revoked: no status list was read.");
            }
            Kind::Attestation | Kind::PacketAttestation => {
                report.leave_open("That the attestation has not been withdrawn or replaced.");
            }
            Kind::SiteClaims => {
                report.leave_open(
                    "That it is the site's latest list: a claim may since be retracted.",
                );
            }
            Kind::Profile | Kind::Packet | Kind::Other => {}
        }
        Ok(())
    }
}

/// What to tell of a claim that the node holds with this status.
pub(super) fn news(status: Verdict) -> Option<String> {
    (gravity(status) > 0).then(|| format!("The node holds this author's claim as {status}."))
}

pub(super) fn revoked() -> Failure {
    FailureCode::KeyUnknown
        .because("the key has been revoked, and the revocation does not keep this")
}
