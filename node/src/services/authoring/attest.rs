//! What the node says of other people's work.

use std::collections::BTreeSet;

use factmesh_protocol::{
    ClaimHash, Verdict,
    formats::{claim_review::CONSENSUS_DOMAIN, ratings, without_nulls},
};
use serde_json::{Value, json};

use super::{
    Authoring, Remarks,
    credentials::{HeldCredentials, without_credential},
    drafter::Drafter,
    own_checks::{live_checks, restated},
    publish::SourceEdit,
};
use crate::{
    Error, Result,
    action::Attest,
    core::query::{Check, excerpt, members, said},
    error::NO_CLAIM,
};

/// What a new verdict takes over from the one that it replaces.
const KEPT: [&str; 7] =
    ["claimText", "language", "topic", "url", "title", "sources", "acknowledges"];

/// What an attestation says, once the defaults are filled in.
struct Stance {
    verdict: Option<Verdict>,
    domain: Option<String>,
    subject: Option<String>,
    replaced: Option<Check>,
}

impl Attest {
    pub(super) fn draft(self, drafter: &mut Drafter<'_>) -> Result<Value> {
        let target = match drafter.claim(&self.claim) {
            Ok(claim) => claim,
            Err(error) if error.code() != NO_CLAIM => return Err(error),
            Err(error) => match self.claim.trim().parse() {
                Ok(hash) => hash,
                Err(_) if looks_like_a_hash(&self.claim) => return Err(error),
                Err(_) if factmesh_protocol::claim::canonical(&self.claim).trim().is_empty() => {
                    return Err(Error::bad_request("the claim's text is blank"));
                }
                Err(_) => {
                    drafter.remarks.note("nobody here has stated this claim; the attestation will meet anyone who does");
                    ClaimHash::of(&self.claim)
                }
            },
        };
        self.check()?;
        let stance = self.stance(target, drafter)?;
        let mut draft = match &stance.replaced {
            Some(replaced) if self.is_amendment() => restated(&replaced.record),
            Some(replaced) => {
                let last = members(&replaced.record);
                KEPT.iter().map(|name| (*name, last[name].clone())).collect()
            }
            None => json!({}),
        };
        let given = json!({
            "type": "ATTESTATION",
            "target": target,
            // A text that we were not given is not copied: its author could not erase our copy.
            "claimText": Some(&self.claim).filter(|text| ClaimHash::of(text) == target),
            "verdict": stance.verdict,
            "consensusDomain": stance.domain,
            "subject": stance.subject,
            "rating": self.rating,
            "title": self.title,
            "url": self.url,
            "rationale": self.reason,
            "confidence": self.confidence,
            "topic": self.topic,
        });
        for (name, value) in without_nulls(given).as_object().into_iter().flatten() {
            draft[name] = if value == "" { Value::Null } else { value.clone() };
        }
        self.sources
            .iter()
            .chain(&self.add_sources)
            .try_for_each(|it| drafter.check_evidence(it))?;
        let edit =
            SourceEdit { all: &self.sources, add: &self.add_sources, drop: &self.drop_sources };
        let sources = edit.apply(draft["sources"].take(), draft["url"].as_str(), drafter)?;
        draft["sources"] = json!((!sources.is_empty()).then_some(sources));
        if let Some(replaced) = &stance.replaced {
            drafter.remarks.note(format!(
                "it replaces your fact check “{}”, and keeps the address, title and evidence that you did not change",
                said(&replaced.says)
            ));
        }
        draft = without_credential(draft);
        if self.credential.is_none() && !self.no_credential {
            let held = HeldCredentials::of(drafter.query, drafter.now)?;
            if let Some(issuer) = held.present_in(&mut draft) {
                drafter.remarks.note(format!("it presents your credential from {issuer}"));
            }
        }
        drafter.remark_on_evidence(&draft)?;
        Ok(draft)
    }

    fn is_amendment(&self) -> bool {
        self.verdict.is_none() && self.rating.is_none() && self.subject.is_none()
    }

    fn check(&self) -> Result<()> {
        match self.url.as_deref().filter(|url| !url.is_empty()).map(url::Url::parse) {
            Some(Err(error)) => Err(Error::bad_request(format!(
                "the review's URL: {error}; give a whole one, such as https://example.org/review"
            ))),
            _ => Ok(()),
        }
    }

    fn stance(&self, claim: ClaimHash, drafter: &mut Drafter<'_>) -> Result<Stance> {
        let mut live = live_checks(drafter.query, claim)?;
        let mut subject = self.subject.as_ref().map(|it| it.to_ascii_uppercase().replace('-', "_"));
        if self.verdict.is_none() && self.domain.is_none() && subject.is_some() {
            live.retain(|check| check.says.verdict.is_none() && check.says.subject == subject);
            return Ok(Stance { verdict: None, domain: None, subject, replaced: live.pop() });
        }
        let mut verdict = self.verdict;
        if let (None, Some(rating)) = (verdict, &self.rating) {
            let meaning = ratings::meaning(rating).ok_or_else(|| {
                Error::bad_request(format!(
                    "the rating “{}” does not imply a verdict; choose one as well",
                    excerpt(rating)
                ))
            })?;
            drafter.remarks.note(format!(
                "the rating “{}” is read as {}",
                excerpt(rating),
                meaning.verdict
            ));
            verdict = Some(meaning.verdict);
            subject = subject.or(meaning.subject.map(str::to_owned));
        }
        let meant =
            self.rating.as_deref().and_then(ratings::meaning).map(|meaning| meaning.verdict);
        if let Some((meant, given)) =
            meant.zip(self.verdict).filter(|(meant, given)| meant != given)
        {
            drafter
                .remarks
                .warn(format!("that rating usually means {meant}, and you give {given}"));
        }
        live.retain(|Check { says, .. }| {
            says.verdict.is_some()
                && (self.domain.is_none() || says.consensus_domain == self.domain)
        });
        let domains: BTreeSet<_> =
            live.iter().filter_map(|it| it.says.consensus_domain.clone()).collect();
        if domains.len() > 1 {
            let domains = Vec::from_iter(domains).join(" and ");
            return Err(Error::bad_request(format!(
                "you have rated this claim in {domains}; name the domain"
            )));
        }
        if self.is_amendment() && live.is_empty() {
            return Err(Error::bad_request("a fact check needs a rating, a verdict or a subject"));
        }
        let domain = self.domain.clone().or(domains.into_iter().next());
        let domain = domain.unwrap_or_else(|| CONSENSUS_DOMAIN.into());
        Ok(Stance { verdict, domain: Some(domain), subject, replaced: live.into_iter().next() })
    }
}

impl Authoring {
    /// Has `drafts` name the attestation's credential.
    pub(super) async fn present_credential(
        &self,
        attest: &Attest,
        drafts: &mut [Value],
        remarks: &mut Remarks,
    ) -> Result<()> {
        let Some(given) = attest.credential.clone() else { return Ok(()) };
        let (record, terms) = self.hold_credential(given, remarks).await?;
        for draft in drafts {
            if !terms.domains.iter().any(|domain| draft["consensusDomain"] == *domain) {
                remarks
                    .warn("the credential does not cover this domain, so it adds no weight here");
            }
            draft["credential"] = json!(record);
            draft["statusList"] = json!(terms.status_list);
        }
        Ok(())
    }
}

fn looks_like_a_hash(typed: &str) -> bool {
    typed.starts_with("sha256:")
        || (typed.len() >= 6 && typed.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
