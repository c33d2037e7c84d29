//! The flags of the commands that sign a record.

use std::{convert::Infallible, str::FromStr};

use clap::{ArgGroup, Args};
use factmesh_protocol::{
    ClaimType, Did, ParseError, RecordHash, Verdict, record::NoticeKind,
    trust::cosigning::ImpactTier,
};
use serde::Serialize;
use serde_json::Value;

use crate::{action::Detail, view::Artefact};

#[derive(Args, Serialize)]
#[command(group = ArgGroup::new("change").multiple(true))]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Publish {
    /// The sentence, as it appears on the page
    #[arg(value_parser = some_text)]
    pub text: String,
    /// The page where it appears
    #[arg(long, value_parser = web_address)]
    pub url: String,
    /// What it rests on: a DOI, pmid:ID, a URL, a citation that has one, or CLAIM[@DID]
    #[arg(long = "source", value_name = "SOURCE")]
    pub sources: Vec<String>,
    /// My verdict: VERIFIED, SUPPORTED, QUALIFIED, UNVERIFIED or DISPUTED
    #[arg(long, value_parser = keyword::<Verdict>, default_value = "UNVERIFIED")]
    pub verdict: Verdict,
    /// FACT, OPINION, PROJECTION or ARGUMENT
    #[arg(
        long = "type",
        value_name = "TYPE",
        value_parser = keyword::<ClaimType>,
        default_value = "FACT",
    )]
    pub claim_type: ClaimType,
    /// Its topic, such as health:vaccines
    #[arg(long)]
    pub topic: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    pub details: Details,
}

// `update` needs one flag of the group `change`. For `publish` the group is optional.
#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Details {
    /// The caveats to show beside it
    #[arg(long, group = "change", value_name = "TEXT", value_parser = some_text)]
    pub qualifications: Option<String>,
    /// A document behind it: its address, and after a space any sha256:HASH. It never flags the claim
    #[arg(long, group = "change", value_name = "URI")]
    pub evidence: Vec<Artefact>,
    /// How it was checked, such as documentary-review
    #[arg(long, group = "change", value_name = "TEXT", value_parser = some_text)]
    pub method: Option<String>,
    #[command(flatten)]
    pub checker_identity: Checker,
    /// How sure I am, from 0 to 1
    #[arg(long = "confidence", group = "change", value_name = "NUMBER", value_parser = fraction)]
    pub confidence_score: Option<f64>,
    /// Log an objection that was raised against it. This flags nothing
    #[arg(long, group = "change", value_name = "TEXT", value_parser = some_text)]
    pub dispute_log: Vec<String>,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Checker {
    /// Who checked it
    #[arg(long = "checker", group = "change", value_parser = some_text)]
    pub name: Option<String>,
    /// The checker's DID
    #[arg(long = "checker-did", group = "change")]
    pub did: Option<Did>,
    /// The checker's role
    #[arg(long = "checker-role", group = "change", value_parser = some_text)]
    pub role: Option<String>,
}

#[derive(Args, Serialize)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Update {
    pub claim: String,
    /// Publish this wording as a successor that revises the claim
    #[arg(long, group = "change", value_parser = some_text)]
    pub text: Option<String>,
    /// The page where it appears
    #[arg(long, group = "change", value_parser = web_address)]
    pub url: Option<String>,
    /// Replace its sources with these
    #[arg(long = "source", group = "change", value_name = "SOURCE")]
    pub sources: Vec<String>,
    /// Add a source
    #[arg(long = "add-source", group = "change", value_name = "SOURCE")]
    pub add_sources: Vec<String>,
    /// Remove a source, and with it any flag that came through it
    #[arg(long = "drop-source", group = "change", value_name = "SOURCE")]
    pub drop_sources: Vec<String>,
    /// My verdict
    #[arg(long, group = "change", value_parser = keyword::<Verdict>)]
    pub verdict: Option<Verdict>,
    /// The kind of statement
    #[arg(long = "type", group = "change", value_name = "TYPE", value_parser = keyword::<ClaimType>)]
    pub claim_type: Option<ClaimType>,
    /// Its topic
    #[arg(long, group = "change")]
    pub topic: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    pub details: Details,
    /// Remove this from the claim
    #[arg(long, group = "change", value_name = "MEMBER")]
    pub unset: Vec<Detail>,
    /// Why it changed
    #[arg(long)]
    pub reason: Option<String>,
}

