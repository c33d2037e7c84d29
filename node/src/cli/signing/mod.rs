//! The commands that sign a record. The node does the work.

mod flags;

use anyhow::Result;
use clap::Subcommand;
use factmesh_protocol::RecordHash;
use serde_json::Value;

pub(super) use self::flags::keyword;
use self::flags::{
    Attest, Cosign, Describe, Dispute, Notice, Publish, Retract, Reverify, Update, Vouch, Withdraw,
};
use super::{
    client::Client,
    output::{Output, clean, note, warn_of},
    render,
    trust::read_credential,
};
use crate::view;

/// As JSON, each is the [`Action`](crate::action::Action) of the same name.
#[derive(Subcommand, serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Command {
    /// State a claim, with the sources that it rests on
    Publish(Publish),
    /// Change my claim's sources, verdict or page, or publish a new wording
    Update(Update),
    /// Withdraw my claim, which flags all that rests on it
    Retract(Retract),
    /// Mark my claim as contested, which flags all that rests on it
    Dispute(Dispute),
    /// Stand by my flagged claim or fact check after reviewing it
    Reverify(Reverify),
    /// Give my verdict on anyone's claim
    Attest(Attest),
    /// Withdraw my attestation, or all that one import signed
    Withdraw(Withdraw),
    /// Say that a paper or page was retracted, disputed, corrected or reinstated
    #[serde(rename = "giveNotice")]
    Notice(Notice),
    /// As a convenor, endorse anyone's notice. Enough co-signers make it count
    Cosign(Cosign),
    /// Pass some of my reputation on to a validator
    Vouch(Vouch),
    /// Publish my name and home page
    Describe(Describe),
}

impl Command {
    pub async fn run(mut self, client: &Client, output: Output) -> Result<()> {
        if let Self::Withdraw(Withdraw { import: Some(id), reason, .. }) = self {
            return super::import::withdraw(client, id, reason, output).await;
        }
        if let Self::Attest(Attest { credential: Some(credential), .. })
        | Self::Cosign(Cosign { credential, .. }) = &mut self
            && let Some(name) = credential.as_str()
            && name.parse::<RecordHash>().is_err()
        {
            *credential = read_credential(name.as_ref())?.0;
        }
        let signed: view::Signed = client.post("/v1/actions", &self).await?;
        signed.notes.iter().for_each(|text| note(format_args!("note: {}", clean(text))));
        warn_of(&signed.warnings);
        let subject = match signed.claim_hash {
            Some(claim) => claim.to_string(),
            None => {
                let record: Value =
                    client.get(&format!("/v1/records/{}", signed.hash), &[]).await?;
                record["source"].as_str().or(record["target"].as_str()).unwrap_or_default().into()
            }
        };
        output.result(&signed, || render::signed(self.done(), &subject, &signed))
    }

    /// The words that report it.
    fn done(&self) -> &'static str {
        match self {
            Self::Publish(_) => "Published",
            Self::Update(_) => "Updated",
            Self::Retract(_) => "Retracted",
            Self::Dispute(_) => "Disputed",
            Self::Reverify(_) => "Re-verified",
            Self::Attest(_) => "Attested to",
            Self::Withdraw(_) => "Withdrew the attestation of",
            Self::Notice(_) => "Gave notice on",
            Self::Cosign(_) => "Co-signed the notice",
            Self::Vouch(_) | Self::Describe(_) => "Signed a new profile",
        }
    }
}
