//! `attest` and `withdraw`: what we say of other people's work.

use anyhow::{Context, Result, ensure};
use clap::Args;
use factmesh_protocol::{ClaimHash, RecordHash, Verdict};
use serde_json::{Value, json};

use super::{credential::present_credential, keyword, some_text, web_address};
use crate::{
    cli::{
        client::{Client, code_of},
        output::note,
        show::find_claim,
    },
    error::NO_CLAIM,
};

#[derive(Args)]
pub(in crate::cli) struct Attest {
    /// The claim, which nobody need have published
    #[arg(value_parser = some_text)]
    claim: String,
    /// VERIFIED, SUPPORTED, QUALIFIED, UNVERIFIED, DISPUTED or RETRACTED. A false claim is DISPUTED
    /// with the subject FACTUAL_INACCURACY
    #[arg(
        long,
        value_parser = keyword::<Verdict>,
        requires = "domain",
        required_unless_present = "subject",
    )]
    verdict: Option<Verdict>,
    /// The consensus domain, such as journalism-default or scientific-default
    #[arg(long, value_parser = some_text, requires = "verdict")]
    domain: Option<String>,
    /// What is wrong, such as FACTUAL_INACCURACY or OUT_OF_CONTEXT
    #[arg(long, value_parser = some_text)]
    subject: Option<String>,
    /// My own words for the verdict, such as "Mostly false"
    #[arg(long, value_name = "TEXT")]
    rating: Option<String>,
    /// Where to read my review
    #[arg(long, value_parser = web_address)]
    url: Option<String>,
    /// Why
    #[arg(long)]
    reason: Option<String>,
    /// How sure I am, from 0 to 1
    #[arg(long, value_parser = fraction)]
    confidence: Option<f64>,
    /// My credential: its file, or the hash of the DOCUMENT record that holds it
    #[arg(long, value_name = "FILE|RECORD")]
    credential: Option<String>,
    /// The claim's topic, such as medicine:vaccines
    #[arg(long)]
    topic: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct Withdraw {
    /// The attestation's record hash
    record: RecordHash,
    /// Why
    #[arg(long)]
    reason: Option<String>,
}

impl Attest {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let (credential, status_list) = match &self.credential {
            Some(named) => Some(present_credential(client, named, self.domain.as_deref()).await?),
            None => None,
        }
        .unzip();
        let typed_hash = self.claim.trim().parse::<ClaimHash>().ok();
        let (target, text) = match find_claim(client, &self.claim).await {
            // A text that we were not given is not copied: its author could not erase our copy.
            Ok(found) => (
                found.claim_hash,
                Some(self.claim).filter(|text| ClaimHash::of(text) == found.claim_hash),
            ),
            Err(error) if code_of(&error) != Some(NO_CLAIM) => return Err(error),
            Err(error) => match typed_hash {
                Some(hash) => (hash, None),
                None if looks_like_a_hash(&self.claim) => return Err(error),
                None => {
                    note(
                        "note: nobody here has stated this claim; the attestation \
                         will meet anyone who does",
                    );
                    (ClaimHash::of(&self.claim), Some(self.claim))
                }
            },
        };
        Ok(json!({
            "type": "ATTESTATION",
            "target": target,
            "claimText": text,
            "verdict": self.verdict,
            "consensusDomain": self.domain,
            "subject": self.subject.map(|subject| subject.to_ascii_uppercase().replace('-', "_")),
            "rating": self.rating,
            "url": self.url,
            "rationale": self.reason,
            "confidence": self.confidence,
            "topic": self.topic,
            "credential": credential,
            "statusList": status_list,
        }))
    }
}

impl Withdraw {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let held: Result<Value> = client.get(&format!("/v1/records/{}", self.record), &[]).await;
        let held =
            held.context("give the hash of the attestation's record, which `factmesh show` lists")?;
        ensure!(
            held["type"] == "ATTESTATION",
            "that record is not an attestation; to take back a claim, use `factmesh retract`"
        );
        let status = client.status().await?;
        ensure!(
            status.former.iter().chain([&status.did]).any(|own| held["author"] == own.as_str()),
            "only its author can withdraw that attestation"
        );
        Ok(json!({
            "type": "ATTESTATION_RETRACTION",
            "target": held["target"],
            "attestation": self.record,
            "rationale": self.reason,
        }))
    }
}

fn looks_like_a_hash(typed: &str) -> bool {
    typed.starts_with("sha256:")
        || (typed.len() >= 6 && typed.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..=1.0).contains(number))
        .ok_or("expected a number from 0 to 1")
}
