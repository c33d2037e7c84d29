//! The commands that sign a record. The node does the work.

mod flags;

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::RecordHash;
use serde_json::Value;

pub(super) use self::flags::keyword;
use self::flags::{
    Attest, Describe, Dispute, Notice, Publish, Retract, Reverify, Update, Vouch, Withdraw,
};
use super::{
    client::Client,
    output::{Output, clean, note},
    render,
    trust::read_credential,
};
use crate::{
    action::{self, Action, NewClaim},
    view,
};

#[derive(Subcommand)]
pub(super) enum Command {
    /// State a claim, with the sources that it rests on
    Publish(Publish),
    /// Change my claim's sources, verdict or page, or publish a new wording
    Update(Update),
    /// Withdraw my claim, which flags all that rests on it
    Retract(Retract),
    /// Mark my claim as contested, which flags all that rests on it
    Dispute(Dispute),
    /// Stand by my flagged claim after reviewing it
    Reverify(Reverify),
    /// Give my verdict on anyone's claim
    Attest(Attest),
    /// Withdraw my attestation
    Withdraw(Withdraw),
    /// Say that a paper or page was retracted, disputed, corrected or reinstated
    Notice(Notice),
    /// Pass some of my reputation on to a validator
    Vouch(Vouch),
    /// Publish my name and home page
    Describe(Describe),
}

impl Command {
    pub async fn run(self, client: &Client, output: Output) -> Result<()> {
        let (done, action) = self.action()?;
        let signed: view::Signed = client.post("/v1/actions", &action).await?;
        signed.notes.iter().for_each(|text| note(format_args!("note: {}", clean(text))));
        signed.warnings.iter().for_each(|text| note(format_args!("warning: {}", clean(text))));
        let subject = match signed.claim_hash {
            Some(claim) => claim.to_string(),
            None => {
                let record: Value =
                    client.get(&format!("/v1/records/{}", signed.hash), &[]).await?;
                record["source"].as_str().or(record["target"].as_str()).unwrap_or_default().into()
            }
        };
        output.result(&signed, || render::signed(done, &subject, &signed))
    }

    /// The action, and the words that report it.
    fn action(self) -> Result<(&'static str, Action)> {
        Ok(match self {
            Self::Publish(Publish { text, url, source: sources, verdict, claim_type, topic }) => {
                ("Published", NewClaim { text, url, sources, verdict, claim_type, topic }.into())
            }
            Self::Update(flags) => ("Updated", flags.into()),
            Self::Retract(Retract { claim, reason, erase, superseded_by }) => {
                ("Retracted", action::Retract { claim, reason, erase, superseded_by }.into())
            }
            Self::Dispute(Dispute { claim, reason }) => {
                ("Disputed", action::Dispute { claim, reason }.into())
            }
            Self::Reverify(Reverify { claim, reinstate, reason }) => {
                ("Re-verified", action::Reverify { claim, reinstate, reason }.into())
            }
            Self::Attest(flags) => ("Attested to", flags.try_into()?),
            Self::Withdraw(Withdraw { record, reason }) => {
                let record = record.to_string();
                ("Withdrew the attestation of", action::Withdraw { record, reason }.into())
            }
            Self::Notice(Notice { source, status, title, url, reason }) => {
                ("Gave notice on", action::GiveNotice { source, status, title, url, reason }.into())
            }
            Self::Vouch(Vouch { did, withdraw }) => {
                ("Signed a new profile", action::Vouch { did, withdraw }.into())
            }
            Self::Describe(Describe { name, url }) => {
                ("Signed a new profile", action::Describe { name, url }.into())
            }
        })
    }
}

impl From<Update> for Action {
    fn from(flags: Update) -> Self {
        Self::Update(action::Update {
            claim: flags.claim,
            text: flags.text,
            url: flags.url,
            sources: flags.source,
            add_sources: flags.add_source,
            drop_sources: flags.drop_source,
            verdict: flags.verdict,
            claim_type: flags.claim_type,
            topic: flags.topic,
            reason: flags.reason,
        })
    }
}

impl TryFrom<Attest> for Action {
    type Error = anyhow::Error;

    fn try_from(flags: Attest) -> Result<Self> {
        let read = |named: String| match named.parse::<RecordHash>() {
            Ok(_) => Ok(Value::from(named)),
            Err(_) => read_credential(named.as_ref()).map(|(secured, _)| secured),
        };
        Ok(Self::Attest(action::Attest {
            claim: flags.claim,
            verdict: flags.verdict,
            domain: flags.domain,
            subject: flags.subject,
            rating: flags.rating,
            url: flags.url,
            reason: flags.reason,
            confidence: flags.confidence,
            credential: flags.credential.map(read).transpose()?,
            topic: flags.topic,
        }))
    }
}
