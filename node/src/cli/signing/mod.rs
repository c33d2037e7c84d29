//! The commands that sign a record.

mod attest;
mod credential;
mod notice;
mod publish;
mod review;
mod vouch;

use std::str::FromStr;

use anyhow::{Result, bail};
use clap::Subcommand;
use factmesh_protocol::{ClaimHash, Did, ParseError, formats::without_nulls};
use serde_json::Value;

use super::{
    client::{Client, code_of},
    output::{Output, clean, note},
    render,
    show::find_claim,
};
use crate::{error::NO_CLAIM, view};

/// A claim's flags follow its record within a batch or two.
const SETTLE_TRIES: u32 = 50;
const SETTLE_PAUSE: std::time::Duration = std::time::Duration::from_millis(10);

#[derive(Subcommand)]
pub(super) enum Command {
    /// State a claim, with the sources that it rests on
    Publish(publish::Publish),
    /// Change my claim's sources, verdict or page, or publish a new wording
    Update(publish::Update),
    /// Withdraw my claim, which flags all that rests on it
    Retract(review::Retract),
    /// Mark my claim as contested, which flags all that rests on it
    Dispute(review::Dispute),
    /// Stand by my flagged claim after reviewing it
    Reverify(review::Reverify),
    /// Give my verdict on anyone's claim
    Attest(attest::Attest),
    /// Withdraw my attestation
    Withdraw(attest::Withdraw),
    /// Say that a paper or page was retracted, disputed, corrected or reinstated
    Notice(notice::Notice),
    /// Pass some of my reputation on to a validator
    Vouch(vouch::Vouch),
    /// Publish my name and home page
    Describe(vouch::Describe),
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let (done, draft) = match self {
            Self::Publish(command) => ("Published", command.draft(client).await?),
            Self::Update(command) => ("Updated", command.draft(client).await?),
            Self::Retract(command) => ("Retracted", command.draft(client).await?),
            Self::Dispute(command) => ("Disputed", command.draft(client).await?),
            Self::Reverify(command) => ("Re-verified", command.last_draft(client).await?),
            Self::Attest(command) => ("Attested to", command.draft(client).await?),
            Self::Withdraw(command) => {
                ("Withdrew the attestation of", command.draft(client).await?)
            }
            Self::Vouch(command) => ("Signed a new profile", command.draft(client).await?),
            Self::Describe(command) => ("Signed a new profile", command.draft(client).await?),
            Self::Notice(command) => ("Gave notice on", command.draft(client).await?),
        };
        let other_subject =
            draft["source"].as_str().or(draft["target"].as_str()).map(str::to_owned);
        let is_publication = draft.get("claim").is_some();
        let signed = sign(client, draft).await?;
        if let Some(claim) = signed.claim_hash.filter(|_| is_publication) {
            warn_if_flagged(client, claim).await?;
        }
        let subject =
            signed.claim_hash.map(|claim| claim.to_string()).or(other_subject).unwrap_or_default();
        output.result(&signed, || render::signed(done, &subject, &signed))
    }
}

async fn sign(client: &Client, draft: Value) -> Result<view::Signed> {
    let signed: view::Signed = client.post("/v1/drafts", &without_nulls(draft)).await?;
    signed.warnings.iter().for_each(|warning| note(format_args!("warning: {}", clean(warning))));
    Ok(signed)
}

/// My assertion of a claim.
struct Mine {
    claim: ClaimHash,
    assertion: view::Assertion,
}

async fn mine(client: &Client, typed: &str) -> Result<Mine> {
    let claim = find_claim(client, typed).await?.claim_hash;
    let status = client.status().await?;
    for identity in [&status.did].into_iter().chain(&status.former) {
        if let Some(assertion) = assertion_by(client, claim, identity).await? {
            return Ok(Mine { claim, assertion });
        }
    }
    bail!(
        "you have not published {claim}, and only its author can change it; to \
         give your verdict on it, use `factmesh attest`"
    )
}

async fn assertion_by(
    client: &Client,
    claim: ClaimHash,
    author: &Did,
) -> Result<Option<view::Assertion>> {
    let params = [("author", Some(author.to_string())), ("causes", Some(usize::MAX.to_string()))];
    match client.get::<view::Claim>(&format!("/v1/claims/{claim}"), &params).await {
        Err(error) if code_of(&error) == Some(NO_CLAIM) => Ok(None),
        found => Ok(found?.assertions.pop()),
    }
}

async fn warn_if_flagged(client: &Client, claim: ClaimHash) -> Result<()> {
    let own = client.status().await?.did;
    let mut found = assertion_by(client, claim, &own).await?;
    for _ in 0..SETTLE_TRIES {
        if found.as_ref().is_some_and(|assertion| assertion.unsettled) {
            tokio::time::sleep(SETTLE_PAUSE).await;
            found = assertion_by(client, claim, &own).await?;
        }
    }
    let Some(assertion) = found else { return Ok(()) };
    if !assertion.retractions.is_empty() {
        note(
            "warning: you retracted this claim, and publishing does not revive \
             it; `factmesh reverify --reinstate` does",
        );
    } else if assertion.unsettled {
        note(
            "note: the node is still working out what this claim rests on; see `factmesh pending`",
        );
    } else if assertion.cause_count > 0 {
        note(
            "warning: this claim rests on something retracted or disputed; \
             `factmesh pending` says what",
        );
    }
    Ok(())
}

/// Reads a keyword in any letter case, with dashes for underscores.
pub(super) fn keyword<T: FromStr<Err = ParseError>>(text: &str) -> Result<T, ParseError> {
    text.to_ascii_uppercase().replace('-', "_").parse()
}

fn web_address(text: &str) -> Result<String, String> {
    url::Url::parse(text)
        .map(|_| text.to_owned())
        .map_err(|error| format!("{error}; give a whole URL, such as https://example.org/story"))
}

fn some_text(text: &str) -> Result<String, &'static str> {
    let is_blank = factmesh_protocol::claim::canonical(text).trim().is_empty();
    if is_blank { Err("it is blank") } else { Ok(text.to_owned()) }
}
