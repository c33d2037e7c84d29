//! Presenting my credential with an attestation.

use anyhow::{Context, Result, ensure};
use factmesh_protocol::{Did, RecordHash, foreign::credential::Credential};
use serde_json::{Value, json};

use super::sign;
use crate::{
    cli::{
        client::Client,
        output::{clean, note},
        trust::read_credential,
    },
    services::trust::CredentialReport,
    view::{Change, Changes},
};

/// Makes sure that the credential is in a `DOCUMENT`, and gives that record and the URL of its
/// status list.
pub(super) async fn present_credential(
    client: &Client,
    named: &str,
    domain: Option<&str>,
) -> Result<(RecordHash, String)> {
    let own = client.status().await?.did;
    let (secured, held) = match named.parse::<RecordHash>() {
        Ok(hash) => (
            client.get::<Value>(&format!("/v1/records/{hash}"), &[]).await?["document"].take(),
            Some(hash),
        ),
        Err(_) => (read_credential(named.as_ref())?.0, None),
    };
    let terms = Credential::read(&secured).context("that record holds no credential")?.terms;
    ensure!(
        terms.subject == own,
        "that credential is for {}, and this node is {own}",
        terms.subject
    );
    if !domain.is_some_and(|domain| terms.domains.iter().any(|covered| covered == domain)) {
        note("warning: the credential does not cover this domain, so it adds no weight here");
    }
    let report: CredentialReport = client.post("/v1/credentials/check", &secured).await?;
    // Whether this node names the issuer is no matter; other nodes decide that for themselves.
    for check in report.checks.iter().filter(|check| check.check != "issuer") {
        check.failure.iter().for_each(|why| {
            note(format_args!("warning: the credential may not count: {}", clean(why)))
        });
    }
    let record = match held {
        Some(hash) => hash,
        None => wrapped_once(client, &own, secured).await?,
    };
    Ok((record, terms.status_list))
}

/// Our `DOCUMENT` that holds `secured`, signed now if there is none.
async fn wrapped_once(client: &Client, own: &Did, secured: Value) -> Result<RecordHash> {
    let mut after = None;
    loop {
        let params = [
            ("author", Some(own.to_string())),
            ("type", Some("DOCUMENT".into())),
            ("after", after),
        ];
        let page: Changes = client.get("/v1/changes", &params).await?;
        let is_it = |change: &Change| {
            if let Change::Record(stored) = change {
                (stored.record["document"] == secured).then_some(stored.hash)
            } else {
                None
            }
        };
        match page.changes.iter().find_map(is_it) {
            Some(hash) => return Ok(hash),
            None if page.more => after = Some(page.cursor),
            None => {
                return Ok(sign(client, json!({"type": "DOCUMENT", "document": secured}))
                    .await?
                    .hash);
            }
        }
    }
}
