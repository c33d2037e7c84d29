//! `publish` and `update`.

use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Args};
use factmesh_protocol::{
    ClaimHash, ClaimType, SourceId, Verdict, formats::without_nulls, record::Citation,
};
use serde_json::{Value, json};

use super::{keyword, mine, some_text, web_address};
use crate::{
    cli::{
        client::Client,
        output::{clean, note},
    },
    view::Linked,
};

#[derive(Args)]
pub(in crate::cli) struct Publish {
    /// The sentence, as it appears on the page
    #[arg(value_parser = some_text)]
    text: String,
    /// The page where it appears
    #[arg(long, value_parser = web_address)]
    url: String,
    /// What it rests on: a DOI, pmid:ID, a URL, a citation that has one, or CLAIM[@DID]
    #[arg(long)]
    source: Vec<String>,
    /// My verdict: VERIFIED, SUPPORTED, QUALIFIED, UNVERIFIED or DISPUTED
    #[arg(long, value_parser = keyword::<Verdict>, default_value = "UNVERIFIED")]
    verdict: Verdict,
    /// FACT, OPINION, PROJECTION or ARGUMENT
    #[arg(
        long = "type",
        value_name = "TYPE",
        value_parser = keyword::<ClaimType>,
        default_value = "FACT",
    )]
    claim_type: ClaimType,
    /// Its topic, such as health:vaccines
    #[arg(long)]
    topic: Option<String>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
pub(in crate::cli) struct Update {
    claim: String,
    /// Publish this wording as a successor that revises the claim
    #[arg(long, group = "change", value_parser = some_text)]
    text: Option<String>,
    /// The page where it appears
    #[arg(long, group = "change", value_parser = web_address)]
    url: Option<String>,
    /// Replace its sources with these
    #[arg(long, group = "change")]
    source: Vec<String>,
    /// Add a source
    #[arg(long, group = "change", value_name = "SOURCE")]
    add_source: Vec<String>,
    /// Remove a source, and with it any flag that came through it
    #[arg(long, group = "change", value_name = "SOURCE")]
    drop_source: Vec<String>,
    /// My verdict
    #[arg(long, group = "change", value_parser = keyword::<Verdict>)]
    verdict: Option<Verdict>,
    /// The kind of statement
    #[arg(long = "type", group = "change", value_name = "TYPE", value_parser = keyword::<ClaimType>)]
    claim_type: Option<ClaimType>,
    /// Its topic
    #[arg(long, group = "change")]
    topic: Option<String>,
    /// Why it changed
    #[arg(long)]
    reason: Option<String>,
}

impl Publish {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        warn_of_verdict(self.verdict);
        let Self { text, url, source: sources, verdict, claim_type, topic } = self;
        let claim = crate::NewClaim { text, url, sources, verdict, claim_type, topic };
        Ok(claim.publication(&link_all(client, &claim.sources, Some(&claim.url)).await?))
    }
}

impl Update {
    pub async fn draft(self, client: &Client) -> Result<Value> {
        let mine = mine(client, &self.claim).await?;
        let record = mine
            .assertion
            .record
            .context("this node holds no text of that claim; publish it again")?;
        // Starting from the record keeps the members that this command knows nothing of.
        let mut last: Value = client.get(&format!("/v1/records/{record}"), &[]).await?;
        let mut entry = last["claim"].take();
        let page = self.url.clone().or(mine.assertion.url);
        let sources = self.sources(client, entry["sources"].take(), page.as_deref());
        entry["sources"] = sources.await?.into();
        self.verdict.inspect(|verdict| warn_of_verdict(*verdict));
        let changes = without_nulls(json!({
            "claimText": self.text, "url": self.url, "primaryVerdict": self.verdict,
            "claimType": self.claim_type, "topic": self.topic,
        }));
        changes
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(name, value)| entry[name] = value.clone());

        let is_successor = self.text.is_some_and(|text| ClaimHash::of(&text) != mine.claim);
        if is_successor {
            (entry["revises"], entry["claimHash"]) = (json!(mine.claim), Value::Null);
            note(format_args!(
                "the new wording is a claim of its own; if the old one was wrong, retract {} too",
                mine.claim
            ));
        }
        Ok(json!({
            "type": if is_successor { "PUBLISHED" } else { "UPDATED" },
            "claim": without_nulls(entry),
            "claimGroupId": last["claimGroupId"],
            "rationale": self.reason,
        }))
    }

    async fn sources(
        &self,
        client: &Client,
        last: Value,
        page: Option<&str>,
    ) -> Result<Vec<Value>> {
        let mut sources = match last {
            Value::Array(kept) if self.source.is_empty() => kept,
            _ => link_all(client, &self.source, page).await?,
        };
        for typed in &self.drop_source {
            let (unwanted, before) = (link(client, typed, page).await?.entries, sources.len());
            let names_author = typed.contains("@did:");
            sources.retain(|entry| {
                let entry: Citation = serde_json::from_value(entry.clone()).unwrap_or_default();
                entry.uri.as_ref() != Some(typed)
                    && !unwanted
                        .iter()
                        .any(|unwanted| is_same_source(&entry, unwanted, names_author))
            });
            ensure!(
                sources.len() < before,
                "{typed} is not among the claim's sources; `factmesh show` lists them"
            );
        }
        sources.extend(link_all(client, &self.add_source, page).await?);
        Ok(sources)
    }
}

fn is_same_source(entry: &Citation, typed: &Citation, compare_authors: bool) -> bool {
    match &typed.uri {
        Some(uri) => entry.uri.as_deref().is_some_and(|cited| is_named_by(cited, uri)),
        None => entry.claim == typed.claim && (!compare_authors || entry.author == typed.author),
    }
}

/// Links to two papers of one publisher can share a spare key, so those are not compared.
fn is_named_by(cited: &str, typed: &str) -> bool {
    SourceId::keys(cited).contains(&SourceId::new(typed))
        || SourceId::keys(typed).contains(&SourceId::new(cited))
}

/// `page` is where the citing claim appears.
pub(super) async fn link(client: &Client, typed: &str, page: Option<&str>) -> Result<Linked> {
    let params = [("source", Some(typed.to_owned())), ("url", page.map(str::to_owned))];
    client.get("/v1/sources", &params).await
}

async fn link_all(client: &Client, typed: &[String], page: Option<&str>) -> Result<Vec<Value>> {
    let mut entries = Vec::new();
    for source in typed {
        let found = link(client, source, page).await?;
        let verdict = if found.linked {
            "source linked to"
        } else {
            "warning: a source links to nothing yet:"
        };
        note(format_args!("{verdict} {}", clean(&found.explanation)));
        entries.extend(found.entries.iter().map(|entry| json!(entry)));
    }
    Ok(entries)
}

fn warn_of_verdict(verdict: Verdict) {
    if matches!(verdict, Verdict::Disputed | Verdict::Retracted) {
        note(
            "note: a verdict alone flags nobody who cites the claim; `factmesh \
             dispute` and `factmesh retract` do",
        );
    }
}
