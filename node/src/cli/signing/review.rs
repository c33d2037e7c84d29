//! `retract`, `dispute` and `reverify`: an author's decisions about its own claim.

use anyhow::{Result, ensure};
use clap::Args;
use factmesh_protocol::{ClaimHash, Did, RecordHash};
use serde_json::{Value, json};

use super::{mine, sign, some_text};
use crate::{
    cli::{client::Client, output::note, show::find_claim},
    view::{Change, Changes},
};

/// Hashes in one record, which keeps it well within the size limit.
const HASHES_PER_RECORD: usize = 1000;

#[derive(Args)]
pub(in crate::cli) struct Retract {
    claim: String,
    /// Why it is withdrawn
    #[arg(long, value_parser = some_text)]
    reason: String,
    /// Also have every node delete its text. This cannot be undone
    #[arg(long)]
    erase: bool,
    /// The claim that takes its place
    #[arg(long, value_name = "CLAIM")]
    superseded_by: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct Dispute {
    claim: String,
    /// What the dispute is
    #[arg(long)]
    reason: Option<String>,
}

#[derive(Args)]
pub(in crate::cli) struct Reverify {
    claim: String,
    /// Also lift my own retraction
    #[arg(long)]
    reinstate: bool,
    /// Why it still holds
    #[arg(long)]
    reason: Option<String>,
}

impl Retract {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let mine = mine(client, &self.claim).await?;
        let mut draft =
            json!({"type": "RETRACTED", "claimHash": mine.claim, "rationale": self.reason});
        if let Some(successor) = &self.superseded_by {
            draft["supersededBy"] = json!(find_claim(client, successor).await?.claim_hash);
        }
        if self.erase {
            let (status, mut erases) = (client.status().await?, Vec::new());
            for identity in [&status.did].into_iter().chain(&status.former) {
                erases.extend(publications(client, mine.claim, identity).await?);
            }
            while erases.len() > HASHES_PER_RECORD {
                draft["erases"] = json!(erases.split_off(erases.len() - HASHES_PER_RECORD));
                sign(client, draft.clone()).await?;
            }
            draft["erases"] = json!(erases);
        }
        Ok(draft)
    }
}

impl Dispute {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        Ok(json!({
            "type": "DISPUTED",
            "claimHash": mine(client, &self.claim).await?.claim,
            "rationale": self.reason,
        }))
    }
}

impl Reverify {
    /// With more causes than one record can list, this signs all the records but the last.
    pub async fn last_draft(self, client: &Client) -> Result<Value> {
        loop {
            let mine = mine(client, &self.claim).await?;
            let (causes, own) = (&mine.assertion.causes, &mine.assertion);
            ensure!(
                self.reinstate || own.retractions.is_empty(),
                "you retracted this claim; to lift that retraction, add --reinstate"
            );
            let mut reviewed: Vec<_> =
                own.retractions.iter().chain(&own.disputes).copied().collect();
            reviewed.extend(causes.iter().map(|cause| cause.record));
            if reviewed.is_empty() {
                note("note: nothing flags this claim, so its status stays as it is");
            }
            let is_last = reviewed.len() < HASHES_PER_RECORD;
            reviewed.truncate(HASHES_PER_RECORD);
            let draft = json!({
                "type": "RE_VERIFIED",
                "claimHash": mine.claim,
                "acknowledges": reviewed,
                "rationale": self.reason,
            });
            if is_last {
                return Ok(draft);
            }
            sign(client, draft).await?;
        }
    }
}

/// Every publication of the assertion. The claim's view lists only the latest few, so this reads
/// the log.
async fn publications(client: &Client, claim: ClaimHash, author: &Did) -> Result<Vec<RecordHash>> {
    let (mut hashes, mut after) = (Vec::new(), None);
    loop {
        let params = [
            ("claim", Some(claim.to_string())),
            ("author", Some(author.to_string())),
            ("after", after),
        ];
        let page: Changes = client.get("/v1/changes", &params).await?;
        hashes.extend(page.changes.iter().filter_map(|change| match change {
            Change::Record(stored)
                if matches!(stored.record["type"].as_str(), Some("PUBLISHED" | "UPDATED")) =>
            {
                Some(stored.hash)
            }
            _ => None,
        }));
        if !page.more {
            return Ok(hashes);
        }
        after = Some(page.cursor);
    }
}