#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Retract {
    pub claim: String,
    /// Why it is withdrawn
    #[arg(long, value_parser = some_text)]
    pub reason: String,
    /// Also have every node delete its text. This cannot be undone
    #[arg(long)]
    pub erase: bool,
    /// The claim that takes its place
    #[arg(long, value_name = "CLAIM")]
    pub superseded_by: Option<String>,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Dispute {
    pub claim: String,
    /// What the dispute is
    #[arg(long)]
    pub reason: Option<String>,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Reverify {
    /// My claim, or the claim or record of my fact check
    #[arg(value_name = "CLAIM|RECORD")]
    pub claim: String,
    /// Also lift my own retraction
    #[arg(long)]
    pub reinstate: bool,
    /// Why it still holds
    #[arg(long)]
    pub reason: Option<String>,
}

#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Attest {
    /// The claim, which nobody need have published
    #[arg(value_parser = some_text)]
    pub claim: String,
    /// VERIFIED, SUPPORTED, QUALIFIED, UNVERIFIED, DISPUTED or RETRACTED. A false claim is DISPUTED
    /// with the subject FACTUAL_INACCURACY
    #[arg(
        long,
        value_parser = keyword::<Verdict>,
        required_unless_present_any = ["subject", "rating", "url", "title", "sources", "add_sources", "drop_sources"],
    )]
    pub verdict: Option<Verdict>,
    /// The consensus domain, such as journalism-default or scientific-default [default: that of my
    /// earlier verdict, or journalism-default]
    #[arg(long, value_parser = some_text)]
    pub domain: Option<String>,
    /// What is wrong, such as FACTUAL_INACCURACY or OUT_OF_CONTEXT
    #[arg(long, value_parser = some_text)]
    pub subject: Option<String>,
    /// My own words for the verdict, such as "Mostly false". Usual ones imply --verdict
    #[arg(long, value_name = "TEXT")]
    pub rating: Option<String>,
    /// Where to read my review. An earlier verdict's stays, unless this is given or empty
    #[arg(long, value_parser = web_address_or_none)]
    pub url: Option<String>,
    /// Why
    #[arg(long)]
    pub reason: Option<String>,
    /// How sure I am, from 0 to 1
    #[arg(long, value_parser = fraction)]
    pub confidence: Option<f64>,
    /// My credential: its file, or the hash of the DOCUMENT record that holds it
    #[arg(long, value_name = "FILE|RECORD", value_parser = json_string)]
    pub credential: Option<Value>,
    /// Present no credential, though I hold one that covers the domain
    #[arg(long, conflicts_with = "credential")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_credential: bool,
    /// The review's title
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// Its evidence: a DOI, pmid:ID, a URL, a citation that has one, or CLAIM[@DID]
    #[arg(long = "source", value_name = "SOURCE")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<String>,
    /// Add to the evidence of my earlier verdict
    #[arg(long = "add-source", value_name = "SOURCE")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add_sources: Vec<String>,
    /// Remove evidence, and with it any flag that came through it
    #[arg(long = "drop-source", value_name = "SOURCE")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drop_sources: Vec<String>,
    /// The claim's topic, such as medicine:vaccines
    #[arg(long)]
    pub topic: Option<String>,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Withdraw {
    /// The attestation's record hash, the start of that, or the claim that it rates
    #[arg(value_name = "RECORD|CLAIM", required_unless_present = "import")]
    pub record: Option<String>,
    /// Withdraw all that one `import --as-mine` signed. `factmesh imports` lists them
    #[arg(long, value_name = "ID", conflicts_with = "record")]
    #[serde(skip)]
    pub import: Option<String>,
    /// Why
    #[arg(long)]
    pub reason: Option<String>,
}

#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::cli) struct Notice {
    /// A DOI, pmid:ID, a URL, or a claim
    #[arg(value_parser = some_text)]
    pub source: String,
    /// RETRACTED, DISPUTED, CORRECTED or REINSTATED
    #[arg(long, value_parser = keyword::<NoticeKind>)]
    pub status: NoticeKind,
    /// The source's title
    #[arg(long)]
    pub title: Option<String>,
    /// Where to read the notice
    #[arg(long, value_parser = web_address)]
    pub url: Option<String>,
    /// Why
    #[arg(long)]
    pub reason: Option<String>,
    /// For convenors to co-sign it: its class, such as cascade:RETRACTED_BY_SOURCE
    #[arg(long, value_name = "CLASS", value_parser = some_text)]
    pub event_class: Option<String>,
    /// high or critical, which needs more co-signers [default: high]
    #[arg(long, value_name = "TIER", requires = "event_class")]
    pub impact_tier: Option<ImpactTier>,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Cosign {
    /// The notice's record hash
    pub record: RecordHash,
    /// My convenor's credential: its file, or the hash of the DOCUMENT record that holds it
    #[arg(long, value_name = "FILE|RECORD", value_parser = json_string)]
    pub credential: Value,
}

#[derive(Args, Serialize)]
pub(in crate::cli) struct Vouch {
    pub did: Did,
    /// Stop vouching for it
    #[arg(long)]
    pub withdraw: bool,
}

#[derive(Args, Serialize)]
#[group(required = true)]
pub(in crate::cli) struct Describe {
    /// What to call me
    #[arg(long)]
    pub name: Option<String>,
    /// My home page
    #[arg(long, value_parser = web_address)]
    pub url: Option<String>,
}

/// Reads a keyword in any letter case, with dashes for underscores.
pub(in crate::cli) fn keyword<T: FromStr<Err = ParseError>>(text: &str) -> Result<T, ParseError> {
    text.to_ascii_uppercase().replace('-', "_").parse()
}

fn web_address(text: &str) -> Result<String, String> {
    url::Url::parse(text)
        .map(|_| text.to_owned())
        .map_err(|error| format!("{error}; give a whole URL, such as https://example.org/story"))
}

fn web_address_or_none(text: &str) -> Result<String, String> {
    if text.is_empty() { Ok(String::new()) } else { web_address(text) }
}

fn some_text(text: &str) -> Result<String, &'static str> {
    let is_blank = factmesh_protocol::claim::canonical(text).trim().is_empty();
    if is_blank { Err("it is blank") } else { Ok(text.to_owned()) }
}

fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..=1.0).contains(number))
        .ok_or("expected a number from 0 to 1")
}

fn json_string(text: &str) -> Result<Value, Infallible> {
    Ok(text.into())
}
