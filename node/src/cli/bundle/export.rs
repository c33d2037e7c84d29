//! The node's own assertions as statements. Each claim names its assertion, so the bundle itself
//! is the record of what was exported.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use factmesh_protocol::{
    AssertionId, Verdict,
    cocivium::{Claim, ClaimId, Origin, Statement},
};
use rayon::prelude::*;
use url::Url;

use super::{folder::Folder, statements::with_predecessors};
use crate::{
    cli::client::{Client, code_of},
    core::query::shortened,
    error::NO_CLAIM,
    view,
    view::{Change, Changes},
};

// Together these stay within a statement's 1,000 words and its size.
const TITLE_CHARS: usize = 120;
const TEXT: Length = Length { words: 800, chars: 6000 };
const REASON: Length = Length { words: 150, chars: 1000 };
const LINKS: usize = 20;
const LINK_BYTES: usize = 500;

struct Length {
    words: usize,
    chars: usize,
}

/// A statement for each assertion that is new, or no longer as the bundle has it.
pub(super) async fn due(folder: &Folder, client: &Client) -> Result<Vec<Statement>> {
    let (exported, mut due) = (exported(folder)?, Vec::new());
    for id in own_assertions(client).await? {
        let (path, author) = (format!("/v1/claims/{}", id.claim), Some(id.author.to_string()));
        let view: view::Claim = match client.get(&path, &[("author", author)]).await {
            Err(error) if code_of(&error) == Some(NO_CLAIM) => continue,
            view => view?,
        };
        let Some(assertion) = view.assertions.first() else { continue };
        // Others' records may quote a text that its author has erased.
        let text = view.claim_text.as_deref().filter(|_| assertion.record.is_some());
        let mut statement = statement(&id, assertion, text);
        match exported.get(&id) {
            None if text.is_none() => continue,
            None => {}
            Some(prior) if is_current(folder, prior, &statement)? => continue,
            Some(prior) => {
                statement.supersedes = Some(prior.clone());
                statement.erases.extend(
                    text.is_none().then(|| with_predecessors(prior, folder)).into_iter().flatten(),
                );
            }
        }
        due.push(statement);
    }
    Ok(due)
}

/// The last claim that restates each assertion.
fn exported(folder: &Folder) -> Result<HashMap<AssertionId, ClaimId>> {
    let origins = folder.ledger.entries.par_iter().map(|entry| {
        let origin = folder.shelf.claim(&entry.id)?.ok().and_then(|claim| claim.origin());
        let id =
            origin.map(|origin| AssertionId { claim: origin.claim_hash, author: origin.author });
        Ok(id.map(|id| (id, entry.id.clone())))
    });
    Ok(origins.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// One that no longer verifies, as under a revoked key, is issued again.
fn is_current(folder: &Folder, id: &ClaimId, statement: &Statement) -> Result<bool> {
    let own = [Some(folder.settings.issuer.page(id)), folder.settings.issuer.repo.clone()];
    let says_the_same = |claim: Claim| {
        claim.verify(&folder.keys).is_ok()
            && claim.text("/body") == Some(statement.body.as_str())
            && claim.links().eq(own.iter().flatten().chain(&statement.links).map(String::as_str))
    };
    Ok(folder.shelf.claim(id)?.is_ok_and(says_the_same))
}

/// Those of the present identity and of each former one, oldest first.
async fn own_assertions(client: &Client) -> Result<Vec<AssertionId>> {
    let (status, mut ids, mut seen) = (client.status().await?, Vec::new(), HashSet::new());
    for author in status.former.iter().chain([&status.did]) {
        let (mut after, mut more) = (None, true);
        while more {
            let params = [("author", Some(author.to_string())), ("after", after)];
            let page: Changes = client.get("/v1/changes", &params).await?;
            for change in &page.changes {
                let Change::Record(stored) = change else { continue };
                let claim = stored.record["claimHash"].as_str().and_then(|hash| hash.parse().ok());
                let id = claim.map(|claim| AssertionId { claim, author: author.clone() });
                ids.extend(id.filter(|id| seen.insert(id.clone())));
            }
            (after, more) = (Some(page.cursor), page.more);
        }
    }
    Ok(ids)
}

/// The status is always stated, since an author also publishes the claims that it debunks.
fn statement(id: &AssertionId, assertion: &view::Assertion, text: Option<&str>) -> Statement {
    let status = assertion.status;
    let in_force =
        if status == Verdict::Retracted { &assertion.retractions } else { &assertion.disputes };
    let mut events = assertion.history.iter().rev().filter(|event| in_force.contains(&event.hash));
    let reason = events.find_map(|event| event.rationale.as_deref());
    let reason = reason.map(|reason| format!("\nReason: {}", within(reason, &REASON)));
    let text = text.map_or_else(|| "The text was erased.".to_owned(), |text| within(text, &TEXT));

    let cited = assertion.sources.iter().filter_map(|source| source.uri.as_deref());
    let is_page = |link: &&str| {
        link.len() <= LINK_BYTES
            && Url::parse(link).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
    };
    let links = assertion.url.as_deref().into_iter().chain(cited).filter(is_page).take(LINKS);
    let (author, record) = (id.author.clone(), assertion.record);
    Statement {
        title: format!("{status}: {}", shortened(&text, TITLE_CHARS)),
        body: format!("{text}\nStatus: {status}{}", reason.unwrap_or_default()),
        links: links.map(str::to_owned).collect(),
        origin: Some(Origin { author, claim_hash: id.claim, record }),
        ..Statement::default()
    }
}

/// On one line, so that it cannot pass for the status.
fn within(text: &str, length: &Length) -> String {
    let mut words = text.split_whitespace();
    let start = words.by_ref().take(length.words).collect::<Vec<_>>().join(" ");
    shortened(&(start + words.next().map_or("", |_| "…")), length.chars)
}
